"""A panel of curves, with its legend."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from .curve_axes import CurveAxis
from .panels import Curve, Panel
from .reference_slopes import draw_reference_slopes
from .style import PANEL_HEIGHT, nth_colour, nth_marker
from .ticks import round_ticks

_DIGIT_SHARE = 0.031  # the share of the axis of N that one digit of a label takes
_MOST_LEGEND_ENTRIES = 18
_LONG_LABEL = 18  # letters; three such labels do not fit side by side
_LEGEND_DROP = 0.45  # inches below the panel, which clears its ticks and its label


def draw_curves(axes: Axes, panel: Panel) -> None:
    x_axis = CurveAxis(axes, "x", panel.xlog, [curve.x for curve in panel.curves])
    y_axis = CurveAxis(axes, "y", panel.ylog, [curve.y for curve in panel.curves])
    if not panel.xlog:
        axes.xaxis.set_major_locator(round_ticks())
    legend_entries = []
    for curve in panel.curves:
        line = _draw_curve(axes, curve, x_axis, y_axis)
        if curve.label:
            legend_entries.append((line, curve.label))
    if not any(np.isfinite(curve.y).any() for curve in panel.curves):
        axes.text(0.5, 0.5, "nothing above rounding", ha="center", transform=axes.transAxes)
    if panel.xlabel == "$N$":
        _tick_element_counts(axes, panel)
        draw_reference_slopes(axes, panel.curves, y_axis)
    if legend_entries:
        _draw_legend(axes, legend_entries[:_MOST_LEGEND_ENTRIES])


def _draw_curve(axes: Axes, curve: Curve, x_axis: CurveAxis, y_axis: CurveAxis) -> Line2D:
    colour = nth_colour(curve.colour)
    [line] = axes.plot(
        x_axis.to_matplotlib(curve.x),
        y_axis.to_matplotlib(curve.y),
        color=colour,
        linestyle=curve.line,
        marker=nth_marker(curve.colour) if curve.marked else "",
        markerfacecolor="white" if curve.hollow else colour,
    )
    return line


def _draw_legend(axes: Axes, entries: list[tuple[Line2D, str]]) -> None:
    lines = [line for line, _ in entries]
    labels = [label for _, label in entries]
    axes.legend(
        lines,
        labels,
        loc="upper center",
        bbox_to_anchor=(0.5, -_LEGEND_DROP / PANEL_HEIGHT),
        frameon=False,
        columnspacing=1,
        ncols=3 if max(map(len, labels)) < _LONG_LABEL else 2,
    )


def _tick_element_counts(axes: Axes, panel: Panel) -> None:
    """Put a tick at each N that is far enough from the last tick for its label."""
    counts = sorted({round(10**x) for curve in panel.curves for x in curve.x})
    ticks = counts[:1]
    for count in counts[1:]:
        share_of_axis = np.log(count / ticks[-1]) / np.log(counts[-1] / counts[0])
        label_and_space = len(str(count)) + 1
        if share_of_axis > _DIGIT_SHARE * label_and_space:
            ticks.append(count)
    axes.set_xticks(ticks, labels=map(str, ticks))
    axes.xaxis.set_minor_locator(NullLocator())
