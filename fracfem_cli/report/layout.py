"""Where panels and their colour bars stand on the page. All lengths are in inches.

Each panel's size is fixed first, so its ticks and labels are known. The page is then made to fit
around them. Matplotlib's own layouts work the other way round, and shrink each panel differently.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fracfem_cli.numerics.arithmetic import Array

_BAR_WIDTH, _BAR_GAP, _SHORTEST_BAR = 0.13, 0.13, 1.2
_GAP, _MARGIN = 0.22, 0.06  # between the labels of two panels, and around the page


class Cell(NamedTuple):
    axes: Any
    size: tuple[float, float]
    bar: Any = None  # the axes of its colour bar


def arrange(figure: Any, cells: Sequence[Cell], columns: int) -> None:
    """In rows of so many. Left edges line up in a column, and upper edges in a row."""
    for cell in cells:
        _place(figure, cell, 0, 0)
    rows = -(-len(cells) // columns)
    reach = np.zeros((rows * columns, 4))
    reach[: len(cells)] = [_reach(figure, cell) for cell in cells]
    left, below, right, above = reach.T.reshape(4, rows, columns)
    x, width = _origins(left.max(axis=0), right.max(axis=0))
    y, height = _origins(above.max(axis=1), below.max(axis=1))
    figure.set_size_inches(width, height)
    for index, cell in enumerate(cells):
        _place(figure, cell, x[index % columns], height - y[index // columns])


def _origins(before: Array, after: Array) -> tuple[Array, float]:
    """Of items in a line, which reach so far to either side of theirs; and the length of all."""
    ends = _MARGIN + np.cumsum(before + after + _GAP) - _GAP
    return ends - after, ends[-1] + _MARGIN


def _place(figure: Any, cell: Cell, left: float, top: float) -> None:
    (width, height), page = cell.size, np.tile(figure.get_size_inches(), 2)
    cell.axes.set_position(np.array([left, top - height, width, height]) / page)
    if cell.bar is not None:
        length = max(height, _SHORTEST_BAR)
        box = [left + width + _BAR_GAP, top - length, _BAR_WIDTH, length]
        cell.bar.set_position(np.array(box) / page)


def _reach(figure: Any, cell: Cell) -> Array:
    """How far all that a cell draws goes left, down, right and up from its upper left corner."""
    renderer = figure.canvas.get_renderer()
    boxes = np.array([own.get_tightbbox(renderer).extents for own in (cell.axes, cell.bar) if own])
    return np.append(-boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)) / figure.dpi
