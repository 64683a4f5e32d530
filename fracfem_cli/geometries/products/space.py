"""What the spaces on product meshes share: sampled terms, and nested spaces."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from fracfem_cli.fem.fields import Reaction
from fracfem_cli.fem.loads import Loads
from fracfem_cli.geometries.common.space import FieldT, LocalT, MeshSpace, PotentialT
from fracfem_cli.numerics.arithmetic import Array

from .drift_terms import DriftTerm
from .mirrors import mirrors
from .product_mesh import ProductMesh
from .sampled_terms import SampledTerm


class ProductSpace(MeshSpace[FieldT, LocalT, PotentialT]):
    """A space made by `coarsened` integrates nothing itself: it sums the finer one's integrals."""

    @abstractmethod
    def _product_mesh(self) -> ProductMesh[FieldT]: ...

    @abstractmethod
    def _restricted(self, V: PotentialT, P: csr_array) -> PotentialT:
        """Pᵀ V P."""

    @cached_property
    def _sampling(self) -> ProductMesh[FieldT]:
        return self._product_mesh()

    def _new_loads(self, f: FieldT) -> Loads:
        if self._finer is None:
            return self._integrate_loads(f)
        fine = self._finer.loads(f)
        summing = self._prolongation.T
        return Loads(*(summing @ vector for vector in (fine.values, fine.sizes, fine.errors)))

    def _new_potential(self, V: FieldT) -> PotentialT:
        if self._finer is None:
            return self._integrate_potential(V)
        return self._restricted(self._finer.potential(V), self._prolongation)

    def mirrors(self) -> list[Array]:
        return mirrors(self.grid, self._sampling.lengths)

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

    def interpolation_error(self, values: Array) -> float:
        return self._sampling.interpolation_error(values)

    def variation(self, values: Array) -> float:
        u = values.reshape(self.grid.shape)
        return float(max(np.abs(np.diff(u, axis=k)).sum(axis=k).max() for k in range(u.ndim)))
