"""Points and weights in a mesh's triangles, and the sums over them."""

from typing import NamedTuple

import numpy as np

from fracfem_cli.geometries.triangles.meshes.triangulation import Triangulation
from fracfem_cli.numerics.arithmetic import Array


class Quadrature(NamedTuple):
    """Its points stand in groups. An array over them is [point along a, point along b, group]."""

    mesh: Triangulation
    triangle: Array  # of each group
    hats: Array  # [corner of that triangle, …]
    weights: Array

    def interpolated(self, values: Array) -> Array:
        """A function on the mesh, at the points."""
        return self.linear(values[self.mesh.triangles])

    def linear(self, at_corners: Array) -> Array:
        """The function with these values [triangle, corner], at the points."""
        return np.einsum("kabn,kn->abn", self.hats, at_corners.T[:, self.triangle])

    def integrals(self, samples: Array, degree: int) -> Array:
        """Integrate the samples times `degree` hats, as [triangle, corner, …]."""
        subscripts = ["abn->n", "abn,jabn->jn", "abn,jabn,kabn->jkn"][degree]
        sums = np.einsum(subscripts, samples * self.weights, *[self.hats] * degree)
        return by_triangle(self.mesh, self.triangle, sums)


def by_triangle(mesh: Triangulation, triangle: Array, amounts: Array) -> Array:
    """Sum amounts [… , part] of parts that lie in these triangles, as [triangle, …]."""
    count = len(mesh.triangles)
    rows = amounts.reshape(np.prod(amounts.shape[:-1], dtype=int), -1)
    sums = np.transpose([np.bincount(triangle, row, count) for row in rows])
    return sums.reshape(count, *amounts.shape[:-1])


def at_nodes(mesh: Triangulation, amounts: Array) -> Array:
    """Sum amounts [triangle, corner] at all nodes."""
    return np.bincount(mesh.triangles.ravel(), amounts.ravel(), len(mesh.points))
