"""How each kind of mesh divides the unit interval: element lengths to full relative accuracy."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from flint import arb

from fracfem_cli.numerics.arithmetic import DOUBLE, Array, Number, ball, certified, each, working
from fracfem_cli.numerics.gauss_rules import gauss


@dataclass(frozen=True)
class Grading(ABC):
    n: int

    @abstractmethod
    def enclose(self, elements: Array) -> Array:
        """Balls at the working precision for the lengths of these elements."""

    def balls(self, bits: int, elements: Array | None = None) -> Array:
        chosen = np.arange(self.n) if elements is None else elements
        return certified(lambda: self.enclose(chosen), bits, spare=64)

    def floats(self) -> Array:
        return self.balls(64).astype(float)

    def smallest(self) -> Number:
        """The shortest element, as a ball. A graded mesh has it at an end."""
        return self.balls(64, np.array([0, self.n - 1])).min()

    def refined(self) -> "Grading":
        """Twice the elements, with every node kept."""
        return replace(self, n=2 * self.n)


@dataclass(frozen=True)
class Bisected(Grading):
    """Another grading with each element cut in half."""

    coarse: Grading

    def enclose(self, elements: Array) -> Array:
        return self.coarse.enclose(elements // 2) / 2

    def floats(self) -> Array:
        return np.repeat(self.coarse.floats() / 2, 2)

    def refined(self) -> Grading:
        return Bisected(2 * self.n, self)


def every_other_node(n: int) -> Array:
    """Counted from both ends of n elements. An odd element stays in the middle."""
    middle = n // 4 * 2
    return np.concatenate([np.arange(0, middle + 1, 2), np.arange(n, middle, -2)[::-1]])


@dataclass(frozen=True)
class Merged(Grading):
    """Another grading with `every_other_node`."""

    fine: Grading

    def enclose(self, elements: Array) -> Array:
        kept = every_other_node(self.fine.n).tolist()
        return each(lambda e: self.fine.enclose(np.arange(kept[e], kept[e + 1])).sum(), elements)

    def floats(self) -> Array:
        return np.add.reduceat(self.fine.floats(), every_other_node(self.fine.n)[:-1])

    def refined(self) -> Grading:
        return Bisected(2 * self.n, self)


@dataclass(frozen=True)
class Beta(Grading):
    """The paper's map x = I_y(α, β) at y = j/n."""

    alpha: Fraction
    beta: Fraction

    def enclose(self, elements: Array) -> Array:
        def length(e: int) -> Number:
            alpha, beta = self.alpha, self.beta
            if (e + 1) * (alpha + beta) > self.n * alpha:  # I_y(α, β) = 1 - I_(1-y)(β, α)
                e, alpha, beta = self.n - 1 - e, beta, alpha
            return share(e + 1, alpha, beta) - share(e, alpha, beta)

        def share(j: int, alpha: Fraction, beta: Fraction) -> Number:
            if j in (0, self.n):
                return arb(j // self.n)
            return ball(Fraction(j, self.n)).beta_lower(ball(alpha), ball(beta), regularized=1)

        return each(length, elements.astype(object))

    def floats(self) -> Array:
        """Gauss quadrature of the map's density, which over an element varies by a factor
        of at most e, except on the few elements at each end that use the map itself."""
        n = self.n
        count = (n + 1) // 2 if self.alpha == self.beta else n
        e = np.arange(count)
        steep = (e < max(8, float(self.alpha))) | (n - 1 - e < max(8, float(self.beta)))
        h = np.empty(count)
        h[steep] = self.balls(64, e[steep]).astype(float)
        if not steep.all():
            h[~steep] = self._integrate_density(e[~steep])
        return np.concatenate([h, h[: n - count][::-1]])

    def _integrate_density(self, e: Array) -> Array:
        a, b, n = self.alpha, self.beta, self.n
        left, right = float(n * a / (a + b)), float(n * b / (a + b))
        with working(192):
            peak = (ball(left) / n) ** ball(a - 1) * (ball(right) / n) ** ball(b - 1)
            scale = float(peak * ball(a + b).gamma() / (ball(a).gamma() * ball(b).gamma() * n))
        nodes, weights = gauss(8, DOUBLE)
        result = np.zeros(len(e))
        for node, rest, weight in zip(nodes, nodes[::-1], weights, strict=True):
            density = _power((e + node) / left, a - 1) * _power((n - 1 - e + rest) / right, b - 1)
            result += weight * density
        return scale * result


def _power(base: Array, exponent: Fraction) -> Array:
    """base ** exponent, corrected for the rounding of the exponent."""
    rest = float(exponent - Fraction(float(exponent)))
    result = base ** float(exponent)
    return result + result * (rest * np.log(base)) if rest else result


@dataclass(frozen=True)
class Symmetric(Grading):
    """The paper's piecewise power map, x = (2j/n)^α / 2 on the left half; n is even."""

    alpha: Fraction
    beta: Fraction

    def enclose(self, elements: Array) -> Array:
        def length(e: int) -> Number:
            power = ball(self.alpha if 2 * e < self.n else self.beta)
            j = min(e, self.n - 1 - e)
            inner = ball(Fraction(2 * j + 2, self.n)) ** power
            return (inner - ball(Fraction(2 * j, self.n)) ** power) / 2

        return each(length, elements.astype(object))

    def floats(self) -> Array:
        def half(power: Fraction) -> Array:
            j = np.arange(1, self.n // 2 + 1)
            rise = np.append(1.0, -np.expm1(float(power) * np.log1p(-1 / j[1:])))
            return _power(j / j[-1], power) * rise / 2

        return np.concatenate([half(self.alpha), half(self.beta)[::-1]])


@dataclass(frozen=True)
class Geometric(Grading):
    """Lengths that grow by a constant factor from each end to the middle.

    Without a `ratio`, the factor makes the end elements n^(α-1) and n^(β-1) times shorter
    than the middle, as on a graded mesh.
    """

    alpha: Fraction
    beta: Fraction
    ratio: Fraction | None

    def refined(self) -> Grading:
        return Bisected(2 * self.n, self)

    def _rates(self) -> list[Number]:
        if self.ratio is not None:
            return [ball(self.ratio).log()] * 2
        rate = 2 * arb(self.n).log() / (self.n - 1)
        return [rate * ball(self.alpha - 1), rate * ball(self.beta - 1)]

    def _sum(self) -> Number:
        result, first = arb(self.n % 2), ball(Fraction(1 + self.n % 2, 2))
        for rate in self._rates():
            terms = self.n // 2
            series = terms if rate == 0 else (-rate * terms).expm1() / (-rate).expm1()
            result += (-rate * first).exp() * series
        return result

    def enclose(self, elements: Array) -> Array:
        rates, scale = self._rates(), self._sum()
        offsets = (2 * elements - (self.n - 1)).astype(object)
        return each(lambda d: (-rates[d > 0] * abs(d) / 2).exp() / scale, offsets)

    def floats(self) -> Array:
        # h = 2^k · e^r with r small: the large part of the exponent is never rounded.
        offsets = np.arange(self.n) - (self.n - 1) / 2
        with working(192):
            rates, scale = [r / arb(2).log() for r in self._rates()], float(self._sum())
            high = [float(np.float32(float(r))) for r in rates]
            low = [float(r - h) for r, h in zip(rates, high, strict=True)]
        side = (offsets > 0).astype(int)
        exponent = -np.abs(offsets) * np.take(high, side)
        whole = np.floor(exponent)
        rest = (exponent - whole - np.abs(offsets) * np.take(low, side)) * math.log(2)
        return np.ldexp(np.exp(rest) / scale, whole.astype(int))
