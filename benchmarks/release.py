"""Whole commands beside those of release 0.1.0, which is taken from the git history."""

import subprocess
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.harness import Line, command

_RELEASE = "6528534"
# Each with the repeats of which the best counts, and the flags that only today's needs.
_COMMANDS = (
    ("eig --s 0.5 -N 2^16", 1, ""),
    ("cond --s 0.1 -N 2^14", 1, ""),
    ("solve --s 0.3 -N 2^20", 1, ""),
    ("solve --s 0.75 --mesh uniform -N 2^20", 1, ""),
    ("cond --s 0.3 --alpha auto", 5, ""),
    ("reproduce", 1, "--jobs auto"),  # as `make reproduce` runs it
)


def against_release() -> Iterator[Line]:
    with TemporaryDirectory() as name:
        old, out = Path(name, "release"), Path(name, "out")
        archive = subprocess.run(["git", "archive", _RELEASE], capture_output=True, check=False)
        if archive.returncode:
            yield Line("against the release", f"skipped: git does not have {_RELEASE}", "")
            return
        old.mkdir()
        subprocess.run(["tar", "-x", "-C", old], input=archive.stdout, check=True)
        solve = min(command("solve --s 0.5 -N 2^16", out) for _ in range(3))[0]
        for line, repeats, flags in _COMMANDS:
            runs = [
                (command(line, out, old), command(f"{line} {flags}", out)) for _ in range(repeats)
            ]
            (before, much), (now, peak) = map(min, zip(*runs, strict=True))
            text = f"{now:.1f} s and {peak / 2**30:.1f} GiB, from {before:.1f} s and "
            text += f"{much / 2**30:.1f}"
            ratio = f"; {now / solve:.1f} times solve" if line.startswith("eig") else ""
            yield Line(line, f"{before / now:.1f} times faster: {text} GiB{ratio}", "")
