"""The operator with constant coefficients that a space discretises, and its scales of length."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

import numpy as np

from fracfem_cli.numerics.arithmetic import DOUBLE, Arithmetic, Array, Number

_NEWTON_STEPS = 12  # they converge from one side, and within ten for any s


class Term(NamedTuple):
    """coefficient · (-Δ)^s."""

    coefficient: Fraction
    s: Fraction


@dataclass(frozen=True)
class Symbol:
    """κ (-Δ)^s - ν Δ. Wherever a space or a solver says S, it means the matrix of all of this.

    Its strength at a length ℓ is κ ℓ^-2s + ν ℓ^-2: what it makes of a wave of the number 1/ℓ. That
    is what a potential has to be compared with.
    """

    s: Fraction
    diffusion: Fraction = Fraction(1)  # κ
    viscosity: Fraction = Fraction(0)  # ν

    @property
    def is_plain(self) -> bool:
        """Whether it is (-Δ)^s itself."""
        return self.diffusion == 1 and not self.viscosity

    @property
    def terms(self) -> list[Term]:
        """Its one or two powers of -Δ. The first has the highest order, and rules short lengths."""
        if self.s == 1 or not self.viscosity:
            return [Term(self.diffusion + self.viscosity, self.s)]
        terms = [Term(self.diffusion, self.s), Term(self.viscosity, Fraction(1))]
        return terms if self.s > 1 else terms[::-1]

    @property
    def highest_order(self) -> Fraction:
        """The s that it has at the shortest lengths."""
        return self.terms[0].s

    @property
    def lowest_order(self) -> Fraction:
        """The s that it has at the longest lengths."""
        return self.terms[-1].s

    @property
    def log_crossover(self) -> float:
        """The logarithm of the length at which two terms are equally strong; -inf for one term."""
        if len(self.terms) == 1:
            return -math.inf
        return math.log(self.viscosity / self.diffusion) / float(2 - 2 * self.s)

    def strength(self, length: Number, arithmetic: Arithmetic = DOUBLE) -> Number:
        """κ ℓ^-2s + ν ℓ^-2, for a length or an array of them. It may be infinite."""
        number = arithmetic.number
        with np.errstate(over="ignore", divide="ignore"):
            return sum(number(c) * np.power(length, number(-2 * s)) for c, s in self.terms)

    def log_strength(self, log_length: Number) -> Number:
        return reduce(np.logaddexp, self._log_terms(log_length))

    def log_length(self, log_strength: Number) -> Number:
        """Invert `log_strength`. For a small s, the length itself may be beyond float64."""
        alone = [(math.log(c) - log_strength) / float(2 * s) for c, s in self.terms]
        found = reduce(np.maximum, alone)
        for _ in range(_NEWTON_STEPS if len(alone) > 1 else 0):
            found = found + (self.log_strength(found) - log_strength) / (2 * self.order_at(found))
        return found

    def shares(self, log_length: Number) -> list[Number]:
        """The part that each of the `terms` has in the strength."""
        total = self.log_strength(log_length)
        return [np.exp(term - total) for term in self._log_terms(log_length)]

    def order_at(self, log_length: Number) -> Number:
        """The s of the one power of -Δ that it resembles near this length."""
        shares = self.shares(log_length)
        return sum(share * float(term.s) for share, term in zip(shares, self.terms, strict=True))

    def decay(self, shares: Array, length: Number, arithmetic: Arithmetic = DOUBLE) -> Array:
        """How u falls off at these shares of a length from a boundary: like strength^-1/2."""
        number = arithmetic.number
        decay = shares ** number(self.highest_order)
        if len(self.terms) == 1:
            return decay
        high, low = (number(c) * length ** number(-2 * s) for c, s in self.terms)
        rest = shares ** number(2 * (self.highest_order - self.lowest_order))
        return decay * ((high + low) / (high + low * rest)) ** number(0.5)

    def _log_terms(self, log_length: Number) -> list[Number]:
        return [math.log(c) - float(2 * s) * log_length for c, s in self.terms]
