"""Panels that show values as colours, or a domain in its true shape."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.contour import ContourSet
from matplotlib.ticker import MaxNLocator

from fracfem_cli.numerics.arithmetic import Array

from .layout import Size
from .panels import Panel
from .ticks import WholeLabels, is_constant

_LEVELS = 24
_STRAY_SIGN_SHARE = 0.02  # values of the other sign up to this share call for no diverging map
_LEVEL_INSET = 1e-6  # of the range of values, so that rounding at its ends adds no level
_ROUND_STEPS = [1, 2, 2.5, 5, 10]
_TICKS_PER_INCH = 2
_MOST_TICK_INTERVALS = 6
_MESH_LINE_WIDTH = 0.3
_OUTLINE_WIDTH = 0.8
_MANY_LINES = 10_000


def draw_matrix(axes: Axes, panel: Panel) -> ScalarMappable:
    """Draw a matrix with its rows and columns counted from 1. Return what a colour bar needs."""
    first_edge = 0.5
    last_edge = panel.order + 0.5
    extent = (first_edge, last_edge, last_edge, first_edge)  # left, right, bottom, top
    image = axes.imshow(panel.image, extent=extent, interpolation="nearest", aspect="auto")
    axes.grid(False)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    return image


def draw_domain(axes: Axes, panel: Panel, group: Sequence[Panel], size: Size) -> ContourSet | None:
    """Draw a domain, with its values if it has any. Return what a colour bar needs, or None.

    Its colours cover the values of the whole `group`.
    """
    assert panel.segments is not None
    if panel.contours is None:
        filled = None
        line_width = _MESH_LINE_WIDTH
    else:
        filled = _fill(axes, panel, group)
        line_width = _OUTLINE_WIDTH
    axes.add_collection(_lines(panel.segments, line_width))
    left, bottom = panel.segments.min(axis=(0, 1))
    right, top = panel.segments.max(axis=(0, 1))
    axes.set(xlim=(left, right), ylim=(bottom, top))
    for axis, inches in zip((axes.xaxis, axes.yaxis), size, strict=True):
        intervals = max(1, min(_MOST_TICK_INTERVALS, int(_TICKS_PER_INCH * inches)))
        axis.set_major_locator(MaxNLocator(intervals, steps=_ROUND_STEPS, min_n_ticks=1))
        axis.set_major_formatter(WholeLabels())
    axes.spines[:].set_visible(False)
    axes.grid(False)
    return filled


def _lines(segments: Array, width: float) -> LineCollection:
    """Many lines are drawn thinner, as one broken line, and in a PDF as a picture."""
    if len(segments) <= _MANY_LINES:
        return LineCollection(segments, colors="k", linewidths=width, clip_on=False)
    width *= np.sqrt(_MANY_LINES / len(segments))
    broken = np.pad(segments, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2)
    return LineCollection([broken], colors="k", linewidths=width, clip_on=False, rasterized=True)


def _fill(axes: Axes, panel: Panel, group: Sequence[Panel]) -> ContourSet:
    assert panel.contours
    x, y, values = panel.contours
    levels, colour_map = _colour_scale(_values_of(group))
    clipped = values.clip(levels[0], levels[-1])  # what rounds past them would be left white
    if panel.triangles is not None:
        return axes.tricontourf(x, y, panel.triangles, clipped, levels, cmap=colour_map)
    return axes.contourf(x, y, clipped.T, levels, cmap=colour_map, corner_mask=False)


def _values_of(group: Sequence[Panel]) -> Array:
    all_contours = [panel.contours for panel in group if panel.contours]
    return np.concatenate([values.ravel() for _, _, values in all_contours])


def _colour_scale(values: Array) -> tuple[Array, str]:
    """Return round levels that cover the values, and the name of a colour map."""
    low = np.nanmin(values)
    high = np.nanmax(values)
    if is_constant(values):  # the scale then runs from 0 to that constant
        constant = high if high != 0 else 1
        low, high = sorted([0, constant])
    size = max(high, -low)
    both_signs = min(high, -low) > _STRAY_SIGN_SHARE * size
    locator = MaxNLocator(_LEVELS, symmetric=both_signs, steps=_ROUND_STEPS)
    inset = _LEVEL_INSET * (high - low)
    levels = locator.tick_values(low + inset, high - inset)
    return levels, "RdBu_r" if both_signs else "viridis"
