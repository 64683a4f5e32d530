"""The pictures of an evolution: profiles or snapshots, u in space and time, and its history."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fracfem_cli.fem.meshes import Grid
from fracfem_cli.fem.views import CurveView, RegionView
from fracfem_cli.geometries.registry import view_of
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.report.decimals import DOUBLE_DIGITS
from fracfem_cli.report.outcome import Outcome
from fracfem_cli.report.panels import Curve, Panel, logs, profile
from fracfem_cli.report.tables import Row, evenly_chosen
from fracfem_cli.solvers.time.controller import State

from . import accuracy
from .accuracy import AccuracyRecord
from .against_n import column_values
from .colour_panels import snapshot_panels
from .curve_panels import outer_curves, window

HEADINGS = {"t": "t", "integral": "∫u", "l2": "√∫u²", "u_max": "max |u|"}  # of the history
_MOST_PROFILES = 6
_MOST_SNAPSHOTS = 5
_CROWDED = 0.1  # of the axis of time
_MOST_PIXELS = 600  # along x, in the picture of space and time
_LABEL_DIGITS = range(4, DOUBLE_DIGITS + 1)  # of a time; tried in turn


class PanelData(NamedTuple):
    grid: Grid
    states: list[State]
    title: str
    accuracy: AccuracyRecord | None  # None after Ctrl-C


def panels(outcome: Outcome) -> Iterator[Panel]:
    data = outcome.data_of_type(PanelData)
    view = view_of(data.grid)
    if isinstance(view, RegionView):
        yield from _snapshots(view, data)
    else:
        assert isinstance(view, CurveView)
        x = data.grid.positions["x"]
        nodes = window(x, [state.values for state in data.states])
        yield _profiles_panel(view, data, nodes)
        if len(data.states) > 1:
            yield _space_time_panel(x, data.states, nodes)
    yield _history_panel(outcome["history"], data.states)
    if data.accuracy:
        yield from accuracy.panels(data.accuracy)


def _by_label(states: list[State]) -> dict[str, State]:
    """Label the states by their times, with four digits or as many more as tell them apart."""
    for digits in _LABEL_DIGITS:
        labelled = {f"t = {state.t:.{digits}g}": state for state in states}
        if len(labelled) == len(states):
            break
    return labelled


def _snapshots(view: RegionView, data: PanelData) -> Iterator[Panel]:
    shown = _by_label(evenly_chosen(data.states, _MOST_SNAPSHOTS))
    functions = {label: state.values[data.grid.closed] for label, state in shown.items()}
    return snapshot_panels(view, functions, "$u$")


def _profiles_panel(view: CurveView, data: PanelData, nodes: slice) -> Panel:
    x = data.grid.positions["x"][nodes]
    is_whole = nodes == slice(None)
    shown = _by_label(evenly_chosen(data.states, _MOST_PROFILES))
    curves = []
    for colour, (label, state) in enumerate(shown.items()):
        curves.append(replace(profile(x, state.values[nodes], label, colour), marked=False))
        if is_whole:
            curves += outer_curves(view, state.exterior, colour)
    title = data.title if is_whole else f"{data.title}, detail"
    return Panel("$x$", "$u$", curves, title, xlog=False, ylog=False)


def _space_time_panel(x: Array, states: list[State], nodes: slice) -> Panel:
    kept = evenly_chosen(range(len(x))[nodes], _MOST_PIXELS)
    left, right = x[kept[0]], x[kept[-1]]
    times = _times(states)
    is_logarithmic = _spread_over_decades(times)
    if is_logarithmic:
        states = [state for state in states if state.t > 0]
        times = np.log10(_times(states))
    values = np.array([state.values[kept] for state in states]).T
    corners = np.array([[left, times[0]], [right, times[0]], [right, times[-1]], [left, times[-1]]])
    frame = np.stack([corners, np.roll(corners, 1, axis=0)], axis=1)
    return Panel(
        "$x$",
        r"$\log_{10} t$" if is_logarithmic else "$t$",
        title="u in space and time",
        scale="$u$",
        contours=(x[kept], times, values),
        segments=frame,
        to_scale=False,
    )


def _history_panel(history: Sequence[Row], states: list[State]) -> Panel:
    times = _times(states)
    norms = {name: column_values(history, name) for name in ("u_max", "l2", "integral")}
    xlog = _spread_over_decades(times)
    ylog = xlog and all((values[times > 0] > 0).all() for values in norms.values())
    x = logs(times) if xlog else times
    curves = [
        Curve(x, logs(values) if ylog else values, HEADINGS[name], colour)
        for colour, (name, values) in enumerate(norms.items())
    ]
    return Panel("$t$", "", curves, title="history", xlog=xlog, ylog=ylog)


def _spread_over_decades(times: Array) -> bool:
    """Tell whether a linear axis would crowd half of the times into its very start."""
    later = times[times > 0]
    return len(later) > 2 and bool(np.median(later) <= _CROWDED * later[-1])


def _times(states: list[State]) -> Array:
    return np.array([state.t for state in states])
