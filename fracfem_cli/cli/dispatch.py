"""From a command's arguments to its exit status."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

from fracfem_cli.errors import AccuracyError, InputError, blaming
from fracfem_cli.inputs.config import Raw
from fracfem_cli.inputs.run_settings import resolve
from fracfem_cli.numerics.memory import keep_freed_pages
from fracfem_cli.problem import values
from fracfem_cli.report.terminal import Terminal
from fracfem_cli.sweeps.study import Study, SweepInterrupt

from .catalogue import SETTINGS, STUDIES, config_at
from .reproduce import reproduce
from .study_runner import Runner, runner_for

_SWEEP_FLAGS = ("jobs", "scheduler", "fresh")


def run_command(command: str, given: dict[str, Any]) -> int:
    keep_freed_pages()
    terminal = Terminal(given["quiet"])
    names = [setting.name for setting in SETTINGS if given.get(setting.name) is not None]
    flags = {name: Raw(given[name], f"--{name}") for name in names}
    try:
        with ExitStack() as stack:
            runner = runner_for(given, terminal, stack)
            if command == "reproduce" and given["config"] is None:
                return reproduce(flags, given["only"], runner)
            if given.get("only"):
                raise InputError("give --only or --config, not both")
            return _run_one(command, given, flags, runner)
    except InputError as error:
        message, status = str(error), 2
    except AccuracyError as error:
        message, status = str(error), 1
    except MemoryError:
        message, status = "out of memory. Use a smaller N.", 1
    except OSError as error:
        message = f"cannot write the results: {error}. Earlier files are kept."
        status = 1
    except KeyboardInterrupt as interrupt:
        saved = command == "reproduce" and given["config"] is None
        if saved or isinstance(interrupt, SweepInterrupt):
            terminal.warn("Interrupted. Finished cases are saved; the same command continues.")
        else:
            terminal.warn("Interrupted. Earlier results are as they were.")
        return 130
    terminal.warn(f"Error: {message}", "red")
    return status


def _study(command: str, raw: dict[str, Raw]) -> Study:
    """`reproduce` runs the study that a config names. Another command does if it is its own."""
    if "study" not in raw:
        if command not in STUDIES:
            raise InputError(
                "this config names no `study`; run it with cond, converge or another command"
            )
        return STUDIES[command]
    with blaming(raw["study"].origin):
        named = STUDIES[values.choice(raw["study"].value, "study", list(STUDIES))]
    return named if command in ("reproduce", named.command) else STUDIES[command]


def _run_one(command: str, given: dict[str, Any], flags: dict[str, Raw], runner: Runner) -> int:
    path = None if given["config"] is None else Path(given["config"])
    raw = (config_at(path) if path else {}) | flags
    study, terminal = _study(command, raw), runner.terminal
    settings = resolve(study, raw, SETTINGS, path)
    cases = study.plan(settings)
    terminal.operator(study.equation, settings)
    if "study" in raw and str(raw["study"].value).strip().lower() != study.name:
        terminal.warn(f"Note: {raw['study'].place('study')} is not used: this runs {study.name}.")
    for flag in (f"--{name}" for name in _SWEEP_FLAGS if given[name] and not study.sweep):
        terminal.warn(f"Note: {flag} is not used by {study.name}, which runs one case.")
    outcome = runner.run(study, settings, cases)
    terminal.tables(outcome.tables)
    terminal.problems(outcome)
    terminal.written(outcome)
    if outcome.interrupted:
        return 130
    if not outcome.failures:
        return 0
    return 1 if outcome.tables or not all(f.bad_input for f in outcome.failures) else 2
