"""A callable, or an array of nodal values, as a field on boxes."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from fracfem_cli.errors import InputError
from fracfem_cli.fem.meshes import Grid
from fracfem_cli.formulas.trees import COORDINATES
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.problem.user_function import UserFunction

from .cubature import BoxField
from .grids import BoxGrid


class BoxFunction(BoxField):
    """A callable on boxes."""

    may_change = True

    def __init__(self, function: UserFunction, s: Fraction | None) -> None:
        self._function, self.name, self._s = function, function.name, float(s or 0)

    def _variables(self, positions: Array) -> dict[str, Any]:
        return dict(zip(COORDINATES, positions, strict=False), s=self._s)

    def at(self, coordinates: Sequence[Array]) -> Array:
        spread = np.array(np.broadcast_arrays(*coordinates))
        positions = spread.reshape(len(spread), -1)
        values = self._function(self._variables(positions))
        if (hit := ~np.isfinite(values)).any():  # perhaps on a pole
            values[hit] = self._function(self._variables(positions[:, hit] * (1 - 4e-16) + 1e-150))
        if not (good := np.isfinite(values)).all():
            point = positions[:, np.argmin(good)].tolist()
            place = ", ".join(f"{x:.6g}" for x in point)
            raise self._function.without_value(self._variables(point), f"({place})")
        return values.reshape(spread.shape[1:])


@dataclass(frozen=True, eq=False)
class _Multilinear(BoxField):
    grid: BoxGrid
    values: Array

    def at(self, coordinates: Sequence[Array]) -> Array:
        axes = zip(self.grid.axes, coordinates, strict=True)
        return self.grid.interpolate(self.values, [axis.locate(x) for axis, x in axes])

    def nodal_values(self, grid: Grid) -> Array | None:
        return self.values if grid.mesh.same_as(self.grid.mesh) else None


def nodal_field(values: Array, name: str, grid: BoxGrid) -> BoxField:
    if values.shape != grid.shape or values.dtype.kind not in "fiub":
        raise InputError(
            f"{name} as an array needs real values at all nodes, in the shape {grid.shape}"
        )
    if not np.isfinite(values.ravel()[grid.closed]).all():
        raise InputError(f"{name} is not finite at every node of the domain")
    return _Multilinear(grid, np.where(grid.closed, values.ravel(), 0.0))
