"""Each command's flags. Settings arrive as text, and are read by the same code as a config's."""

from dataclasses import replace
from typing import Any

import typer

from fracfem_cli.inputs.settings import OUT, PRECISION, RUNNING, SHARED, Flag

from .catalogue import SETTINGS, SHOW, STUDIES

_CONFIG = Flag("config", "FILE", RUNNING, "YAML file of settings. A flag overrides it.", ("-c",))
_ONLY = Flag("only", "NAMES", RUNNING, "Only these shipped studies, as in fig1a,table1.")
_SWEEP = [
    Flag("jobs", "COUNT", RUNNING, "Local processes for the cases, or auto. Default: 1.", ("-j",)),
    Flag("scheduler", "ADDRESS", RUNNING, "Send the cases to this Dask scheduler."),
    Flag("fresh", None, RUNNING, "Recompute the cases that an earlier run saved."),
]
_OUTPUT = [
    Flag("no-plot", None, RUNNING, "Write no plots."),
    Flag("quiet", None, RUNNING, "Print only notes and errors."),
]


def options_of(command: str) -> list[Any]:
    """Those that it uses, and hidden behind them the shared ones that it only accepts."""
    if (study := STUDIES.get(command)) is None:
        return [_option(flag) for flag in [_CONFIG, PRECISION, _ONLY, OUT, *_SWEEP, *_OUTPUT]]
    used: list[Flag] = [_CONFIG, *(setting for setting in SETTINGS if setting in study.uses)]
    if study.panel_names:
        used.append(replace(SHOW, help=f"{SHOW.help}: {', '.join(study.panel_names)}."))
    used += [*_SWEEP, *_OUTPUT] if study.sweep else _OUTPUT
    unused = [flag for flag in [*SHARED, *_SWEEP] if flag not in used]
    return [_option(flag, hidden=flag in unused) for flag in used + unused]


def _option(flag: Flag, hidden: bool = False) -> Any:
    """Typer makes options only from a function's parameters, so each gets a function of its own."""

    def keep(context: typer.Context, value: Any) -> None:
        context.ensure_object(dict)[flag.name] = value

    declared = typer.Option(
        None, f"--{flag.name}", *flag.aliases, metavar=flag.metavar or " ", help=flag.help,
        rich_help_panel=flag.group, hidden=hidden, show_default=False, callback=keep,
        expose_value=False,
    )  # fmt: skip

    def text(value: str = declared) -> None: ...
    def switch(value: bool = declared) -> None: ...

    holder = typer.Typer(add_completion=False)
    holder.command()(text if flag.metavar else switch)
    [option] = typer.main.get_command(holder).params
    option.name = flag.name.replace("-", "_")
    return option
