"""S on a triangulation's inner nodes, in each form that the solvers ask for."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from fracfem_cli.fem.operators import Basis, Operator
from fracfem_cli.fem.space import Preconditioned
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.geometries.triangles.meshes.triangulation import Triangulation
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.sparse_matrix import Sparse
from fracfem_cli.solvers.linear.direct import factored

from .compressed import Compressed
from .entries import Entries
from .resolvents import Inverse, Resolvents
from .stand_in import stand_in
from .thinness import note_on_entries

# What the roundings of a row's entries add up to, relative to its diagonal. Their signs are random,
# so it is far less than the worst of them, and rows add up in squares. Measured by turning meshes.
_ROW_ROUNDING = 1e-12
_ROW_ERROR = 3e-9  # what their errors make of u where nothing cancels, at most. Measured likewise


class Stiffness:
    """It keeps what it has built. At s = 1, S is sparse whether or not the solver is `dense`."""

    def __init__(self, mesh: Triangulation, symbol: Symbol, dense: bool) -> None:
        self._mesh = mesh
        self._symbol = symbol
        self._dense = dense
        self._is_local = symbol.s == 1
        self._diffusion = float(symbol.diffusion)

    @cached_property
    def _laplacian(self) -> csr_array:
        return self._mesh.on_unknowns(self._mesh.laplacian)

    @cached_property
    def _local(self) -> csr_array:
        """The part of S that is a multiple of -Δ."""
        coefficient = sum(term.coefficient for term in self._symbol.terms if term.s == 1)
        return float(coefficient) * self._laplacian

    @cached_property
    def _mass(self) -> csr_array:
        return self._mesh.on_unknowns(self._mesh.mass)

    @cached_property
    def _cancelling_terms(self) -> Array:
        """About S_jj u_j² over uᵀSu for a smooth u, with the fractional part of S_jj alone."""
        masses = self._mass.diagonal()
        diagonal = masses * (self._laplacian.diagonal() / masses) ** float(self._symbol.s)
        u = self.rough_inverse(masses)
        return (self._diffusion * diagonal * u) * (u / (masses @ u))

    def _accuracy(self, of_entries: float) -> float:
        """That of a solution or an eigenvalue, from that of single entries."""
        magnified = _ROW_ROUNDING * float(np.linalg.norm(self._cancelling_terms))
        return of_entries + _ROW_ERROR + magnified

    @cached_property
    def _entries(self) -> Entries:
        return Entries(self._mesh, self._symbol.s, self._cancelling_terms.sum())

    @cached_property
    def _whole(self) -> Array:
        return self.matrix()

    @cached_property
    def _compressed(self) -> Compressed:
        return Compressed(self._mesh, self._symbol, self._cancelling_terms.sum())

    def diagonal(self) -> Array:
        return self.product().diagonal().copy()

    def matrix(self) -> Array:
        """With each entry from its formula. The caller may change it."""
        if self._is_local:
            return self._local.toarray()
        S = self._entries.dense()
        S *= self._diffusion
        local = self._local.tocoo()
        S[local.row, local.col] += local.data
        return S

    def note(self) -> str:
        """Words on the entries that were computed, if they are less accurate than promised."""
        return "" if self._is_local else note_on_entries(self._mesh, self._entries.rounding)

    def product(self) -> csr_array | Array | Compressed:
        if self._is_local:
            return self._local
        return self._whole if self._dense else self._compressed

    def preconditioned(self, V: Sparse | None, definite: bool, dense: bool) -> Preconditioned:
        if self._is_local:
            return factored(self._local, V, definite)
        if dense:
            return factored(self._whole, V, definite, self._accuracy(self._entries.rounding))
        S = self.product()
        of_entries = S.accuracy if isinstance(S, Compressed) else self._entries.rounding
        return Preconditioned(
            operator=Operator(Basis(), S, V),
            precondition=self._plain_inverse if V is None else self._resolvents.inverse(V),
            energies=self.diagonal(),
            accuracy=self._accuracy(of_entries),
        )

    @cached_property
    def _resolvents(self) -> Resolvents:
        return Resolvents(self._laplacian, self._mass, self._symbol)

    @cached_property
    def _plain_inverse(self) -> Inverse:
        return self._resolvents.inverse(None)

    def rough_inverse(self, loads: Array) -> Array:
        """About S⁻¹ times these loads. It takes no entry of S."""
        return self._plain_inverse(loads)

    def stand_in(self) -> csr_array:
        """A sparse matrix that resembles S, to precondition it together with a drift."""
        return stand_in(self._mesh, self._symbol)
