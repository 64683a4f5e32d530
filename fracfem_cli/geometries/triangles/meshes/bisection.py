"""Finer triangulations that hold a given one."""

import numpy as np

from fracfem_cli.numerics.arithmetic import Array

from .triangulation import Triangulation

_TIE = 1e-9  # sides that differ by less than this share are equally long, whatever the rounding


def midpoints(mesh: Triangulation) -> Array:
    """Of the edges."""
    return mesh.points[mesh.edges].mean(axis=1)


def quartered(mesh: Triangulation) -> Triangulation:
    """Cut each triangle into four like it. The new nodes follow the old, in the edges' order."""
    nodes = np.hstack([mesh.triangles, len(mesh.points) + mesh.edge_of_side])
    quarters = nodes[:, [[0, 5, 4], [1, 3, 5], [2, 4, 3], [3, 4, 5]]]
    return Triangulation(np.vstack([mesh.points, midpoints(mesh)]), quarters.reshape(-1, 3))


def with_longest_edges(mesh: Triangulation, marked: Array) -> Array:
    """Also mark the longest edge of each triangle that has a marked one. That keeps angles wide."""
    rows = np.arange(len(mesh.triangles))
    longest = mesh.edge_of_side[rows, _longest(mesh.side_lengths)]
    marked = marked.copy()
    while (lacking := marked[mesh.edge_of_side].any(axis=1) & ~marked[longest]).any():
        marked[longest[lacking]] = True
    return marked


def bisected(mesh: Triangulation, marked: Array, cuts: Array) -> Triangulation:
    """Cut the marked edges at these points, which follow the old ones.

    A triangle is cut across its longest marked side, and its halves across the others.
    """
    numbers = np.where(marked, len(mesh.points) + np.cumsum(marked) - 1, -1)
    on_sides = numbers[mesh.edge_of_side]
    first = _longest(np.where(on_sides >= 0, mesh.side_lengths, 0))
    turned = (first[:, None] + np.arange(3)) % 3
    a, b, c = np.take_along_axis(mesh.triangles, turned, axis=1).T
    on_bc, on_ca, on_ab = np.take_along_axis(on_sides, turned, axis=1).T
    is_cut = on_bc >= 0
    parts = [np.column_stack([a, b, c])[~is_cut]]
    for start, end, middle in ((a, b, on_ab), (c, a, on_ca)):
        parts.append(np.column_stack([on_bc, start, end])[is_cut & (middle < 0)])
        parts.append(np.column_stack([on_bc, start, middle])[middle >= 0])
        parts.append(np.column_stack([on_bc, middle, end])[middle >= 0])
    return Triangulation(np.vstack([mesh.points, cuts]), np.vstack(parts))


def _longest(lengths: Array) -> Array:
    return np.argmax(lengths >= (1 - _TIE) * lengths.max(axis=1, keepdims=True), axis=1)
