"""The elements of a tensor mesh, and the points in them at which a field is evaluated."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from fracfem_cli.geometries.common.elements import Elements
from fracfem_cli.geometries.common.fields import PointField
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.cells import Cells, Located

from .grids import BoxGrid
from .panels import first_cells


class CellPoints:
    """Points, given by an element and a share of it on each axis. All arrays broadcast together."""

    def __init__(self, grid: BoxGrid, located: Located) -> None:
        self.grid = grid
        self.located = located
        self.shape = np.broadcast_shapes(*(share.shape for _, share in located))

    @cached_property
    def coordinates(self) -> list[Array]:
        return [
            axis.position(element, share)
            for axis, (element, share) in zip(self.grid.axes, self.located, strict=True)
        ]


class BoxElements(Elements):
    """They are numbered as in a flat array over the bounding box."""

    def __init__(self, grid: BoxGrid) -> None:
        self._grid = grid
        self.dimension = len(grid.axes)
        self.count = grid.elements.size

    def first_cells(self, fields: Sequence[PointField]) -> Cells:
        return first_cells(self._grid, fields)

    def points(self, located: Located) -> CellPoints:
        return CellPoints(self._grid, located)

    def numbers(self, cells: Cells) -> Array:
        return np.asarray(np.ravel_multi_index(tuple(cells.element), self._grid.elements.shape))

    def volumes(self, cells: Cells) -> Array:
        return cells.sides(self._grid.lengths).prod(axis=0)
