"""An interval and a union of boxes alike, as a product of axes. For rules that sample both."""

import numpy as np
from scipy import sparse

from fracfem_cli.geometries.boxes.cubature import CellPoints
from fracfem_cli.geometries.boxes.grids import BoxGrid
from fracfem_cli.geometries.boxes.loads import values_on
from fracfem_cli.geometries.interval.fields.line_field import Field
from fracfem_cli.geometries.interval.meshes.partition import LineGrid
from fracfem_cli.geometries.interval.meshes.points import Points
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.cells import Cells, Located
from fracfem_cli.numerics.tensors import along


class ProductMesh:
    """Arrays over a cell's points are [point along x, point along y, …, cell]."""

    def __init__(self, grid: LineGrid | BoxGrid) -> None:
        self.grid = grid
        if isinstance(grid, BoxGrid):
            self.lengths, self.elements = [axis.h for axis in grid.axes], grid.elements
        else:
            self.lengths, self.elements = [grid.h], np.ones(len(grid.h), dtype=bool)
            self._first, self._last = np.nextafter(grid.x[[0, -1]], grid.x[[-1, 0]])
        self.dimension = len(self.lengths)
        self.shape = tuple(len(h) + 1 for h in self.lengths)  # of the nodes
        self._offsets = np.ravel_multi_index(tuple(np.indices([2] * self.dimension)), self.shape)
        self._masses = [_whole_mass(h) for h in self.lengths]

    def sample(self, field: Field, located: Located) -> Array:
        if isinstance(self.grid, BoxGrid):
            return values_on(field, CellPoints(self.grid, located))
        [(element, share)] = located
        return field(Points(self.grid, element, share, 1 - share))

    def positions(self, located: Located) -> dict[str, Array]:
        """As a Reaction takes them."""
        grid = self.grid
        if isinstance(grid, BoxGrid):
            coordinates = CellPoints(grid, located).coordinates
            return dict(zip(grid.mesh.domain.names, coordinates, strict=True))
        [(element, share)] = located
        h = grid.h[element]
        passed = share * h
        return {
            "x": np.minimum(np.maximum(grid.x[element] + passed, self._first), self._last),
            "from_left": grid.from_left[element] + passed,
            "from_right": grid.from_right[element + 1] + (h - passed),
        }

    def whole_elements(self) -> Cells:
        element = np.array(np.nonzero(self.elements))
        return Cells(element, np.zeros(element.shape), np.ones(element.shape))

    def corners(self, cells: Cells) -> Array:
        """The flat index of each cell's element's nodes, as [left or right, …, cell]."""
        return self._offsets[..., None] + np.ravel_multi_index(tuple(cells.element), self.shape)

    def volumes(self, cells: Cells) -> Array:
        sides = [h[element] for h, element in zip(self.lengths, cells.element, strict=True)]
        return (cells.width * sides).prod(axis=0)

    def moments(self, values: Array) -> Array:
        """∫ u φ_j at the inner nodes, for u with these values at all nodes."""
        return along(self._masses, values.reshape(self.shape)).ravel()[self.grid.inner]


def _whole_mass(h: Array) -> sparse.csr_array:
    """With the half hats of the end points."""
    bands = [h / 6, np.convolve(h, [1, 1]) / 3, h / 6]
    return sparse.diags_array(bands, offsets=[-1, 0, 1], format="csr")
