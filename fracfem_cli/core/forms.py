"""The bilinear form in float64, for two families of functions. No entry cancels.

Hats give the stiffness matrix S. Ramps (0 left of an element, 1 right of it) give the matrix K
with S = Dᵀ K D, where D takes nodal values to their increments. With t = 1 - 2s,

    S_jk = -C_s ∬ φ_j(x) φ_k(y) |x-y|^(-1-2s)      for |j-k| ≥ 2,
    K_ef = -C_s/2s · mean of E_t(|x-y| / ℓ) ℓ^t    over the elements e ≠ f.

Any length ℓ gives the same S. One that is no shorter than the interval makes K positive definite.
"""

import math
from abc import ABC, abstractmethod
from fractions import Fraction
from functools import lru_cache

import numpy as np
from flint import arb

from fracfem_cli.core import pairs
from fracfem_cli.core.arithmetic import Array, ball, working

FULL_ACCURACY = 1e-16


@lru_cache(maxsize=32)
def _constants(s: Fraction) -> tuple[float, float, float]:
    """κ = (1-2s) Ĉ_s, C_s/2s and C_s, from the exact s."""
    with working(192):
        t = ball(1 - 2 * s)
        kappa = 1 / (arb.pi() * ball(4 - 2 * s).gamma() * (t / 2).sinc_pi())
        A = kappa * ball(3 - 2 * s) * ball(2 - 2 * s)
        return float(kappa), float(A), float(A * ball(2 * s))


def _log_shares(a: Array, b: Array) -> tuple[Array, Array, Array, Array]:
    """p = a/(a+b), q = b/(a+b) and their logarithms."""
    return a / (a + b), b / (a + b), -np.log1p(b / a), -np.log1p(a / b)


def hat_energy(a: Array, b: Array, s: Fraction) -> Array:
    """S_jj of a hat on elements of lengths a and b: two terms of one sign."""
    t = float(1 - 2 * s)
    p, q, log_p, log_q = _log_shares(a, b)
    both = pairs.power_log(log_p, t) / q + pairs.power_log(log_q, t) / p
    return -2 * _constants(s)[0] * (a + b) ** t * both


def _ramp_self(a: Array, s: Fraction) -> Array:
    """K_ee for ℓ = 1."""
    return _constants(s)[0] * (float(4 - 2 * s) - 2 * pairs.kernel(a, float(1 - 2 * s)))


def _ramp_touching(a: Array, b: Array, s: Fraction) -> Array:
    """K_ef of neighbouring elements for ℓ = 1."""
    t = float(1 - 2 * s)
    p, q, log_p, log_q = _log_shares(a, b)
    both = pairs.power_log(log_p, t) * p / q + pairs.power_log(log_q, t) * q / p
    return _ramp_self(a + b, s) + _constants(s)[0] * (a + b) ** t * both


def _overlapping_hats(a: Array, b: Array, c: Array, s: Fraction) -> Array:
    """S_(j,j+1) of hats on the elements (a, b) and (b, c), as a second difference of K.

    That difference would cancel if c were far longer than a + b. The second hat is then
    the sum of a short one and a multiple of a hat that only touches the first.
    """
    a, c = np.minimum(a, c), np.maximum(a, c)
    long = np.flatnonzero(c > 4 * (a + b))
    near = c.copy()
    near[long] = (a + b)[long]
    scale = a + b + near
    x, y, z = a / scale, b / scale, near / scale
    across = -_constants(s)[1] * pairs.mean_kernel(y, x, z, s, FULL_ACCURACY)
    result = (_ramp_touching(x, y, s) - _ramp_self(y, s)) + (_ramp_touching(y, z, s) - across)
    result *= scale ** float(1 - 2 * s)
    if len(long):
        a, b, near, far = a[long], b[long], near[long], (c - near)[long]
        touching = (
            pairs.corner_moment(b, near, s)
            + pairs.moments(b, a, near, s, FULL_ACCURACY)[0, 1]
            + pairs.moments(near, b, far, s, FULL_ACCURACY)[1, 0]
            + pairs.moments(b + near, a, far, s, FULL_ACCURACY)[0, 0]
        )
        result[long] -= _constants(s)[2] * far / c[long] * touching
    return result


