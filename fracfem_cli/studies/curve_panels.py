"""What the panels in one dimension share."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fracfem_cli.fem.exterior import OuterValues
from fracfem_cli.fem.views import CurveView
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.report.decimals import log10
from fracfem_cli.report.panels import Curve, Panel, profile
from fracfem_cli.report.tables import evenly_chosen

GUIDE_COLOUR = 6  # of a line that shows no data, such as a tolerance
# A window holds what stands out by the first share of a function's range, and on each side the
# second share of that width. It is used if it magnifies by the last factor.
_VISIBLE = 0.01
_WINDOW_MARGIN = 0.25
_LEAST_ZOOM = 2
_MOST_CURVES = 8  # that are laid over each other


def outer_curves(view: CurveView, exterior: OuterValues | None, colour: int = 0) -> list[Curve]:
    """Draw the exterior data, if there are any, as dotted lines."""
    if exterior is None:
        return []
    return [
        Curve(x, u, colour=colour, line=":", marked=False) for x, u in view.outer_curves(exterior)
    ]


def lengths_panel(axes: dict[str, list[str]]) -> Panel:
    """Draw the element lengths. They come as cells, since they may be too small for float64."""
    curves = [
        profile(1 + np.arange(len(h)), np.array(list(map(log10, h))), name, colour)
        for colour, (name, h) in enumerate(axes.items())
    ]
    return Panel("element $j$", "$h_j$", curves, title="element lengths", xlog=False)


def overlay(functions: dict[str, tuple[Array, Array]], ylabel: str, title: str = "") -> Panel:
    """Draw functions that each have their own nodes, by their labels, where any can be seen."""
    seen = [x[window(x, [u])] for x, u in functions.values()]
    low = min(x[0] for x in seen)
    high = max(x[-1] for x in seen)
    curves = []
    for colour, (label, (x, u)) in enumerate(evenly_chosen(list(functions.items()), _MOST_CURVES)):
        shown = (low <= x) & (x <= high)
        curves.append(replace(profile(x[shown], u[shown], label, colour), marked=False))
    return Panel("$x$", ylabel, curves, title, xlog=False, ylog=False)


def window(x: Array, functions: Sequence[Array]) -> slice:
    """Select the nodes where the functions can be seen, if that is a small part of all.

    A function counts as unseen toward each end for as long as it stays near its value there.
    """
    first, last = len(x), 0
    for u in functions:
        least = _VISIBLE * np.ptp(u)
        first = np.flatnonzero(np.abs(u - u[0]) > least).min(initial=first)
        last = np.flatnonzero(np.abs(u - u[-1]) > least).max(initial=last)
    if first > last + 1:
        return slice(None)
    low, high = x[first - 1], x[last + 1]
    margin = _WINDOW_MARGIN * (high - low)
    if not 0 < _LEAST_ZOOM * (high - low + 2 * margin) < x[-1] - x[0]:
        return slice(None)
    return slice(x.searchsorted(low - margin), x.searchsorted(high + margin, "right"))
