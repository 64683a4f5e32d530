"""Points that fill a cube evenly, at no round places."""

import numpy as np

from .arithmetic import Array

# One for each axis. The multiples of such steps, modulo 1, fill the unit cube evenly.
_IRRATIONAL_STEPS = np.sqrt([2, 3, 5])


def scattered_shares(dimension: int, count: int) -> Array:
    """Return so many points of the unit cube, as [axis, point]."""
    return _IRRATIONAL_STEPS[:dimension, None] * np.arange(1, count + 1) % 1
