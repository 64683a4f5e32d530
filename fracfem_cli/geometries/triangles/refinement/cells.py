"""About the cells that a layered mesh has at some places, without building it."""

from typing import NamedTuple

import numpy as np

from fracfem_cli.geometries.triangles.meshes.coarse import CoarseMesh
from fracfem_cli.numerics.arithmetic import Array

_LEAST_STRETCH = 0.5  # at the tip of a fan, whose own fine cells are a matter of the rim


class Cells(NamedTuple):
    """Arrays over the places."""

    parents: Array  # the coarse triangles
    sizes: Array  # the longer sides
    heights: Array  # of the rows


def cells_at(coarse: CoarseMesh, N: int, alpha: float, places: Array) -> Cells:
    mesh = coarse.triangulation
    found = mesh.locate(places)
    is_inner = mesh.inner[mesh.triangles[found.triangle]]
    depths = (found.hats * is_inner).sum(axis=1)
    stretch = alpha * np.maximum(depths, N**-alpha) ** (1 - 1 / alpha)
    stretch[is_inner.all(axis=1)] = 1
    is_outer = mesh.edge_is_outer[mesh.edge_of_side[found.triangle]]
    lengths = mesh.side_lengths[found.triangle] / N
    along = (lengths * is_outer).max(axis=1) * (1 - depths)
    across = (lengths * ~is_outer).max(axis=1)
    sizes = np.maximum(along, across * np.maximum(stretch, _LEAST_STRETCH))
    return Cells(found.triangle, sizes, across * stretch)
