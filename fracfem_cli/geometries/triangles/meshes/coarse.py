"""A coarse triangulation of a shape, whose triangles can each be cut into boundary layers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fracfem_cli.geometries.triangles.shapes.outlines import angle_between
from fracfem_cli.geometries.triangles.shapes.shape import Shape
from fracfem_cli.numerics.arithmetic import Array

from . import bisection
from .triangulation import Triangulation

_CORNER = 20  # degrees by which a polygon turns at a vertex toward which it is graded
_TANGENT_STEP = 1e-4  # the share of an arc whose chord stands for its tangent
# A hole's arc has to be seen from the opposite vertex at this many degrees. At 0, layers fold over.
_LEAST_VIEW = 15


@dataclass(frozen=True, eq=False)
class CoarseMesh:
    """Each triangle has an inner vertex, and no inner edge joins two vertices of the boundary.

    An outer edge may stand for an arc of an ellipse.
    """

    domain: Shape
    triangulation: Triangulation
    curves: Array  # for each vertex, the number of its ellipse among the outlines, or -1

    def along(self, pieces: Array, shares: Array) -> Array:
        """Points [piece, point, axis] of the true boundary between the vertices [piece, end]."""
        ends = self.triangulation.points[pieces]
        return self.domain.between(ends, self.curves[pieces[:, 0]], shares)

    def turns(self) -> Array:
        """By how many degrees the boundary turns left at the end of each of its pieces."""
        mesh = self.triangulation
        start, end = mesh.boundary.T
        leaving = np.zeros(mesh.points.shape)
        leaving[start] = mesh.points[end] - mesh.points[start]
        return angle_between(leaving[start], leaving[end])

    @cached_property
    def corners(self) -> Array:
        """Which vertices are corners of a polygon, where u is not smooth along the boundary."""
        mesh = self.triangulation
        corners = np.zeros(len(mesh.points), dtype=bool)
        corners[mesh.boundary[np.abs(self.turns()) > _CORNER, 1]] = True
        return corners & (self.curves < 0)

    def base_angles(self) -> Array:
        """The angles of the triangle on each piece of the true boundary, as [piece, end]."""
        mesh = self.triangulation
        apex = mesh.points[mesh.triangles[mesh.outer_sides]]
        start, end = mesh.points[mesh.boundary.T]
        beside = self.along(mesh.boundary, np.array([_TANGENT_STEP, 1 - _TANGENT_STEP]))
        at_start = angle_between(beside[:, 0] - start, apex - start)
        return np.column_stack([at_start, angle_between(apex - end, beside[:, 1] - end)])

    def hidden_arcs(self) -> Array:
        """Which pieces of the boundary bend into their triangle, too far for layers."""
        mesh = self.triangulation
        is_hole = np.append(self.domain.holes, False)[self.curves[mesh.boundary[:, 0]]]
        return is_hole & (self.base_angles().min(axis=1) < _LEAST_VIEW)

    def bisected(self, triangles: Array) -> "CoarseMesh":
        """Halve these triangles across their longest sides, and others as conformity asks."""
        mesh = self.triangulation
        marked = np.zeros(len(mesh.edges), dtype=bool)
        marked[mesh.edge_of_side[triangles, mesh.side_lengths[triangles].argmax(axis=1)]] = True
        return self.with_edges_cut(bisection.with_longest_edges(mesh, marked))

    def with_edges_cut(self, marked: Array) -> "CoarseMesh":
        """Halve the marked edges. An outer one is cut on the true boundary."""
        mesh = self.triangulation
        edges = mesh.edges[marked]
        curves = np.where(mesh.edge_is_outer[marked], self.curves[edges[:, 0]], -1)
        cuts = self.domain.between(mesh.points[edges], curves, np.array([0.5]))[:, 0]
        finer = bisection.bisected(mesh, marked, cuts)
        return CoarseMesh(self.domain, finer, np.append(self.curves, curves))
