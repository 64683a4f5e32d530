"""How each kind of mesh divides the unit interval: element lengths to full relative accuracy."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from flint import arb

from fracfem_cli.numerics.arithmetic import DOUBLE, Array, Number, ball, certified, each, working
from fracfem_cli.numerics.gauss_rules import gauss

_FLOAT_BITS = 64  # proven bits of a ball that is to be rounded to float64
_SPARE_BITS = 64  # a first guess at what a length loses as the difference of two nodes
_CONSTANT_BITS = 192  # the working precision of constants that are rounded to float64
# At least so many elements at each end of a beta mesh are not integrated, since its density is
# singular there. On the others a Gauss rule of so many points reaches float64. Both are empirical.
_END_ELEMENTS = 8
_DENSITY_POINTS = 8


@dataclass(frozen=True)
class Grading(ABC):
    """A division of the unit interval into n elements."""

    n: int

    @abstractmethod
    def enclose(self, elements: Array) -> Array:
        """Return balls at the working precision for the lengths of these elements."""

    def balls(self, bits: int, elements: Array | None = None) -> Array:
        """Return the lengths of these elements, by default all, with `bits` proven bits."""
        chosen = np.arange(self.n) if elements is None else elements
        return certified(lambda: self.enclose(chosen), bits, spare=_SPARE_BITS)

    def floats(self) -> Array:
        """Return all lengths in float64."""
        return self.balls(_FLOAT_BITS).astype(float)

    def smallest(self) -> Number:
        """Return the shortest length, as a ball. A graded mesh has it at an end."""
        return self.balls(_FLOAT_BITS, np.array([0, self.n - 1])).min()

    def refined(self) -> "Grading":
        """Return a grading with twice the elements, which keeps every node."""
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
    """List every other node of n elements, from both ends. An odd element stays in the middle."""
    middle = n // 4 * 2
    from_left = np.arange(0, middle + 1, 2)
    from_right = np.arange(n, middle, -2)
    return np.concatenate([from_left, from_right[::-1]])


@dataclass(frozen=True)
class Merged(Grading):
    """Another grading with `every_other_node`."""

    fine: Grading

    def enclose(self, elements: Array) -> Array:
        kept = every_other_node(self.fine.n).tolist()

        def length(e: int) -> Number:
            return self.fine.enclose(np.arange(kept[e], kept[e + 1])).sum()

        return each(length, elements)

    def floats(self) -> Array:
        return np.add.reduceat(self.fine.floats(), every_other_node(self.fine.n)[:-1])

    def refined(self) -> Grading:
        return Bisected(2 * self.n, self)


@dataclass(frozen=True)
class Beta(Grading):
    """The paper's map x = I_y(α, β) at y = j/n, with the regularised incomplete beta function."""

    alpha: Fraction
    beta: Fraction

    def enclose(self, elements: Array) -> Array:
        return each(self._length, elements.astype(object))

    def _length(self, e: int) -> Number:
        """Enclose a length as a difference of two nodes.

        Beyond the mean of the density, y = α/(α+β), the nodes are near 1 and would cancel. They are
        measured from the right there, by I_y(α, β) = 1 - I_(1-y)(β, α).
        """
        alpha = self.alpha
        beta = self.beta
        if (e + 1) * (alpha + beta) > self.n * alpha:
            e = self.n - 1 - e
            alpha, beta = beta, alpha
        return self._node(e + 1, alpha, beta) - self._node(e, alpha, beta)

    def _node(self, j: int, alpha: Fraction, beta: Fraction) -> Number:
        if j == 0:
            return arb(0)
        if j == self.n:
            return arb(1)
        return ball(Fraction(j, self.n)).beta_lower(ball(alpha), ball(beta), regularized=1)

    def floats(self) -> Array:
        """Integrate the map's density over each element, by a Gauss rule.

        Over an element it varies by a factor of at most e, except on the few elements at each
        end, which use the map itself. A symmetric mesh is computed by half, and so is exactly
        symmetric.
        """
        n = self.n
        count = (n + 1) // 2 if self.alpha == self.beta else n
        e = np.arange(count)
        steep_at_left = e < max(_END_ELEMENTS, float(self.alpha))
        steep_at_right = n - 1 - e < max(_END_ELEMENTS, float(self.beta))
        steep = steep_at_left | steep_at_right
        h = np.empty(count)
        h[steep] = self.balls(_FLOAT_BITS, e[steep]).astype(float)
        if not steep.all():
            h[~steep] = self._integrate_density(e[~steep])
        mirrored = h[: n - count][::-1]
        return np.concatenate([h, mirrored])

    def _integrate_density(self, e: Array) -> Array:
        """Integrate y^(a-1) (1-y)^(b-1) / B(a, b) over the elements e.

        Each power is taken relative to its value at the mean of y, which keeps it in range.
        """
        a = self.alpha
        b = self.beta
        n = self.n
        left = float(n * a / (a + b))  # the distances of the mean from both ends, in elements
        right = float(n * b / (a + b))
        with working(_CONSTANT_BITS):
            at_mean = (ball(left) / n) ** ball(a - 1) * (ball(right) / n) ** ball(b - 1)
            scale = float(at_mean * ball(a + b).gamma() / (ball(a).gamma() * ball(b).gamma() * n))
        nodes, weights = gauss(_DENSITY_POINTS, DOUBLE)
        result = np.zeros(len(e))
        for node, complement, weight in zip(nodes, nodes[::-1], weights, strict=True):
            left_factor = _power((e + node) / left, a - 1)
            right_factor = _power((n - 1 - e + complement) / right, b - 1)
            result += weight * (left_factor * right_factor)
        return scale * result


