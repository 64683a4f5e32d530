"""The bilinear form in float64, for two families of functions. No entry cancels.

Hats give the stiffness matrix S. Ramps (0 left of an element, 1 right of it) give the matrix K
with S = Dᵀ K D, where D takes nodal values to their increments. With t = 1 - 2s and
E_t(r) = (r^t - 1) / t,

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
from .kernel_integrals import corner_moment, mean_kernel, moments, power_log

FULL_ACCURACY = 1e-16  # the tolerance of the kernel's series that leaves only rounding
_CONSTANT_BITS = 192
# A hat is split if its outer element is this many times longer than its neighbour's whole
# support. Up to this ratio, the entry of the two loses only a few bits.
_LONG_ELEMENT = 4


class _Constants(NamedTuple):
    kappa: float  # κ = (1-2s) Ĉ_s, which has no pole at s = 1/2
    C_over_2s: float
    C: float  # the constant C_s of the singular integral


@lru_cache(maxsize=32)
def _constants(s: Fraction) -> _Constants:
    """Compute the constants from the exact s, and round each once."""
    with working(_CONSTANT_BITS):
        t = ball(1 - 2 * s)
        kappa = 1 / (arb.pi() * ball(4 - 2 * s).gamma() * (t / 2).sinc_pi())
        C_over_2s = kappa * ball(3 - 2 * s) * ball(2 - 2 * s)
        return _Constants(float(kappa), float(C_over_2s), float(C_over_2s * ball(2 * s)))


def _share(a: Array, b: Array, t: float) -> tuple[Array, Array]:
    """Return p = a/(a+b) and E_t(p), which keeps its digits as p nears 1."""
    return a / (a + b), power_log(-np.log1p(b / a), t)


def hat_energy(a: Array, b: Array, s: Fraction) -> Array:
    """Compute S_jj of a hat on elements of lengths a and b, from two terms of one sign."""
    t = float(1 - 2 * s)
    p, E_p = _share(a, b, t)
    q, E_q = _share(b, a, t)
    return -2 * _constants(s).kappa * (a + b) ** t * (E_p / q + E_q / p)


def _ramp_self(a: Array, s: Fraction) -> Array:
    """Compute K_ee for ℓ = 1."""
    t = float(1 - 2 * s)
    return _constants(s).kappa * (float(4 - 2 * s) - 2 * kernel_integrals.kernel(a, t))


def _ramp_touching(a: Array, b: Array, s: Fraction) -> Array:
    """Compute K_ef of neighbouring elements for ℓ = 1."""
    t = float(1 - 2 * s)
    p, E_p = _share(a, b, t)
    q, E_q = _share(b, a, t)
    shape = E_p * p / q + E_q * q / p
    return _ramp_self(a + b, s) + _constants(s).kappa * (a + b) ** t * shape


def _overlapping_hats(a: Array, b: Array, c: Array, s: Fraction) -> Array:
    """Compute S_(j,j+1) of hats on the elements (a, b) and (b, c), as a second difference of K.

    That difference would cancel if c were far longer than a + b. The second hat is then
    the sum of a short one and a multiple of a hat that only touches the first.
    """
    a, c = np.minimum(a, c), np.maximum(a, c)  # a swap, which by symmetry changes no entry
    long = np.flatnonzero(c > _LONG_ELEMENT * (a + b))
    near = c.copy()  # the part of c on which the short hat lives
    near[long] = (a + b)[long]
    result = _second_difference(a, b, near, s)
    if len(long):
        far = (c - near)[long]
        integral = _touching_hats(a[long], b[long], near[long], far, s)
        result[long] -= _constants(s).C * far / c[long] * integral
    return result


def _second_difference(a: Array, b: Array, c: Array, s: Fraction) -> Array:
    """Compute (K_ab - K_bb) + (K_bc - K_ac) for three consecutive elements, with ℓ = a + b + c."""
    length = a + b + c
    x = a / length
    y = b / length
    z = c / length
    K_ac = -_constants(s).C_over_2s * mean_kernel(y, x, z, s, FULL_ACCURACY)
    result = (_ramp_touching(x, y, s) - _ramp_self(y, s)) + (_ramp_touching(y, z, s) - K_ac)
    result *= length ** float(1 - 2 * s)
    return result


def _touching_hats(a: Array, b: Array, c: Array, d: Array, s: Fraction) -> Array:
    """Compute ∬ φ(x) ψ(y) |x-y|^(-1-2s) for hats on the consecutive elements (a, b) and (c, d)."""
    return (
        corner_moment(b, c, s)
        + moments(b, a, c, s, FULL_ACCURACY)[0, 1]
        + moments(c, b, d, s, FULL_ACCURACY)[1, 0]
        + moments(b + c, a, d, s, FULL_ACCURACY)[0, 0]
    )


class ElementPairs(NamedTuple):
    """Pairs of elements, by their positions in a left and a right leaf."""

    left: Array
    right: Array
    values: Array  # a number for each, as [pair, block]


class Form(ABC):
    """The entries for one family of functions. Function i lives on the elements i, …, i + overlap.

    Terms of the kernel's series below `tolerance` are dropped.
    """

    overlap: int

    def __init__(self, s: Fraction, tolerance: float) -> None:
        self.s = s
        self.t = float(1 - 2 * s)
        self.tolerance = tolerance

    @abstractmethod
    def diagonal(self, h: Array) -> Array:
        """Compute the entries (i, i) on elements of lengths h, which may have columns."""

    @abstractmethod
    def beside(self, h: Array) -> Array:
        """Compute the entries (i, i + 1)."""

    @abstractmethod
    def touching(self, h: Array) -> Array:
        """Compute what `apart` needs to know of the elements e and e + 1."""

    @abstractmethod
    def apart(
        self, separated: ElementPairs, touching: ElementPairs, left: Array, right: Array
    ) -> Array:
        """Compute a stack of blocks [i, k, block], correct where k - i ≥ 2 and zero where k < i.

        `left` and `right` hold the lengths of the two sides' elements, as [element, block].
        The values of `separated` are gaps, and those of `touching` the results of that method.
        """

    @abstractmethod
    def kernel(self, r: Array, gap: Array, left: Array, right: Array) -> Array:
        """Evaluate the kernel at distance r · gap between clusters of widths `left` and `right`.

        It is scaled to suit `integrate`. It may overwrite r.
        """

    @abstractmethod
    def integrate(self, samples: Array, nodes: Array, weights: Array, share: Array) -> Array:
        """Integrate each function against polynomials sampled as [..., element, node].

        `share` is an element's length as a share of its cluster's width.
        """


class Hats(Form):
    """The entries of S."""

    overlap = 1

    def diagonal(self, h: Array) -> Array:
        return hat_energy(h[:-1], h[1:], self.s)

    def beside(self, h: Array) -> Array:
        entries = _overlapping_hats(h[:-2].ravel(), h[1:-1].ravel(), h[2:].ravel(), self.s)
        return entries.reshape(h[2:].shape)

    def touching(self, h: Array) -> Array:
        return corner_moment(h[:-1], h[1:], self.s)

    def apart(
        self, separated: ElementPairs, touching: ElementPairs, left: Array, right: Array
    ) -> Array:
        e, f, gap = separated
        by_pair = moments(gap.ravel(), left[e].ravel(), right[f].ravel(), self.s, self.tolerance)
        M = np.zeros((2, 2, len(left), *right.shape))  # [p, q, e, f, block]
        M[:, :, e, f] = by_pair.reshape(2, 2, *gap.shape)
        M[1, 1, touching.left, touching.right] = touching.values
        # A hat is N_1 on its element nearer to the other hat, and N_0 on the farther one.
        block = M[0, 1, :-1, :-1] + M[1, 1, 1:, :-1]
        block += M[0, 0, :-1, 1:]
        block += M[1, 0, 1:, 1:]
        block *= -_constants(self.s).C
        return block

    def kernel(self, r: Array, gap: Array, left: Array, right: Array) -> Array:
        r **= float(-1 - 2 * self.s)
        r *= -_constants(self.s).C * gap**self.t * (left / gap) * (right / gap)
        return r

    def integrate(self, samples: Array, nodes: Array, weights: Array, share: Array) -> Array:
        hat_weights = weights * [nodes, nodes[::-1]]
        halves = samples.reshape(-1, len(nodes)) @ hat_weights.T
        rising, falling = halves.T.reshape(2, *samples.shape[:-1]) * share
        return rising[..., :-1] + falling[..., 1:]


class Ramps(Form):
    """The entries of K, where ℓ is the interval's `length` rounded up to a power of two."""

    overlap = 0

    def __init__(self, s: Fraction, tolerance: float, length: float) -> None:
        super().__init__(s, tolerance)
        self._unit = 2.0 ** -math.ceil(math.log2(length))  # 1/ℓ, exact
        self._scale = self._unit**-self.t  # ℓ^t

    def diagonal(self, h: Array) -> Array:
        return self._scale * _ramp_self(h * self._unit, self.s)

    def beside(self, h: Array) -> Array:
        return self._scale * _ramp_touching(h[:-1] * self._unit, h[1:] * self._unit, self.s)

    def touching(self, h: Array) -> Array:
        return np.zeros_like(h[1:])  # `beside` has the whole entry

    def apart(
        self, separated: ElementPairs, touching: ElementPairs, left: Array, right: Array
    ) -> Array:
        e, f, gap = separated
        a = self._unit * left[e].ravel()
        b = self._unit * right[f].ravel()
        means = mean_kernel(self._unit * gap.ravel(), a, b, self.s, self.tolerance)
        block = np.zeros((len(left), *right.shape))
        block[e, f] = means.reshape(gap.shape) * self._kernel_factor()
        return block

    def kernel(self, r: Array, gap: Array, left: Array, right: Array) -> Array:
        r *= gap * self._unit
        return self._kernel_factor() * kernel_integrals.kernel(r, self.t)

    def integrate(self, samples: Array, nodes: Array, weights: Array, share: Array) -> Array:
        means = samples.reshape(-1, len(nodes)) @ weights
        return means.reshape(samples.shape[:-1])

    def _kernel_factor(self) -> float:
        return -self._scale * _constants(self.s).C_over_2s
