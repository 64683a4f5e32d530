"""Fields of two or three coordinates in float64, which need no mesh to be evaluated."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, Protocol

import numpy as np

from fracfem_cli.fem.fields import Field
from fracfem_cli.formulas.trees import COORDINATES
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.problem.user_function import UserFunction

# A point without a value may have hit a pole. It is tried again two rounding units nearer to 0,
_NUDGE_FACTOR = 1 - 4e-16
# and 0 itself is moved by this much, whose square does not underflow.
_NUDGE_OF_ZERO = 1e-150


Switch = Callable[[Sequence[Array]], Array]  # of the coordinates; it need not be finite


class Points(Protocol):
    """Points in the elements of a mesh. Each geometry's own kind tells more of them."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def coordinates(self) -> Sequence[Array]:
        """An array for each axis. They broadcast to the `shape`."""


class PointField(Field, ABC):
    """A function of the coordinates."""

    data_error = 0.0  # the absolute rounding error of a value
    cost = 1  # of a value, relative to an elementary formula's
    switches: Sequence[Switch] = ()  # it may jump or bend where one vanishes. Inner ones come first

    @property
    def pivots(self) -> Sequence[Switch]:
        """Where one of these changes its sign, the field may have a thin ridge."""
        return ()

    @property
    def may_hide_features(self) -> bool:
        """Whether samples that agree may yet have missed something."""
        return False

    @abstractmethod
    def at(self, coordinates: Sequence[Array]) -> Array:
        """Evaluate the field. There is an array for each axis, and they broadcast together."""

    def cuts(self, axis: int) -> Array:
        """Return the coordinates at which to cut cells, so that samples see narrow features."""
        return np.empty(0)

    def rounding_errors(self, coordinates: Sequence[Array]) -> Array:
        """Bound the error of each value."""
        return np.full(np.broadcast(*coordinates).shape, self.data_error)

    def __call__(self, points: Any) -> Array:
        """Evaluate it at a geometry's Points, of which a subclass may use more."""
        return np.broadcast_to(self.at(points.coordinates), points.shape)


class Constant(PointField):
    def __init__(self, value: float, note: str = "") -> None:
        self._value = value
        self.note = note

    @property
    def constant(self) -> float:
        return self._value

    def at(self, coordinates: Sequence[Array]) -> Array:
        return np.full(np.broadcast_shapes(*(x.shape for x in coordinates)), self._value)


class CallableField(PointField):
    """A user's callable."""

    may_change = True

    def __init__(self, function: UserFunction, s: Fraction | None) -> None:
        self.name = function.name
        self._function = function
        self._s = 0.0 if s is None else float(s)

    @property
    def may_hide_features(self) -> bool:
        return True

    def at(self, coordinates: Sequence[Array]) -> Array:
        stacked = np.array(np.broadcast_arrays(*coordinates))
        positions = stacked.reshape(len(stacked), -1)  # [axis, point]
        values = self._function(self._variables(positions))
        failed = ~np.isfinite(values)
        if failed.any():
            values[failed] = self._beside(positions[:, failed])
        return values.reshape(stacked.shape[1:])

    def _beside(self, positions: Array) -> Array:
        """Evaluate the callable just beside these points. Refuse it if it has no value there."""
        values = self._function(self._variables(_nudged(positions)))
        defined = np.isfinite(values)
        if not defined.all():
            point = positions[:, np.argmin(defined)].tolist()
            place = ", ".join(f"{x:.6g}" for x in point)
            raise self._function.no_value_error(self._variables(point), f"({place})")
        return values

    def _variables(self, positions: Array | list[float]) -> dict[str, Array | float]:
        return dict(zip(COORDINATES, positions, strict=False), s=self._s)


def _nudged(positions: Array) -> Array:
    return positions * _NUDGE_FACTOR + _NUDGE_OF_ZERO
