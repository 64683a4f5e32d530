"""A piecewise linear function between its nodes."""

from bisect import bisect_right
from fractions import Fraction

import numpy as np

from fracfem_cli.core.arithmetic import Array, Number, ball, each
from fracfem_cli.core.mesh import Geometry


def interpolate(geometry: Geometry, values: Array, x: Array) -> Array:
    """The function at floats, or in multiple precision at Fractions. It is zero outside."""
    if not geometry.arithmetic.double:
        with geometry.arithmetic.active():
            return each(lambda point: _at(geometry, values, point), x)
    # Near an end point, the distance to it is exact where the rounded nodes coincide.
    left, right = x - geometry.x[0], geometry.x[-1] - x
    result = np.interp(x, geometry.x, values)
    for distance, nodes, known in (
        (left, geometry.from_left, values),
        (right, geometry.from_right[::-1], values[::-1]),
    ):
        near = distance < np.minimum(np.abs(x), geometry.length / 4)
        result[near] = np.interp(distance[near], nodes, known)
    return result


def _at(geometry: Geometry, values: Array, x: Fraction) -> Number:
    j = bisect_right(range(len(values)), x, key=geometry.exact_node)
    if j in (0, len(values)):
        return values[0]
    low, high = geometry.exact_node(j - 1), geometry.exact_node(j)
    return values[j - 1] * ball((high - x) / (high - low)) + values[j] * ball(
        (x - low) / (high - low)
    )
