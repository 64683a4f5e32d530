"""At s = 1 the operator is local, and S is tridiagonal. A run in time needs many of its factors."""

import numpy as np
from scipy.linalg import lapack

from fracfem_cli.errors import IndefiniteError
from fracfem_cli.fem.operators import Basis, Operator
from fracfem_cli.fem.space import Preconditioned
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.tridiagonal import Tridiagonal

# The rounding of u gives an element a slope of ε over its length, and a residual keeps ε of that.
# Above this share of the interval, that is below any tolerance in time.
_SHORTEST = 1e-20


def suits_a_band(h: Array) -> bool:
    return len(h) > 2 and bool(h.min() > _SHORTEST * h.sum())


class _SecondDifferences:
    """S, applied as differences of slopes. Unlike a sum of its entries, that does not cancel."""

    def __init__(self, h: Array) -> None:
        self._h = h

    def __matmul__(self, vectors: Array) -> Array:
        slopes = np.diff(vectors.T, prepend=0, append=0) / self._h
        return -np.diff(slopes).T


def _pivots(couplings: Array, row_sums: Array) -> Array:
    """Eliminate with the rows' sums, and not their diagonals, in which a short element cancels.

    The matrix has -`couplings` beside its diagonal.
    """
    pivots = []
    carried = 0.0
    for coupling, row_sum in zip([*couplings.tolist(), 0.0], row_sums.tolist(), strict=True):
        excess = row_sum + carried
        pivot = excess + coupling
        if not pivot > 0:
            raise IndefiniteError
        carried = coupling * (excess / pivot)
        pivots.append(pivot)
    return np.array(pivots)


def banded(lengths: Array, coefficient: float, V: Tridiagonal) -> Preconditioned:
    """Factor S + V, which has to be definite. S is the matrix of -coefficient · Δ."""
    h = lengths / coefficient
    energies = 1 / h[:-1] + 1 / h[1:]
    couplings = 1 / h[1:-1] - V.beside
    row_sums = V @ np.ones(len(energies))
    row_sums[[0, -1]] += 1 / h[[0, -1]]
    diagonal = _pivots(couplings, row_sums)
    beside = -couplings / diagonal[:-1]

    def solve(loads: Array) -> Array:
        return lapack.dpttrs(diagonal, beside, loads)[0]

    return Preconditioned(Operator(Basis(), _SecondDifferences(h), V), solve, energies)
