"""Points and triangles as a file or a caller lists them, before anything is mended or checked."""

from typing import NamedTuple, NoReturn

import numpy as np

from fracfem_cli.errors import InputError
from fracfem_cli.numerics.arithmetic import Array

NO_LINES = np.zeros((0, 2), dtype=int)
_REMEDIES = {
    "second-order triangles": "Mesh with order 1: `gmsh -order 1`, or in MATLAB "
    'generateMesh(model, GeometricOrder="linear").',
    "quadrilaterals": "Mesh with triangles alone; in Gmsh, without Recombine.",
}


class Listing(NamedTuple):
    points: Array  # [point, axis], with two or three axes
    triangles: Array  # [triangle, corner], as positions in `points`
    labels: Array  # the number by which the user knows each point
    numbering: str  # words for what those numbers are
    lines: Array = NO_LINES  # [line, end]: the edges that are listed as cells of their own


def counted(points: Array, triangles: Array, first: int, lines: Array = NO_LINES) -> Listing:
    """List points that are known by their position. The cells hold positions from 0."""
    labels = np.arange(len(points)) + first
    return Listing(points, triangles, labels, f"counted from {first}", lines)


def labelled(points: Array, cells: Array, labels: Array) -> Listing:
    """List points that carry their own numbers, by which the `cells` name them."""
    labels, cells = whole_numbers(labels), whole_numbers(cells)
    if not len(labels):
        raise InputError("it has no nodes")
    order = np.argsort(labels)
    for label in labels[order][1:][np.diff(labels[order]) == 0]:
        raise InputError(f"two nodes have the number {label}")
    positions = order[np.searchsorted(labels, cells, sorter=order).clip(max=len(order) - 1)]
    for label in cells[labels[positions] != cells]:
        raise InputError(f"a triangle has the node {label}, which is not listed")
    return Listing(points, positions, labels, "numbered as in the file")


def whole_numbers(numbers: Array) -> Array:
    """MATLAB and text files hold the numbers of nodes as floats."""
    with np.errstate(invalid="ignore"):
        whole = numbers.astype(np.int64)
    for number in numbers[whole != numbers]:
        raise InputError(f"the number of a node has to be whole, and one is {number}")
    return whole


def place(point: Array) -> str:
    return f"({', '.join(f'{x + 0:.6g}' for x in point)})"


def several(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def refuse_cells(kind: str, where: str = "") -> NoReturn:
    remedy = _REMEDIES.get(kind, "Give a mesh of the plane, of triangles with three nodes.")
    raise InputError(f"it has {kind}{where}, and only linear triangles are read", remedy)
