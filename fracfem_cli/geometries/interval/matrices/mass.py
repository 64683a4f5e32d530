"""The mass matrix, and the tridiagonal matrices of coarser meshes."""

import numpy as np
from scipy.sparse import csr_array

from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.tridiagonal import Tridiagonal


def mass(h: Array) -> Tridiagonal:
    """M_jk = ∫ φ_j φ_k."""
    return Tridiagonal((h[:-1] + h[1:]) / 3, h[1:-1] / 6)


def interpolation(h: Array, kept: Array, coarse_h: Array) -> csr_array:
    """Linear interpolation from the inner coarse nodes to the inner fine ones."""
    split = np.flatnonzero(np.diff(kept) == 2)
    middle = kept[split] + 1
    weights = [np.ones(len(kept)), h[middle] / coarse_h[split], h[middle - 1] / coarse_h[split]]
    rows, columns = [kept, middle, middle], [np.arange(len(kept)), split, split + 1]
    P = csr_array((np.concatenate(weights), (np.concatenate(rows), np.concatenate(columns))))
    return P[1:-1, 1:-1]


def restrict(V: Tridiagonal, P: csr_array) -> Tridiagonal:
    coarse = P.T @ V.sparse() @ P
    return Tridiagonal(coarse.diagonal(), coarse.diagonal(1))
