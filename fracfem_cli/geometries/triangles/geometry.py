"""Shapes with meshes of triangles, as the rest of the package sees them."""

from collections.abc import Sequence
from fractions import Fraction

from fracfem_cli.fem.meshes import MeshRecipe
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.geometries.base import PublicMesh
from fracfem_cli.numerics.arithmetic import Arithmetic

from .fields.making import TriangleFields
from .meshes.layered import mesh_for
from .meshes.mesh import AnyTriangleMesh
from .naming import mesh_name
from .public import TriangleMesh
from .refinement.control import TriangleControl
from .refinement.defaults import auto_grading, default_counts
from .shapes.shape import Shape
from .space import TriangleSpace
from .view import TriangleView


class TriangleGeometry(TriangleControl, TriangleFields):
    """Its two bases give its part in error control, and its fields."""

    domain_type = Shape

    def mesh(self, domain: Shape, recipe: MeshRecipe) -> AnyTriangleMesh:
        return mesh_for(domain, recipe)

    def default_counts(self, domain: Shape, nodes: int, count: int) -> tuple[int, ...]:
        return default_counts(domain, nodes, count)

    def auto_grading(self, domain: Shape, s: Fraction) -> Fraction:
        return auto_grading(domain, s)

    def mesh_name(self, domain: Shape, recipes: Sequence[MeshRecipe]) -> str:
        return mesh_name(domain, recipes)

    def public(self, mesh: AnyTriangleMesh) -> PublicMesh:
        return TriangleMesh(mesh)

    def view(self, mesh: AnyTriangleMesh, arithmetic: Arithmetic) -> TriangleView:
        return TriangleView(mesh.grid())

    def space(self, mesh: AnyTriangleMesh, symbol: Symbol, method: Method) -> TriangleSpace:
        return TriangleSpace(mesh, symbol, method)  # type: ignore[abstract]


TRIANGLES = TriangleGeometry()
