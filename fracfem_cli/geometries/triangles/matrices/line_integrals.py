"""The kernel k(r) = r^(-2-2s) / (1 - 2s), integrated along a line.

A point lies at the distance d from the line, t along it, and r = √(t² + d²) from its origin.
With ε = 1 - 2s, k(r) = r^-3 g(r) and g(r) = r^ε / ε. The sum that gives an entry annihilates r^-3,
so g(r) = (r^ε - 1) / ε serves as well, and has no pole at s = 1/2.
"""

from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from fracfem_cli.numerics.arithmetic import Array

# Up to this |ε| the pole is subtracted. Further out, 1 would swamp r^ε on the smallest triangles.
_NEAR_THE_POLE = 0.1
_LEAST_EPSILON = Fraction(1, 10**30)  # stands for ε = 0
_LEAST_SQUARE = 1e-120  # a smaller r² counts as zero, since its powers would overflow
_SERIES_TERMS = 64  # each is at most about half of the one before
_PIECES = 8192  # with so many, cubics leave less than the rounding


class Radii(NamedTuple):
    """What depends on r alone, and so is shared by the edges at a vertex."""

    inverse: Array  # 1 / r
    power: Array  # r^(ε-2)
    growth: Array  # g(r) / r²

    def take(self, rows: Array) -> "Radii":
        return Radii(*(values[rows] for values in self))

    def transposed(self) -> "Radii":
        return Radii(*(values.T.copy() for values in self))


class LineIntegrals:
    """∫ k from t to infinity is (g(r) / (1 + c) + r^ε G(c)) / r², where c = t / r."""

    def __init__(self, s: Fraction) -> None:
        epsilon = (1 - 2 * s) or _LEAST_EPSILON
        self._epsilon = float(epsilon)
        self._subtracts_the_pole = abs(epsilon) <= _NEAR_THE_POLE
        self._cubics = _cubics_of_G(epsilon)

    def radii(self, squares: Array) -> Radii:
        """Where r = 0, the values are those of r = 1. They only ever multiply d = 0."""
        squares = squares + (squares <= _LEAST_SQUARE)
        inverses = 1 / squares
        if self._subtracts_the_pole:
            excess = np.expm1(self._epsilon / 2 * np.log(squares)) * inverses
            power = excess + inverses
        else:
            excess = power = squares ** (self._epsilon / 2) * inverses
        return Radii(np.sqrt(inverses), power, excess / self._epsilon)

    def size_of_tail(self, squares: Array) -> Array:
        """About the largest term of ∫ k beyond a point whose r² is this."""
        radii = self.radii(squares)
        return np.abs(radii.growth) + radii.power

    def signed_tail(self, t: Array, radii: Radii) -> Array:
        """∫ k from t to the infinity on its side."""
        tail = self._tail(t, radii)
        tail *= np.copysign(1, t)
        return tail

    def _tail(self, t: Array, radii: Radii) -> Array:
        cosines = np.abs(t)
        cosines *= radii.inverse
        within = cosines * _PIECES
        piece = within.astype(np.intp)
        within -= piece
        tail = self._cubics[3].take(piece, mode="clip")
        for coefficients in self._cubics[2::-1]:
            tail *= within
            tail += coefficients.take(piece, mode="clip")
        tail *= radii.power
        cosines += 1
        tail += np.divide(radii.growth, cosines, out=cosines)
        return tail

    def half(self, d: Array) -> Array:
        """∫ k from 0 to infinity."""
        radii = self.radii(d * d)
        return radii.growth + self._cubics[0, 0] * radii.power

    def turning_rate(self, t: Array, d: Array, radii: Radii) -> Array:
        """The derivative of Φ = d⁵ ∫ k from 0 to t, as the point turns about the origin."""
        squares = d * d
        rate = (3 + self._epsilon) * np.abs(t) * (self.half(d) - self._tail(t, radii))
        rate -= radii.growth / radii.inverse
        rate *= squares
        if self._subtracts_the_pole:
            rate += t * t * radii.inverse
        return rate * squares


@lru_cache(maxsize=16)
def _cubics_of_G(epsilon: Fraction) -> Array:
    """Taylor's cubics about c = 0, 1/pieces, ..., 1, as [power, piece]."""
    series = _series_of_G(epsilon)
    x = (1 - np.arange(_PIECES + 1) / _PIECES) / 2
    cubics = []
    for power in range(1, 5):
        cubics.append(polynomial.polyval(x, series))
        series = polynomial.polyder(series, scl=-1 / (2 * _PIECES * power))
    return np.array(cubics)


def _series_of_G(epsilon: Fraction) -> Array:
    """G = (₂F₁(1, 2 - ε; 2 - ε/2; x) / (2 - ε) - 1 / (2 - 2x)) / ε, in powers of x = (1 - c)/2."""
    small = float(epsilon)
    n = np.arange(_SERIES_TERMS - 1)
    factors = np.append(small / (2 - small), -small / (4 + 2 * n - small))
    return np.expm1(np.cumsum(np.log1p(factors))) / (2 * small)
