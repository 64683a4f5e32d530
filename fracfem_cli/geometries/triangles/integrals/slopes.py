"""The slopes of a function on triangles: their kinks, their moments, and their sums on lines."""

from functools import cached_property

import numpy as np
from scipy import sparse

from fracfem_cli.geometries.common.slopes import without_noise
from fracfem_cli.geometries.triangles.meshes.triangulation import Triangulation
from fracfem_cli.numerics.arithmetic import Array

from .quadrature import at_nodes

_LINES = 17  # evenly spaced ones along each axis, on which the variation is measured


class Kinks:
    """Its arrays run over the inner edges. Each has a triangle on either side."""

    def __init__(self, mesh: Triangulation) -> None:
        self._mesh = mesh
        edges = mesh.edge_of_side.ravel()
        sides = np.flatnonzero(~mesh.edge_is_outer[edges])
        pairs = sides[np.argsort(edges[sides], kind="stable")].reshape(-1, 2)
        self.triangles, opposite = np.divmod(pairs, 3)  # [edge, side]
        self.lengths = mesh.side_lengths[self.triangles[:, 0], opposite[:, 0]]
        self.heights = 2 * mesh.areas[self.triangles] / self.lengths[:, None]  # [edge, side]
        # Into each triangle, as [edge, side, axis].
        self.normals = mesh.gradients[self.triangles, opposite] * self.heights[..., None]

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """From values at all nodes to the jumps of the normal derivative."""
        mesh = self._mesh
        slopes = np.einsum("esca,esa->esc", mesh.gradients[self.triangles], self.normals)
        rows = np.arange(len(slopes)).repeat(6)
        entries = (slopes.ravel(), (rows, mesh.triangles[self.triangles].ravel()))
        return sparse.csr_array(entries, (len(slopes), len(mesh.points)))

    def interpolation_error(self, values: Array) -> float:
        """About max h² |u″| / 8, from how far each edge lies off the plane between its sides."""
        reach = self.heights.prod(axis=1) / self.heights.sum(axis=1)
        surplus = np.abs(self.matrix @ values) * reach
        return float(np.bincount(self.triangles.ravel(), surplus.repeat(2)).max(initial=0)) / 4


def slope_moments(mesh: Triangulation, values: Array) -> Array:
    """Integrate ∫ φ_j ∂u/∂x_k, as [inner node, axis]."""
    columns = []
    for slopes in np.moveaxis(mesh.gradients, -1, 0):
        terms = slopes * mesh.areas[:, None] / 3
        moments = at_nodes(mesh, (terms * values[mesh.triangles]).sum(axis=1).repeat(3))
        sizes = at_nodes(mesh, np.abs(terms).sum(axis=1).repeat(3))
        columns.append(without_noise(moments, sizes, values)[mesh.inner])
    return np.column_stack(columns)


def variation(mesh: Triangulation, values: Array) -> float:
    """The largest on evenly spaced lines, and on those through the function's extremes."""
    sums = []
    for along, across in (mesh.points.T, mesh.points.T[::-1]):
        evenly = np.linspace(across.min(), across.max(), _LINES)
        for level in np.append(evenly, across[[values.argmin(), values.argmax()]]):
            is_beyond = (across > level)[mesh.edges]
            start, end = mesh.edges[is_beyond[:, 0] != is_beyond[:, 1]].T
            share = (level - across[start]) / (across[end] - across[start])
            order = np.argsort(along[start] + share * (along[end] - along[start]))
            u = values[start] + share * (values[end] - values[start])
            sums.append(np.abs(np.diff(u[order])).sum())
    return float(max(sums))
