"""A V-cycle on nested meshes, whose coarse matrices are the same form on the coarse mesh."""

from collections.abc import Callable
from fractions import Fraction

import numpy as np
from scipy import sparse

from fracfem_cli.core.arithmetic import Array
from fracfem_cli.core.bases import Basis, Increments
from fracfem_cli.core.forms import hat_energy
from fracfem_cli.core.operators import Direct, Operator, hierarchical
from fracfem_cli.core.tridiagonal import Tridiagonal

_COARSEST = 256  # elements of the mesh that is solved directly
# A Jacobi sweep cannot move two nodes that a much shorter element ties together. The nodes
# around such an element stay until it has been merged.
_TIED = 1 / 4


class VCycle:
    """One damped Jacobi sweep before and after the coarse correction: symmetric and definite."""

    def __init__(self, operator: Operator, s: Fraction) -> None:
        self._operator, basis, potential = operator, operator.basis, operator.potential
        h, kept = basis.h, _kept_nodes(basis.h)
        diagonal = hat_energy(h[:-1], h[1:], s)
        if potential is not None:
            diagonal += np.maximum(potential.diagonal, 0)
        # The scaled matrix's spectrum ends near 2 up to s = 1, and nears 3 as s → 3/2.
        self._weights = (0.65 - 0.2 * max(0, float(s) - 1)) / diagonal
        coarse = type(basis)(np.add.reduceat(h, kept[:-1]))
        self._prolong = _prolongation(basis, kept, coarse.h)
        if potential is not None:
            potential = _restrict(potential, _interpolation(h, kept, coarse.h))
        self._coarse: Callable[[Array], Array]
        if len(coarse.h) <= _COARSEST:
            self._coarse = Direct(coarse, s, potential)
        else:
            self._coarse = VCycle(hierarchical(coarse, s, potential, rough=True), s)

    def _sweep(self, residual: Array) -> Array:
        basis = self._operator.basis
        return basis.coefficients(self._weights * basis.loads(residual))

    def __call__(self, functional: Array) -> Array:
        x = self._sweep(functional)
        x += self._prolong @ self._coarse(self._prolong.T @ (functional - self._operator @ x))
        x += self._sweep(functional - self._operator @ x)
        return x


def _kept_nodes(h: Array) -> Array:
    """Drop every other node of each run of nodes that may go."""
    padded = np.concatenate([[np.inf], h, [np.inf]])
    free = (padded[:-3] >= _TIED * h[:-1]) & (padded[3:] >= _TIED * h[1:])
    if np.count_nonzero(free) < len(free) / 4:  # so steep that waiting would take N levels
        free[:] = True
    index = np.arange(len(free))
    last_fixed = np.maximum.accumulate(np.where(free, -1, index))
    dropped = free & ((index - last_fixed) % 2 == 1)
    return np.flatnonzero(np.concatenate([[True], ~dropped, [True]]))


def _prolongation(basis: Basis, kept: Array, coarse_h: Array) -> sparse.csr_array:
    if not isinstance(basis, Increments):
        return _interpolation(basis.h, kept, coarse_h)
    parent = np.repeat(np.arange(len(coarse_h)), np.diff(kept))
    return sparse.csr_array((basis.h / coarse_h[parent], (np.arange(len(parent)), parent)))


def _interpolation(h: Array, kept: Array, coarse_h: Array) -> sparse.csr_array:
    """Linear interpolation from the inner coarse nodes to the inner fine ones."""
    split = np.flatnonzero(np.diff(kept) == 2)
    middle = kept[split] + 1
    weights = [np.ones(len(kept)), h[middle] / coarse_h[split], h[middle - 1] / coarse_h[split]]
    rows, columns = [kept, middle, middle], [np.arange(len(kept)), split, split + 1]
    P = sparse.csr_array((np.concatenate(weights), (np.concatenate(rows), np.concatenate(columns))))
    return P[1:-1, 1:-1]


def _restrict(V: Tridiagonal, P: sparse.csr_array) -> Tridiagonal:
    coarse = P.T @ V.sparse() @ P
    return Tridiagonal(coarse.diagonal(), coarse.diagonal(1))
