"""The geometry's fields, and the integrals of them that it hands out."""

from abc import ABC
from fractions import Fraction

from fracfem_cli.fem.loads import Loads
from fracfem_cli.formulas import trees
from fracfem_cli.formulas.trees import Tree
from fracfem_cli.geometries.base import Geometry
from fracfem_cli.geometries.common.fields import CallableField, PointField
from fracfem_cli.geometries.common.formula_field import FormulaField
from fracfem_cli.geometries.common.loads import SparsePotential
from fracfem_cli.geometries.common.sides import Sides
from fracfem_cli.geometries.interval.fields.formula_field import formula_field
from fracfem_cli.geometries.triangles.integrals import loads
from fracfem_cli.geometries.triangles.integrals.curves import sides_of
from fracfem_cli.geometries.triangles.meshes.mesh import AnyTriangleMesh
from fracfem_cli.geometries.triangles.shapes.shape import Shape
from fracfem_cli.numerics.arithmetic import Arithmetic, Array
from fracfem_cli.problem.lattice import Lattice
from fracfem_cli.problem.user_function import UserFunction

from .known import ConstantLoad, EllipseSolution
from .nodal import nodal_field, scattered_field
from .piecewise import TriangleSamples


class TriangleFields(Geometry, ABC):
    def formula_field(
        self,
        tree: Tree,
        name: str,
        s: Fraction | None,
        mesh: AnyTriangleMesh,
        arithmetic: Arithmetic,
    ) -> PointField:
        if trees.uses(tree, trees.VARIABLES):
            return FormulaField(tree, name, mesh.domain, s)
        # On an interval, a formula that has no value at this s is given its limit.
        formula = formula_field(tree, name, (Fraction(-1), Fraction(1)), s, arithmetic)
        return ConstantLoad(formula.value(arithmetic), formula.note, s)

    def callable_field(self, function: UserFunction, s: Fraction | None) -> PointField:
        return CallableField(function, s)

    def samples_field(
        self, values: Array, name: str, mesh: AnyTriangleMesh, arithmetic: Arithmetic
    ) -> PointField:
        return nodal_field(values, name, mesh.grid())

    def lattice_field(self, lattice: Lattice, name: str) -> PointField:
        if lattice.axes:
            return TriangleSamples(lattice, name)
        assert lattice.rows is not None
        return scattered_field(lattice.rows, name)

    def known_solution(
        self, f: PointField, domain: Shape, arithmetic: Arithmetic, diffusion: Fraction
    ) -> PointField | None:
        if not isinstance(f, ConstantLoad) or f.s is None or domain.ellipse is None:
            return None
        return EllipseSolution(f.constant, domain.ellipse, f.s, diffusion)

    def sides(self, mesh: AnyTriangleMesh) -> Sides:
        return sides_of(mesh.grid())

    def load_vector(self, f: PointField, mesh: AnyTriangleMesh, arithmetic: Arithmetic) -> Loads:
        return loads.load_vector(f, mesh.grid())

    def weighted_mass(
        self, weight: PointField, mesh: AnyTriangleMesh, arithmetic: Arithmetic
    ) -> SparsePotential:
        return loads.weighted_mass(weight, mesh.grid())
