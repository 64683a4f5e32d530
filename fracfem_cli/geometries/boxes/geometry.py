"""Unions of boxes, as the rest of the package sees them."""

from collections.abc import Sequence
from fractions import Fraction

from fracfem_cli.estimation.estimates import Aim, Estimate, Search
from fracfem_cli.estimation.goals import Goal, Level
from fracfem_cli.fem.loads import Loads
from fracfem_cli.fem.meshes import MeshRecipe
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.fem.tasks import SOLUTION
from fracfem_cli.formulas import trees
from fracfem_cli.formulas.trees import Tree
from fracfem_cli.geometries.base import Geometry
from fracfem_cli.geometries.common.fields import CallableField, Constant, PointField
from fracfem_cli.geometries.common.formula_field import FormulaField
from fracfem_cli.geometries.common.loads import SparsePotential
from fracfem_cli.geometries.interval.fields.formula_field import formula_field
from fracfem_cli.geometries.interval.meshes.partition import from_nodes
from fracfem_cli.geometries.interval.meshes.recipes import partition_for
from fracfem_cli.numerics.arithmetic import Arithmetic, Array
from fracfem_cli.numerics.memory import require
from fracfem_cli.problem.lattice import Lattice
from fracfem_cli.problem.user_function import UserFunction

from .data_fields import BoxSamples, nodal_field
from .domain import Boxes
from .grids import TensorMesh
from .loads import box_load_vector, box_weighted_mass
from .public import BoxMesh
from .refinement.estimates import estimate
from .refinement.levels import difference
from .refinement.tolerance import within
from .space import BoxSpace
from .view import BoxView

_PATTERN = (Fraction(-1), Fraction(1))  # the interval whose mesh is stretched onto each piece
_DEFAULT_COUNTS = [2**k for k in range(2, 9)]
# The measured peak for each entry while a sparse matrix is made.
_BYTES_IF_CONSTANT = 36
_BYTES_IF_VARYING = 72


class BoxGeometry(Geometry[Boxes, TensorMesh, PointField]):
    domain_type = Boxes

    def mesh(self, domain: Boxes, recipe: MeshRecipe) -> TensorMesh:
        if isinstance(recipe.kind, TensorMesh):
            return recipe.kind
        return TensorMesh(domain, partition_for(recipe, _PATTERN))

    def default_counts(self, domain: Boxes, nodes: int, count: int) -> tuple[int, ...]:
        fitting = [N for N in _DEFAULT_COUNTS if domain.blocks.size * N**domain.dimension <= nodes]
        return tuple([2, *(fitting or _DEFAULT_COUNTS[:1])][-count:])

    def axis_nodes(self, mesh: TensorMesh) -> list[Sequence[Fraction]]:
        return [axis.exact_nodes for axis in mesh.grid().axes]

    def product_mesh(self, domain: Boxes, nodes: list[Sequence[Fraction]]) -> TensorMesh:
        return TensorMesh.from_lines(domain, list(map(from_nodes, nodes)))

    def public(self, mesh: TensorMesh) -> BoxMesh:
        return BoxMesh(mesh)

    def view(self, mesh: TensorMesh, arithmetic: Arithmetic) -> BoxView:
        return BoxView(mesh.grid())

    def formula_field(
        self, tree: Tree, name: str, s: Fraction | None, mesh: TensorMesh, arithmetic: Arithmetic
    ) -> PointField:
        if trees.uses(tree, trees.VARIABLES):
            return FormulaField(tree, name, mesh.domain, s)
        # On an interval, a formula that has no value at this s is given its limit.
        formula = formula_field(tree, name, _PATTERN, s, arithmetic)
        return Constant(formula.value(arithmetic), formula.note)

    def callable_field(self, function: UserFunction, s: Fraction | None) -> PointField:
        return CallableField(function, s)

    def samples_field(
        self, values: Array, name: str, mesh: TensorMesh, arithmetic: Arithmetic
    ) -> PointField:
        return nodal_field(values, name, mesh.grid())

    def lattice_field(self, lattice: Lattice, name: str) -> PointField:
        return BoxSamples(lattice, name)

    def load_vector(self, f: PointField, mesh: TensorMesh, arithmetic: Arithmetic) -> Loads:
        Method(SOLUTION, arithmetic).require_feasible(mesh)  # the cubature needs about as much
        return box_load_vector(f, mesh.grid())

    def weighted_mass(
        self, weight: PointField, mesh: TensorMesh, arithmetic: Arithmetic
    ) -> SparsePotential:
        per_entry = _BYTES_IF_VARYING if weight.constant is None else _BYTES_IF_CONSTANT
        size = per_entry * 3**mesh.domain.dimension * mesh.size
        require(size, f"a sparse matrix with N = {mesh.N}", "Use a smaller N.")
        return box_weighted_mass(weight, mesh.grid())

    def space(self, mesh: TensorMesh, symbol: Symbol, method: Method) -> BoxSpace:
        return BoxSpace(mesh, symbol, method)

    def difference(self, fine: Level, coarse: Level) -> Array:
        return difference(fine, coarse)

    def estimate(self, goal: Goal, level: Level) -> Estimate:
        return estimate(goal, level)

    def within(self, aim: Aim, goal: Goal, start: TensorMesh, method: Method) -> Search:
        return within(aim, goal, start, method)


BOXES = BoxGeometry()
