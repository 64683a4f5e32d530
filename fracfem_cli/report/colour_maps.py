"""Panels that show values as colours, or a domain in its true shape."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from fracfem_cli.numerics.arithmetic import Array

from .panels import Panel
from .ticks import WholeLabels, is_constant

_LEVELS = 24
_SIGNED = 0.02  # values of the other sign up to this share do not call for a diverging map
_TICKS_PER_INCH = 2


def draw_matrix(axes: Any, panel: Panel) -> Any:
    """The result is for a colour bar."""
    edges = (0.5, panel.order + 0.5)
    extent = (*edges, *edges[::-1])
    shown = axes.imshow(panel.image, extent=extent, interpolation="nearest", aspect="auto")
    axes.grid(False)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    return shown


def draw_domain(axes: Any, panel: Panel, group: Sequence[Panel], size: tuple[float, float]) -> Any:
    """Its colours cover the values of the whole `group`. The result is for a colour bar, if any."""
    assert panel.segments is not None
    filled, width = None, 0.3
    if panel.contours is not None:
        (x, y, values), width = panel.contours, 0.8
        levels, colours = _scale(group)
        within = values.clip(levels[0], levels[-1])  # what rounds past them would be left white
        filled = axes.contourf(x, y, within.T, levels, cmap=colours, corner_mask=False)
    axes.add_collection(LineCollection(panel.segments, colors="k", linewidths=width, clip_on=False))
    low, high = panel.segments.min(axis=(0, 1)), panel.segments.max(axis=(0, 1))
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    for axis, inches in zip((axes.xaxis, axes.yaxis), size, strict=True):
        intervals = max(1, min(6, int(_TICKS_PER_INCH * inches)))
        axis.set_major_locator(MaxNLocator(intervals, steps=[1, 2, 2.5, 5, 10], min_n_ticks=1))
        axis.set_major_formatter(WholeLabels())
    axes.spines[:].set_visible(False)
    axes.grid(False)
    return filled


def _scale(group: Sequence[Panel]) -> tuple[Array, str]:
    """The levels, and the name of a colour map."""
    values = np.concatenate([panel.contours[2].ravel() for panel in group if panel.contours])
    low, high = np.nanmin(values), np.nanmax(values)
    if is_constant(values):
        low, high = sorted([0, high or 1])
    size = max(high, -low)
    signed = min(high, -low) > _SIGNED * size
    locator = MaxNLocator(_LEVELS, symmetric=signed, steps=[1, 2, 2.5, 5, 10])
    inset = 1e-6 * (high - low)  # so that rounding adds no level
    return locator.tick_values(low + inset, high - inset), "RdBu_r" if signed else "viridis"
