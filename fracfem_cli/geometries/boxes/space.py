"""Bilinear or trilinear elements on a union of boxes, in float64."""

from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from fracfem_cli.fem.equations import Galerkin
from fracfem_cli.fem.loads import Loads
from fracfem_cli.fem.meshes import Grid
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.norms import Error, ExactWork
from fracfem_cli.fem.operators import Basis, Operator
from fracfem_cli.fem.space import Preconditioned
from fracfem_cli.geometries.interval.matrices.mass import mass
from fracfem_cli.geometries.products.space import ProductSpace
from fracfem_cli.numerics.arithmetic import Array, largest
from fracfem_cli.numerics.sparse_matrix import Sparse
from fracfem_cli.numerics.tensors import kronecker_product
from fracfem_cli.solvers.linear.direct import ScaledFactor

from . import norms
from .cubature import BoxConstant, BoxField
from .fast_diagonalisation import FastDiagonalisation
from .grids import BoxGrid, TensorMesh
from .kronecker import ACCURACY, ROUGH_STEP, KroneckerSum
from .loads import SparsePotential, box_load_vector, box_weighted_mass, tensor_mass
from .sampling import SampledBoxes

_BATCH = 2**16  # values that go through a product together
_PROBES = 64


class OnUnknowns:
    """A map of stacked arrays over the bounding box, for vectors of the unknowns or columns."""

    def __init__(self, apply: Callable[[Array], Array], unknown: Array) -> None:
        self._apply, self._unknown = apply, unknown

    def __matmul__(self, vectors: Array) -> Array:
        rows, kept = np.atleast_2d(vectors.T), self._unknown.ravel()
        result, step = np.empty(rows.shape), max(1, _BATCH // kept.size)
        for start in range(0, len(rows), step):
            stack = np.zeros((len(rows[start : start + step]), kept.size))
            stack[:, kept] = rows[start : start + step]
            stack = self._apply(stack.reshape(-1, *self._unknown.shape))
            result[start : start + step] = stack.reshape(-1, kept.size)[:, kept]
        return result.T.reshape(vectors.shape)

    __call__ = __matmul__


class BoxSpace(ProductSpace[BoxField, Sparse, SparsePotential]):
    grid: BoxGrid
    mass: Sparse
    repeats = True
    _large = ("_sum", "_rough", "_plain_inverse", "_sampling")
    _one = BoxConstant(1.0)

    def __init__(self, mesh: TensorMesh, s: Fraction, method: Method) -> None:
        super().__init__(mesh, s, method)
        self.grid = mesh.grid()
        self.unit = self.grid.length ** float(-2 * s)
        self.mass = tensor_mass(self.grid)
        self.iterates = not self.dense

    # The operator

    @cached_property
    def _sum(self) -> KroneckerSum:
        return KroneckerSum(self.grid.lengths, self.s)

    @cached_property
    def _rough(self) -> OnUnknowns:
        rough = KroneckerSum(self.grid.lengths, self.s, ROUGH_STEP)
        return OnUnknowns(rough.times, self.grid.unknown)

    @cached_property
    def _diagonal(self) -> Array:
        return self._sum.diagonal()[self.grid.unknown.ravel()]

    def diagonal(self) -> Array:
        return self._diagonal

    def matrix(self) -> Array:
        return self._sum.dense(self.grid.unknown.ravel())

    def stiffness(self) -> Operator:
        return Operator(Basis(), OnUnknowns(self._sum.times, self.grid.unknown), None)

    def mass_root(self) -> csr_array:
        roots = [mass(h).root() for h in self.grid.lengths]
        return kronecker_product(roots)[:, self.grid.unknown.ravel()]

    def _inverse(self, V: Sparse | None) -> OnUnknowns:
        unknown, mesh = self.grid.unknown, self.grid.mesh
        means, N = np.zeros(unknown.shape), mesh.N
        if V is not None:
            means[unknown] = V.diagonal / self.mass.diagonal
        spans = [tuple(slice(p.start * N, p.stop * N - 1) for p in b) for b in mesh.domain.covering]
        return OnUnknowns(
            FastDiagonalisation(self._sum.factors, spans, float(self.s), means), unknown
        )

    @cached_property
    def _plain_inverse(self) -> OnUnknowns:
        return self._inverse(None)

    def preconditioned(self, V: Sparse | None, definite: bool, dense: bool) -> Preconditioned:
        energies = self.diagonal()
        if dense:
            S = self.matrix()
            sizes = None if definite or V is None else energies + np.abs(V.diagonal)
            factor = ScaledFactor(S.copy() if V is None else S + V.matrix, sizes)
            return Preconditioned(Operator(Basis(), S, V), factor.solve, energies, None, ACCURACY)
        return Preconditioned(
            operator=Operator(Basis(), self.stiffness().matrix, V),
            precondition=self._plain_inverse if V is None else self._inverse(V),
            energies=energies,
            accuracy=ACCURACY,
            rough=lambda: Operator(Basis(), self._rough, V),
        )

    # Data

    def _product_mesh(self) -> SampledBoxes:
        return SampledBoxes(self.grid)

    def _integrate_loads(self, f: BoxField) -> Loads:
        return box_load_vector(f, self.grid)

    def _integrate_potential(self, V: BoxField) -> SparsePotential:
        return box_weighted_mass(V, self.grid, self.s)

    def influence(self, loads: Array) -> float:
        return largest(self._plain_inverse(loads)) if loads.any() else 0.0

    def probe(self, field: BoxField) -> Array:
        return field.at(self.grid.mesh.domain.scattered(_PROBES))

    # Functions

    def with_boundary(self, vectors: Array) -> Array:
        values = np.zeros((self.grid.inner.size, *vectors.shape[1:]))
        values[self.grid.inner] = vectors
        return values

    def evaluate(self, values: Array, points: Array) -> Array:
        axes = zip(self.grid.axes, points.T, strict=True)
        return self.grid.interpolate(values, [axis.locate(x) for axis, x in axes])

    def interpolated(self, grid: Grid, values: Array) -> Array:
        assert isinstance(grid, BoxGrid)
        return self.grid.taken_from(grid, values)[self.grid.inner]

    def integral(self, values: Array) -> float:
        return float(self.hat_integrals() @ values[self.grid.inner])

    def exact_values(self, exact: BoxField) -> Array:
        return norms.exact_on_grid(exact, self.grid)

    def pointwise_errors(self, solution: Galerkin, exact: BoxField) -> dict[str, Error]:
        return norms.pointwise_errors(solution, self.grid, exact)

    def exact_work(self, solution: Galerkin, exact: BoxField) -> ExactWork:
        assert isinstance(solution.equation.f, BoxField)
        return norms.exact_work(solution, self.grid, solution.equation.f, exact)

    # Nested spaces

    def _interpolation_to(self, finer: Self) -> csr_array:
        whole = kronecker_product(finer.grid.interpolations(self.grid))
        return whole[finer.grid.inner][:, self.grid.inner]

    def _restricted(self, V: SparsePotential, P: csr_array) -> SparsePotential:
        return SparsePotential(csr_array(P.T @ V.matrix @ P), P.T @ V.errors)
