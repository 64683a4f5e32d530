"""Symmetric tridiagonal matrices, in either arithmetic."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky_banded
from scipy.sparse import csr_array, diags_array

from .arithmetic import Array, Number


@dataclass(frozen=True, eq=False)
class Tridiagonal:
    diagonal: Array
    beside: Array  # the entries just above the diagonal, and so those just below it

    def __matmul__(self, v: Array) -> Array:
        """Apply the matrix along the first axis of v."""
        diagonal = self.diagonal
        beside = self.beside
        if v.ndim > 1:
            along_first_axis = (-1,) + (1,) * (v.ndim - 1)
            diagonal = diagonal.reshape(along_first_axis)
            beside = beside.reshape(along_first_axis)
        result = diagonal * v
        result[1:] += beside * v[:-1]
        result[:-1] += beside * v[1:]
        return result

    def __add__(self, other: "Tridiagonal") -> "Tridiagonal":
        return Tridiagonal(self.diagonal + other.diagonal, self.beside + other.beside)

    def __mul__(self, factor: Number) -> "Tridiagonal":
        return Tridiagonal(self.diagonal * factor, self.beside * factor)

    def scaled(self, factors: Array) -> "Tridiagonal":
        """Multiply both the rows and the columns by these factors."""
        return Tridiagonal(self.diagonal * factors**2, self.beside * factors[:-1] * factors[1:])

    def add_to(self, matrix: Array) -> Array:
        """Add this matrix to a dense one, in place."""
        j = np.arange(len(self.diagonal))
        matrix[j, j] += self.diagonal
        matrix[j[1:], j[:-1]] += self.beside
        matrix[j[:-1], j[1:]] += self.beside
        return matrix

    def sparse(self) -> csr_array:
        n = len(self.diagonal)
        bands = [self.beside, self.diagonal, self.beside]
        return diags_array(bands, offsets=[-1, 0, 1], shape=(n, n), format="csr")

    def root(self) -> csr_array:
        """Return Cholesky's upper triangular factor R, so that this matrix is RᵀR."""
        n = len(self.diagonal)
        # LAPACK pads the upper band at its start.
        padded_above, diagonal = cholesky_banded([np.append(0, self.beside), self.diagonal])
        return diags_array([diagonal, padded_above[1:]], offsets=[0, 1], shape=(n, n), format="csr")

    def dense(self) -> Array:
        n = len(self.diagonal)
        zero = self.diagonal[0] * 0  # in the arithmetic of the entries
        return self.add_to(np.full((n, n), zero, dtype=self.diagonal.dtype))
