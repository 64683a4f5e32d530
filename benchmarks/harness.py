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
from typing import Any, NamedTuple

OUT = Path(__file__).parent / "out"
_RSS_UNIT = 1 if sys.platform == "darwin" else 1024


class Line(NamedTuple):
    what: str
    measured: str
    accuracy: str


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The least time of some repeats, and the last result."""
    best = float("inf")
    for _ in range(repeats):
        result = None  # freed before the clock starts
        start = time.perf_counter()
        result = work()
        best = min(best, time.perf_counter() - start)
    return best, result


def peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * _RSS_UNIT


def isolated(work: Callable[..., Any], *arguments: Any) -> Any:
    """Run in a new process. Its peak memory starts at its parent's, so keep that one small."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def lines_of(benchmark: Callable[[], Iterator[Line]]) -> list[Line]:
    return list(benchmark())


def command(line: str, out: Path, source: Path | None = None) -> tuple[float, int]:
    """The seconds and peak bytes of a whole fracfem command, start-up and files included.
    `source` is a checkout to run in place of this one."""
    start = time.perf_counter()
    arguments = [*line.split(), "--out", str(out), "--fresh", "--quiet"]
    process = subprocess.Popen([sys.executable, "-m", "fracfem_cli", *arguments], cwd=source)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"fracfem {line} failed")
    return time.perf_counter() - start, usage.ru_maxrss * _RSS_UNIT
