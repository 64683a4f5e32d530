"""Symmetric tridiagonal matrices, in either arithmetic."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky_banded
from scipy.sparse import csr_array, diags_array

from .arithmetic import Array, Number


@dataclass(frozen=True, eq=False)
class Tridiagonal:
    diagonal: Array
    beside: Array

    def __matmul__(self, v: Array) -> Array:
        shape = (-1,) + (1,) * (v.ndim - 1)
        result, beside = self.diagonal.reshape(shape) * v, self.beside.reshape(shape)
        result[1:] += beside * v[:-1]
        result[:-1] += beside * v[1:]
        return result

    def __add__(self, other: "Tridiagonal") -> "Tridiagonal":
        return Tridiagonal(self.diagonal + other.diagonal, self.beside + other.beside)

    def __mul__(self, factor: Number) -> "Tridiagonal":
        return Tridiagonal(self.diagonal * factor, self.beside * factor)

    def add_to(self, matrix: Array) -> Array:
        """Add this matrix to a dense one, in place."""
        j = np.arange(len(self.diagonal))
        matrix[j, j] += self.diagonal
        matrix[j[1:], j[:-1]] += self.beside
        matrix[j[:-1], j[1:]] += self.beside
        return matrix

    def sparse(self) -> csr_array:
        bands, shape = [self.beside, self.diagonal, self.beside], (len(self.diagonal),) * 2
        return diags_array(bands, offsets=[-1, 0, 1], shape=shape, format="csr")

    def root(self) -> csr_array:
        """Cholesky's factor R, of RᵀR."""
        beside, diagonal = cholesky_banded([np.append(0, self.beside), self.diagonal])
        shape = (len(diagonal),) * 2
        return diags_array([diagonal, beside[1:]], offsets=[0, 1], shape=shape, format="csr")

    def dense(self) -> Array:
        zeros = np.full((len(self.diagonal),) * 2, self.diagonal[0] * 0, dtype=self.diagonal.dtype)
        return self.add_to(zeros)
