"""Timing and peak memory. Peak memory needs Linux or macOS."""

import multiprocessing
import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple, TypeVar

OUT = Path(__file__).parent / "out"
_RSS_UNIT = 1 if sys.platform == "darwin" else 1024  # the bytes in a unit of ru_maxrss

Value = TypeVar("Value")


class Line(NamedTuple):
    """One row of the results."""

    what: str
    measured: str
    accuracy: str


class Cost(NamedTuple):
    """What a command took. Costs compare by their time."""

    seconds: float
    peak_bytes: int

    @property
    def peak_gib(self) -> float:
        return self.peak_bytes / 2**30


def _timed_once(work: Callable[[], Value]) -> tuple[float, Value]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def timed(work: Callable[[], Value], repeats: int = 1) -> tuple[float, Value]:
    """Return the least time of some repeats, and the last result."""
    best, result = _timed_once(work)
    for _ in range(repeats - 1):
        del result  # freed before the clock starts
        seconds, result = _timed_once(work)
        best = min(best, seconds)
    return best, result


def peak_bytes() -> int:
    """Return the most memory that this process has held so far."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * _RSS_UNIT


def isolated(work: Callable[..., Value], *arguments: object) -> Value:
    """Run in a new process. Its peak memory starts at its parent's, so keep that one small."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def lines_of(benchmark: Callable[[], Iterator[Line]]) -> list[Line]:
    """Run a benchmark to its end. Unlike a generator, a list can cross between processes."""
    return list(benchmark())


def command(line: str, out: Path, source: Path | None = None) -> Cost:
    """Measure a whole fracfem command, start-up and files included.

    `source` is a checkout to run in place of this one.
    """
    start = time.perf_counter()
    arguments = [*line.split(), "--out", str(out), "--fresh", "--quiet"]
    process = subprocess.Popen([sys.executable, "-m", "fracfem_cli", *arguments], cwd=source)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"fracfem {line} failed")
    return Cost(time.perf_counter() - start, usage.ru_maxrss * _RSS_UNIT)
