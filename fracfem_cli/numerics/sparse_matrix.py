"""A symmetric sparse matrix with the operations of a tridiagonal one."""

from dataclasses import dataclass
from functools import cached_property

from scipy import sparse

from .arithmetic import Array


@dataclass(frozen=True, eq=False)
class Sparse:
    """Wraps one of SciPy's matrices, in float64, to stand where a `Tridiagonal` does."""

    matrix: sparse.csr_array

    @cached_property
    def diagonal(self) -> Array:
        return self.matrix.diagonal()

    def __matmul__(self, v: Array) -> Array:
        return self.matrix @ v

    def __add__(self, other: "Sparse") -> "Sparse":
        return Sparse(self.matrix + other.matrix)

    def __mul__(self, factor: float) -> "Sparse":
        return Sparse(self.matrix * factor)

    def scaled(self, factors: Array) -> "Sparse":
        """Multiply both the rows and the columns by these factors."""
        scale = sparse.diags_array(factors, format="csr")
        return Sparse(scale @ self.matrix @ scale)

    def sparse(self) -> sparse.csr_array:
        return self.matrix

    def dense(self) -> Array:
        return self.matrix.toarray()
