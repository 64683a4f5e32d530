"""What exterior data and a first guess become on a mesh, for steady and evolving problems alike."""

from typing import Any

import numpy as np

from ..numbers.arithmetic import Array, largest
from .exterior import Exterior, Tilted
from .fields import Field, Jacobi
from .loads import Loads

_OVERSHOOT = 0.03  # of the data's range
_SWEEPS = 1000


def with_exterior(space: Any, loads: Loads, exterior: Exterior, V: Field | None) -> Loads:
    own = exterior.loads(space.geometry)
    values, sizes, errors = (a + b for a, b in zip(loads[:3], own[:3], strict=True))
    for side, limit in enumerate(exterior.limits):
        if V is not None and limit:
            part = space.loads(Tilted(V, side))
            values, sizes = values - limit * part.values, sizes + abs(limit) * part.sizes
            errors = errors + abs(limit) * part.errors
    return Loads(values, sizes, errors)


def lift_moments(space: Any, lift: Array) -> Array:
    """∫ ℓ φ_j on an interval."""
    h = space.geometry.h
    return (h[:-1] * (lift[:-2] + 2 * lift[1:-1]) + h[1:] * (2 * lift[1:-1] + lift[2:])) / 6


def projected(space: Any, field: Field, lift: Array) -> Array:
    """w at the inner nodes with ℓ + w near the field: its L² projection, or where that would
    overshoot, as at a jump, its means over the hats. Both keep its integral."""
    moments, hats = space.loads(field).values, space.loads(Jacobi(0, space.s, 1.0)).values
    means, inner = moments / hats, lift[space.geometry.inner]
    rest, w = moments - (lift_moments(space, lift) if lift.any() else 0), means - inner
    for _ in range(_SWEEPS):  # M over the hats' integrals has its spectrum in (3^-d, 1)
        w = w + (change := 1.5 * (rest - space.mass @ w) / hats)
        if largest(change) <= 1e-14 * largest(w):
            break
    low, high = min(means.min(), lift.min()), max(means.max(), lift.max())
    beyond = np.maximum(low - w - inner, w + inner - high).max()
    return w if beyond <= _OVERSHOOT * (high - low) else means - inner
