"""The paper's explicit formula, as it is written, and its evaluation to certified digits."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb

from fracfem_cli.numerics.arithmetic import Array, Number, ball, certified, log2


def theorem1(x: Array, s: Fraction, number: Any, log: Any) -> Array:
    """S_jk = Ĉ_s c_j D c_kᵀ, in the arithmetic of the nodes `x`.

    D holds |x_i - x_l|^(3-2s), or d² ln d at s = 1/2, and c_j is a second difference.
    `number` converts a ball to that arithmetic, and `log` is its logarithm.
    """
    i, k = np.triu_indices(len(x), 1)
    d = x[k] - x[i]
    D = np.full((len(x), len(x)), number(arb(0)), dtype=x.dtype)
    D[i, k] = D[k, i] = d * d * log(d) if 2 * s == 1 else d ** number(ball(3 - 2 * s))
    inverse_h = 1 / np.diff(x)[:, None]

    def c(A: Array) -> Array:
        return np.diff(np.diff(A, axis=0) * inverse_h, axis=0)

    return c(c(D).T) * number(c_hat(s))


def c_hat(s: Fraction) -> Number:
    """Ĉ_s = 1 / (2 Γ(4-2s) cos sπ), and 1/2π at s = 1/2."""
    if 2 * s == 1:
        return 1 / (2 * arb.pi())
    return 1 / (2 * ball(4 - 2 * s).gamma() * ball(Fraction(1, 2) - s).sin_pi())


def certified_stiffness(h: Array, s: Fraction, bits: int) -> Array:
    """Theorem 1 for the exact lengths `h`, with `bits` proven bits in every entry."""
    j, k = np.triu_indices(len(h) - 1)
    if s == 1:  # the other entries are exactly zero, which no ball can prove
        j, k = j[k - j < 2], k[k - j < 2]

    def entries() -> Array:
        x = np.cumsum(np.append(arb(0), h))
        return theorem1(x, s, arb, np.log)[j, k]

    S = np.full((len(h) - 1,) * 2, arb(0), dtype=object)
    S[j, k] = S[k, j] = certified(entries, bits, spare=_cancellation(h, s))
    return S


def _cancellation(h: Array, s: Fraction) -> int:
    """A first guess at the bits lost: the corner entry is h⁴ times smaller than its terms."""
    special = min(abs(s - point) for point in (0, Fraction(1, 2), 1) if s != point)
    return math.ceil(4 * log2(h.sum() / h.min()) - log2(ball(special))) + 24
