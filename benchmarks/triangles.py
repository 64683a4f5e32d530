"""Whole commands on triangles, and the compressed operator with its preconditioner."""

from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.commands import ALLEN_CAHN, last_row
from benchmarks.harness import Line, command, timed
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.fem.tasks import SOLUTION
from fracfem_cli.geometries.registry import read_domain
from fracfem_cli.geometries.triangles.meshes.layered import LayeredMesh
from fracfem_cli.geometries.triangles.meshes.mesher import coarse_mesh
from fracfem_cli.geometries.triangles.shapes.shape import Shape
from fracfem_cli.geometries.triangles.space import TriangleSpace
from fracfem_cli.solvers.linear.krylov import DoubleSystem

_DISC_INTEGRAL = 4 / 3  # of u, for f = 1 at s = 1/2


def triangles() -> Iterator[Line]:
    """The disc with 4,000, 16,000 and 65,000 unknowns, each against the row before."""
    with TemporaryDirectory() as name:
        out = Path(name)
        before = "solve --domain square --s 0.5 -N 256"
        seconds_before = command(before, out).seconds
        yield Line(before, f"{seconds_before:.1f} s", "")
        for N, aim in ((32, "3 times"), (64, "5 times"), (128, "4 GiB")):
            line = f"solve --domain disc --s 0.5 -N {N}"
            cost = command(line, out)
            summary = last_row(out / "summary.csv")
            yield Line(
                line,
                f"{cost.seconds:.1f} s, {cost.peak_gib:.1f} GiB; "
                f"{cost.seconds / seconds_before:.1f} times the row before. The aim is {aim}",
                f"∫u is off by {abs(float(summary['integral']) - _DISC_INTEGRAL):.1e}",
            )
            seconds_before = cost.seconds


def triangle_defaults() -> Iterator[Line]:
    """The aim for each is ten seconds."""
    with TemporaryDirectory() as name:
        smallest_solve = command("solve --s 0.5", Path(name)).seconds
        for line in (
            "solve --domain disc --s 0.5",
            "solve --domain polygon((0,0),(2,0),(1,1.5)) --s 0.3",
            "eig --domain disc --s 0.5 --k 6",
            "cond --domain disc --s 0.5",
            "evolve --domain disc --s 0.5 --initial 1-x^2-y^2 --until 1",
            f"evolve --domain disc --s 0.75 {ALLEN_CAHN[2]}",
        ):
            seconds = command(line, Path(name)).seconds
            ratio = seconds / smallest_solve
            yield Line(line, f"{seconds:.1f} s; {ratio:.1f} times the smallest solve", "")


def triangle_operator() -> Iterator[Line]:
    """The hierarchical solver on the disc, and its distance from the dense one."""
    for s in ("0.1", "0.5", "0.9", "1.25", "1.45"):
        counts = []
        for N in (16, 32):
            space = _disc(N, s, "hierarchical")
            seconds, system = timed(lambda: DoubleSystem(space, None, dense=False))  # noqa: B023
            solved = system.solve(space.hat_integrals())
            counts.append(solved.iterations)
        exact = DoubleSystem(_disc(N, s, "dense"), None, dense=True).solve(space.hat_integrals())
        error = np.abs(solved.values - exact.values).max() / exact.values.max()
        yield Line(
            f"the disc at s = {s}",
            f"{counts} iterations for N = 16 and 32; the latter is set up in {seconds:.1f} s",
            f"it differs from the dense solver by {error:.0e}, and claims {solved.rounding:.0e}",
        )


def _disc(N: int, s: str, solver: str) -> TriangleSpace:
    shape = read_domain("disc")
    assert isinstance(shape, Shape)
    mesh = LayeredMesh(coarse_mesh(shape), N, 2, 1)
    return TriangleSpace(mesh, Symbol(Fraction(s)), Method(SOLUTION, solver=solver))
