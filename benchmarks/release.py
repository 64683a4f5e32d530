"""Whole commands beside those of release 0.2.0, which is taken from the git history."""

import compileall
import subprocess
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import fracfem_cli
from benchmarks.commands import ALLEN_CAHN, last_row
from benchmarks.harness import Line, command

_RELEASE = "7bf6efc"
# The table and the column by which the answers of the two are compared.
_RESULTS = {
    "solve": ("summary.csv", "integral"),
    "cond": ("cond.csv", "cond"),
    "evolve": ("history.csv", "l2"),
}


class _Comparison(NamedTuple):
    line: str  # without s
    orders: tuple[float, ...]  # the aim is stated for the first
    aim: float  # times faster
    repeats: int = 1  # of which the best counts


_COMPARISONS = (
    _Comparison(f"evolve -N 2048 {ALLEN_CAHN[1]}", (0.75, 0.3, 1.25), aim=3),
    _Comparison(f"evolve -N 128 --domain square {ALLEN_CAHN[2]}", (0.75, 0.3), aim=3),
    _Comparison("solve -N 2^16 --no-plot", (0.5, 0.1, 0.9), aim=1.5, repeats=3),
    _Comparison("solve --beta 9 -N 2^19", (0.27, 0.6, 1.25), aim=1.7),
    _Comparison("cond -N 2^14", (0.15, 0.4, 0.9), aim=1.5, repeats=2),
)


def against_release() -> Iterator[Line]:
    archive = subprocess.run(["git", "archive", _RELEASE], capture_output=True, check=False)
    if archive.returncode:
        yield Line("against the release", f"skipped: git does not have {_RELEASE}", "")
        return
    with TemporaryDirectory() as name:
        release = Path(name)
        subprocess.run(["tar", "-x", "-C", release], input=archive.stdout, check=True)
        for package in (release / "fracfem_cli", Path(fracfem_cli.__file__).parent):
            compileall.compile_dir(package, quiet=1)  # as an installation does
        for comparison in _COMPARISONS:
            for s in comparison.orders:
                yield _compared(comparison, s, release)


def _compared(comparison: _Comparison, s: float, release: Path) -> Line:
    """Run the release and today's code in turns, and compare the fastest run of each."""
    line = f"{comparison.line} --s {s}"
    table, column = _RESULTS[line.split()[0]]
    with TemporaryDirectory() as old_out, TemporaryDirectory() as new_out:
        old_costs = []
        new_costs = []
        for _ in range(comparison.repeats):
            old_costs.append(command(line, Path(old_out), release))
            new_costs.append(command(line, Path(new_out)))
        old_value = float(last_row(Path(old_out, table))[column])
        new_value = float(last_row(Path(new_out, table))[column])
    before = min(old_costs)
    now = min(new_costs)
    measured = (
        f"{before.seconds / now.seconds:.2f} times faster: "
        f"{now.seconds:.1f} s and {now.peak_gib:.1f} GiB, "
        f"from {before.seconds:.1f} s and {before.peak_gib:.1f} GiB"
    )
    if s == comparison.orders[0]:
        measured += f". The aim is {comparison.aim}"
    return Line(line, measured, f"`{column}` differs by {abs(new_value / old_value - 1):.0e}")
