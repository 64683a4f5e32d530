"""The finite element space on a mesh of either kind."""

from fractions import Fraction

from ..meshes.grids import AnyMesh, BoxMesh
from ..solvers.solver_choice import Method
from .boxes import Boxes
from .interval import Interval

Space = Interval | Boxes


def space_on(mesh: AnyMesh, s: Fraction, method: Method) -> Space:
    return Boxes(mesh, s, method) if isinstance(mesh, BoxMesh) else Interval(mesh, s, method)
