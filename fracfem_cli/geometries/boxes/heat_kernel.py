"""D = M - G on one axis, where G_jk = ∬ φ_j(x) φ_k(y) exp(-(x-y)²/4τ²) / (2√π τ).

Its explicit formula cancels as Theorem 1 does. Here each pair of elements is integrated by itself,
with an error of about ε min(h, τ), which is all that the stiffness matrix of a box needs.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import special

from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.gauss_rules import gauss
from fracfem_cli.numerics.threads import slices

REACH = 11.5  # in τ: beyond it the kernel is below 5e-15 of its peak
_POINTS = (3, 5, 8, 24)  # of the Gauss rules
_LONGEST_SERVED = (0.017, 0.36, 1.8)  # in τ, the elements for each rule but the last; empirical
_CHUNK = 2**16  # values of the kernel


class _Rule(NamedTuple):
    """A Gauss rule on the part of each element that is within reach of its nearer end."""

    distances: Array  # to that end, in τ, as [point, element]
    weights: Array  # [hat, point, element], for the hats of the nearer and the farther end


class HeatKernel:
    """The matrices D of one axis, whose elements have the lengths h."""

    def __init__(self, h: Array) -> None:
        self._h = h
        # between[e, f] is the gap from element e to a later one, as a sum of lengths.
        previous_lengths = np.broadcast_to(np.roll(h, 1), (len(h), len(h)))
        between = np.cumsum(np.triu(previous_lengths, 2), axis=1)
        first, second = np.triu_indices(len(h), 1)
        gaps = between[first, second]
        # All pairs of different elements, the nearest first.
        order = np.argsort(gaps, kind="stable")
        self._first = first[order]
        self._second = second[order]
        self._gaps = gaps[order]

    def defect(self, tau: float) -> Array:
        """Assemble D at the inner nodes, for the time τ²."""
        h = self._h
        upper = np.zeros((len(h) + 1, len(h) + 1))  # D is this plus its transpose
        self._subtract_pairs(upper, tau)
        same_hat, both_hats = _within_elements(h, tau)
        j = np.arange(1, len(h))
        upper[j, j] += (same_hat[:-1] + same_hat[1:]) / 2
        upper[j, j + 1] += both_hats[1:]
        return upper[1:-1, 1:-1] + upper[1:-1, 1:-1].T

    def _subtract_pairs(self, upper: Array, tau: float) -> None:
        """Subtract the part of G that comes from pairs of different elements within reach."""
        z = np.minimum(self._h / tau, REACH)  # the length that is integrated, in τ
        kinds = np.searchsorted(_LONGEST_SERVED, z)
        rules = {kind: _rule(z, z * tau / self._h, _POINTS[kind]) for kind in np.unique(kinds)}
        within_reach = slice(np.searchsorted(self._gaps, REACH * tau))
        pair_kinds = kinds[self._first[within_reach]] * len(_POINTS)
        pair_kinds += kinds[self._second[within_reach]]
        for i, j in product(rules, repeat=2):
            pairs = np.flatnonzero(pair_kinds == i * len(_POINTS) + j)
            for part in slices(len(pairs), _CHUNK // (_POINTS[i] * _POINTS[j])):
                self._subtract_alike(upper, tau, pairs[part], rules[i], rules[j])

    def _subtract_alike(
        self, upper: Array, tau: float, pairs: Array, left: _Rule, right: _Rule
    ) -> None:
        """Subtract the integrals over pairs that share a rule on the left and one on the right."""
        e = self._first[pairs]
        f = self._second[pairs]
        to_right_element = left.distances.take(e, -1) + self._gaps[pairs] / tau
        # From distances to values in place, as [left point, right point, pair].
        kernel = to_right_element[:, None] + right.distances.take(f, -1)
        np.square(kernel, out=kernel)
        kernel *= -0.25
        np.exp(kernel, out=kernel)
        inner_integrals = np.einsum("ijp,bjp->bip", kernel, right.weights.take(f, -1))
        left_weights = left.weights.take(e, -1) * (tau / np.sqrt(4 * np.pi))
        blocks = np.einsum("aip,bip->abp", left_weights, inner_integrals)
        nearer_nodes = (e + 1) * len(upper) + f  # as a flat index
        for a, b in product((0, 1), repeat=2):
            upper.reshape(-1)[nearer_nodes - a * len(upper) + b] -= blocks[a, b]


def _rule(z: Array, share: Array, count: int) -> _Rule:
    """Place `count` Gauss points on the lengths z, which are these shares of their elements."""
    nodes, weights = gauss(count)
    farther_hat = nodes[:, None] * share
    hats = np.array([1 - farther_hat, farther_hat])
    return _Rule(nodes[:, None] * z, hats * (weights[:, None] * z))


def _within_elements(h: Array, tau: float) -> tuple[Array, Array]:
    """Compute the part of D from each element with itself, from the kernel's moments.

    The first result is for one hat with itself, and the second for the element's two hats.
    """
    half_length = h / (2 * tau)
    square = half_length**2
    tail = h * special.erfc(half_length)
    first_moment = -np.expm1(-square) * tau / np.sqrt(np.pi)
    third_moment = special.gammainc(2, square) / square * tau / (3 * np.sqrt(np.pi))
    return tail / 3 + first_moment - third_moment, tail / 6 + third_moment
