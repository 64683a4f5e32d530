"""The finite element space on a mesh of either kind."""

from fractions import Fraction

from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.space import Space
from fracfem_cli.geometries.boxes.grids import AnyMesh, BoxMesh
from fracfem_cli.geometries.boxes.space import BoxSpace
from fracfem_cli.geometries.interval.space import IntervalSpace


def space_on(mesh: AnyMesh, s: Fraction, method: Method) -> Space:
    return (
        BoxSpace(mesh, s, method) if isinstance(mesh, BoxMesh) else IntervalSpace(mesh, s, method)
    )
