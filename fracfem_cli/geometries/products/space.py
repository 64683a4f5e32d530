"""What the spaces on product meshes share: kept integrals, sampled terms and coarser spaces."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import ClassVar, Generic, Self, TypeVar

from scipy.sparse import csr_array

from fracfem_cli.fem.fields import Field, Reaction
from fracfem_cli.fem.loads import Loads
from fracfem_cli.fem.meshes import AnyMesh
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.operators import LocalMatrix, PotentialMatrix
from fracfem_cli.fem.space import Space
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.numerics.arithmetic import Array

from .drift_terms import DriftTerm
from .jumps import largest_jump
from .lattice_field import LatticeField
from .product_mesh import ProductMesh
from .projection import projected
from .sampled_terms import SampledTerm

FieldT = TypeVar("FieldT", bound=Field)
LocalT = TypeVar("LocalT", bound=LocalMatrix)
PotentialT = TypeVar("PotentialT", bound=PotentialMatrix)


class ProductSpace(Space[FieldT, LocalT], Generic[FieldT, LocalT, PotentialT]):
    """A space made by `coarsened` integrates nothing itself: it sums the finer one's integrals."""

    _one: FieldT  # the constant 1
    _large: ClassVar[tuple[str, ...]]  # cached properties that are dropped and made again

    def __init__(self, mesh: AnyMesh, symbol: Symbol, method: Method) -> None:
        self.symbol = symbol
        self.s = symbol.s
        self.method = method
        self.arithmetic = method.arithmetic
        self.dense = method.dense(mesh)
        self._finer: Self | None = None
        self._loads: dict[Field, Loads] = {}
        self._potentials: dict[Field, PotentialT] = {}

    def __getstate__(self) -> dict[str, object]:
        """Leave out the fields, which may hold lambdas, and what is large."""
        kept = {name: value for name, value in vars(self).items() if name not in self._large}
        return kept | {"_loads": {}, "_potentials": {}}

    def release(self) -> None:
        for name in self._large:
            vars(self).pop(name, None)

    def remedy(self) -> str:
        return self.method.remedy(self.grid.mesh)

    @abstractmethod
    def _product_mesh(self) -> ProductMesh[FieldT]: ...

    @abstractmethod
    def _integrate_loads(self, f: FieldT) -> Loads: ...

    @abstractmethod
    def _integrate_potential(self, V: FieldT) -> PotentialT: ...

    @abstractmethod
    def _interpolation_to(self, finer: Self) -> csr_array:
        """The matrix P from this space's vectors to those of a finer one."""

    @abstractmethod
    def _restricted(self, V: PotentialT, P: csr_array) -> PotentialT:
        """Pᵀ V P."""

    @cached_property
    def _sampling(self) -> ProductMesh[FieldT]:
        return self._product_mesh()

    @cached_property
    def _prolongation(self) -> csr_array:
        assert self._finer
        return self._interpolation_to(self._finer)

    def loads(self, f: FieldT) -> Loads:
        if f not in self._loads:
            if self._finer is None:
                self._loads[f] = self._integrate_loads(f)
            else:
                fine = self._finer.loads(f)
                summing = self._prolongation.T
                vectors = (fine.values, fine.sizes, fine.errors)
                self._loads[f] = Loads(*(summing @ vector for vector in vectors))
        return self._loads[f]

    def potential(self, V: FieldT) -> PotentialT:
        if V not in self._potentials:
            if self._finer is None:
                self._potentials[V] = self._integrate_potential(V)
            else:
                self._potentials[V] = self._restricted(self._finer.potential(V), self._prolongation)
        return self._potentials[V]

    def hat_integrals(self) -> Array:
        return self.loads(self._one).values

    def moments(self, values: Array) -> Array:
        return self._sampling.moments(values)

    def term_rule(
        self,
        term: Reaction,
        tolerance: float = 0,
        density: float = 1,
        shapes: Sequence[FieldT] = (),
    ) -> SampledTerm:
        fields = shapes or term.shapes
        if term.gradient:
            return DriftTerm(term, self._sampling, self.symbol, tolerance, density, fields)
        return SampledTerm(term, self._sampling, self.s, tolerance, density, fields)

    def projected(self, field: FieldT, lift: Array) -> Array:
        if (values := field.nodal_values(self.grid)) is None:
            moments = self.loads(field).values
            values = projected(self._sampling, field, moments, self.hat_integrals(), lift)
        return (values - lift)[self.grid.inner]

    def largest_jump(self, field: FieldT, values: Array) -> float:
        noise = field.noise_height if isinstance(field, LatticeField) else 0
        return max(largest_jump(self._sampling, field, values), noise)

    def interpolation_error(self, values: Array) -> float:
        return self._sampling.interpolation_error(values)

    def refined(self) -> Self:
        return type(self)(self.grid.mesh.refined(), self.symbol, self.method)

    def coarsened(self) -> Self:
        coarse = type(self)(self.grid.mesh.coarsened(), self.symbol, Method(self.method.task))
        coarse._finer = self  # noqa: SLF001
        return coarse

    def prolonged(self, vectors: Array) -> Array:
        return self._prolongation @ vectors
