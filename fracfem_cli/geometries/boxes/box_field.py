"""What a field on boxes offers, and the points at which it is evaluated."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from fracfem_cli.fem.fields import Field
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


class BoxField(Field, ABC):
    """A function of the coordinates."""

    data_error = 0.0  # the absolute rounding error of a value
    cost = 1  # of a value, relative to an elementary formula's

    @abstractmethod
    def at(self, coordinates: Sequence[Array]) -> Array:
        """Evaluate the field. There is an array for each axis, and they broadcast together."""

    def cuts(self, axis: int) -> Array:
        """Return the coordinates at which to cut cells, so that samples see narrow features."""
        return np.empty(0)

    def __call__(self, points: CellPoints) -> Array:
        return np.broadcast_to(self.at(points.coordinates), points.shape)


class BoxConstant(BoxField):
    def __init__(self, value: float, note: str = "") -> None:
        self._value = value
        self.note = note

    @property
    def constant(self) -> float:
        return self._value

    def at(self, coordinates: Sequence[Array]) -> Array:
        return np.full(np.broadcast_shapes(*(x.shape for x in coordinates)), self._value)
