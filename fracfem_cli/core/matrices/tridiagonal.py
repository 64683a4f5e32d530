"""Symmetric tridiagonal matrices: the mass matrix, and that of a potential."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array

from ..numbers.arithmetic import Array, Number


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

    def dense(self) -> Array:
        zeros = np.full((len(self.diagonal),) * 2, self.diagonal[0] * 0, dtype=self.diagonal.dtype)
        return self.add_to(zeros)


def mass(h: Array) -> Tridiagonal:
    """M_jk = ∫ φ_j φ_k."""
    return Tridiagonal((h[:-1] + h[1:]) / 3, h[1:-1] / 6)
