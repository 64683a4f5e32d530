"""The two solvers against N: time, memory, error, iterations and the rounding floor."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

import fracfem_cli as ff
from benchmarks.harness import OUT, Line, isolated, peak_bytes, timed
from fracfem_cli.report.drawing import figure_files
from fracfem_cli.report.panels import Curve, Panel


def _solve(N: int, solver: str) -> tuple[float, int, float]:
    ff.solve(ff.uniform_mesh(8), 0.3, solver=solver)
    seconds, u = timed(
        lambda: ff.solve(ff.beta_mesh(N, "20/3"), 0.3, solver=solver), 3 if N <= 4096 else 1
    )
    return seconds, peak_bytes(), u.errors()["nodal"]


def solvers() -> Iterator[Line]:
    panels = [
        Panel("$N$", "seconds"),
        Panel("$N$", "peak memory in MiB"),
        Panel("seconds", "nodal error"),
    ]
    times = {}
    for colour, (solver, top) in enumerate([("dense", 13), ("hierarchical", 20)]):
        sizes = [2**power for power in range(8, top + 1)]
        seconds, peak, error = np.transpose([isolated(_solve, N, solver) for N in sizes])
        times[solver] = dict(zip(sizes, seconds, strict=True))
        for panel, x, y in zip(
            panels, (sizes, sizes, seconds), (seconds, peak / 2**20, error), strict=True
        ):
            panel.curves.append(Curve(np.log10(x), np.log10(y), solver, colour))
    panels[0].curves[-1].slope = 1
    for name, write in figure_files("scaling", panels).items():
        with (OUT / name).open("wb") as file:
            write(file)
    ratios = [
        f"{times['dense'][N] / times['hierarchical'][N]:.1f} at {N}"
        for N in (512, 1024, 2048, 4096)
    ]
    yield Line("dense solver's time over hierarchical", ", ".join(ratios), "see scaling.png")


def iterations() -> Iterator[Line]:
    for s in ("0.05", "0.3", "0.5", "0.6", "0.75", "1", "1.25", "1.45"):
        runs = [
            ff.solve(ff.beta_mesh(N, 2 / Fraction(s)), s, solver="hierarchical")
            for N in (2**10, 2**14 + 1, 2**18)
        ]
        error = runs[-1].errors()["nodal"]
        yield Line(
            f"iterations, s = {s}, N = 2^10, 2^14 + 1, 2^18",
            ", ".join(str(u.iterations) for u in runs),
            f"at 2^18: nodal error {f'{error:.0e}' if error else 'below the floor'}, "
            f"floor {runs[-1].rounding:.0e}",
        )
