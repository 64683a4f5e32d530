"""Tells a function's slopes from its rounding."""

import numpy as np

from fracfem_cli.numerics.arithmetic import Array, largest

# Of max |u|: a smaller rise is taken for none. On a tiny element, rounding makes steep slopes.
_NOISE = 1e-12


def without_noise(moments: Array, sizes: Array, values: Array) -> Array:
    """Take 0 for ∫ φ_j ∂u/∂x that rounding explains. `sizes` are the most that |u| ≤ 1 makes."""
    return np.where(np.abs(moments) > _NOISE * largest(values) * sizes, moments, 0)