def _power(base: Array, exponent: Fraction) -> Array:
    """Compute base ** exponent, corrected for the rounding of the exponent."""
    rounded = float(exponent)
    remainder = float(exponent - Fraction(rounded))
    result = base**rounded
    if remainder == 0:
        return result
    return result + result * (remainder * np.log(base))


@dataclass(frozen=True)
class Symmetric(Grading):
    """The paper's piecewise power map, x = (2j/n)^α / 2 on the left half; n is even."""

    alpha: Fraction
    beta: Fraction

    def enclose(self, elements: Array) -> Array:
        return each(self._length, elements.astype(object))

    def _length(self, e: int) -> Number:
        power = ball(self.alpha if 2 * e < self.n else self.beta)
        j = min(e, self.n - 1 - e)  # counted from the nearer end
        inner = ball(Fraction(2 * j + 2, self.n)) ** power
        outer = ball(Fraction(2 * j, self.n)) ** power
        return (inner - outer) / 2

    def floats(self) -> Array:
        return np.concatenate([self._half(self.alpha), self._half(self.beta)[::-1]])

    def _half(self, power: Fraction) -> Array:
        """Compute h_j = x_j (1 - (1 - 1/j)^power), from an end point to the middle."""
        j = np.arange(1, self.n // 2 + 1)
        share_of_x = np.append(1.0, -np.expm1(float(power) * np.log1p(-1 / j[1:])))
        return _power(j / j[-1], power) * share_of_x / 2


@dataclass(frozen=True)
class Geometric(Grading):
    """Lengths that grow by a constant factor from each end to the middle.

    Without a `ratio`, the factor makes the end elements n^(α-1) and n^(β-1) times shorter
    than the middle, as on a graded mesh. An element whose index is d away from the middle
    has a length in proportion to exp(-rate · d).
    """

    alpha: Fraction
    beta: Fraction
    ratio: Fraction | None

    def refined(self) -> Grading:
        return Bisected(2 * self.n, self)

    def _rates(self) -> tuple[Number, Number]:
        """Enclose the logarithms of the factors on the left and on the right half."""
        if self.ratio is not None:
            rate = ball(self.ratio).log()
            return rate, rate
        rate = 2 * arb(self.n).log() / (self.n - 1)
        return rate * ball(self.alpha - 1), rate * ball(self.beta - 1)

    def _total(self) -> Number:
        """Enclose the sum of exp(-rate · d) over all elements, by two geometric series."""
        middle_elements = self.n % 2
        first_distance = ball(Fraction(1 + middle_elements, 2))
        terms = self.n // 2
        total = arb(middle_elements)
        for rate in self._rates():
            series = terms if rate == 0 else (-rate * terms).expm1() / (-rate).expm1()
            total += (-rate * first_distance).exp() * series
        return total

    def enclose(self, elements: Array) -> Array:
        left_rate, right_rate = self._rates()
        total = self._total()

        def length(twice_offset: int) -> Number:
            rate = right_rate if twice_offset > 0 else left_rate
            return (-rate * abs(twice_offset) / 2).exp() / total

        return each(length, (2 * elements - (self.n - 1)).astype(object))

    def floats(self) -> Array:
        """Compute h = 2^k · e^r with r small, so that the large part of the exponent is exact."""
        with working(_CONSTANT_BITS):
            left_rate, right_rate = self._rates()
            left_high, left_low = _split(left_rate / arb(2).log())
            right_high, right_low = _split(right_rate / arb(2).log())
            total = float(self._total())
        offsets = np.arange(self.n) - (self.n - 1) / 2
        distances = np.abs(offsets)
        exact_part = -distances * np.where(offsets > 0, right_high, left_high)
        small_part = distances * np.where(offsets > 0, right_low, left_low)
        k = np.floor(exact_part)
        r = (exact_part - k - small_part) * math.log(2)
        return np.ldexp(np.exp(r) / total, k.astype(int))


def _split(value: Number) -> tuple[float, float]:
    """Split a ball into 24 leading bits, whose products with an index are exact, and the rest."""
    high = float(np.float32(float(value)))
    return high, float(value - high)
