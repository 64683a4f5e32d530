"""Linear elements on triangles, in float64."""

from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from fracfem_cli.fem.equations import Galerkin
from fracfem_cli.fem.fields import Reaction
from fracfem_cli.fem.loads import Loads
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.norms import Error, ExactWork, without_energy
from fracfem_cli.fem.operators import Basis, Operator
from fracfem_cli.fem.space import Preconditioned
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.geometries.common.fields import Constant, PointField
from fracfem_cli.geometries.common.loads import SparsePotential
from fracfem_cli.geometries.common.space import MeshSpace
from fracfem_cli.numerics.arithmetic import Array, largest
from fracfem_cli.numerics.sparse_matrix import Sparse
from fracfem_cli.solvers.linear.direct import SparseFactor

from .fields.nodal import NodalField
from .integrals import norms
from .integrals.collapsed import Collapsed, collapsed
from .integrals.curves import curved_holes
from .integrals.details import Details, details_of
from .integrals.loads import load_vector, weighted_mass
from .integrals.slopes import Kinks, slope_moments, variation
from .integrals.terms import TriangleDrift, TriangleTerm
from .matrices.stiffness import Stiffness
from .meshes.mesh import AnyTriangleMesh, TriangleGrid

# S has eight digits, and a negative potential magnifies its errors tenfold or more, with no
# resonance to speak of. This is still below the error of any mesh that we can afford.
_WORST_ERROR = 1e-5
_FACTORED_UP_TO = 400  # unknowns, above which steps in time are faster by iteration (empirical)
_PROBES = 64  # points at which `probe` evaluates a field
_NO_ENERGY = (
    "the mesh reaches into a curved hole, so the energy error against `exact` is not computed."
)


class TriangleSpace(MeshSpace[PointField, Sparse, SparsePotential]):
    grid: TriangleGrid
    mass: Sparse
    repeats = True
    _large = ("_stiffness", "_sampling", "_kinks", "_details")
    _one = Constant(1.0)

    def __init__(self, mesh: AnyTriangleMesh, symbol: Symbol, method: Method) -> None:
        super().__init__(mesh, symbol, method)
        self.grid = mesh.grid()
        self.unit = symbol.strength(self.grid.length)
        self.mass = Sparse(mesh.triangulation.on_unknowns(mesh.triangulation.mass))
        self.iterates = not self.dense

    # The operator

    @cached_property
    def _stiffness(self) -> Stiffness:
        return Stiffness(self.grid.triangulation, self.symbol, self.dense)

    def diagonal(self) -> Array:
        return self._stiffness.diagonal()

    def matrix(self) -> Array:
        return self._stiffness.matrix()

    def matrix_note(self) -> str:
        return self._stiffness.note()

    def stiffness(self) -> Operator:
        return Operator(Basis(), self._stiffness.product(), None)

    def mass_root(self) -> csr_array:
        return SparseFactor(self.mass.matrix).root()

    def preconditioned(self, V: Sparse | None, definite: bool, dense: bool) -> Preconditioned:
        return self._stiffness.preconditioned(V, definite, dense)

    def factors_each_step(self) -> bool:
        is_small = len(self.mass.diagonal) <= _FACTORED_UP_TO
        return self.dense and (is_small or self.method.solver == "dense")

    def worst_error(self) -> float:
        return _WORST_ERROR

    def influence(self, loads: Array) -> float:
        return largest(self._stiffness.rough_inverse(loads)) if loads.any() else 0.0

    # Data

    @cached_property
    def _sampling(self) -> Collapsed:
        return collapsed(self.grid, holes=curved_holes(self.grid))

    @cached_property
    def _kinks(self) -> Kinks:
        return Kinks(self.grid.triangulation)

    @cached_property
    def _details(self) -> dict[PointField, Details]:
        return {}

    def _integrate_loads(self, f: PointField) -> Loads:
        return load_vector(f, self.grid)

    def _integrate_potential(self, V: PointField) -> SparsePotential:
        return weighted_mass(V, self.grid)

    def details(self, field: PointField) -> Details:
        """What the field does inside each triangle, weighed as this order of the operator does."""
        if field not in self._details:
            self._details[field] = details_of(field, self.grid, min(float(self.s), 1))
        return self._details[field]

    def term_rule(
        self,
        term: Reaction,
        tolerance: float = 0,
        density: float = 1,
        shapes: Sequence[PointField] = (),
    ) -> TriangleTerm:
        fields = [shape for shape in shapes or term.shapes if isinstance(shape, PointField)]
        if not term.gradient:
            return TriangleTerm(term, self.grid, tolerance, density, fields)
        return TriangleDrift(
            term,
            self.grid,
            tolerance,
            density,
            fields,
            symbol=self.symbol,
            stand_in=lambda: self._stiffness.stand_in(),
        )

    def largest_jump(self, field: PointField, values: Array) -> float:
        if not isinstance(field, NodalField):
            return super().largest_jump(field, values)
        outer = ~self.grid.inner  # such a field is continuous, and slow to sample
        return largest(field.at(list(self.grid.triangulation.points[outer].T)) - values[outer])

    def interpolation_error(self, values: Array) -> float:
        return self._kinks.interpolation_error(values)

    def slope_moments(self, values: Array) -> Array:
        return slope_moments(self.grid.triangulation, values)

    def variation(self, values: Array) -> float:
        return variation(self.grid.triangulation, values)

    def probe(self, field: PointField) -> Array:
        return field.at(self.grid.mesh.domain.scattered(_PROBES))

    # Functions

    def evaluate(self, values: Array, points: Array) -> Array:
        mesh = self.grid.triangulation
        points = points.astype(float)
        found = mesh.locate(points)
        inside = found.inside & self.grid.mesh.domain.covers(points)
        return np.where(inside, mesh.interpolation(found) @ values, 0.0)

    def exact_values(self, exact: PointField) -> Array:
        return norms.exact_on_grid(exact, self.grid)

    def pointwise_errors(self, solution: Galerkin, exact: PointField) -> dict[str, Error]:
        return norms.pointwise_errors(solution, self.grid, exact)

    def exact_work(self, solution: Galerkin, exact: PointField) -> ExactWork:
        assert isinstance(solution.equation.f, PointField)
        return norms.exact_work(solution, self.grid, solution.equation.f, exact)

    def errors(self, solution: Galerkin, exact: PointField) -> dict[str, Error]:
        """Galerkin's orthogonality, which gives the energy error, needs u_h = 0 outside."""
        if not curved_holes(self.grid):
            return super().errors(solution, exact)
        energy = Error(None, solution.rounding_error, note=without_energy(solution) or _NO_ENERGY)
        return self.pointwise_errors(solution, exact) | {"energy": energy}

    # Finer and coarser spaces, which need not be nested

    def _interpolation_to(self, finer: Self) -> csr_array:
        mesh = self.grid.triangulation
        found = mesh.locate(finer.grid.triangulation.points[finer.grid.inner])
        return mesh.interpolation(found)[:, self.grid.inner]
