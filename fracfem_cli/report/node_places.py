"""Coordinates in a file that tell all nodes apart, so that a run can be continued from it."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from fracfem_cli.fem.meshes import Grid
from fracfem_cli.formulas.exact_numbers import as_decimal
from fracfem_cli.geometries.registry import geometry_of, view_of
from fracfem_cli.numerics.arithmetic import Array

from .decimals import csv_lines

_BLURRED = 1e-9  # a node this near to another, relative to its x, is written with further digits
_DIGITS = 17  # of the distance between the two


class NodePlaces:
    """Writes lines t,x,u or t,x,y,u for the nodes of a grid's closed domain."""

    def __init__(self, grid: Grid) -> None:
        positions = grid.positions
        self._coordinates = [positions[name] for name in grid.mesh.domain.coordinates]
        self._long = _long_coordinates(grid, self._coordinates)

    def lines(self, t: float, u: Array) -> Iterator[bytes]:
        chunks = csv_lines(np.column_stack([np.full(len(u), t), *self._coordinates, u]), None)
        if not self._long:
            yield from chunks
            return
        lines = b"".join(chunks).splitlines(keepends=True)
        for row, place in self._long.items():
            time, *_, value = lines[row].split(b",")
            lines[row] = b",".join([time, place, value])
        yield b"".join(lines)


def _long_coordinates(grid: Grid, coordinates: Sequence[Array]) -> dict[int, bytes]:
    """The coordinates of each row in which float64 does not suffice for one of them."""
    if view_of(grid).nodes_are_floats:
        return {}
    numbers = np.arange(math.prod(grid.shape))[grid.closed]
    indices = np.unravel_index(numbers, grid.shape)
    blurred = []
    for index, x, count in zip(indices, coordinates, grid.shape, strict=True):
        axis = np.full(count, np.nan)
        axis[index] = x
        is_short = np.diff(axis) <= _BLURRED * np.abs(axis[1:])
        blurred.append(np.append(is_short, False) | np.append(False, is_short))
    if not any(map(np.any, blurred)):
        return {}
    exact = geometry_of(grid.mesh.domain).axis_nodes(grid.mesh)
    rows = np.flatnonzero(np.any([b[index] for b, index in zip(blurred, indices, strict=True)], 0))
    columns = []
    for index, x, nodes, is_blurred in zip(indices, coordinates, exact, blurred, strict=True):
        texts = {j: _decimal(nodes, j) for j in np.flatnonzero(is_blurred).tolist()}
        pairs = zip(index[rows].tolist(), x[rows].tolist(), strict=True)
        columns.append([texts.get(j) or repr(rounded) for j, rounded in pairs])
    places = (",".join(cells).encode() for cells in zip(*columns, strict=True))
    return dict(zip(rows.tolist(), places, strict=True))


def _decimal(nodes: Sequence[Fraction], j: int) -> str:
    gap = min(abs(nodes[k] - nodes[j]) for k in (j - 1, j + 1) if 0 <= k < len(nodes))
    return as_decimal(round(nodes[j], _DIGITS - math.floor(math.log10(gap))), _DIGITS)
