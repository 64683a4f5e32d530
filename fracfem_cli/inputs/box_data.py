"""A callable, or an array of nodal values, as a field on boxes."""

import inspect
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from ..core.meshes.domains import COORDINATES
from ..core.meshes.grids import Grid
from ..core.numbers.arithmetic import Array
from ..core.problems.cubature import BoxField
from ..errors import InputError
from .callable_field import Function


class BoxFunction(BoxField, Function):  # type: ignore[misc]
    """A callable of (x, y) or (x, y, z), and of `s` if it has a further parameter of that name."""

    def __init__(self, function: Callable[..., Any], name: str, s: Fraction | None) -> None:
        super().__init__(function, name, s)
        self._signature: inspect.Signature | None = None
        with suppress(TypeError, ValueError):  # not every callable has one
            self._signature = inspect.signature(function)
        own = self._signature.parameters.get("s") if self._signature else None
        self._takes_s = s is not None and own is not None and own.default is own.empty

    def _call(self, position: Any, s: Any) -> Any:
        further = {"s": s} if self._takes_s else {}
        names = COORDINATES[: len(position)]
        if self._signature and set(names) <= self._signature.parameters.keys():
            return self.function(**dict(zip(names, position, strict=True)), **further)
        return self.function(*position, **further)

    def _takes(self, count: int) -> bool:
        if isinstance(self.function, np.ufunc) or self._signature is None:
            return getattr(self.function, "nin", count) == count
        try:
            self._signature.bind(*range(count + self._takes_s))
        except TypeError:
            return self._takes_s and len(self._signature.parameters) == count + 1
        return True

    def at(self, coordinates: Sequence[Array]) -> Array:
        spread = np.array(np.broadcast_arrays(*coordinates))
        positions = spread.reshape(len(spread), -1)
        if not self._takes(len(spread)):
            raise InputError(f"{self._name} has to take {len(spread)} coordinates")
        with np.errstate(all="ignore"):
            values = self._all(positions)
            if (hit := ~np.isfinite(values)).any():  # perhaps on a pole
                values[hit] = self._all(positions[:, hit] * (1 - 4e-16) + 1e-150)
        if not (good := np.isfinite(values)).all():
            place = ", ".join(f"{x:.6g}" for x in positions[:, np.argmin(good)])
            raise InputError(f"{self._name} is not finite and real at ({place})")
        return values.reshape(spread.shape[1:])


@dataclass(frozen=True, eq=False)
class _Multilinear(BoxField):
    grid: Grid
    values: Array

    def at(self, coordinates: Sequence[Array]) -> Array:
        axes = zip(self.grid.axes, coordinates, strict=True)
        return self.grid.interpolate(self.values, [axis.locate(x) for axis, x in axes])


def nodal_field(given: Any, name: str, grid: Grid) -> BoxField:
    values = np.asarray(given)
    if values.shape != grid.shape or values.dtype.kind not in "fiub":
        raise InputError(
            f"{name} as an array needs real values at all nodes, in the shape {grid.shape}"
        )
    if not np.isfinite(values.ravel()[grid.closed]).all():
        raise InputError(f"{name} is not finite at every node of the domain")
    return _Multilinear(grid, np.where(grid.closed, values.ravel(), 0.0))
