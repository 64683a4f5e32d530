"""D = M - G on one axis, where G_jk = ∬ φ_j(x) φ_k(y) exp(-(x-y)²/4τ²) / (2√π τ).

Its explicit formula cancels as Theorem 1 does. Here each pair of elements is integrated by itself,
with an error of about ε min(h, τ), which is all that the stiffness matrix of a box needs.
"""

from itertools import product

import numpy as np
from scipy import special

from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.gauss_rules import gauss
from fracfem_cli.numerics.threads import slices

REACH = 11.5  # in τ: beyond it the kernel is below 5e-15 of its peak
_POINTS, _UP_TO = (3, 5, 8, 24), (0.017, 0.36, 1.8)  # Gauss points, by an element's length in τ
_CHUNK = 2**17  # values of the kernel


class HeatKernel:
    def __init__(self, h: Array) -> None:
        self._h = h
        # Between element e and a later one, as a sum of lengths.
        between = np.cumsum(np.triu(np.broadcast_to(np.roll(h, 1), (len(h),) * 2), 2), axis=1)
        first, second = np.triu_indices(len(h), 1)
        order = np.argsort(between[first, second], kind="stable")
        self._pairs = first[order], second[order], between[first, second][order]

    def defect(self, tau: float) -> Array:
        """D at the inner nodes."""
        h, count = self._h, np.searchsorted(self._pairs[2], REACH * tau)
        first, second, gaps = (array[:count] for array in self._pairs)
        z = np.minimum(h / tau, REACH)
        kinds, upper = np.searchsorted(_UP_TO, z), np.zeros((len(h) + 1,) * 2)
        rules = {kind: _rule(z, z * tau / h, _POINTS[kind]) for kind in np.unique(kinds)}
        both = kinds[first] * len(_POINTS) + kinds[second]
        for (i, (x, left)), (j, (y, right)) in product(rules.items(), repeat=2):
            pairs = np.flatnonzero(both == i * len(_POINTS) + j)
            for part in slices(len(pairs), _CHUNK // (len(x) * len(y))):
                e, f = first[pairs[part]], second[pairs[part]]
                kernel = (x[:, e] + gaps[pairs[part]] / tau)[:, None] + y[:, f]
                np.exp(np.square(kernel, out=kernel) / -4, out=kernel)
                half = np.einsum("ijp,bjp->bip", kernel, right[..., f])
                blocks = np.einsum("aip,bip->abp", left[..., e] * (tau / np.sqrt(4 * np.pi)), half)
                for a, b in product((0, 1), repeat=2):
                    upper[e + 1 - a, f + b] -= blocks[a, b]
        same, across = _own_blocks(h, tau)
        j = np.arange(1, len(h))
        upper[j, j] += (same[:-1] + same[1:]) / 2
        upper[j, j + 1] += across[1:]
        return upper[1:-1, 1:-1] + upper[1:-1, 1:-1].T


def _rule(z: Array, share: Array, count: int) -> tuple[Array, Array]:
    """On the part of each element that is within reach of its nearer end: [point, element] of
    distances to that end, and the weights for the hats of the nearer and the farther end."""
    nodes, weights = (array[:, None] for array in gauss(count))
    return nodes * z, np.array([1 - nodes * share, nodes * share]) * (weights * z)


def _own_blocks(h: Array, tau: float) -> tuple[Array, Array]:
    """Each element with itself, for the same hat and for both, from the kernel's moments."""
    square, tail = (h / (2 * tau)) ** 2, h * special.erfc(h / (2 * tau))
    first = -np.expm1(-square) * tau / np.sqrt(np.pi)
    third = special.gammainc(2, square) / square * tau / (3 * np.sqrt(np.pi))
    return tail / 3 + first - third, tail / 6 + third
