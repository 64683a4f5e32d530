"""The interval, as the rest of the package sees it."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from fracfem_cli.errors import InputError, blaming
from fracfem_cli.estimation.estimates import Aim, Estimate, Search
from fracfem_cli.estimation.goals import Goal, Level
from fracfem_cli.fem.exterior import OuterValues
from fracfem_cli.fem.loads import Loads
from fracfem_cli.fem.meshes import MeshRecipe
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.formulas import trees
from fracfem_cli.formulas.exact_numbers import binary_value
from fracfem_cli.formulas.trees import Tree
from fracfem_cli.geometries.base import Geometry
from fracfem_cli.geometries.interval.exterior.reading import read_exterior
from fracfem_cli.geometries.interval.fields.callable_field import CallableField
from fracfem_cli.geometries.interval.fields.formula_field import formula_field
from fracfem_cli.geometries.interval.fields.line_field import (
    Jacobi,
    JacobiSolution,
    LineField,
    PiecewiseLinear,
)
from fracfem_cli.geometries.interval.fields.sampled_field import SampledField
from fracfem_cli.geometries.interval.integrals.loads import WeightedMass, load_vector, weighted_mass
from fracfem_cli.geometries.interval.meshes.partition import Partition, from_nodes
from fracfem_cli.geometries.interval.meshes.recipes import partition_for
from fracfem_cli.geometries.interval.meshes.zones import zones_between
from fracfem_cli.geometries.interval.refinement.estimates import estimate
from fracfem_cli.geometries.interval.refinement.levels import difference_in, line_of
from fracfem_cli.geometries.interval.refinement.tolerance import within
from fracfem_cli.numerics.arithmetic import Arithmetic, Array, each
from fracfem_cli.problem.coefficients import Coefficient
from fracfem_cli.problem.lattice import Lattice
from fracfem_cli.problem.user_function import UserFunction

from .domain import Interval
from .public import Mesh
from .space import IntervalSpace
from .view import IntervalView


class IntervalGeometry(Geometry[Interval, Partition, LineField]):
    domain_type = Interval

    def mesh(self, domain: Interval, recipe: MeshRecipe) -> Partition:
        return partition_for(recipe, domain.ends)

    def axis_nodes(self, mesh: Partition) -> list[Sequence[Fraction]]:
        return [list(map(mesh.grid().exact_node, range(mesh.N + 1)))]

    def product_mesh(self, domain: Interval, nodes: list[Sequence[Fraction]]) -> Partition:
        return from_nodes(*nodes)

    def public(self, mesh: Partition) -> Mesh:
        return Mesh(mesh.interval, mesh)

    def view(self, mesh: Partition, arithmetic: Arithmetic) -> IntervalView:
        return IntervalView(mesh.grid(arithmetic))

    def formula_field(
        self, tree: Tree, name: str, s: Fraction | None, mesh: Partition, arithmetic: Arithmetic
    ) -> LineField:
        """A constant and a Jacobi polynomial are recognised, since their solutions are known."""
        formula = formula_field(tree, name, mesh.interval, s, arithmetic)
        if not trees.uses(tree, trees.LINE_POSITIONS):
            return Jacobi(0, s or Fraction(0), formula.value(arithmetic), formula.note)
        if isinstance(tree, tuple) and tree[0] == "jacobi":
            return Jacobi(int(tree[1]), s or Fraction(0), arithmetic.number(1))
        return formula

    def callable_field(self, function: UserFunction, s: Fraction | None) -> LineField:
        return CallableField(function, s)

    def samples_field(
        self, values: Array, name: str, mesh: Partition, arithmetic: Arithmetic
    ) -> LineField:
        if values.shape != (mesh.N + 1,):
            raise InputError(f"{name} as an array needs its values at all {mesh.N + 1} nodes")
        if not (arithmetic.double and values.dtype.kind in "fiu" and np.isfinite(values).all()):
            with blaming(name):
                values = each(binary_value, values.astype(object))
        return PiecewiseLinear(mesh.grid(arithmetic), arithmetic.array(values).copy())

    def lattice_field(self, lattice: Lattice, name: str) -> LineField:
        return SampledField(lattice, name)

    def known_solution(
        self,
        f: LineField,
        domain: Interval,
        arithmetic: Arithmetic,
        diffusion: Fraction,
    ) -> LineField | None:
        if not isinstance(f, Jacobi):
            return None
        return JacobiSolution(f, domain.ends, arithmetic, diffusion)

    def outer_values(self, coefficient: Coefficient, s: Fraction, domain: Interval) -> OuterValues:
        return read_exterior(coefficient, s, domain.ends)

    def load_vector(self, f: LineField, mesh: Partition, arithmetic: Arithmetic) -> Loads:
        return load_vector(f, mesh.grid(arithmetic))

    def weighted_mass(
        self, weight: LineField, mesh: Partition, arithmetic: Arithmetic
    ) -> WeightedMass:
        return weighted_mass(weight, mesh.grid(arithmetic))

    def space(self, mesh: Partition, symbol: Symbol, method: Method) -> IntervalSpace:
        return IntervalSpace(mesh, symbol, method)

    def difference(self, fine: Level, coarse: Level) -> Array:
        return difference_in(zones_between(line_of(fine).mesh.interval), fine, coarse)

    def estimate(self, goal: Goal, level: Level) -> Estimate:
        return estimate(goal, level)

    def within(self, aim: Aim, goal: Goal, start: Partition, method: Method) -> Search:
        return within(aim, goal, start, method)


INTERVAL = IntervalGeometry()
