"""Our own table of a mesh: a row for each node, and then one for each triangle."""

import numpy as np

from fracfem_cli.numerics.arithmetic import Array

COLUMNS = ("node", "x", "y", "corner_1", "corner_2", "corner_3")


def mesh_columns(points: Array, triangles: Array, labels: Array | None = None) -> dict[str, Array]:
    """The cells as text. The nodes are numbered from 1, unless they have other `labels`."""
    if labels is None:
        labels = np.arange(len(points)) + 1
    cells = np.full((len(points) + len(triangles), len(COLUMNS)), "", dtype=object)
    cells[: len(points), 0] = labels.astype(str)
    cells[: len(points), 1:3] = points.astype(str)
    cells[len(points) :, 3:] = labels[triangles].astype(str)
    return dict(zip(COLUMNS, cells.T, strict=True))
