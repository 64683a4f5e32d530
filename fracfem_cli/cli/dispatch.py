"""From a command's arguments to its exit status."""

from collections.abc import Mapping
from contextlib import ExitStack

from fracfem_cli.errors import AccuracyError, InputError, blaming
from fracfem_cli.inputs.config import Raw
from fracfem_cli.inputs.named_constants import overridden
from fracfem_cli.inputs.run_settings import resolve
from fracfem_cli.numerics.memory import keep_freed_pages
from fracfem_cli.problem import values
from fracfem_cli.report.headings import heading
from fracfem_cli.report.outcome import Outcome
from fracfem_cli.report.terminal import Terminal
from fracfem_cli.sweeps.study import Study, SweepInterrupt

from .arguments import Arguments, FlagValue
from .catalogue import SETTINGS, STUDIES, config_at
from .reproduce import reproduce
from .study_runner import Runner, runner_for

_SUCCESS = 0
_FAILURE = 1
_BAD_INPUT = 2
_INTERRUPTED = 130  # 128 + SIGINT, as a shell reports it


def run_command(command: str, flags: Mapping[str, FlagValue]) -> int:
    """Run a command, report what went wrong if anything did, and return its exit status."""
    keep_freed_pages()
    arguments = Arguments.from_flags(flags)
    terminal = Terminal(arguments.quiet)
    runs_shipped_studies = command == "reproduce" and arguments.config is None
    try:
        with ExitStack() as stack:
            runner = runner_for(arguments, terminal, stack)
            if runs_shipped_studies:
                confirmed = reproduce(arguments.settings, arguments.only, runner)
                return _SUCCESS if confirmed else _FAILURE
            return _run_one_study(command, arguments, runner)
    except InputError as error:
        _report_error(terminal, str(error))
        return _BAD_INPUT
    except AccuracyError as error:
        _report_error(terminal, str(error))
        return _FAILURE
    except MemoryError:
        _report_error(terminal, "out of memory. Use a smaller N.")
        return _FAILURE
    except OSError as error:
        _report_error(terminal, f"cannot write the results: {error}. Earlier files are kept.")
        return _FAILURE
    except KeyboardInterrupt as interrupt:
        if runs_shipped_studies or isinstance(interrupt, SweepInterrupt):
            terminal.warn("Interrupted. Finished cases are saved; the same command continues.")
        else:
            terminal.warn("Interrupted. Earlier results are as they were.")
        return _INTERRUPTED


def _report_error(terminal: Terminal, message: str) -> None:
    terminal.warn(f"Error: {message}", "red")


def _run_one_study(command: str, arguments: Arguments, runner: Runner) -> int:
    if arguments.only:
        raise InputError("give --only or --config, not both")
    raw = arguments.settings
    if arguments.config is not None:
        raw = overridden(config_at(arguments.config), raw)
    study = _choose_study(command, raw)
    settings = resolve(study, raw, SETTINGS, arguments.config)
    study = study.for_run(settings)
    cases = study.plan(settings)

    terminal = runner.terminal
    terminal.heading(*heading(study.equation, settings))
    if "study" in raw and str(raw["study"].value).strip().lower() != study.name:
        terminal.warn(f"Note: {raw['study'].place('study')} is not used: this runs {study.name}.")
    if not study.sweep:
        for flag in arguments.sweep_flags():
            terminal.warn(f"Note: {flag} is not used by {study.name} for one case.")

    outcome = runner.run(study, settings, cases)
    terminal.tables(outcome.tables)
    terminal.problems(outcome)
    terminal.written(outcome)
    return _exit_status(outcome)


def _choose_study(command: str, raw: dict[str, Raw]) -> Study:
    """Return the study to run.

    `reproduce` runs whichever study the config names. Another command does so only if that study
    belongs to it, and otherwise runs the study of its own name.
    """
    if "study" not in raw:
        if command not in STUDIES:
            raise InputError(
                "this config names no `study`; run it with cond, converge or another command"
            )
        return STUDIES[command]
    with blaming(raw["study"].origin):
        named = STUDIES[values.choice(raw["study"].value, "study", list(STUDIES))]
    if command in ("reproduce", named.command):
        return named
    return STUDIES[command]


def _exit_status(outcome: Outcome) -> int:
    """Return the status of a study. The input is blamed only if every case failed for it."""
    if outcome.interrupted:
        return _INTERRUPTED
    if not outcome.failures:
        return _SUCCESS
    if not outcome.tables and all(failure.bad_input for failure in outcome.failures):
        return _BAD_INPUT
    return _FAILURE
