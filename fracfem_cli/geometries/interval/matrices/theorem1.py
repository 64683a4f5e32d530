"""The paper's explicit formula, as it is written, and its evaluation to certified digits."""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np
from flint import arb

from fracfem_cli.numerics.arithmetic import Array, Number, ball, certified, log2

# Added to the guess at the bits that cancel. Empirical: too few only cost another evaluation.
_SPARE_BITS = 24


def theorem1(
    x: Array, s: Fraction, number: Callable[[Number], Number], log: Callable[[Array], Array]
) -> Array:
    """Evaluate S_jk = Ĉ_s c_j D c_kᵀ, in the arithmetic of the nodes `x`.

    D holds d^(3-2s), or d² ln d at s = 1/2, for the distances d = |x_i - x_k|, and c_j is the
    second difference (1/h_j, -1/h_j - 1/h_(j+1), 1/h_(j+1)).
    `number` converts a ball to that arithmetic, and `log` is its logarithm.
    """
    i, k = np.triu_indices(len(x), 1)
    d = x[k] - x[i]
    D = np.full((len(x), len(x)), number(arb(0)), dtype=x.dtype)
    if 2 * s == 1:
        D[i, k] = D[k, i] = d * d * log(d)
    else:
        D[i, k] = D[k, i] = d ** number(ball(3 - 2 * s))
    inverse_h = 1 / np.diff(x)[:, None]

    def c(A: Array) -> Array:
        return np.diff(np.diff(A, axis=0) * inverse_h, axis=0)

    return c(c(D).T) * number(c_hat(s))


def c_hat(s: Fraction) -> Number:
    """Return Ĉ_s = 1 / (2 Γ(4-2s) cos sπ), or 1/2π at s = 1/2, as a ball."""
    if 2 * s == 1:
        return 1 / (2 * arb.pi())
    return 1 / (2 * ball(4 - 2 * s).gamma() * ball(Fraction(1, 2) - s).sin_pi())


def certified_stiffness(h: Array, s: Fraction, bits: int) -> Array:
    """Evaluate Theorem 1 for the exact lengths `h`, with `bits` proven bits in every entry."""
    size = len(h) - 1
    j, k = np.triu_indices(size)
    if s == 1:  # the other entries are exactly zero, which no ball can prove
        tridiagonal = k - j < 2
        j = j[tridiagonal]
        k = k[tridiagonal]

    def entries() -> Array:
        x = np.cumsum(np.append(arb(0), h))
        return theorem1(x, s, arb, np.log)[j, k]

    S = np.full((size, size), arb(0), dtype=object)
    S[j, k] = S[k, j] = certified(entries, bits, spare=_cancelled_bits(h, s))
    return S


def _cancelled_bits(h: Array, s: Fraction) -> int:
    """Make a first guess at the bits that the formula loses.

    The corner entry is h⁴ times smaller than its terms. As s nears 0, 1/2 or 1, the differences
    also shrink in proportion to the distance of s from that value.
    """
    distance = min(abs(s - special) for special in (0, Fraction(1, 2), 1) if s != special)
    return math.ceil(4 * log2(h.sum() / h.min()) - log2(ball(distance))) + _SPARE_BITS
