"""Constrained Delaunay triangulations, by the library CDT."""

import numpy as np
import pythoncdt as cdt

from fracfem_cli.numerics.arithmetic import Array

from .triangulation import Triangulation

_SHORTEST_EDGE = 1e-7  # that refinement cuts, as a share of the domain's size


def delaunay(points: Array, boundary: Array) -> Triangulation:
    """Triangulate what the `boundary` [piece, end] encloses. The points keep their numbers."""
    built = _constrained(points, boundary)
    built.erase_outer_triangles_and_holes()
    return _taken_from(built)


def well_shaped(
    points: Array, boundary: Array, least_angle: float, most_added: int
) -> Triangulation:
    """Likewise, with further points where an angle is below so many degrees (Ruppert's method)."""
    built = _constrained(points, boundary)
    outside = built.collect_outer_triangles_and_holes()
    shortest = _SHORTEST_EDGE * np.ptp(points, axis=0).max()  # the library's default is absolute
    criterion = cdt.RefinementCriterion.SMALLEST_ANGLE
    built.refine_triangles(most_added, criterion, np.radians(least_angle), outside, shortest)
    built.finalize_triangulation(outside)
    return _taken_from(built)


def _constrained(points: Array, boundary: Array) -> cdt.Triangulation:
    order = cdt.VertexInsertionOrder.AS_PROVIDED  # a random one would break ties by chance
    built = cdt.Triangulation(order, cdt.IntersectingConstraintEdges.NOT_ALLOWED, 0.0)
    built.insert_vertices(np.ascontiguousarray(points))
    built.insert_edges(np.ascontiguousarray(boundary, dtype=np.uintc))
    return built


def _taken_from(built: cdt.Triangulation) -> Triangulation:
    vertices = built.vertices_array()
    points = np.column_stack([vertices["x"], vertices["y"]])
    return Triangulation(points, built.triangles_array()["vertices"].astype(int))
