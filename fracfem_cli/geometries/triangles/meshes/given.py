"""A mesh that the user gave. It is used as it is, and its outline is the domain."""

from fractions import Fraction
from functools import cached_property
from hashlib import sha256
from typing import NamedTuple

import numpy as np

from fracfem_cli.geometries.triangles.shapes.outlines import Polygon, angle_between
from fracfem_cli.geometries.triangles.shapes.shape import Shape
from fracfem_cli.numerics.arithmetic import Array

from .bisection import quartered
from .delaunay import delaunay
from .mesh import AnyTriangleMesh
from .triangulation import Triangulation


class Origin(NamedTuple):
    """The points as the user listed them."""

    points: Array  # [point, axis], with those that are unused or repeated
    labels: Array  # the number by which the user knows each
    kept: Array  # for each node of the mesh, the point that it is
    account: str = ""  # words for the numbering, and for what was mended


class GivenMesh(AnyTriangleMesh):
    """Its N is the number of triangles."""

    def __init__(
        self, triangulation: Triangulation, domain: Shape, origin: Origin | None = None
    ) -> None:
        self.origin = origin
        self._triangulation = triangulation
        self._domain = domain
        self._coarser: GivenMesh | None = None  # of which it is the refinement
        self.N = len(triangulation.triangles)

    @property
    def domain(self) -> Shape:
        return self._domain

    @property
    def triangulation(self) -> Triangulation:
        return self._triangulation

    @property
    def unknowns(self) -> int:
        return int(self._triangulation.inner.sum())

    @property
    def size(self) -> int:
        return self.N

    @cached_property
    def file_numbers(self) -> tuple[Fraction, ...]:
        """One number, which is a digest of all its points and triangles."""
        mesh = self._triangulation
        digest = sha256(mesh.points.tobytes() + mesh.triangles.astype(np.int64).tobytes())
        return (Fraction(int(digest.hexdigest(), 16)),)

    def refined(self) -> "GivenMesh":
        finer = GivenMesh(quartered(self._triangulation), self._domain)
        finer._coarser = self
        return finer

    def coarsened(self) -> "GivenMesh":
        """Keep the boundary, and about a quarter of the inner nodes."""
        if self._coarser is None:
            self._coarser = GivenMesh(_thinned(self._triangulation), self._domain)
        return self._coarser


def origin_of(mesh: AnyTriangleMesh) -> Origin:
    """The nodes of a mesh that we made are counted from 1."""
    if isinstance(mesh, GivenMesh) and mesh.origin:
        return mesh.origin
    nodes = np.arange(len(mesh.triangulation.points))
    return Origin(mesh.triangulation.points, nodes + 1, nodes)


def node_labels(mesh: AnyTriangleMesh) -> Array:
    origin = origin_of(mesh)
    return origin.labels[origin.kept]


def outline_of(mesh: Triangulation, text: str) -> Shape:
    """The domain that the triangles cover, under this name."""
    polygons = [
        Polygon(tuple((Fraction(x), Fraction(y)) for x, y in mesh.points[loop].tolist()))
        for loop in _loops(mesh)
    ]
    return Shape(tuple(polygons), tuple(polygon.signed_area < 0 for polygon in polygons), text)


def _loops(mesh: Triangulation) -> list[list[int]]:
    """Walk along the boundary. Where it meets itself, a loop is closed, so that each is simple."""
    following: dict[int, list[int]] = {}
    for start, end in mesh.boundary.tolist():
        following.setdefault(start, []).append(end)
    loops = []
    for first in list(following):
        path = [first]
        place = {first: 0}
        while following[path[-1]]:
            node = _next_node(mesh.points, path, following[path[-1]])
            if node in place:
                loops.append(path[place[node] :])
                for passed in loops[-1][1:]:
                    del place[passed]
                del path[place[node] + 1 :]
            else:
                place[node] = len(path)
                path.append(node)
    return loops


def _next_node(points: Array, path: list[int], choices: list[int]) -> int:
    """Take from the choices the one that turns furthest left, and so stays with the same part."""
    if len(choices) == 1 or len(path) == 1:
        return choices.pop()
    here = points[path[-1]]
    turns = angle_between(here - points[path[-2]], points[choices] - here)
    return choices.pop(int(turns.argmax()))


def _thinned(mesh: Triangulation) -> Triangulation:
    """Triangulate the boundary with inner nodes of which no two were neighbours."""
    neighbours = mesh.mass
    kept = ~mesh.inner
    is_free = mesh.inner.copy()
    for node in np.flatnonzero(is_free).tolist():
        if is_free[node]:
            kept[node] = True
            start, end = neighbours.indptr[node : node + 2]
            is_free[neighbours.indices[start:end]] = False
    numbers = np.cumsum(kept) - 1
    return delaunay(mesh.points[kept], numbers[mesh.boundary])
