"""The two solvers against N: time, memory, error, iterations and rounding error."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

import fracfem_cli as ff
from benchmarks.harness import OUT, Line, isolated, peak_bytes, timed
from fracfem_cli.report.drawing import figure_files
from fracfem_cli.report.panels import Curve, Panel

_LARGEST_POWER_OF_TWO = {"dense": 13, "hierarchical": 20}  # of N, for each solver
_REPEATED_UP_TO = 4096  # a larger N is timed only once


def _measure_solve(N: int, solver: str) -> tuple[float, int, float]:
    """Return the seconds, the peak bytes and the nodal error of one solve."""
    ff.solve(ff.uniform_mesh(8), 0.3, solver=solver)  # so that no import is timed
    repeats = 3 if N <= _REPEATED_UP_TO else 1
    seconds, u = timed(lambda: ff.solve(ff.beta_mesh(N, "20/3"), 0.3, solver=solver), repeats)
    return seconds, peak_bytes(), u.errors()["nodal"]


def _save_figure(name: str, panels: list[Panel]) -> None:
    for file_name, content in figure_files(name, panels).items():
        (OUT / file_name).write_bytes(content)


def solvers() -> Iterator[Line]:
    time_panel = Panel("$N$", "seconds")
    memory_panel = Panel("$N$", "peak memory in MiB")
    error_panel = Panel("seconds", "nodal error")
    times = {}
    for colour, (solver, largest_power) in enumerate(_LARGEST_POWER_OF_TWO.items()):
        sizes = [2**power for power in range(8, largest_power + 1)]
        seconds, peak, error = np.transpose([isolated(_measure_solve, N, solver) for N in sizes])
        times[solver] = dict(zip(sizes, seconds, strict=True))
        time_panel.curves.append(Curve(np.log10(sizes), np.log10(seconds), solver, colour))
        memory_panel.curves.append(Curve(np.log10(sizes), np.log10(peak / 2**20), solver, colour))
        error_panel.curves.append(Curve(np.log10(seconds), np.log10(error), solver, colour))
    time_panel.curves[-1].slope = 1  # the hierarchical solver's time is about linear
    _save_figure("scaling", [time_panel, memory_panel, error_panel])
    ratios = [
        f"{times['dense'][N] / times['hierarchical'][N]:.1f} at {N}"
        for N in (512, 1024, 2048, 4096)
    ]
    yield Line("dense solver's time over hierarchical", ", ".join(ratios), "see scaling.png")


def iterations() -> Iterator[Line]:
    for s in ("0.05", "0.3", "0.5", "0.6", "0.75", "1", "1.25", "1.45"):
        solutions = [
            ff.solve(ff.beta_mesh(N, 2 / Fraction(s)), s, solver="hierarchical")
            for N in (2**10, 2**14 + 1, 2**18)
        ]
        finest = solutions[-1]
        error = finest.errors()["nodal"]
        error_text = f"{error:.0e}" if error else "below the rounding error"
        yield Line(
            f"iterations, s = {s}, N = 2^10, 2^14 + 1, 2^18",
            ", ".join(str(u.iterations) for u in solutions),
            f"at 2^18: nodal error {error_text}, rounding error {finest.rounding:.0e}",
        )
