"""The points at which a field on boxes is evaluated."""

from functools import cached_property

import numpy as np

from fracfem_cli.geometries.common.fields import PointField
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.cells import Located

from .grids import BoxGrid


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


BoxField = PointField
