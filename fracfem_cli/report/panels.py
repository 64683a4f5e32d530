"""What a study wants drawn: panels of curves, an image, or a domain in the plane."""

import math
from dataclasses import dataclass, field

import numpy as np

from fracfem_cli.numerics.arithmetic import Array, each, log2

_MAX_POINTS, _MARKED_UP_TO = 2000, 65


@dataclass
class Curve:
    """On a logarithmic axis, coordinates are given as log10: they may exceed float64."""

    x: Array
    y: Array
    label: str = ""
    colour: int = 0
    line: str = "-"
    marked: bool = True
    hollow: bool = False
    slope: float | None = None  # of a reference line beside the curve's end


@dataclass
class Panel:
    xlabel: str
    ylabel: str
    curves: list[Curve] = field(default_factory=list)
    title: str = ""
    xlog: bool = True
    ylog: bool = True
    image: Array | None = None  # of a matrix
    scale: str = ""  # the label of its colours
    order: int = 0  # of that matrix
    contours: tuple[Array, Array, Array] | None = None  # x, y, and values [x, y], NaN outside
    segments: Array | None = None  # [line, end, x or y], on a domain's true shape
    to_scale: bool = True
    paired: bool = False  # whether it belongs beside the panel before it
    group: object = None  # the same for all panels that share one scale of colours, and one bar


def logs(values: Array) -> Array:
    """log10 |values|, NaN at zero."""
    if values.dtype == object:
        binary = each(lambda v: log2(abs(v)) if abs(v) > 0 else math.nan, values)
        return binary.astype(float) * math.log10(2)
    return np.log10(np.where(values == 0, np.nan, np.abs(values)))


def _thinned(x: Array, y: Array) -> tuple[Array, Array]:
    """At most a few thousand points, with each stretch's extremes and the nodes at both ends."""
    width = len(y) // _MAX_POINTS
    if width < 2:
        return x, y
    stretches = y[: len(y) // width * width].reshape(-1, width)
    missing = np.isnan(stretches)
    lowest = np.where(missing, np.inf, stretches).argmin(axis=1)
    highest = np.where(missing, -np.inf, stretches).argmax(axis=1)
    starts = np.arange(len(stretches)) * width
    ends = np.geomspace(1, len(y) // 2, 200).astype(int) - 1
    kept = np.unique(np.r_[starts + lowest, starts + highest, ends, len(y) - 1 - ends])
    return x[kept], y[kept]


def profile(x: Array, y: Array, label: str = "", colour: int = 0, line: str = "-") -> Curve:
    marked = len(x) <= _MARKED_UP_TO
    return Curve(*_thinned(x, y), label, colour, line, marked, hollow=line != "-")
