"""The pictures of an evolution: profiles or snapshots, u in space and time, and its history."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fracfem_cli.fem.views import CurveView, RegionView
from fracfem_cli.geometries.registry import view_of
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.report.outcome import Outcome
from fracfem_cli.report.panels import Curve, Panel, profile
from fracfem_cli.report.tables import spread
from fracfem_cli.solvers.time.controller import State

from .colour_panels import snapshot_panels
from .curve_panels import outer_curves

HEADINGS = {"t": "t", "integral": "∫u", "l2": "√∫u²", "u_max": "max |u|"}
_PROFILES, _SNAPSHOTS, _PIXELS = 6, 5, 600


def _by_label(states: list[State]) -> dict[str, State]:
    """Labels have four digits, or as many more as tell the times apart."""
    for digits in range(4, 18):
        labelled = {f"t = {state.t:.{digits}g}": state for state in states}
        if len(labelled) == len(states):
            break
    return labelled


def panels(outcome: Outcome) -> Iterator[Panel]:
    grid, states, title = outcome.data
    view = view_of(grid)
    if isinstance(view, RegionView):
        shown = _by_label(spread(states, _SNAPSHOTS))
        chosen = {label: u[grid.closed] for label, (_, u, _) in shown.items()}
        yield from snapshot_panels(view, chosen, "$u$")
    else:
        assert isinstance(view, CurveView)
        x = grid.positions["x"]
        panel = Panel("$x$", "$u$", title=title, xlog=False, ylog=False)
        shown = _by_label(spread(states, _PROFILES))
        for k, (label, (_, u, exterior)) in enumerate(shown.items()):
            panel.curves.append(replace(profile(x, u, label, k), marked=False))
            panel.curves += outer_curves(view, exterior, k)
        yield panel
        if len(states) > 1:
            yield _space_time(x, states)
    times = np.array([state.t for state in states])
    curves = [
        Curve(times, np.array([float(row[name]) for row in outcome["history"]]), HEADINGS[name], k)
        for k, name in enumerate(("u_max", "l2", "integral"))
    ]
    yield Panel("$t$", "", curves, "history", xlog=False, ylog=False)


def _space_time(x: Array, states: list[State]) -> Panel:
    kept, times = spread(range(len(x)), _PIXELS), np.array([state.t for state in states])
    corners = np.array([[x[0], times[0]], [x[-1], times[0]], [x[-1], times[-1]], [x[0], times[-1]]])
    values = np.array([state.values[kept] for state in states]).T
    frame = np.stack([corners, np.roll(corners, 1, axis=0)], axis=1)
    contours = (x[kept], times, values)
    return Panel(
        "$x$", "$t$", title="u in space and time", scale="$u$", contours=contours, segments=frame,
        to_scale=False,
    )  # fmt: skip
