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
from typing import NamedTuple

import numpy as np
from flint import arb

from fracfem_cli.numerics.arithmetic import Array, ball, working

from . import kernel_integrals
from .kernel_integrals import corner_moment, mean_kernel, power_log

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
    both = power_log(log_p, t) / q + power_log(log_q, t) / p
    return -2 * _constants(s)[0] * (a + b) ** t * both


def _ramp_self(a: Array, s: Fraction) -> Array:
    """K_ee for ℓ = 1."""
    return _constants(s)[0] * (float(4 - 2 * s) - 2 * kernel_integrals.kernel(a, float(1 - 2 * s)))


def _ramp_touching(a: Array, b: Array, s: Fraction) -> Array:
    """K_ef of neighbouring elements for ℓ = 1."""
    t = float(1 - 2 * s)
    p, q, log_p, log_q = _log_shares(a, b)
    both = power_log(log_p, t) * p / q + power_log(log_q, t) * q / p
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
    across = -_constants(s)[1] * mean_kernel(y, x, z, s, FULL_ACCURACY)
    result = (_ramp_touching(x, y, s) - _ramp_self(y, s)) + (_ramp_touching(y, z, s) - across)
    result *= scale ** float(1 - 2 * s)
    if len(long):
        a, b, near, far = a[long], b[long], near[long], (c - near)[long]
        touching = (
            corner_moment(b, near, s)
            + kernel_integrals.moments(b, a, near, s, FULL_ACCURACY)[0, 1]
            + kernel_integrals.moments(near, b, far, s, FULL_ACCURACY)[1, 0]
            + kernel_integrals.moments(b + near, a, far, s, FULL_ACCURACY)[0, 0]
        )
        result[long] -= _constants(s)[2] * far / c[long] * touching
    return result


class Couples(NamedTuple):
    """Positions of elements in two leaves, and a number for each as [pair, block]."""

    left: Array
    right: Array
    data: Array


class Form(ABC):
    """Entries for one family. Function i lives on the elements i, …, i + overlap."""

    overlap: int

    def __init__(self, s: Fraction, tolerance: float) -> None:
        self.s, self.t, self.tolerance = s, float(1 - 2 * s), tolerance

    @abstractmethod
    def diagonal(self, h: Array) -> Array:
        """Entries (i, i) for the elements `h`."""

    @abstractmethod
    def beside(self, h: Array) -> Array:
        """Entries (i, i + 1)."""

    @abstractmethod
    def touching(self, h: Array) -> Array:
        """What `apart` needs to know of the elements e and e + 1."""

    @abstractmethod
    def apart(self, separated: Couples, touching: Couples, left: Array, right: Array) -> Array:
        """A stack of blocks [i, k, block], right where k - i ≥ 2 and zero where k < i.

        `left` and `right` hold the lengths of the two sides' elements, as [element, block].
        `separated` carries gaps, and `touching` the results of that method.
        """

    @abstractmethod
    def kernel(self, r: Array, gap: Array, left: Array, right: Array) -> Array:
        """The kernel at distance r · gap between clusters of these widths, scaled to suit
        `integrate`. It may overwrite r."""

    @abstractmethod
    def integrate(self, samples: Array, nodes: Array, weights: Array, share: Array) -> Array:
        """Each function's integral against polynomials sampled as [..., element, node].

        `share` is an element's length as a share of its cluster's width.
        """


class Hats(Form):
    overlap = 1

    def diagonal(self, h: Array) -> Array:
        return hat_energy(h[:-1], h[1:], self.s)

    def beside(self, h: Array) -> Array:
        return _overlapping_hats(h[:-2], h[1:-1], h[2:], self.s)

    def touching(self, h: Array) -> Array:
        return corner_moment(h[:-1], h[1:], self.s)

    def apart(self, separated: Couples, touching: Couples, left: Array, right: Array) -> Array:
        e, f, gap = separated
        lengths = gap.ravel(), left[e].ravel(), right[f].ravel()
        moments = kernel_integrals.moments(*lengths, self.s, self.tolerance)
        M = np.zeros((2, 2, len(left), *right.shape))
        M[:, :, e, f] = moments.reshape(2, 2, *gap.shape)
        M[1, 1, touching.left, touching.right] = touching.data
        block = M[0, 1, :-1, :-1] + M[1, 1, 1:, :-1]
        block += M[0, 0, :-1, 1:]
        block += M[1, 0, 1:, 1:]
        block *= -_constants(self.s)[2]
        return block

    def kernel(self, r: Array, gap: Array, left: Array, right: Array) -> Array:
        r **= float(-1 - 2 * self.s)
        r *= -_constants(self.s)[2] * gap**self.t * (left / gap) * (right / gap)
        return r

    def integrate(self, samples: Array, nodes: Array, weights: Array, share: Array) -> Array:
        halves = samples.reshape(-1, len(nodes)) @ (weights * [nodes, nodes[::-1]]).T
        rising, falling = halves.T.reshape(2, *samples.shape[:-1]) * share
        return rising[..., :-1] + falling[..., 1:]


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

    def touching(self, h: Array) -> Array:
        return np.zeros(len(h) - 1)  # `beside` has the whole entry

    def apart(self, separated: Couples, touching: Couples, left: Array, right: Array) -> Array:
        e, f, gap = separated
        between, a, b = (self._unit * array.ravel() for array in (gap, left[e], right[f]))
        means = mean_kernel(between, a, b, self.s, self.tolerance)
        block = np.zeros((len(left), *right.shape))
        block[e, f] = means.reshape(gap.shape) * (-self._scale * _constants(self.s)[1])
        return block

    def kernel(self, r: Array, gap: Array, left: Array, right: Array) -> Array:
        r *= gap * self._unit
        return (-self._scale * _constants(self.s)[1]) * kernel_integrals.kernel(r, self.t)

    def integrate(self, samples: Array, nodes: Array, weights: Array, share: Array) -> Array:
        return (samples.reshape(-1, len(nodes)) @ weights).reshape(samples.shape[:-1])
