"""Cuts each coarse triangle into N rows, at the depths (k/N)^α from the boundary.

A triangle on an outer edge keeps N cells in every row, since staggered rows would have angles near
180°. Its last row collapses to the inner vertex. Any other triangle has k cells in its k-th row,
counted from its vertex on the boundary if it has one.
"""

import numpy as np
from scipy.special import betainc

from fracfem_cli.numerics.arithmetic import Array

from .coarse import CoarseMesh
from .triangulation import Triangulation

_TIE = 1e-9  # diagonals that differ by less than this share are equally long, as on a disc


def node_counts(coarse: CoarseMesh, N: int) -> tuple[int, int]:
    """The numbers of inner nodes and of triangles, without building them."""
    mesh = coarse.triangulation
    strips = len(mesh.boundary)
    fans = len(mesh.triangles) - strips
    on_edges = int(mesh.inner.sum()) + (len(mesh.edges) - strips) * (N - 1)
    inside = strips * (N - 1) ** 2 + fans * (N - 1) * (N - 2) // 2
    return on_edges + inside, strips * N * (2 * N - 1) + fans * N * N


class Layers:
    """Nodes are numbered by the coarse vertices, the coarse edges, and the coarse triangles.

    β grades the cells of a row toward the corners of a polygon.
    """

    def __init__(self, coarse: CoarseMesh, N: int, alpha: float, beta: float) -> None:
        self._coarse = coarse
        self._mesh = coarse.triangulation
        self._N = N
        self._beta = beta
        self._steps = np.arange(N + 1) / N
        self._depths = self._steps**alpha
        self._points = [self._mesh.points, self._on_edges().reshape(-1, 2)]

        mesh = self._mesh
        on_strips, _ = mesh.outer_sides
        on_fans = np.setdiff1d(np.arange(len(mesh.triangles)), on_strips)
        strips = self._strips()
        fans = self._fans(on_fans)
        self.triangulation = Triangulation(
            np.vstack(self._points), np.vstack([strips.reshape(-1, 3), fans.reshape(-1, 3)])
        )
        # For each triangle, the coarse one in which it lies.
        self.parents = np.append(on_strips.repeat(strips.shape[1]), on_fans.repeat(fans.shape[1]))

    def _on_the_boundary(self, pieces: Array) -> Array:
        """The N + 1 points of each of these outer edges."""
        exponents = np.where(self._coarse.corners[pieces], self._beta, 1.0)
        graded = betainc(exponents[:, :1], exponents[:, 1:], self._steps)
        is_even = (exponents == 1).all(axis=1, keepdims=True)
        return self._coarse.along(pieces, np.where(is_even, self._steps, graded))

    def _on_edges(self) -> Array:
        """The points inside each coarse edge, from its first vertex, as [edge, point, axis]."""
        mesh = self._mesh
        is_outer = ~mesh.inner[mesh.edges]
        is_turned = is_outer[:, 1] & ~is_outer[:, 0]
        start, end = mesh.points[np.where(is_turned[:, None], mesh.edges[:, ::-1], mesh.edges).T]
        shares = np.where(is_outer.any(axis=1, keepdims=True), self._depths, self._steps)
        points = start[:, None] + shares[..., None] * (end - start)[:, None]
        points[is_turned] = points[is_turned, ::-1]
        points[mesh.edge_is_outer] = self._on_the_boundary(mesh.edges[mesh.edge_is_outer])
        return points[:, 1:-1]

    def _nodes_along(self, triangle: Array, start: Array, end: Array) -> Array:
        """The N + 1 nodes from one corner of each triangle to another."""
        mesh = self._mesh
        first = mesh.triangles[triangle, start % 3]
        last = mesh.triangles[triangle, end % 3]
        edge = mesh.edge_of_side[triangle, (-start - end) % 3]
        inside = len(mesh.points) + (self._N - 1) * edge[:, None] + np.arange(self._N - 1)
        return np.column_stack(
            [first, np.where((first < last)[:, None], inside, inside[:, ::-1]), last]
        )

    def _added(self, points: Array) -> Array:
        """Add these points, and return their numbers in the same arrangement."""
        count = sum(map(len, self._points))
        self._points.append(points.reshape(-1, 2))
        return count + np.arange(points.size // 2).reshape(points.shape[:-1])

    def _strips(self) -> Array:
        """Cut the triangles on the boundary, into [coarse triangle, triangle, corner]."""
        N = self._N
        triangle, apex = self._mesh.outer_sides
        nodes = np.empty((len(triangle), N + 1, N + 1), dtype=int)  # [triangle, row, column]
        nodes[:, :, 0] = self._nodes_along(triangle, apex + 1, apex)
        nodes[:, :, N] = self._nodes_along(triangle, apex + 2, apex)
        nodes[:, 0] = self._nodes_along(triangle, apex + 1, apex + 2)
        base = np.vstack(self._points)[nodes[:, 0, 1:N]][:, None]
        top = self._mesh.points[nodes[:, N, 0]][:, None, None]
        nodes[:, 1:N, 1:N] = self._added(base + self._depths[1:N, None, None] * (top - base))

        a, b = nodes[:, : N - 1, :N], nodes[:, : N - 1, 1:]
        d, c = nodes[:, 1:N, :N], nodes[:, 1:N, 1:]
        points = np.vstack(self._points)
        rising = np.linalg.norm(points[c] - points[a], axis=-1)
        falling = np.linalg.norm(points[d] - points[b], axis=-1)
        halves = np.where(
            (falling < (1 - _TIE) * rising)[..., None],
            np.stack([a, b, d, b, c, d], axis=-1),
            np.stack([a, b, c, a, c, d], axis=-1),
        )
        tips = np.stack(
            [nodes[:, N - 1, :N], nodes[:, N - 1, 1:], nodes[:, N, :1].repeat(N, 1)], -1
        )
        return np.hstack([halves.reshape(len(triangle), 2 * N * (N - 1), 3), tips])

    def _fans(self, triangle: Array) -> Array:
        """Cut these other triangles, likewise."""
        N = self._N
        mesh = self._mesh
        is_outer = ~mesh.inner[mesh.triangles[triangle]]
        tip = is_outer.argmax(axis=1)
        rows = np.arange(N + 1)
        nodes = np.zeros((len(triangle), N + 1, N + 1), dtype=int)
        nodes[:, :, 0] = self._nodes_along(triangle, tip, tip + 1)
        nodes[:, rows, rows] = self._nodes_along(triangle, tip, tip + 2)
        nodes[:, N] = self._nodes_along(triangle, tip + 1, tip + 2)
        row, column = np.tril_indices(N, -1)
        row, column = row[column > 0], column[column > 0]
        points = np.vstack(self._points)
        left, right = points[nodes[:, row, 0]], points[nodes[:, row, row]]
        nodes[:, row, column] = self._added(left + (column / row)[:, None] * (right - left))

        k, j = np.tril_indices(N)
        upright = np.stack([nodes[:, k, j], nodes[:, k + 1, j], nodes[:, k + 1, j + 1]], axis=-1)
        k, j = np.tril_indices(N, -1)
        inverted = np.stack([nodes[:, k, j], nodes[:, k + 1, j + 1], nodes[:, k, j + 1]], axis=-1)
        return np.hstack([upright, inverted])
