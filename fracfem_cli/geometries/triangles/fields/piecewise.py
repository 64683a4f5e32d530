"""Fields that are polynomials on known pieces, so that their integrals need no search."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np

from fracfem_cli.fem.meshes import Grid
from fracfem_cli.geometries.common.fields import PointField
from fracfem_cli.geometries.common.lattice_samples import LatticeSamples, listed_at
from fracfem_cli.geometries.triangles.integrals.collapsed import Collapsed
from fracfem_cli.geometries.triangles.integrals.pieces import sliced, whole
from fracfem_cli.geometries.triangles.integrals.quadrature import Quadrature
from fracfem_cli.geometries.triangles.meshes.mesh import TriangleGrid
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.gauss_rules import gauss

ORDER = 3  # of Gauss's rule, which is then exact for a bilinear function times two hats
_CELLS_PER_RULE = 2**15  # of a lattice, about


class PiecewiseField(PointField):
    @abstractmethod
    def rules(self, grid: TriangleGrid) -> Iterator[tuple[Quadrature, Array]]:
        """Yield exact rules with its values at their points. Each triangle is all in one rule."""


class TriangleSamples(LatticeSamples, PiecewiseField):
    """A bilinear function on its own points, which may jump along their lines."""

    def at(self, coordinates: Sequence[Array]) -> Array:
        pairs = zip(self.axes, coordinates, strict=True)
        return self.interpolated([axis.locate(x) for axis, x in pairs])

    def nodal_values(self, grid: Grid) -> Array | None:
        return listed_at(self._lattice.rows, grid)

    def rules(self, grid: TriangleGrid) -> Iterator[tuple[Quadrature, Array]]:
        triangles = whole(grid.triangulation)
        spans = [
            1 + np.ptp(axis.segments(triangles.corners[..., k]), axis=1)
            for k, axis in enumerate(self.axes)
        ]
        groups = np.cumsum(spans[0] * spans[1]) // _CELLS_PER_RULE
        for group in np.unique(groups):
            pieces = triangles.select(groups == group)
            for k, axis in enumerate(self.axes):
                pieces, _ = sliced(pieces, pieces.corners[..., k], np.unique(axis.x))
            elements = Collapsed(grid, pieces)
            cells = elements.whole_elements()
            points = elements.points(cells.located(gauss(ORDER).nodes))
            yield (
                elements.quadrature(cells, ORDER),
                self._in_cells(pieces.corners, points.coordinates),
            )

    def _in_cells(self, corners: Array, coordinates: Sequence[Array]) -> Array:
        """Evaluate it at points of pieces that each lie in one of its cells."""
        located = []
        for axis, middles, x in zip(self.axes, corners.mean(axis=1).T, coordinates, strict=True):
            segment = axis.segments(middles)
            located.append((segment, (x - axis.x[segment]) / axis.h[segment]))
        return self.interpolated(located)
