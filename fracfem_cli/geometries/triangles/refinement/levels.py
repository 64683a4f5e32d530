"""Answers on triangles, as error control compares them. Their meshes need not be nested."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array

from fracfem_cli.estimation.goals import Level
from fracfem_cli.geometries.triangles.meshes.mesh import AnyTriangleMesh
from fracfem_cli.geometries.triangles.meshes.triangulation import Triangulation
from fracfem_cli.numerics.arithmetic import Array

_CERTIFIED = 3  # rounding errors


def mesh_of(level: Level) -> AnyTriangleMesh:
    assert isinstance(level.mesh, AnyTriangleMesh)
    return level.mesh


def triangulation_of(level: Level) -> Triangulation:
    return mesh_of(level).triangulation


@lru_cache(maxsize=8)
def onto(target: Triangulation, source: Triangulation) -> csr_array:
    """The matrix from values at the nodes of one mesh to those at another's. Outside, u is 0."""
    return source.interpolation(source.locate(target.points))


def on_the_nodes_of(target: Level, source: Level) -> Array:
    """The functions of one level at the nodes of another, as [node, quantity]."""
    return onto(triangulation_of(target), triangulation_of(source)) @ source.functions


def distances_at_nodes(level: Level, other: Level) -> Array:
    """|u - v| at the first level's nodes, for each function that both have."""
    shared = min(level.functions.shape[1], other.functions.shape[1])
    return np.abs(level.functions[:, :shared] - on_the_nodes_of(level, other)[:, :shared])


def difference(fine: Level, coarse: Level) -> Array:
    """max |u - v| for each quantity, at the nodes of both meshes."""
    return np.maximum(
        distances_at_nodes(fine, coarse).max(axis=0), distances_at_nodes(coarse, fine).max(axis=0)
    )


def spread(mesh: Triangulation, values: Array, rings: int = 1) -> Array:
    """Give each node the largest of the values [node, quantity] within so many edges of it."""
    neighbours = mesh.mass
    for _ in range(rings):
        values = np.maximum.reduceat(values[neighbours.indices], neighbours.indptr[:-1])
    return values


def at_corners(mesh: Triangulation, values: Array) -> Array:
    """Give each node the largest of the values [triangle, quantity] around it."""
    at_nodes = np.zeros((len(mesh.points), values.shape[1]))
    np.maximum.at(at_nodes, mesh.triangles, values[:, None])
    return at_nodes


@dataclass(frozen=True)
class LocalErrors:
    """Estimates of |u - u_h| around each node, as [node, quantity]."""

    mesh: AnyTriangleMesh
    at_nodes: Array

    def __call__(self, points: Array) -> Array:
        """Those at the points [point, axis]. One in a sliver has that of the nearest chord."""
        triangulation = self.mesh.triangulation
        errors = triangulation.interpolation(triangulation.locate(points)) @ self.at_nodes
        return errors * self.mesh.domain.covers(points)[:, None]


def least_errors(level: Level) -> Array:
    """The smallest errors of its quantities that can be told from rounding."""
    return _CERTIFIED * level.rounding_errors
