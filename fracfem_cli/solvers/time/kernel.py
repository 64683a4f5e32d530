"""The kernel t^(γ-1)/Γ(γ) of the fractional integral, as a sum of exponentials.

It is sin(πγ)/π ∫ ρ^-γ exp(-ρt) dρ. With ρ = exp(x - exp(-x))/until, the trapezoidal rule in x
converges geometrically, for all t up to `until` at once.
"""

import math
from typing import NamedTuple

import numpy as np

from fracfem_cli.numerics.arithmetic import EPS, Array

_MARGIN = 30  # the rule's relative error is below this times exp(-π²/spacing) (empirical)
_ROUGHEST = 1e-4  # a less accurate sum would save hardly a term


class Exponentials(NamedTuple):
    """Σ weights exp(-rates t) + instant δ(t). The first rate is 0, and the others rise."""

    rates: Array
    weights: Array
    instant: float  # the integral of all faster terms

    def transform(self, length: float) -> float:
        """Return the Laplace transform at 1/length, which is about length^γ."""
        return float(self.weights @ (length / (1 + length * self.rates)) + self.instant)


class Kernel:
    """Gives the terms that steps of any length need. At γ = 1 that is the constant 1 alone."""

    def __init__(self, order: float, until: float, tolerance: float) -> None:
        self.order = order
        self._until = until
        self._accuracy = min(max(tolerance, EPS), _ROUGHEST)
        self._spacing = math.pi**2 / math.log(_MARGIN / self._accuracy)
        self._first = -math.log(-math.log(self._accuracy))  # the x below which terms are constant
        self._factor = self._spacing * math.sin(math.pi * min(order, 1 - order)) / math.pi
        self._constant = Exponentials(np.zeros(1), np.ones(1), 0.0)

    def __call__(self, t: float) -> float:
        return float(t ** (self.order - 1) / math.gamma(self.order))

    def terms(self, h: float) -> Exponentials:
        """Return the sum for a step of length h. That for a shorter step has further terms."""
        gamma = self.order
        if gamma == 1:
            return self._constant
        # Taking the terms beyond a rate ρ for instant makes a relative error of (ρh)^-(1+γ).
        last = math.log(self._until / h) - math.log(self._accuracy) / (1 + gamma)
        count = math.ceil((last - self._first) / self._spacing)
        x = self._first + self._spacing * np.arange(count)
        rates = np.exp(x - np.exp(-x)) / self._until
        weights = self._factor * rates ** (1 - gamma) * (1 + np.exp(-x))
        constant = self(self._until) - weights @ np.exp(-rates * self._until)
        instant = self._factor * rates[-1] ** -gamma / math.expm1(gamma * self._spacing)
        return Exponentials(np.append(0, rates), np.append(constant, weights), instant)
