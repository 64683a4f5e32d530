"""Exterior data in a plot."""

import numpy as np

from ..core.meshes.partition import Geometry
from ..core.problems.exterior import Exterior
from ..report.panels import Curve

_REACH = np.linspace(1e-9, 0.5, 400)  # in lengths of the interval


def outer_curves(geometry: Geometry, exterior: Exterior | None, colour: int = 0) -> list[Curve]:
    if exterior is None:
        return []
    places = (geometry.x[0] - geometry.length * _REACH, geometry.x[-1] + geometry.length * _REACH)
    values = (exterior.g.beyond(side, _REACH) for side in (0, 1))
    return [Curve(x, u, "", colour, ":", False) for x, u in zip(places, values, strict=True)]
