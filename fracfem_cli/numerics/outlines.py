"""Whether samples on a panel show all that a function does there."""

from typing import NamedTuple

import numpy as np

from .arithmetic import Array

_DEGREE = 8
# Chebyshev's points on [0, 1] with both ends, rounded so that 1 - node is exact.
_ANGLES = np.arange(_DEGREE + 1) * np.pi / _DEGREE
OUTLINE_NODES = np.round((1 - np.cos(_ANGLES)) * 2**29) / 2**30
_TO_CHEBYSHEV = np.linalg.inv(np.polynomial.chebyshev.chebvander(2 * OUTLINE_NODES - 1, _DEGREE)).T

_SMOOTH_TAIL = 1e-3  # the last two Chebyshev coefficients of a smooth part, relative to its swing
# |T_k'| ≤ k², so Σ c_k T_k is monotone if |c_1| > Σ k² |c_k| over k ≥ 2. We ask for twice that.
_MONOTONE_MARGIN = 2
# An extreme of Σ c_k cos kθ lies within π/16 of a sample's angle, and so exceeds that sample by at
# most (π/16)²/2 · Σ k² |c_k|. This is about twice that factor.
_OVERSHOOT = 0.04


class Outline(NamedTuple):
    """What is known of a field on each of some panels, also between the samples."""

    smooth: Array  # whether its samples show all that it does
    known: Array  # whether it is known to be bounded
    swing: Array  # if so, a bound on its largest value less its least
    size: Array  # the mean of |samples|


def polynomial_fit(samples: Array, swing: Array, noise: Array) -> tuple[Array, Array]:
    """Return whether a polynomial fits each row, and how far it can go beyond the samples' range.

    A row holds the samples at `OUTLINE_NODES` on one panel. Its `swing` is its largest sample less
    its least, and its `noise` is the misfit that rounding alone may cause.
    """
    unit = np.where(swing > 0, swing, 1)
    normalised = ((samples - samples[:, :1]) / unit[:, None]).astype(float)
    c = np.abs(normalised @ _TO_CHEBYSHEV)
    tail = c[:, -2:].sum(axis=1)
    fits = (tail - _SMOOTH_TAIL) * swing <= noise

    slope = c[:, 1]
    slope_variation = c[:, 2:] @ np.arange(2, _DEGREE + 1) ** 2
    monotone = slope > _MONOTONE_MARGIN * slope_variation
    overshoot = np.where(monotone, 0, _OVERSHOOT * (slope + slope_variation) + 2 * tail)
    return fits, overshoot * swing
