"""Where panels and their colour bars stand on the page. All lengths are in inches.

Each panel's size is fixed first, so its ticks and labels are known. The page is then made to fit
around them. Matplotlib's own layouts work the other way round, and shrink each panel differently.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fracfem_cli.numerics.arithmetic import Array

_BAR_WIDTH = 0.13
_BAR_GAP = 0.13  # between a panel and its colour bar
_SHORTEST_BAR = 1.2
_GAP = 0.22  # between the labels of two panels
_MARGIN = 0.06  # around the page


class Size(NamedTuple):
    width: float
    height: float


class Cell(NamedTuple):
    """A panel that has been drawn, but not yet placed."""

    axes: Axes
    size: Size
    bar: Axes | None = None  # its colour bar


def arrange(figure: Figure, cells: Sequence[Cell], columns: int) -> None:
    """Place the cells in rows of so many, and size the page to hold them.

    Left edges line up in a column, and upper edges in a row.
    """
    for cell in cells:
        _place(figure, cell, left=0, top=0)
    rows = math.ceil(len(cells) / columns)
    reaches = np.zeros((rows * columns, 4))  # the last row may have empty places
    reaches[: len(cells)] = [_reach(figure, cell) for cell in cells]
    left, below, right, above = reaches.T.reshape(4, rows, columns)
    from_left, page_width = _line_up(left.max(axis=0), right.max(axis=0))
    from_top, page_height = _line_up(above.max(axis=1), below.max(axis=1))
    figure.set_size_inches(page_width, page_height)
    for index, cell in enumerate(cells):
        row, column = divmod(index, columns)
        _place(figure, cell, left=from_left[column], top=page_height - from_top[row])


def _line_up(before: Array, after: Array) -> tuple[Array, float]:
    """Return the origins of items in a line, and the line's length with its margins.

    Each item reaches so far `before` and `after` its origin.
    """
    ends = _MARGIN + np.cumsum(before + after + _GAP) - _GAP
    return ends - after, ends[-1] + _MARGIN


def _place(figure: Figure, cell: Cell, left: float, top: float) -> None:
    """Put a cell's upper left corner at this point, measured from the page's lower left."""
    width, height = cell.size
    page = np.tile(figure.get_size_inches(), 2)  # Matplotlib takes boxes as shares of the page
    cell.axes.set_position(np.array([left, top - height, width, height]) / page)
    if cell.bar is not None:
        length = max(height, _SHORTEST_BAR)
        box = [left + width + _BAR_GAP, top - length, _BAR_WIDTH, length]
        cell.bar.set_position(np.array(box) / page)


def _reach(figure: Figure, cell: Cell) -> Array:
    """Measure how far a cell draws to the left of, below, to the right of and above (0, 0)."""
    renderer = figure.canvas.get_renderer()
    parts = [cell.axes] if cell.bar is None else [cell.axes, cell.bar]
    boxes = [axes.get_tightbbox(renderer) for axes in parts]
    lower_left = np.min([box.p0 for box in boxes], axis=0)
    upper_right = np.max([box.p1 for box in boxes], axis=0)
    return np.append(-lower_left, upper_right) / figure.dpi
