"""Each command's flags. Settings arrive as text, and are read by the same code as a config's."""

from dataclasses import replace

import typer
from typer.core import TyperOption

from fracfem_cli.inputs.settings import OUT, PRECISION, RUNNING, SHARED, Flag
from fracfem_cli.sweeps.study import Study

from .arguments import FlagValue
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


def options_of(command: str) -> list[TyperOption]:
    """List the options that a command uses, and hidden behind them those that it only accepts."""
    study = STUDIES.get(command)
    if study is None:  # the command is `reproduce`
        return [_option(flag) for flag in [_CONFIG, PRECISION, _ONLY, OUT, *_SWEEP, *_OUTPUT]]
    used = _flags_used_by(study)
    only_accepted = [flag for flag in [*SHARED, *_SWEEP] if flag not in used]
    listed = [_option(flag) for flag in used]
    hidden = [_option(flag, hidden=True) for flag in only_accepted]
    return listed + hidden


def _flags_used_by(study: Study) -> list[Flag]:
    """The help has its groups in the order of their first flags, so the problem's come first."""
    flags: list[Flag] = [setting for setting in SETTINGS if setting in study.uses]
    flags.sort(key=lambda flag: flag.group == RUNNING)
    flags.append(_CONFIG)
    if study.panel_names:
        flags.append(replace(SHOW, help=f"{SHOW.help}: {', '.join(study.panel_names)}."))
    if study.takes_lists:
        flags += _SWEEP
    return flags + _OUTPUT


def _option(flag: Flag, hidden: bool = False) -> TyperOption:
    """Make an option that stores its value in the context's `obj`, under the flag's name.

    Typer makes options only from a function's parameters, so each gets a function of its own.
    """

    def store(context: typer.Context, value: FlagValue | list[str]) -> None:
        if flag.repeats:
            value = "; ".join(value) if isinstance(value, list | tuple) and value else None
        context.ensure_object(dict)[flag.name] = value

    declared = typer.Option(
        None,
        f"--{flag.name}".replace("_", "-"),
        *flag.aliases,
        metavar=flag.metavar or " ",
        help=flag.help,
        rich_help_panel=flag.group,
        hidden=hidden,
        show_default=False,
        callback=store,
        expose_value=False,
    )

    def takes_text(value: str = declared) -> None: ...
    def takes_texts(value: list[str] = declared) -> None: ...
    def takes_switch(value: bool = declared) -> None: ...

    holder = typer.Typer(add_completion=False)
    takes_value = takes_texts if flag.repeats else takes_text
    holder.command()(takes_value if flag.metavar else takes_switch)
    [option] = typer.main.get_command(holder).params
    assert isinstance(option, TyperOption)
    option.name = flag.name.replace("-", "_")
    return option
