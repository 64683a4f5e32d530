"""The mass matrix, and the tridiagonal matrices of coarser meshes."""

import numpy as np
from scipy.sparse import csr_array

from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.tridiagonal import Tridiagonal


def mass(h: Array) -> Tridiagonal:
    """Assemble M_jk = ∫ φ_j φ_k on elements of lengths h."""
    return Tridiagonal((h[:-1] + h[1:]) / 3, h[1:-1] / 6)


def interpolation(h: Array, kept: Array, coarse_h: Array) -> csr_array:
    """Return the matrix P of linear interpolation from the inner coarse nodes to the fine ones.

    `kept` lists the fine nodes that the coarse mesh has, with both end points. A coarse element
    must consist of one or two fine ones.
    """
    split = np.flatnonzero(np.diff(kept) == 2)  # the coarse elements with a fine node inside
    middle = kept[split] + 1
    left_weights = h[middle] / coarse_h[split]
    right_weights = h[middle - 1] / coarse_h[split]
    weights = np.concatenate([np.ones(len(kept)), left_weights, right_weights])
    rows = np.concatenate([kept, middle, middle])
    columns = np.concatenate([np.arange(len(kept)), split, split + 1])
    inner = (columns > 0) & (columns < len(coarse_h))
    places = rows[inner] - 1, columns[inner] - 1
    return csr_array((weights[inner], places), shape=(len(h) - 1, len(coarse_h) - 1))


def restrict(V: Tridiagonal, P: csr_array) -> Tridiagonal:
    """Return Pᵀ V P, the matrix of the same form on the coarse mesh."""
    coarse = P.T @ V.sparse() @ P
    return Tridiagonal(coarse.diagonal(), coarse.diagonal(1))
