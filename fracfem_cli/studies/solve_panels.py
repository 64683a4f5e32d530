"""The pictures of `solve`: the solution, its error, and its mesh."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from fracfem_cli.fem.domains import Domain
from fracfem_cli.fem.equations import Galerkin
from fracfem_cli.fem.unbounded import Unbounded
from fracfem_cli.fem.views import CurveView, RegionView
from fracfem_cli.geometries.registry import view_of
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.report.outcome import Outcome
from fracfem_cli.report.panels import Panel, logs, profile
from fracfem_cli.report.tables import Row, case_title, clipped

from . import accuracy
from .accuracy import AccuracyRecord
from .colour_panels import function_panels, mesh_panel, zoomed
from .curve_panels import outer_curves, window

_FORMULA_WIDTH = 20  # characters of f in the title


class PanelData(NamedTuple):
    solution: Galerkin
    columns: dict[str, Array]  # of solution.csv
    case_row: Row
    accuracy: AccuracyRecord


def panels(outcome: Outcome) -> Iterator[Panel]:
    data = outcome.data_of_type(PanelData)
    title = f"{case_title(data.case_row)}, f = {clipped(str(outcome.settings.f), _FORMULA_WIDTH)}"
    domain = outcome.settings.region
    view = view_of(data.solution.grid)
    if isinstance(view, RegionView):
        yield from _colour_panels(view, data.columns, title)
    else:
        assert isinstance(view, CurveView)
        yield from _curve_panels(view, data.solution, data.columns, title, domain)
    yield from accuracy.panels(data.accuracy)


def _colour_panels(view: RegionView, columns: dict[str, Array], title: str) -> Iterator[Panel]:
    view = zoomed(view, [columns["u"]])
    yield from function_panels(view, columns["u"], title, "$u_h$")
    if "error" in columns:
        yield next(function_panels(view, columns["error"], "error at the nodes"))
    yield mesh_panel(view)


def _curve_panels(
    view: CurveView, solution: Galerkin, columns: dict[str, Array], title: str, domain: Domain
) -> Iterator[Panel]:
    """Draw u. Then draw how the error, or without an exact solution u, behaves near the ends."""
    x = columns["x"].astype(float)
    u = columns["u"].astype(float)
    shown = window(x, [u])
    curves = [profile(x[shown], u[shown], "$u_h$")]
    if shown == slice(None):
        curves += outer_curves(view, solution.outer_values)
    else:
        title += ", detail"
    if solution.equation.exact:
        fine_x, exact_u = view.curve(solution.equation.exact, u)
        inside = (x[shown][0] <= fine_x) & (fine_x <= x[shown][-1])
        curves.append(profile(fine_x[inside], exact_u[inside], "exact $u$", colour=1, line="--"))
    yield Panel("$x$", "$u$", curves, title, xlog=False, ylog=False)

    ends_panel = _ends_panel
    if isinstance(domain, Unbounded):
        ends_panel = partial(_tails_panel, float(domain.centre[0]))
    if solution.equation.exact:
        ylabel = "$|u - u_h|$ at the nodes"
        yield Panel("$x$", ylabel, [profile(x[shown], logs(columns["error"][shown]))], xlog=False)
        yield ends_panel(columns, columns["error"], ylabel)
    elif solution.equation.exterior:
        at_nearer_end = np.where(columns["from_left"] <= columns["from_right"], u[0], u[-1])
        ylabel = "$|u_h|$ less its value at the end"
        yield ends_panel(columns, columns["u"] - at_nearer_end, ylabel)
    else:
        yield ends_panel(columns, columns["u"], "$|u_h|$")


def _ends_panel(columns: dict[str, Array], values: Array, ylabel: str) -> Panel:
    """Draw |values| on each half against the distance to its end point, on logarithmic axes."""
    from_left = columns["from_left"]
    from_right = columns["from_right"]
    left = from_left <= from_right
    right = from_right <= from_left
    curves = [
        profile(logs(from_left[left]), logs(values[left]), "left half"),
        profile(logs(from_right[right]), logs(values[right]), "right half", colour=1, line="--"),
    ]
    return Panel("distance to the end point", ylabel, curves)


def _tails_panel(centre: float, columns: dict[str, Array], values: Array, ylabel: str) -> Panel:
    """Draw |values| against the distance from the centre of an unbounded domain, likewise."""
    offsets = columns["x"].astype(float) - centre
    sides = [("left", offsets < 0, 0, "-"), ("right", offsets > 0, 1, "--")]
    curves = [
        profile(logs(offsets[side]), logs(values[side]), name, colour=colour, line=line)
        for name, side, colour, line in sides
        if side.any()
    ]
    return Panel(f"distance from $x = {centre:g}$", ylabel, curves)
