"""From a command's arguments to its exit status."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

from fracfem_cli.cli.reproduce import reproduce
from fracfem_cli.cli.runner import Runner, exit_status, runner_for
from fracfem_cli.errors import AccuracyError, InputError, blaming
from fracfem_cli.inputs import values
from fracfem_cli.inputs.config import KEYS, Raw, read_config
from fracfem_cli.inputs.settings import resolve
from fracfem_cli.report.terminal import Terminal
from fracfem_cli.studies import catalogue


def run_command(command: str, given: dict[str, Any]) -> int:
    terminal = Terminal(given["quiet"])
    flags = {
        key: Raw(text, f"--{key}")
        for key, text in given.items()
        if key in KEYS and text is not None
    }
    try:
        with ExitStack() as stack:
            runner = runner_for(given, terminal, stack)
            if command == "reproduce" and given["config"] is None:
                return reproduce(flags, given["only"], runner)
            if given.get("only"):
                raise InputError("give --only or --config, not both")
            return _run_one(command, given["config"], flags, runner)
    except InputError as error:
        message, status = str(error), 2
    except AccuracyError as error:
        message, status = str(error), 1
    except MemoryError:
        message, status = "out of memory. Use a smaller N, or --solver hierarchical.", 1
    except OSError as error:
        message, status = (
            f"cannot write the results: {error}. Earlier files and finished cases are kept.",
            1,
        )
    except KeyboardInterrupt:
        terminal.warn("Interrupted. Finished cases are saved; the same command continues.")
        return 130
    terminal.warn(f"Error: {message}", "red")
    return status


def _study(command: str, raw: dict[str, Raw]) -> str:
    """`reproduce` runs the study that a config names, and `cond` does so for table1."""
    if "study" not in raw:
        if command == "reproduce":
            raise InputError(
                "this config names no `study`; run it with cond, converge or another command"
            )
        return command
    with blaming(raw["study"].origin):
        named = values.choice(raw["study"].value, "study", catalogue.STUDIES)
    return named if command == "reproduce" or (command, named) == ("cond", "table1") else command


def _run_one(command: str, config: str | None, flags: dict[str, Raw], runner: Runner) -> int:
    path = None if config is None else Path(config)
    raw = (read_config(path) if path else {}) | flags
    settings = resolve(_study(command, raw), raw, path)
    cases = catalogue.plan(settings)
    runner.terminal.operator(settings)
    if raw.keys() & {"alpha", "beta"} and not settings.graded:
        runner.terminal.warn("Note: alpha and beta do not apply to this mesh.")
    outcome = runner.run(settings, cases)
    runner.terminal.outcome(outcome)
    runner.terminal.problems(outcome)
    if not outcome.empty:
        runner.terminal.written(outcome, settings.folder)
    return exit_status(outcome)
