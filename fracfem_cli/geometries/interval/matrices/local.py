"""At s = 1 the operator is local, and S is tridiagonal. A run in time needs many of its factors."""

import numpy as np
from scipy.linalg import lapack

from fracfem_cli.errors import IndefiniteError
from fracfem_cli.fem.operators import Basis, Operator
from fracfem_cli.fem.space import Preconditioned
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.tridiagonal import Tridiagonal

# Elimination loses at most about ε over the shortest element's share of the interval, and far less
# in a short step. Above this share the factor keeps a digit, so that corrections converge.
_SHORTEST = 2e-15


def suits_a_band(h: Array) -> bool:
    return len(h) > 2 and bool(h.min() > _SHORTEST * h.sum())


class _SecondDifferences:
    """S, applied as differences of slopes. Unlike a sum of its entries, that does not cancel."""

    def __init__(self, h: Array) -> None:
        self._h = h

    def __matmul__(self, vectors: Array) -> Array:
        slopes = np.diff(vectors.T, prepend=0, append=0) / self._h
        return -np.diff(slopes).T


def banded(h: Array, V: Tridiagonal) -> Preconditioned:
    """Factor S + V, which has to be definite."""
    energies = 1 / h[:-1] + 1 / h[1:]
    diagonal, beside, failed = lapack.dpttrf(energies + V.diagonal, V.beside - 1 / h[1:-1])
    if failed:
        raise IndefiniteError

    def solve(loads: Array) -> Array:
        return lapack.dpttrs(diagonal, beside, loads)[0]

    return Preconditioned(Operator(Basis(), _SecondDifferences(h), V), solve, energies)
