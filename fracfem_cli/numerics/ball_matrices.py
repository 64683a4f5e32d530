"""Symmetric matrices in multiple precision, and their scaled float64 copies."""

import numpy as np
from flint import arb, arb_mat

from fracfem_cli.errors import IndefiniteError

from .arithmetic import Array, each, midpoints, working
from .tridiagonal import Tridiagonal


class BallMatrix:
    """A symmetric matrix of balls, with fast products."""

    def __init__(self, entries: Array) -> None:
        self.entries = entries
        self._packed = arb_mat(*entries.shape, entries.ravel().tolist())

    def __matmul__(self, v: Array) -> Array:
        columns = arb_mat(len(v), v.size // len(v), midpoints(v).ravel().tolist())
        return np.array((self._packed * columns).mid().entries(), dtype=object).reshape(v.shape)

    @property
    def diagonal(self) -> Array:
        return np.diagonal(self.entries)


def scaled_floats(A: BallMatrix | Tridiagonal, scale: Array) -> Array:
    """diag(scale) A diag(scale) in float64; A itself may lie outside that range."""
    if isinstance(A, Tridiagonal):
        diagonal, beside = A.diagonal * scale * scale, A.beside * scale[1:] * scale[:-1]
        return Tridiagonal(diagonal.astype(float), beside.astype(float)).dense()
    j, k = np.triu_indices(len(scale))
    result = np.empty(A.entries.shape)
    with working(64):
        result[j, k] = result[k, j] = each(float, A.entries[j, k] * scale[j] * scale[k])
    return result


def inverse_roots(diagonal: Array) -> Array:
    if not (midpoints(diagonal) > 0).all():
        raise IndefiniteError
    return midpoints(each(arb.rsqrt, diagonal))
