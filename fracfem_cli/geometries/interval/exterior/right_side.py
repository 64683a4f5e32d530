"""What exterior data add to the loads, for steady and evolving problems alike."""

from typing import Any

from fracfem_cli.geometries.interval.fields.line_field import Field
from fracfem_cli.geometries.interval.integrals.loads import Loads

from .loads import Exterior, Tilted


def with_exterior(space: Any, loads: Loads, exterior: Exterior, V: Field | None) -> Loads:
    own = exterior.loads(space.grid)
    values, sizes, errors = (a + b for a, b in zip(loads[:3], own[:3], strict=True))
    for side, limit in enumerate(exterior.limits):
        if V is not None and limit:
            part = space.loads(Tilted(V, side))
            values, sizes = values - limit * part.values, sizes + abs(limit) * part.sizes
            errors = errors + abs(limit) * part.errors
    return Loads(values, sizes, errors)
