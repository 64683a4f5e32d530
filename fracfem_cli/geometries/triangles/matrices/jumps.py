"""J, where Δφ_j is the constant J_ej on the edge e: the jump of the hat's normal derivative."""

import numpy as np
from scipy.sparse import csc_array

from fracfem_cli.geometries.triangles.meshes.triangulation import Triangulation
from fracfem_cli.numerics.arithmetic import Array

_SPLITTER = 2.0**27 + 1  # cuts a float into two halves whose products are exact


def jumps(mesh: Triangulation) -> csc_array:
    """[edge, inner node]. Each is a quotient of areas, so none is a difference of steep slopes."""
    areas = _twice_the_areas(mesh.corners).repeat(3)
    edge = mesh.edge_of_side.ravel()
    opposite = mesh.triangles.ravel()
    start, end = mesh.sides.reshape(-1, 2).T
    slopes = mesh.side_lengths.ravel() / areas

    by_edge = np.argsort(edge, kind="stable")
    is_shared = edge[by_edge[1:]] == edge[by_edge[:-1]]
    here = np.append(by_edge[1:][is_shared], by_edge[:-1][is_shared])
    beyond = np.append(by_edge[:-1][is_shared], by_edge[1:][is_shared])
    across = np.column_stack([end[here], opposite[here], opposite[beyond]])
    at_starts = -slopes[here] * (_twice_the_areas(mesh.points[across]) / areas[beyond])

    places = np.append(edge, edge[here]), np.append(opposite, start[here])
    return csc_array((np.append(slopes, at_starts), places))[:, mesh.inner]


def _twice_the_areas(corners: Array) -> Array:
    """Signed, and to full relative accuracy however thin the triangles are."""
    u, u_rest = _difference(corners[:, 1], corners[:, 0])
    v, v_rest = _difference(corners[:, 2, ::-1], corners[:, 0, ::-1])
    products, rest = _product(u, v)
    rest += u * v_rest + u_rest * v
    return (products[:, 0] - products[:, 1]) + (rest[:, 0] - rest[:, 1])


def _difference(a: Array, b: Array) -> tuple[Array, Array]:
    """a - b, and what its rounding lost (Knuth)."""
    rounded = a - b
    part = rounded - a
    return rounded, (a - (rounded - part)) - (b + part)


def _product(a: Array, b: Array) -> tuple[Array, Array]:
    """a b, and what its rounding lost (Dekker)."""
    a_high, b_high = (_SPLITTER * x - (_SPLITTER * x - x) for x in (a, b))
    a_low, b_low = a - a_high, b - b_high
    rounded = a * b
    return rounded, ((a_high * b_high - rounded) + a_high * b_low + a_low * b_high) + a_low * b_low
