"""Bilinear or trilinear elements on a union of boxes, in float64."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from fracfem_cli.fem.equations import Galerkin
from fracfem_cli.fem.loads import Loads
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.norms import Error, ExactWork
from fracfem_cli.fem.operators import Basis, Operator
from fracfem_cli.fem.space import Preconditioned
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.geometries.common.fields import Constant, PointField
from fracfem_cli.geometries.common.loads import SparsePotential
from fracfem_cli.geometries.interval.matrices.mass import mass
from fracfem_cli.geometries.products.slopes import slope_moments
from fracfem_cli.geometries.products.space import ProductSpace
from fracfem_cli.numerics.arithmetic import Array, largest
from fracfem_cli.numerics.sparse_matrix import Sparse
from fracfem_cli.numerics.tensors import kronecker_product
from fracfem_cli.numerics.threads import slices
from fracfem_cli.solvers.linear.direct import factored

from . import norms
from .fast_diagonalisation import FastDiagonalisation
from .grids import BoxGrid, TensorMesh
from .kronecker import ACCURACY, ROUGH, AxisMatrices, KroneckerSum, axis_matrices
from .loads import box_load_vector, box_weighted_mass, tensor_mass
from .sampling import SampledBoxes

_VALUES_PER_BATCH = 2**16  # that go through a product together
_PROBES = 64  # points at which `probe` evaluates a field


class OnUnknowns:
    """A linear map on the bounding box, restricted to the unknowns.

    `apply` maps a stack of arrays that each have the shape of the mask `unknown`.
    """

    def __init__(self, apply: Callable[[Array], Array], unknown: Array) -> None:
        self._apply = apply
        self._unknown = unknown
        self._places = None if unknown.all() else np.flatnonzero(unknown)

    def __matmul__(self, vectors: Array) -> Array:
        """Apply the map to a vector of the unknowns, or to each column of a matrix."""
        rows = np.atleast_2d(vectors.T)
        result = np.empty(rows.shape)
        rows_per_batch = max(1, _VALUES_PER_BATCH // self._unknown.size)
        for batch in slices(len(rows), rows_per_batch):
            result[batch] = self._on_rows(rows[batch])
        return result.T.reshape(vectors.shape)

    def _on_rows(self, rows: Array) -> Array:
        stack_shape = (len(rows), *self._unknown.shape)
        if self._places is None:
            values = np.ascontiguousarray(rows, dtype=float)
            return self._apply(values.reshape(stack_shape)).reshape(rows.shape)
        padded = np.zeros((len(rows), self._unknown.size))
        for target, row in zip(padded, rows, strict=True):
            target[self._places] = row
        images = self._apply(padded.reshape(stack_shape))
        return images.reshape(padded.shape).take(self._places, axis=1)

    __call__ = __matmul__


class BoxSpace(ProductSpace[PointField, Sparse, SparsePotential]):
    grid: BoxGrid
    mass: Sparse
    repeats = True
    _large = ("_axes", "_kronecker_sum", "_rough_stiffness", "_plain_inverse", "_sampling")
    _one = Constant(1.0)

    def __init__(self, mesh: TensorMesh, symbol: Symbol, method: Method) -> None:
        super().__init__(mesh, symbol, method)
        self.grid = mesh.grid()
        self.unit = symbol.strength(self.grid.length)
        self.mass = tensor_mass(self.grid)
        self.iterates = not self.dense

    # The operator

    @cached_property
    def _axes(self) -> list[AxisMatrices]:
        return axis_matrices(self.grid.lengths, self.symbol)

    @cached_property
    def _kronecker_sum(self) -> KroneckerSum:
        return KroneckerSum(self._axes, self.symbol)

    @cached_property
    def _rough_stiffness(self) -> OnUnknowns:
        """A cheaper S with three digits, from a longer step in its integral over time."""
        rough = KroneckerSum(self._axes, self.symbol, ROUGH)
        return OnUnknowns(rough.times, self.grid.unknown)

    @cached_property
    def _diagonal(self) -> Array:
        return self._kronecker_sum.diagonal()[self.grid.unknown.ravel()]

    def diagonal(self) -> Array:
        return self._diagonal

    def matrix(self) -> Array:
        return self._kronecker_sum.dense(self.grid.unknown.ravel())

    def stiffness(self) -> Operator:
        return Operator(Basis(), OnUnknowns(self._kronecker_sum.times, self.grid.unknown), None)

    def mass_root(self) -> csr_array:
        roots = [mass(h).root() for h in self.grid.lengths]
        return kronecker_product(roots)[:, self.grid.unknown.ravel()]

    def _inverse(self, V: Sparse | None) -> OnUnknowns:
        """Approximate (S + V)⁻¹. Only for s = 1 may the axes' parts of V cancel much of S."""
        return OnUnknowns(self._diagonalised(V, whole=self.s == 1), self.grid.unknown)

    def focused(self, V: Sparse, count: int) -> Callable[[Array, Array], Array]:
        """A preconditioner that serves each column for its own eigenvalue of S + V."""
        inverse = self._diagonalised(V, whole=True)

        def precondition(residuals: Array, values: Array) -> Array:
            columns = [
                OnUnknowns(partial(inverse.near, values=value, count=count), self.grid.unknown)
                @ residual
                for residual, value in zip(residuals.T, values[:, None], strict=True)
            ]
            return np.transpose(columns)

        return precondition

    def _diagonalised(self, V: Sparse | None, whole: bool) -> FastDiagonalisation:
        """Diagonalise S + V roughly, on boxes that cover the domain."""
        unknown = self.grid.unknown
        potential_means = np.zeros(unknown.shape)
        if V is not None:
            potential_means[unknown] = V.diagonal / self.mass.diagonal
        at_cuts = [self.grid.mesh.nodes_at_cuts(axis) for axis in range(unknown.ndim)]
        # The nodes inside each of those boxes, among the inner nodes of the bounding box.
        node_ranges = [
            tuple(
                slice(nodes[pieces.start], nodes[pieces.stop] - 1)
                for nodes, pieces in zip(at_cuts, box, strict=True)
            )
            for box in self.grid.mesh.domain.covering
        ]
        return FastDiagonalisation(self._axes, node_ranges, self.symbol, potential_means, whole)

    @cached_property
    def _plain_inverse(self) -> OnUnknowns:
        return self._inverse(None)

    def preconditioned(self, V: Sparse | None, definite: bool, dense: bool) -> Preconditioned:
        if dense:
            return factored(self.matrix(), V, definite, ACCURACY)
        energies = self.diagonal()
        return Preconditioned(
            operator=Operator(Basis(), self.stiffness().matrix, V),
            precondition=self._plain_inverse if V is None else self._inverse(V),
            energies=energies,
            accuracy=ACCURACY,
            rough=lambda: Operator(Basis(), self._rough_stiffness, V),
        )

    # Data

    def _product_mesh(self) -> SampledBoxes:
        return SampledBoxes(self.grid)

    def _integrate_loads(self, f: PointField) -> Loads:
        return box_load_vector(f, self.grid)

    def _integrate_potential(self, V: PointField) -> SparsePotential:
        return box_weighted_mass(V, self.grid)

    def slope_moments(self, values: Array) -> Array:
        return slope_moments(self.grid, self.grid.lengths, values)

    def influence(self, loads: Array) -> float:
        return largest(self._plain_inverse(loads)) if loads.any() else 0.0

    def probe(self, field: PointField) -> Array:
        return field.at(self.grid.mesh.domain.scattered(_PROBES))

    # Functions

    def evaluate(self, values: Array, points: Array) -> Array:
        return self.grid.interpolate(values, self.grid.locate(points.T))

    def exact_values(self, exact: PointField) -> Array:
        return norms.exact_on_grid(exact, self.grid)

    def pointwise_errors(self, solution: Galerkin, exact: PointField) -> dict[str, Error]:
        return norms.pointwise_errors(solution, self.grid, exact)

    def exact_work(self, solution: Galerkin, exact: PointField) -> ExactWork:
        assert isinstance(solution.equation.f, PointField)
        return norms.exact_work(solution, self.grid, solution.equation.f, exact)

    # Nested spaces

    def _interpolation_to(self, finer: Self) -> csr_array:
        on_bounding_box = kronecker_product(finer.grid.interpolations(self.grid))
        return on_bounding_box[finer.grid.inner][:, self.grid.inner]

    def _restricted(self, V: SparsePotential, P: csr_array) -> SparsePotential:
        return SparsePotential(csr_array(P.T @ V.matrix @ P), P.T @ V.errors)
