"""Exterior data in a plot."""

import numpy as np

from fracfem_cli.errors import InputError
from fracfem_cli.geometries.interval.exterior.loads import OuterValues
from fracfem_cli.geometries.interval.meshes.partition import LineGrid
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.report.panels import Curve

_REACH = np.linspace(1e-9, 0.5, 400)  # in lengths of the interval


def outer_curves(grid: LineGrid, exterior: OuterValues | None, colour: int = 0) -> list[Curve]:
    if exterior is None:
        return []
    places = (grid.x[0] - grid.length * _REACH, grid.x[-1] + grid.length * _REACH)
    values = (_with_gaps(exterior, side, _REACH) for side in (0, 1))
    return [Curve(x, u, "", colour, ":", False) for x, u in zip(places, values, strict=True)]


def _with_gaps(exterior: OuterValues, side: int, r: Array) -> Array:
    """NaN at a point where the data have no value, which no integral minds."""
    try:
        return exterior.beyond(side, r)
    except InputError:
        if len(r) == 1:
            return np.array([np.nan])
        return np.concatenate([_with_gaps(exterior, side, half) for half in np.array_split(r, 2)])