class Form(ABC):
    """Entries for one family. Function i lives on the elements i, …, i + overlap."""

    overlap: int

    def __init__(self, s: Fraction, tolerance: float) -> None:
        self.s, self.t, self.tolerance = s, float(1 - 2 * s), tolerance

    @abstractmethod
    def diagonal(self, h: Array) -> Array:
        """Entries (i, i) for the elements `h`, which run along the first axis."""

    @abstractmethod
    def beside(self, h: Array) -> Array:
        """Entries (i, i + 1)."""

    @abstractmethod
    def apart(self, gap: Array, left: Array, right: Array, distance: Array) -> Array:
        """A stack of blocks [i, k, block], right where k - i ≥ 2 and zero where k < i.

        `left` and `right` hold the elements of the two sides. For each pair of elements,
        `gap` is the length between them and `distance` the difference of their numbers.
        """

    @abstractmethod
    def kernel(self, r: Array, left: Array, right: Array) -> Array:
        """The kernel at distance r between clusters of these widths, scaled to suit `integrate`."""

    @abstractmethod
    def integrate(self, samples: Array, nodes: Array, weights: Array, share: Array) -> Array:
        """Each function's integral against polynomials sampled as [..., element, node].

        `share` is an element's length as a share of its cluster's width.
        """

    def _separated(
        self, gap: Array, left: Array, right: Array, distance: Array
    ) -> tuple[Array, Array, tuple[Array, Array, Array, Fraction, float]]:
        """The pairs of elements that do not touch, nearest first, and integrals' arguments."""
        order = np.argsort(distance, axis=None, kind="stable")[np.count_nonzero(distance < 2) :]
        e, f = np.divmod(order, len(distance))
        return e, f, (gap[e, f].ravel(), left[e].ravel(), right[f].ravel(), self.s, self.tolerance)


class Hats(Form):
    overlap = 1

    def diagonal(self, h: Array) -> Array:
        return hat_energy(h[:-1], h[1:], self.s)

    def beside(self, h: Array) -> Array:
        return _overlapping_hats(h[:-2], h[1:-1], h[2:], self.s)

    def apart(self, gap: Array, left: Array, right: Array, distance: Array) -> Array:
        M = np.zeros((2, 2, *gap.shape))
        e, f, arguments = self._separated(gap, left, right, distance)
        M[:, :, e, f] = pairs.moments(*arguments).reshape(2, 2, len(e), gap.shape[2])
        e, f = np.nonzero(distance == 1)
        M[1, 1, e, f] = pairs.corner_moment(left[e], right[f], self.s)
        block = M[0, 1, :-1, :-1] + M[1, 1, 1:, :-1]
        block += M[0, 0, :-1, 1:]
        block += M[1, 0, 1:, 1:]
        block *= -_constants(self.s)[2]
        return block

    def kernel(self, r: Array, left: Array, right: Array) -> Array:
        values = r**self.t
        values *= (-_constants(self.s)[2] * left) / r
        values *= right / r
        return values

    def integrate(self, samples: Array, nodes: Array, weights: Array, share: Array) -> Array:
        rising, falling = samples @ (weights * nodes), samples @ (weights * nodes[::-1])
        return (rising * share)[..., :-1] + (falling * share)[..., 1:]


class Ramps(Form):
    overlap = 0

    def __init__(self, s: Fraction, tolerance: float, length: float) -> None:
        super().__init__(s, tolerance)
        self._unit = 2.0 ** -math.ceil(math.log2(length))  # 1/ℓ, exact
        self._scale = self._unit**-self.t

    def diagonal(self, h: Array) -> Array:
        return self._scale * _ramp_self(h * self._unit, self.s)

    def beside(self, h: Array) -> Array:
        return self._scale * _ramp_touching(h[:-1] * self._unit, h[1:] * self._unit, self.s)

    def apart(self, gap: Array, left: Array, right: Array, distance: Array) -> Array:
        unit, block = self._unit, np.zeros(gap.shape)
        e, f, arguments = self._separated(gap * unit, left * unit, right * unit, distance)
        block[e, f] = pairs.mean_kernel(*arguments).reshape(len(e), gap.shape[2])
        block *= -self._scale * _constants(self.s)[1]
        return block

    def kernel(self, r: Array, left: Array, right: Array) -> Array:
        return (-self._scale * _constants(self.s)[1]) * pairs.kernel(r * self._unit, self.t)

    def integrate(self, samples: Array, nodes: Array, weights: Array, share: Array) -> Array:
        return samples @ weights
