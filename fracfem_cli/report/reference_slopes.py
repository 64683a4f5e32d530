"""Dotted lines of slope N^p beside curves against N. Coordinates here are log10."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from fracfem_cli.numerics.arithmetic import Array

from .curve_axes import CurveAxis
from .panels import Curve
from .style import PANEL_HEIGHT, nth_colour

_MOST_SLOPES = 12  # the labels of more would not fit
_SHARED_COLOUR = "0.25"  # a dark grey
_LIFT = 0.03  # of a line above its curve, as a share of the decades that all curves cover
_FEWEST_DECADES = 0.3  # which flat curves are taken to cover
_LABEL_HEIGHT = 0.145  # inches
_LABEL_WIDTH = 0.12  # as a share of the axis of N
_LABEL_ROUNDS = 8  # of making room for the labels; empirical


class _Line(NamedTuple):
    """A line along the right half of a curve. Lines compare by the height of their ends."""

    end_y: float
    end_x: float
    start_x: float
    slope: float


def draw_reference_slopes(axes: Axes, curves: list[Curve], y_axis: CurveAxis) -> None:
    """Draw one line for each slope, above the highest curve that should have it.

    It takes that curve's colour if no other has the slope.
    """
    lines, colours = _lines_and_colours(curves)
    if not 0 < len(lines) <= _MOST_SLOPES:
        return
    labels = sorted(lines, key=lambda label: lines[label])
    tips = np.array([lines[label].end_y for label in labels]) + _lift(curves)
    for label, tip in zip(labels, tips, strict=True):
        line = lines[label]
        x = [10**line.start_x, 10**line.end_x]
        y = y_axis.to_matplotlib([tip - line.slope * (line.end_x - line.start_x), tip])
        axes.plot(x, y, ":", color=colours[label], linewidth=1)

    bottom, top = y_axis.from_matplotlib(axes.get_ylim())
    heights, top = _label_heights(tips, bottom, top)
    for label, height in zip(labels, heights, strict=True):
        place = (10 ** lines[label].end_x, y_axis.to_matplotlib(height))
        _annotate(axes, label, place, colours[label])
    left, right = axes.get_xlim()
    axes.set_xlim(left, right * (right / left) ** _LABEL_WIDTH)
    axes.set_ylim(top=y_axis.to_matplotlib(top))


def _lines_and_colours(curves: list[Curve]) -> tuple[dict[str, _Line], dict[str, str]]:
    """Return the highest line of each slope, and its colour, both by the slope's label."""
    lines: dict[str, _Line] = {}
    colours: dict[str, str] = {}
    for curve in curves:
        finite = np.isfinite(curve.y)
        if curve.slope is None or finite.sum() < 2:
            continue
        x = curve.x[finite]
        y = curve.y[finite]
        line = _Line(end_y=y[-1], end_x=x[-1], start_x=(x[0] + x[-1]) / 2, slope=curve.slope)
        label = f"$N^{{{curve.slope:.3g}}}$"
        if label in lines:
            lines[label] = max(line, lines[label])
            colours[label] = _SHARED_COLOUR
        else:
            lines[label] = line
            colours[label] = nth_colour(curve.colour)
    return lines, colours


def _lift(curves: list[Curve]) -> float:
    heights = np.concatenate([curve.y[np.isfinite(curve.y)] for curve in curves])
    return _LIFT * max(np.ptp(heights), _FEWEST_DECADES)


def _label_heights(tips: Array, bottom: float, top: float) -> tuple[Array, float]:
    """Return the heights of the labels, and a top of the axis that leaves room for them.

    The `tips` rise. Each label stands at its tip, or just far enough above the label before.
    """
    for _ in range(_LABEL_ROUNDS):  # a higher top asks for wider gaps
        gap = _LABEL_HEIGHT / PANEL_HEIGHT * (top - bottom)
        steps = gap * np.arange(len(tips))
        heights = np.maximum.accumulate(tips - steps) + steps
        top = max(top, heights[-1] + gap)
    return heights, top


def _annotate(axes: Axes, label: str, place: tuple[float, Array], colour: str) -> None:
    axes.annotate(
        label,
        place,
        xytext=(4, 0),
        textcoords="offset points",
        va="center",
        fontsize=8,
        color=colour,
        annotation_clip=False,
    )
