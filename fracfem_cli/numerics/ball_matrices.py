"""Symmetric matrices in multiple precision, and their scaled float64 copies."""

import numpy as np
from flint import arb, arb_mat

from fracfem_cli.errors import IndefiniteError

from .arithmetic import Array, each, midpoints, working
from .tridiagonal import Tridiagonal

_BITS_FOR_FLOATS = 64  # enough for a product that is then rounded to float64


class BallMatrix:
    """A symmetric matrix of balls, with fast products."""

    def __init__(self, entries: Array) -> None:
        self.entries = entries
        # Midpoints, since FLINT multiplies no more accurately than the radii warrant.
        self._packed = arb_mat(*entries.shape, entries.ravel().tolist()).mid()

    def __matmul__(self, v: Array) -> Array:
        """Apply the matrix to a vector, or to columns. The result holds midpoints."""
        column_count = v.size // len(v)
        columns = arb_mat(len(v), column_count, midpoints(v).ravel().tolist())
        product = (self._packed * columns).mid()
        return np.array(product.entries(), dtype=object).reshape(v.shape)

    @property
    def diagonal(self) -> Array:
        return np.diagonal(self.entries)


def scaled_floats(A: BallMatrix | Tridiagonal, scale: Array) -> Array:
    """Return diag(scale) A diag(scale) in float64. A itself may lie outside that range."""
    if isinstance(A, Tridiagonal):
        diagonal = A.diagonal * scale * scale
        beside = A.beside * scale[1:] * scale[:-1]
        return Tridiagonal(diagonal.astype(float), beside.astype(float)).dense()
    j, k = np.triu_indices(len(scale))
    with working(_BITS_FOR_FLOATS):
        upper_triangle = each(float, A.entries[j, k] * scale[j] * scale[k])
    result = np.empty(A.entries.shape)
    result[j, k] = upper_triangle
    result[k, j] = upper_triangle
    return result


def inverse_roots(diagonal: Array) -> Array:
    """Return 1/sqrt(diagonal), which scales a definite matrix to a unit diagonal."""
    if not (midpoints(diagonal) > 0).all():
        raise IndefiniteError
    return midpoints(each(arb.rsqrt, diagonal))
