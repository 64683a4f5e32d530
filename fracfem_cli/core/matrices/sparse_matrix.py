"""The mass matrix of a tensor mesh, and that of a potential."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

from scipy import sparse

from ..meshes.grids import Grid
from ..numbers.arithmetic import Array
from .tridiagonal import mass


@dataclass(frozen=True, eq=False)
class Sparse:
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

    def sparse(self) -> sparse.csr_array:
        return self.matrix

    def dense(self) -> Array:
        return self.matrix.toarray()


@dataclass(frozen=True, eq=False)
class SparsePotential(Sparse):
    errors: Array  # estimates for the diagonal
    note: str = ""
    unresolved: Array | None = None  # further errors, which are reported and not refused
    spiked: bool = False  # whether it has a feature that the mesh is far too coarse for


def kronecker_product(factors: Sequence[sparse.csr_array]) -> sparse.csr_array:
    return sparse.csr_array(reduce(lambda a, b: sparse.kron(a, b, "csr"), factors))


def tensor_mass(grid: Grid) -> Sparse:
    whole, kept = (
        kronecker_product([mass(axis.h).sparse() for axis in grid.axes]),
        grid.unknown.ravel(),
    )
    return Sparse(whole if kept.all() else whole[kept][:, kept])
