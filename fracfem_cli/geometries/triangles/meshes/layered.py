"""The meshes that we make: a coarse mesh whose triangles are each cut into N rows."""

from fractions import Fraction
from functools import cached_property

from fracfem_cli.errors import InputError
from fracfem_cli.fem.meshes import MeshRecipe
from fracfem_cli.geometries.triangles.shapes.shape import Shape
from fracfem_cli.numerics.arithmetic import Array

from .coarse import CoarseMesh
from .layers import Layers, node_counts
from .mesh import AnyTriangleMesh
from .mesher import coarse_mesh
from .triangulation import Triangulation


class LayeredMesh(AnyTriangleMesh):
    """α grades the rows toward the boundary, and β their cells toward a polygon's corners.

    The mesh with 2N has all the nodes of this one, but other edges, and on a curve more area.
    """

    def __init__(self, coarse: CoarseMesh, N: int, alpha: float, beta: float) -> None:
        self.coarse = coarse
        self.N = N
        self.alpha = alpha
        self.beta = beta

    @property
    def domain(self) -> Shape:
        return self.coarse.domain

    @property
    def unknowns(self) -> int:
        return node_counts(self.coarse, self.N)[0]

    @property
    def size(self) -> int:
        return node_counts(self.coarse, self.N)[1]

    @property
    def file_numbers(self) -> tuple[Fraction, ...]:
        return ()

    @property
    def triangulation(self) -> Triangulation:
        return self._layers.triangulation

    @property
    def parents(self) -> Array:
        """For each triangle, the coarse one in which it lies."""
        return self._layers.parents

    @cached_property
    def _layers(self) -> Layers:
        layers = Layers(self.coarse, self.N, self.alpha, self.beta)
        if layers.triangulation.are_flat().any():
            raise InputError(
                f"with N = {self.N} and α = {self.alpha:g}, the thinnest triangles are lost in the "
                "rounding of their coordinates",
                "Use a smaller alpha or N, or move the domain to the origin.",
            )
        return layers

    def with_rows(self, N: int) -> "LayeredMesh":
        return LayeredMesh(self.coarse, N, self.alpha, self.beta)

    def refined(self) -> "LayeredMesh":
        return self.with_rows(2 * self.N)

    def coarsened(self) -> "LayeredMesh":
        return self.with_rows((self.N + 1) // 2)


def mesh_for(domain: Shape, recipe: MeshRecipe) -> AnyTriangleMesh:
    """Make the mesh that a recipe names, or return the one that it holds from a file."""
    if isinstance(recipe.kind, AnyTriangleMesh):
        return recipe.kind
    if recipe.kind == "geometric":
        raise InputError(
            f"the geometric mesh is not available {domain.where}",
            "Leave `mesh` out for boundary layers, or use uniform.",
        )
    return LayeredMesh(coarse_mesh(domain), recipe.N, float(recipe.alpha), float(recipe.beta))
