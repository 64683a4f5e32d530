"""Whole commands whose mesh has to follow the solution: python -m benchmarks.adaptivity [1 … 14]"""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import cast

from benchmarks.harness import Line
from benchmarks.honesty import outputs
from benchmarks.honesty.hard_problems import FISHER_FROM_A_STEP, PROBLEMS, STEP_ON_THE_SQUARE
from benchmarks.honesty.problems import Level, Problem
from fracfem_cli.report.tables import markdown_table

_AIMS = {1: 10, 2: 30, 3: 30}  # seconds, by dimension
_PATIENCE = 180  # seconds


def _accuracy(problem: Problem, out: Path) -> str:
    """The largest relative error and estimate, over all times or eigenvalues."""
    truth, remark = problem.truth(), ""
    if problem is STEP_ON_THE_SQUARE:
        found, remark = [outputs.at_a_point(cast(Level, truth[0]), out)], " at that point"
    else:
        found = outputs.quantities(problem, truth, out)
    if problem is FISHER_FROM_A_STEP:
        found, remark = found[1:], " after t = 0"
    error = max(q.error / q.size for q in found)
    estimate = max(q.estimate / q.size for q in found)
    uncertainty = max(q.uncertainty / q.size for q in found)
    verdict = ", TOLERANCE MISSED" if error - uncertainty > (problem.tolerance or 0) else ""
    return f"error {error:.1e} ± {uncertainty:.0e}{remark}, estimate {estimate:.1e}{verdict}"


def _line(problem: Problem) -> Line:
    aim = _AIMS[problem.dimension]
    with TemporaryDirectory() as out:
        arguments = [sys.executable, "-m", "fracfem_cli", *problem.arguments, "--out", out]
        start, before = time.perf_counter(), os.times().children_user
        try:
            run = subprocess.run(arguments, capture_output=True, text=True, timeout=_PATIENCE)
        except subprocess.TimeoutExpired:
            return Line(problem.line, f"NO END in {_PATIENCE} s; the aim is {aim} s", "")
        seconds, cpu = time.perf_counter() - start, os.times().children_user - before
        verdict = "within" if seconds <= aim else "ABOVE"
        measured = f"{seconds:.1f} s ({cpu:.1f} s of CPU), {verdict} the aim of {aim} s"
        if run.returncode:
            reason = " ".join(run.stderr.split())
            return Line(problem.line, measured, f"EXIT {run.returncode}: {reason}")
        return Line(problem.line, measured, _accuracy(problem, Path(out)))


def adaptivity() -> Iterator[Line]:
    yield from map(_line, PROBLEMS)


def main() -> None:
    lines = []
    for number in map(int, sys.argv[1:]) if sys.argv[1:] else range(1, len(PROBLEMS) + 1):
        lines.append(_line(PROBLEMS[number - 1]))
        print(number, "\n    ".join(lines[-1]), flush=True)
    print(f"\n{markdown_table(Line._fields, lines)}")


if __name__ == "__main__":
    main()
