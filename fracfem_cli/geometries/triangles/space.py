"""Linear elements on triangles, in float64."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from fracfem_cli.fem.equations import Galerkin
from fracfem_cli.fem.fields import Reaction
from fracfem_cli.fem.loads import Loads
from fracfem_cli.fem.meshes import Grid
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.norms import Error, ExactWork
from fracfem_cli.fem.operators import Basis, Operator
from fracfem_cli.fem.space import Preconditioned, Space
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.geometries.common.fields import PointField
from fracfem_cli.geometries.common.loads import SparsePotential
from fracfem_cli.numerics.arithmetic import Array, largest
from fracfem_cli.numerics.sparse_matrix import Sparse

from .integrals.loads import FixedRule, FixedTerm, load_vector, weighted_mass
from .matrices.stiffness import Stiffness
from .meshes.mesh import TriangleGrid, TriangleMesh


class TriangleSpace(Space):
    grid: TriangleGrid
    mass: Sparse
    repeats = True

    def __init__(self, mesh: TriangleMesh, symbol: Symbol, method: Method) -> None:
        self.symbol = symbol
        self.s = symbol.s
        self.method = method
        self.arithmetic = method.arithmetic
        self.dense = method.dense(mesh)
        self.grid = mesh.grid()
        self.unit = symbol.strength(self.grid.length)
        self.mass = Sparse(mesh.triangulation.on_unknowns(mesh.triangulation.mass))
        self.iterates = not self.dense
        self._finer: TriangleGrid | None = None

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_stiffness"}

    def release(self) -> None:
        vars(self).pop("_stiffness", None)

    def remedy(self) -> str:
        return self.method.remedy(self.grid.mesh)

    # The operator

    @cached_property
    def _stiffness(self) -> Stiffness:
        return Stiffness(self.grid.triangulation, self.symbol, self.dense)

    def diagonal(self) -> Array:
        return self._stiffness.diagonal()

    def matrix(self) -> Array:
        return self._stiffness.matrix()

    def stiffness(self) -> Operator:
        return Operator(Basis(), self._stiffness.product(), None)

    def mass_root(self) -> csr_array:
        """The rule at the midpoints of the edges is exact for products of hats."""
        mesh = self.grid.triangulation
        weights = np.bincount(mesh.edge_of_side.ravel(), mesh.areas.repeat(3) / 3)
        rows = np.arange(len(weights)).repeat(2)
        root = csr_array((np.sqrt(weights)[rows] / 2, (rows, mesh.edges.ravel())))
        return root[:, self.grid.inner]

    def preconditioned(self, V: Sparse | None, definite: bool, dense: bool) -> Preconditioned:
        return self._stiffness.preconditioned(V, definite, dense)

    def influence(self, loads: Array) -> float:
        return largest(self._stiffness.rough_inverse(loads)) if loads.any() else 0.0

    # Data

    def hat_integrals(self) -> Array:
        return self.moments(np.ones(self.grid.shape))

    def moments(self, values: Array) -> Array:
        return (self.grid.triangulation.mass @ values)[self.grid.inner]

    def loads(self, f: PointField) -> Loads:
        return load_vector(f, self.grid)

    def potential(self, V: PointField) -> SparsePotential:
        return weighted_mass(V, self.grid)

    def term_rule(
        self,
        term: Reaction,
        tolerance: float = 0,
        density: float = 1,
        shapes: Sequence[PointField] = (),
    ) -> FixedTerm:
        return FixedTerm(self.grid, term)

    def projected(self, field: PointField, lift: Array) -> Array:
        return self.exact_values(field)[self.grid.inner]

    def largest_jump(self, field: PointField, values: Array) -> float:
        return 0.0

    def interpolation_error(self, values: Array) -> float:
        mesh = self.grid.triangulation
        return largest(self.moments(values) / self.hat_integrals() - values[mesh.inner])

    def variation(self, values: Array) -> float:
        return 2 * largest(values)

    def probe(self, field: PointField) -> Array:
        return field.at(self.grid.mesh.domain.scattered(64))

    def exact_values(self, exact: PointField) -> Array:
        return self.with_boundary(exact.at(list(self.grid.triangulation.points[self.grid.inner].T)))

    def pointwise_errors(self, solution: Galerkin, exact: PointField) -> dict[str, Error]:
        rule = FixedRule(self.grid)
        errors = exact.at(rule.coordinates) - rule.of(solution.values)
        rounding = solution.rounding_error
        return {
            "nodal": Error(largest(self.exact_values(exact) - solution.values), rounding),
            "max": Error(largest(errors), rounding, 6),
            "l2": Error(np.sqrt((errors**2 * rule.weights).sum()), rounding, 6),
        }

    def exact_work(self, solution: Galerkin, exact: PointField) -> ExactWork:
        rule = FixedRule(self.grid)
        f = solution.equation.f
        assert isinstance(f, PointField)
        return ExactWork((f.at(rule.coordinates) * exact.at(rule.coordinates) * rule.weights).sum())

    # Functions

    def with_boundary(self, vectors: Array) -> Array:
        values = np.zeros((self.grid.inner.size, *vectors.shape[1:]))
        values[self.grid.inner] = vectors
        return values

    def evaluate(self, values: Array, points: Array) -> Array:
        mesh = self.grid.triangulation
        points = points.astype(float)
        found = mesh.locate(points)
        inside = found.inside & self.grid.mesh.domain.covers(points)
        return np.where(inside, mesh.interpolation(found) @ values, 0.0)

    def interpolated(self, grid: Grid, values: Array) -> Array:
        assert isinstance(grid, TriangleGrid)
        return self.grid.taken_from(grid, values)[self.grid.inner]

    def integral(self, values: Array) -> float:
        return float(self.hat_integrals() @ values[self.grid.inner])

    # Finer and coarser spaces, which need not be nested

    def refined(self) -> "TriangleSpace":
        return TriangleSpace(self.grid.mesh.refined(), self.symbol, self.method)

    def coarsened(self) -> "TriangleSpace":
        coarse = TriangleSpace(self.grid.mesh.coarsened(), self.symbol, Method(self.method.task))
        coarse._finer = self.grid
        return coarse

    def prolonged(self, vectors: Array) -> Array:
        assert self._finer
        return self._finer.taken_from(self.grid, self.with_boundary(vectors))[self._finer.inner]
