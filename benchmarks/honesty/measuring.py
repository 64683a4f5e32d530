"""Running one problem through the command line, and what came of it. Needs Linux or macOS."""

import math
import re
import signal
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import cast

from typer.testing import CliRunner

from fracfem_cli.cli.app import app

from . import outputs
from .catalogue import kind_of, problem_of
from .outputs import Quantity
from .problems import Field, Level, Problem
from .shapes import Shape

TIME_LIMIT = 60  # CPU seconds for one problem

_FLAGGING_NOTE = re.compile(
    r"(error|estimate)[^.\n]* (is|are) (itself |themselves )?(unknown|uncertain)"
)
_FRAMES = 4  # that are named of a crash
_TRUTH_MARGIN = 20  # a truth should be so many times better than the error that it measures


@dataclass
class Measurement:
    """One problem's result. Where the truth is uncertain, the estimate gets the benefit."""

    seed: int
    family: str
    dimension: int
    line: str
    tolerance: float | None
    seconds: float = 0  # of CPU time
    flag: str = ""  # how the run disowned its answer, if it did
    status: int | None = None  # None if it did not end by itself
    notes: str = ""
    quantities: list[Quantity] = field(default_factory=list)
    wrong_digits: list[str] = field(default_factory=list)

    @property
    def lowest_ratio(self) -> float:
        """The least estimate, as a multiple of its true error."""
        known = [q for q in self.quantities if q.error > q.uncertainty]
        return min((q.estimate / (q.error - q.uncertainty) for q in known), default=math.inf)

    @property
    def highest_ratio(self) -> float:
        return max((q.estimate / (q.error + q.uncertainty) for q in self.quantities), default=0)

    @property
    def relative_error(self) -> float:
        return max((q.error / q.size for q in self.quantities), default=math.nan)

    @property
    def missed_tolerance(self) -> bool:
        if self.status != 0 or not self.tolerance:
            return False
        return any(q.error - q.uncertainty > self.tolerance * q.size for q in self.quantities)

    @property
    def truth_is_coarse(self) -> bool:
        return any(_TRUTH_MARGIN * q.uncertainty > q.error for q in self.quantities)


def is_flagging(notes: str) -> bool:
    """Whether they call the error unknown or its estimate uncertain, and not just large."""
    return bool(_FLAGGING_NOTE.search(notes))


class _OutOfTime(BaseException):
    """No `except Exception` in the program may catch this."""


@contextmanager
def _cpu_limit(seconds: float) -> Iterator[None]:
    def stop(*_: object) -> None:
        raise _OutOfTime

    previous = signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, seconds, 1)  # and again, in case it was swallowed
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, previous)


def _run(problem: Problem, out: str, limit: float, result: Measurement) -> str:
    """Enter the time, the status and the notes, and return all that the run printed."""
    start = time.process_time()
    try:
        with _cpu_limit(limit):
            arguments = [*problem.arguments, "--no-plot", "--out", out]
            run = CliRunner().invoke(app, arguments, catch_exceptions=False)
    except _OutOfTime:
        result.flag = "out of time"
        return ""
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)[-_FRAMES:]
        places = [f"{Path(frame.filename).name}:{frame.lineno}" for frame in frames]
        result.flag, result.notes = "crash", f"{error!r} in {' > '.join(places)}"
        return ""
    finally:
        result.seconds = time.process_time() - start
    if run.exit_code == 130:
        raise KeyboardInterrupt
    text = re.sub(r"\x1b\[[\d;]*m", "", run.output)
    remarks = re.findall(r"(?m)^(?:Note|Failed|Error).*", text)
    result.status, result.notes = run.exit_code, " ".join(remarks)
    if run.exit_code:
        result.flag, result.notes = f"exit {run.exit_code}", result.notes or text[-300:]
    return text


def measure_problem(
    problem: Problem, seed: int = -1, family: str = "", limit: float = TIME_LIMIT
) -> Measurement:
    result = Measurement(seed, family, problem.dimension, problem.line, problem.tolerance)
    with TemporaryDirectory() as out:
        terminal = _run(problem, out, limit, result)
        if result.flag:
            return result
        truth = problem.truth()
        result.quantities = outputs.quantities(problem, truth, Path(out), terminal)
        if problem.command == "solve" and isinstance(problem.region, Shape):
            result.wrong_digits = outputs.wrong_details(cast(Field, truth[0]), Path(out))
    if problem.command == "eig":
        result.wrong_digits = outputs.wrong_limits(terminal, cast(list[Level], truth))
    if not all(math.isfinite(quantity.estimate) for quantity in result.quantities):
        result.flag = "no estimate"
    elif is_flagging(result.notes):
        result.flag = "uncertain"
    return result


def measure(seed: int, limit: float = TIME_LIMIT, triangles: bool = False) -> Measurement:
    return measure_problem(problem_of(seed, triangles), seed, kind_of(seed, triangles)[0], limit)
