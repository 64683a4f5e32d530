"""The errors of a solution on triangles against an exact one, with the slivers along curves."""

from collections.abc import Sequence

import numpy as np

from fracfem_cli.fem.equations import Galerkin
from fracfem_cli.fem.norms import Error, ExactWork
from fracfem_cli.geometries.common import norms
from fracfem_cli.geometries.common.cell_rule import Integrand
from fracfem_cli.geometries.common.elements import Elements
from fracfem_cli.geometries.common.fields import PointField
from fracfem_cli.geometries.triangles.fields.known import EllipseSolution
from fracfem_cli.geometries.triangles.meshes.mesh import TriangleGrid
from fracfem_cli.numerics.arithmetic import EPS, Array
from fracfem_cli.numerics.cells import Cells, Located

from .collapsed import TrianglePoints, collapsed, interpolated
from .curves import Arcs, arcs_of, curved_holes, relative_margin

_ROUNDING = 8 * EPS  # of a closed form


class Slivers(Elements):
    """Those that a mesh lacks. The first share runs along an arc, and the second out to it."""

    dimension = 2

    def __init__(self, arcs: Arcs, grid: TriangleGrid) -> None:
        self.count = len(arcs.spans)
        self._arcs = arcs
        self._margin = relative_margin(arcs.ellipse, grid)
        self._scale = arcs.ellipse.signed_area / np.pi

    def first_cells(self, fields: Sequence[PointField]) -> Cells:
        element = np.tile(np.arange(self.count), (2, 1))
        return Cells(element, np.zeros(element.shape), np.ones(element.shape))

    def _depths(self, located: Located) -> Array:
        """How far the chord lies inside the unit circle."""
        arc, a = located[0]
        span = self._arcs.spans[arc]
        return 2 * np.sin(span * a / 2) * np.sin(span * (1 - a) / 2) / np.cos(span * (a - 0.5))

    def points(self, located: Located) -> TrianglePoints:
        (arc, a), (_, b) = located
        radii = 1 - self._margin - (1 - b) * self._depths(located)
        return TrianglePoints(self._arcs.at(arc, a, radii), located)

    def numbers(self, cells: Cells) -> Array:
        return cells.element[0]

    def volumes(self, cells: Cells) -> Array:
        """A sliver counts as span³/12, which its `density` makes up for."""
        return self._scale * self._arcs.spans[cells.element[0]] ** 3 / 12 * cells.width.prod(axis=0)

    def density(self, located: Located) -> Array:
        arc, b = located[1]
        depths = self._depths(located)
        return 12 * depths * (1 - (1 - b) * depths) / self._arcs.spans[arc] ** 2

    def blur(self, cells: Cells) -> Array:
        spans = self._arcs.spans[cells.element[0]]
        return self._scale * self._margin * np.array([spans**2 / 8, spans]) * cells.width[::-1]


def _slivers(grid: TriangleGrid) -> list[Elements]:
    return [Slivers(arcs, grid) for arcs in arcs_of(grid) if not arcs.is_hole]


def exact_on_grid(exact: PointField, grid: TriangleGrid) -> Array:
    """Evaluate the exact solution at all nodes. On the boundary it is taken as zero, as u is."""
    values = np.zeros(grid.shape)
    values[grid.inner] = exact.at(list(grid.triangulation.points[grid.inner].T))
    return values


def exact_work(
    solution: Galerkin, grid: TriangleGrid, f: PointField, exact: PointField
) -> ExactWork:
    """Integrate f times the exact solution, over a domain without curved holes."""
    if isinstance(exact, EllipseSolution):
        return ExactWork(exact.work, _ROUNDING * exact.work)
    parts = [collapsed(grid, [f, exact]), *_slivers(grid)]
    return norms.exact_work(solution, parts, f, exact, exact_on_grid(exact, grid))


def pointwise_errors(solution: Galerkin, grid: TriangleGrid, exact: PointField) -> dict[str, Error]:
    """Where the mesh covers a hole, u is zero and u_h is not."""
    elements = collapsed(grid, [exact])
    u = elements.pieces.at_corners(solution.values)
    holes = curved_holes(grid)

    def difference(points: TrianglePoints) -> Array:
        values = _outside(holes, grid, exact, points) if holes else exact(points)
        return values - interpolated(u, points.located)

    parts: dict[Elements, Integrand] = {elements: difference}
    parts |= dict.fromkeys(_slivers(grid), exact)
    return norms.pointwise_errors(solution, parts, exact, exact_on_grid(exact, grid))


def _outside(
    holes: list[Arcs], grid: TriangleGrid, exact: PointField, points: TrianglePoints
) -> Array:
    """Evaluate it outside the holes alone, and take 0 within them."""
    stacked = np.stack(points.coordinates, axis=-1)
    is_outside = np.ones(points.shape, dtype=bool)
    for hole in holes:
        radii = np.linalg.norm(hole.ellipse.on_the_circle(stacked), axis=-1)
        is_outside &= radii > 1 + relative_margin(hole.ellipse, grid)
    values = np.zeros(points.shape)
    if is_outside.any():
        values[is_outside] = exact.at([x[is_outside] for x in points.coordinates])
    return values
