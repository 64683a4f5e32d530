"""Whether samples on a panel show all that a function does there."""

from typing import NamedTuple

import numpy as np

from .arithmetic import Array

# Chebyshev's points with both ends, rounded so that 1 - node is exact.
OUTLINE_NODES = np.round((1 - np.cos(np.arange(9) * np.pi / 8)) * 2**29) / 2**30
_DEGREE = len(OUTLINE_NODES) - 1
_TO_CHEBYSHEV = np.linalg.inv(np.polynomial.chebyshev.chebvander(2 * OUTLINE_NODES - 1, _DEGREE)).T
_FIT = 1e-3  # the last two Chebyshev coefficients of a smooth part, relative to its swing


class Outline(NamedTuple):
    """What is known of a field on each of some panels, also between the samples."""

    smooth: Array  # whether its samples show all that it does
    known: Array  # whether it is known to be bounded
    swing: Array  # if so, a bound on its largest value less its least
    size: Array  # the mean of |samples|


def polynomial_fit(samples: Array, swing: Array, noise: Array) -> tuple[Array, Array]:
    """Whether a polynomial fits each row, and how far it can go beyond the samples' range."""
    unit = np.where(swing > 0, swing, 1)
    shape = ((samples - samples[:, :1]) / unit[:, None]).astype(float)
    c = np.abs(shape @ _TO_CHEBYSHEV)
    tail, bend = c[:, -2:].sum(axis=1), c[:, 2:] @ np.arange(2, _DEGREE + 1) ** 2
    slack = np.where(c[:, 1] > 2 * bend, 0, 0.04 * (c[:, 1] + bend) + 2 * tail)
    return (tail - _FIT) * swing <= noise, slack * swing
