"""A given mesh, lined with boundary layers. That takes away most of its error at little cost."""

from fractions import Fraction
from functools import cached_property

import numpy as np

from fracfem_cli.geometries.triangles.meshes import bisection
from fracfem_cli.geometries.triangles.meshes.mesh import AnyTriangleMesh
from fracfem_cli.geometries.triangles.meshes.triangulation import Triangulation
from fracfem_cli.geometries.triangles.shapes.shape import Shape

_SHARES = (1 / 3, 1 / 4, 1 / 4)  # of the first row, at which it is cut each time
_MOST_ASPECT = 1000  # a triangle is not cut if that would make it thinner


class LinedMesh(AnyTriangleMesh):
    """It holds the `plain` mesh. Its coarser and finer ones are those of that, lined."""

    def __init__(self, plain: AnyTriangleMesh) -> None:
        self._plain = plain
        self.N = plain.N

    @property
    def domain(self) -> Shape:
        return self._plain.domain

    @cached_property
    def triangulation(self) -> Triangulation:
        mesh = self._plain.triangulation
        across = ~mesh.edge_is_outer & ~mesh.inner[mesh.edges].any(axis=1)
        mesh = bisection.bisected(mesh, across, bisection.midpoints(mesh)[across])
        for share in _SHARES:
            mesh = _with_a_row(mesh, share)
        return mesh

    @property
    def unknowns(self) -> int:
        return int(self.triangulation.inner.sum())

    @property
    def size(self) -> int:
        return len(self.triangulation.triangles)

    @property
    def file_numbers(self) -> tuple[Fraction, ...]:
        return ()

    def refined(self) -> "LinedMesh":
        return LinedMesh(self._plain.refined())

    def coarsened(self) -> "LinedMesh":
        return self._coarser

    @cached_property
    def _coarser(self) -> "LinedMesh":
        return LinedMesh(self._plain.coarsened())


def _with_a_row(mesh: Triangulation, share: float) -> Triangulation:
    """Cut each edge that leaves the boundary, at this share of its length."""
    is_inner = mesh.inner[mesh.edges]
    marked = is_inner.sum(axis=1) == 1
    marked[mesh.edge_of_side[mesh.diameters > _MOST_ASPECT * share * mesh.heights]] = False
    outer, inner = mesh.points[np.where(is_inner[:, :1], mesh.edges[:, ::-1], mesh.edges)[marked].T]
    return bisection.bisected(mesh, marked, outer + share * (inner - outer))
