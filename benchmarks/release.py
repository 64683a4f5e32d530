"""Whole commands beside those of release 0.1.0, which is taken from the git history."""

import subprocess
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from benchmarks.harness import Cost, Line, command

_RELEASE = "6528534"


class _Comparison(NamedTuple):
    line: str
    repeats: int = 1  # of which the best counts
    new_flags: str = ""  # which only today's command needs
    against_solve: bool = False  # whether its time is also stated in solves of the same N


_COMPARISONS = (
    _Comparison("eig --s 0.5 -N 2^16", against_solve=True),
    _Comparison("cond --s 0.1 -N 2^14"),
    _Comparison("solve --s 0.3 -N 2^20"),
    _Comparison("solve --s 0.75 --mesh uniform -N 2^20"),
    _Comparison("cond --s 0.3 --alpha auto", repeats=5),
    _Comparison("reproduce", new_flags="--jobs auto"),  # as `make reproduce` runs it
)


def against_release() -> Iterator[Line]:
    archive = subprocess.run(["git", "archive", _RELEASE], capture_output=True, check=False)
    if archive.returncode:
        yield Line("against the release", f"skipped: git does not have {_RELEASE}", "")
        return
    with TemporaryDirectory() as name:
        release = Path(name, "release")
        out = Path(name, "out")
        release.mkdir()
        subprocess.run(["tar", "-x", "-C", release], input=archive.stdout, check=True)
        solve = min(command("solve --s 0.5 -N 2^16", out) for _ in range(3))
        for comparison in _COMPARISONS:
            before, now = _best_costs(comparison, out, release)
            measured = (
                f"{before.seconds / now.seconds:.1f} times faster: "
                f"{now.seconds:.1f} s and {now.peak_gib:.1f} GiB, "
                f"from {before.seconds:.1f} s and {before.peak_gib:.1f} GiB"
            )
            if comparison.against_solve:
                measured += f"; {now.seconds / solve.seconds:.1f} times solve"
            yield Line(comparison.line, measured, "")


def _best_costs(comparison: _Comparison, out: Path, release: Path) -> tuple[Cost, Cost]:
    """Run the release and today's code in turns, and return the fastest run of each."""
    before = []
    now = []
    for _ in range(comparison.repeats):
        before.append(command(comparison.line, out, release))
        now.append(command(f"{comparison.line} {comparison.new_flags}", out))
    return min(before), min(now)
