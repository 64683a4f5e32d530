"""S on a triangulation's inner nodes, in each form that the solvers ask for."""

from functools import cached_property

from scipy.sparse import csr_array
from scipy.sparse.linalg import splu

from fracfem_cli.fem.operators import Basis, LinearMap, Operator
from fracfem_cli.fem.space import Preconditioned
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.geometries.triangles.meshes.triangulation import Triangulation
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.sparse_matrix import Sparse


class Stiffness:
    """So far for s = 1 alone."""

    def __init__(self, mesh: Triangulation, symbol: Symbol, dense: bool) -> None:
        assert symbol.s == 1
        self._mesh = mesh
        self._symbol = symbol

    @cached_property
    def _local(self) -> csr_array:
        return float(self._symbol.terms[0].coefficient) * self._mesh.on_unknowns(
            self._mesh.laplacian
        )

    def diagonal(self) -> Array:
        return self._local.diagonal()

    def matrix(self) -> Array:
        return self._local.toarray()

    def product(self) -> LinearMap:
        return self._local

    def preconditioned(self, V: Sparse | None, definite: bool, dense: bool) -> Preconditioned:
        factor = splu((self._local if V is None else self._local + V.matrix).tocsc())
        return Preconditioned(Operator(Basis(), self._local, V), factor.solve, self.diagonal())

    def rough_inverse(self, loads: Array) -> Array:
        """About S⁻¹ times these loads."""
        return self.preconditioned(None, True, False).precondition(loads)

    def stand_in(self) -> csr_array:
        """A sparse matrix that resembles S, to precondition it together with a drift."""
        return self._local
