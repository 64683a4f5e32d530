"""What a study wants drawn: panels of curves, an image, or a domain in the plane."""

import math
from dataclasses import dataclass, field

import numpy as np

from fracfem_cli.numerics.arithmetic import Array, Number, each, log2

_STRETCHES = 2000  # a long curve is cut into at least this many, each drawn by its extremes
_POINTS_NEAR_AN_END = 200  # kept besides, since a graded mesh has its finest detail there
_MOST_MARKED_POINTS = 65

Contours = tuple[Array, Array, Array]  # x, y, and values [x, y], which are NaN outside the domain


@dataclass
class Curve:
    """One line of a plot. On a logarithmic axis it holds log10, as values may exceed float64."""

    x: Array
    y: Array
    label: str = ""
    colour: int = 0  # an index, which chooses the marker too
    line: str = "-"  # Matplotlib's line style
    marked: bool = True
    hollow: bool = False  # whether its markers are
    slope: float | None = None  # of a reference line beside the curve's end


@dataclass
class Panel:
    """A matrix if it has an `image`, else a domain if it has `segments`, else its `curves`."""

    xlabel: str
    ylabel: str
    curves: list[Curve] = field(default_factory=list)
    title: str = ""
    xlog: bool = True
    ylog: bool = True
    image: Array | None = None  # of a matrix
    scale: str = ""  # the label of its colours
    order: int = 0  # the number of rows of that matrix
    contours: Contours | None = None
    triangles: Array | None = None  # if the contours are on their nodes, and not on a lattice
    segments: Array | None = None  # [line, end, x or y], on a domain's true shape
    to_scale: bool = True
    paired: bool = False  # whether it belongs beside the panel before it
    group: object = None  # the same for all panels that share one scale of colours, and one bar


def _log2_of_size(value: Number) -> float:
    return log2(abs(value)) if abs(value) > 0 else math.nan


def logs(values: Array) -> Array:
    """Return log10 |values| as floats, with NaN for zero."""
    if values.dtype == object:
        return each(_log2_of_size, values).astype(float) * math.log10(2)
    return np.log10(np.where(values == 0, np.nan, np.abs(values)))


def _extremes(y: Array, stretch_length: int) -> Array:
    """Return the indices of the lowest and the highest value of each whole stretch."""
    count = len(y) // stretch_length
    stretches = y[: count * stretch_length].reshape(count, stretch_length)
    missing = np.isnan(stretches)
    lowest = np.where(missing, np.inf, stretches).argmin(axis=1)
    highest = np.where(missing, -np.inf, stretches).argmax(axis=1)
    starts = np.arange(count) * stretch_length
    return np.concatenate([starts + lowest, starts + highest])


def _thinned(x: Array, y: Array) -> tuple[Array, Array]:
    """Keep at most a few thousand points: each stretch's extremes, and the nodes near both ends."""
    stretch_length = len(y) // _STRETCHES
    if stretch_length < 2:
        return x, y
    near_left = np.geomspace(1, len(y) // 2, _POINTS_NEAR_AN_END).astype(int) - 1
    near_right = len(y) - 1 - near_left
    kept = np.unique(np.concatenate([_extremes(y, stretch_length), near_left, near_right]))
    return x[kept], y[kept]


def profile(x: Array, y: Array, label: str = "", colour: int = 0, line: str = "-") -> Curve:
    """Make a curve of nodal values, marked if they are few and thinned if they are many."""
    marked = len(x) <= _MOST_MARKED_POINTS
    x, y = _thinned(x, y)
    return Curve(x, y, label, colour, line, marked=marked, hollow=line != "-")
