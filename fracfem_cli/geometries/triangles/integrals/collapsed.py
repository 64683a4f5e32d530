"""Triangles as images of the unit square, whose side b = 1 collapses to a corner, the tip.

At the shares a and b, the hats of the three corners are (1 - a)(1 - b), a (1 - b) and b. The tip is
chosen so that the distance from the boundary, or from a line on which data are singular, vanishes
along a whole side of the square. Then cells need to be cut along one axis only.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from fracfem_cli.geometries.common.elements import Elements
from fracfem_cli.geometries.common.fields import PointField
from fracfem_cli.geometries.triangles.meshes.mesh import TriangleGrid
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.cells import Cells, Located
from fracfem_cli.numerics.gauss_rules import gauss

from .curves import Arcs, Detour, relative_margin
from .pieces import Pieces, cut_for, margin_of, on_a_line, shrunk, side_lengths, whole
from .quadrature import Quadrature

# The fewest first cells across the domain. Their samples are all that can find a callable's narrow
# features, and lie about as densely as on boxes.
_LEAST_CELLS = 32
_COUNT_ROUNDING = 1e-9  # a count that only rounding puts above an integer is that integer
# In margins: a cell is not cut for an error that so small a shift of its sides explains. What the
# margin hides of a power of the distance down to -3/4 then counts as unresolved.
_BLUR = 16
# In margins: the most that a corner moves to clear a cut. A needle's tip might leave a pole behind.
_REACH = 1e3
_SQUARE_CORNERS = np.array([[0, 2], [1, 2]])  # which of the triangle's lies at [a, b]


class Collapsed(Elements):
    """Pieces whose corner 2 is the tip. Their points keep out of the `holes`."""

    dimension = 2

    def __init__(self, grid: TriangleGrid, pieces: Pieces, holes: Sequence[Arcs] = ()) -> None:
        self.grid = grid
        self.pieces = pieces
        self.count = len(pieces.areas)
        self._holes = holes

    @cached_property
    def _margin(self) -> float:
        return margin_of(self.pieces.mesh)

    @cached_property
    def _corners(self) -> Array:
        """Samples keep off the cuts too, on which data may jump."""
        return shrunk(self.pieces.corners, self.pieces.areas, self._margin, _REACH * self._margin)

    @cached_property
    def _lengths(self) -> Array:
        """The most that a point moves along each axis of the square, as [axis, piece]."""
        sides = side_lengths(self.pieces.corners)
        return np.array([sides[:, 2], sides[:, :2].max(axis=1)])

    @cached_property
    def _detours(self) -> list[Detour]:
        ellipses = [arcs.ellipse for arcs in self._holes]
        return [Detour(e, self._corners, relative_margin(e, self.grid)) for e in ellipses]

    # Cells

    def whole_elements(self) -> Cells:
        element = np.tile(np.arange(self.count), (2, 1))
        return Cells(element, np.zeros(element.shape), np.ones(element.shape))

    def panels(self, density: float = 1) -> Cells:
        """Divide them, so that `density` times the usual number of cells lie across the domain."""
        wanted = self._lengths * density * _LEAST_CELLS / self.grid.length
        return self.whole_elements().divided(np.ceil(wanted - _COUNT_ROUNDING).clip(1).astype(int))

    def first_cells(self, fields: Sequence[PointField]) -> Cells:
        """The pieces have been cut for the fields already."""
        return self.panels()

    def numbers(self, cells: Cells) -> Array:
        return cells.element[0]

    def volumes(self, cells: Cells) -> Array:
        return self.pieces.areas[cells.element[0]] * cells.width[0] * cells.width[1]

    def density(self, located: Located) -> Array:
        return 2 * (1 - located[1][1])

    def blur(self, cells: Cells) -> Array:
        along, up = self._lengths[:, cells.element[0]] * cells.width
        return _BLUR * self._margin * np.array([up, along * (1 - cells.before[1])])

    def corners(self, cells: Cells) -> Array:
        """For a part of a triangle, those of its nodes that are nearest."""
        piece = cells.element[0]
        nodes = self.pieces.mesh.triangles[self.pieces.triangle[piece]]
        nearest = np.take_along_axis(nodes, self.pieces.hats[piece].argmax(axis=2), axis=1)
        return nearest.T[_SQUARE_CORNERS]

    # Points

    def points(self, located: Located) -> "TrianglePoints":
        (piece, a), (_, b) = located
        x, y = (interpolated(self._corners[..., axis], located) for axis in range(2))
        for detour in self._detours:
            bent = detour.bent[piece]
            if bent.any():
                part = [(piece[bent], share[..., bent]) for share in (a, b)]
                radii = interpolated(detour.radii, part)
                x[..., bent], y[..., bent] = detour.moved(x[..., bent], y[..., bent], radii)
        return TrianglePoints([x, y], located)

    def sample(self, field: PointField, located: Located) -> Array:
        return field(self.points(located))

    def positions(self, located: Located) -> dict[str, Array]:
        coordinates = self.points(located).coordinates
        return dict(zip(self.grid.mesh.domain.coordinates, coordinates, strict=True))

    def moments(self, values: Array) -> Array:
        return (self.grid.triangulation.mass @ values)[self.grid.inner]

    def quadrature(self, cells: Cells, order: int) -> Quadrature:
        """Gauss's rule, which is exact up to the degree 2 order - 2."""
        nodes, weights = gauss(order)
        located = cells.located(nodes)
        hats = [interpolated(self.pieces.hats[..., k], located) for k in range(3)]
        shares = np.outer(weights, weights)[..., None] * self.density(located)
        triangle = self.pieces.triangle[cells.element[0]]
        return Quadrature(self.pieces.mesh, triangle, np.array(hats), shares * self.volumes(cells))


class TrianglePoints:
    def __init__(self, coordinates: list[Array], located: Located) -> None:
        self.coordinates = coordinates
        self.located = located
        self.shape = coordinates[0].shape


def interpolated(at_corners: Array, located: Located) -> Array:
    """Evaluate the linear functions that have these values [piece, corner]."""
    (piece, a), (_, b) = located
    first, second, tip = at_corners[piece].T
    on_the_base = first + a * (second - first)
    return on_the_base + b * (tip - on_the_base)


def collapsed(
    grid: TriangleGrid, fields: Sequence[PointField] = (), holes: Sequence[Arcs] = ()
) -> Collapsed:
    """Cut the grid's triangles for these fields, and choose their tips."""
    pieces = cut_for(whole(grid.triangulation), fields)
    order = (_tips(pieces, on_a_line(pieces, fields))[:, None] + [1, 2, 0]) % 3
    rows = np.arange(len(order))[:, None]
    turned = pieces._replace(hats=pieces.hats[rows, order], corners=pieces.corners[rows, order])
    return Collapsed(grid, turned, holes)


def _tips(pieces: Pieces, marked: Array) -> Array:
    """The corner that alone is on a line or off it, and else that opposite the shortest side."""
    count = marked.sum(axis=1)
    sharpest = side_lengths(pieces.corners).argmin(axis=1)
    return np.select([count == 1, count == 2], [marked.argmax(1), marked.argmin(1)], sharpest)
