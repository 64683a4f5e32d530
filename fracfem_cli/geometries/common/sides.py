"""Points of a domain's boundary with their outward normals, at which a flow is looked at."""

from typing import NamedTuple

import numpy as np

from fracfem_cli.fem.meshes import Grid
from fracfem_cli.numerics.arithmetic import Array


class Sides(NamedTuple):
    positions: dict[str, Array]  # the domain's variables
    normals: Array  # of length 1, as [point, axis]


def product_sides(grid: Grid) -> Sides:
    """The nodes at which an axis of a product grid leaves the domain."""
    inner = np.zeros(np.prod(grid.shape), dtype=bool)
    inner[grid.inner] = True
    nodes = []
    normals = []
    for axis, direction in enumerate(np.eye(len(grid.shape))):
        for sign in (-1, 1):
            follows_an_inner_node = np.roll(inner.reshape(grid.shape), sign, axis).ravel()
            nodes.append(np.flatnonzero((follows_an_inner_node & ~inner)[grid.closed]))
            normals.append(np.tile(sign * direction, (len(nodes[-1]), 1)))
    chosen = np.concatenate(nodes)
    return Sides({name: x[chosen] for name, x in grid.positions.items()}, np.vstack(normals))
