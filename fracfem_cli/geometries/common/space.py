"""What all our spaces share: kept integrals, initial values, and finer and coarser spaces."""

import math
from abc import abstractmethod
from functools import cached_property
from typing import ClassVar, Generic, Self, TypeVar

import numpy as np
from scipy.sparse import csr_array

from fracfem_cli.fem.fields import Field
from fracfem_cli.fem.loads import Loads
from fracfem_cli.fem.meshes import AnyMesh, Grid
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.operators import LocalMatrix, PotentialMatrix
from fracfem_cli.fem.space import Space
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.numerics.arithmetic import Array, Number

from .elements import SampledMesh
from .jumps import largest_jump
from .lattice_samples import LatticeSamples
from .projection import projected

FieldT = TypeVar("FieldT", bound=Field)
LocalT = TypeVar("LocalT", bound=LocalMatrix)
PotentialT = TypeVar("PotentialT", bound=PotentialMatrix)


class MeshSpace(Space[FieldT, LocalT], Generic[FieldT, LocalT, PotentialT]):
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

    @property
    @abstractmethod
    def _sampling(self) -> SampledMesh: ...

    @abstractmethod
    def _integrate_loads(self, f: FieldT) -> Loads: ...

    @abstractmethod
    def _integrate_potential(self, V: FieldT) -> PotentialT: ...

    @abstractmethod
    def _interpolation_to(self, finer: Self) -> csr_array:
        """The matrix P from this space's vectors to those of a finer one."""

    @cached_property
    def _prolongation(self) -> csr_array:
        assert self._finer
        return self._interpolation_to(self._finer)

    def _new_loads(self, f: FieldT) -> Loads:
        return self._integrate_loads(f)

    def _new_potential(self, V: FieldT) -> PotentialT:
        return self._integrate_potential(V)

    def loads(self, f: FieldT) -> Loads:
        if f not in self._loads:
            self._loads[f] = self._new_loads(f)
        return self._loads[f]

    def potential(self, V: FieldT) -> PotentialT:
        if V not in self._potentials:
            self._potentials[V] = self._new_potential(V)
        return self._potentials[V]

    def hat_integrals(self) -> Array:
        return self.loads(self._one).values

    def moments(self, values: Array) -> Array:
        return self._sampling.moments(values)

    def projected(self, field: FieldT, lift: Array) -> Array:
        if (values := field.nodal_values(self.grid)) is None:
            moments = self.loads(field).values
            values = projected(self._sampling, field, moments, self.hat_integrals(), lift)
        return (values - lift)[self.grid.inner]

    def largest_jump(self, field: FieldT, values: Array) -> float:
        noise = field.noise_height if isinstance(field, LatticeSamples) else 0
        return max(largest_jump(self._sampling, field, values), noise)

    def with_boundary(self, vectors: Array) -> Array:
        values = np.zeros((math.prod(self.grid.shape), *vectors.shape[1:]))
        values[self.grid.inner] = vectors
        return values

    def interpolated(self, grid: Grid, values: Array) -> Array:
        return self.grid.taken_from(grid, values)[self.grid.inner]

    def integral(self, values: Array) -> Number:
        return float(self.hat_integrals() @ values[self.grid.inner])

    def refined(self) -> Self:
        return type(self)(self.grid.mesh.refined(), self.symbol, self.method)

    def coarsened(self) -> Self:
        coarse = type(self)(self.grid.mesh.coarsened(), self.symbol, Method(self.method.task))
        coarse._finer = self  # noqa: SLF001
        return coarse

    def prolonged(self, vectors: Array) -> Array:
        return self._prolongation @ vectors
