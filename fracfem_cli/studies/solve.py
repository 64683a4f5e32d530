"""`solve`: the solution of one case, and how accurate it is."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from fracfem_cli.estimation.answers import SolutionAnswer
from fracfem_cli.fem.equations import Galerkin
from fracfem_cli.fem.tasks import SOLUTION
from fracfem_cli.fem.views import CurveView, RegionView
from fracfem_cli.geometries.registry import view_of
from fracfem_cli.inputs.settings import (
    EXACT,
    EXTERIOR,
    INITIAL,
    MESH_SETTINGS,
    POTENTIAL,
    SOLVER,
    F,
)
from fracfem_cli.numerics.arithmetic import Array, largest
from fracfem_cli.report.decimals import cell, write_columns
from fracfem_cli.report.outcome import Outcome
from fracfem_cli.report.panels import Panel, logs, profile
from fracfem_cli.report.tables import (
    CASE_COLUMNS,
    ROUNDING,
    Column,
    Table,
    case_title,
    clipped,
    unseen,
)
from fracfem_cli.report.vtk import write_vtu
from fracfem_cli.sweeps.cases import Case
from fracfem_cli.sweeps.study import Done, Study

from . import accuracy
from .accuracy import TOL, supported
from .chosen_points import AT, points_of, value_rows
from .colour_panels import function_panels, mesh_panel
from .curve_panels import outer_curves
from .default_sizes import starting_mesh
from .error_columns import ERROR_COLUMNS, ITERATIONS, error_cells, error_table, notes_of

_SUMMARY = ("s", "N", "unknowns", "u_max", "integral", "error_estimate", "floor")


def check(case: Case) -> None:
    _ = case.driver().equation
    points_of(case)


def measure(case: Case) -> SolutionAnswer:
    return case.driver().solve()


def tabulate(done: Done, outcome: Outcome) -> None:
    [(case, answer)] = done
    solution, digits, errors = answer.result, case.settings.digits, answer.true_errors
    _summarise(case, answer, outcome)
    grid = solution.grid
    functions = {"u": solution.values[grid.closed]}
    if errors:
        row = error_cells(errors, digits)
        outcome.tables.append(error_table(None, [*ERROR_COLUMNS.values(), ROUNDING], [row]))
        exact = solution.values.copy()  # on the boundary both are the same
        exact[grid.inner] = answer.space.exact_values(solution.equation.exact)[grid.inner]
        functions["u_exact"] = exact[grid.closed]
        functions["error"] = np.abs(functions["u"] - functions["u_exact"])
    columns = {**grid.positions, **functions}
    if isinstance(view := view_of(grid), RegionView):
        outcome.files["solution.vtu"] = partial(write_vtu, view, functions)
    if case.settings.at:
        outcome.tables.append(_values(case, answer, outcome))
    outcome.notes += notes_of(solution, errors)
    accuracy.report(outcome, [(case, facts := accuracy.record(case, answer))])
    outcome.files["solution.csv"] = partial(write_columns, columns, digits)
    outcome.data = solution, columns, facts


def _summarise(case: Case, answer: SolutionAnswer, outcome: Outcome) -> None:
    space, solution, digits = answer.space, answer.result, case.settings.digits
    error, known = answer.estimate.errors[0], bool(answer.true_errors)
    integral_error = min(answer.estimate.integral_error, error * float(space.grid.volume))
    row = accuracy.mesh_row(case, answer) | {
        "unknowns": str(len(space.mass.diagonal)),
        "u_max": cell(largest(solution.values), digits),
        "integral": cell(space.integral(solution.values), digits),
        "error_estimate": accuracy.estimate_cell(error, 6 if known else 3),
        "floor": cell(solution.rounding_error, digits, most=2),
        "iterations": str(solution.iterations),
    }
    shown = [
        *CASE_COLUMNS,
        Column("u_max", "max |u|", partial(supported, error=error)),
        Column("integral", "∫u", partial(supported, error=integral_error)),
        accuracy.estimate_column("error" if known else "error estimate"),
        *([] if known else [ROUNDING]),
        ITERATIONS,
    ]
    outcome.tables.append(Table(None, "", shown, [row]))
    outcome.tables.append(Table("summary", None, unseen(_SUMMARY), [row]))


def _values(case: Case, answer: SolutionAnswer, outcome: Outcome) -> Table:
    region, exterior = case.domain, answer.result.outer_values
    rows = value_rows(case, answer.space, answer.result.values, exterior, outcome.notes)
    place = ", ".join(region.coordinates)
    outside = [row for row, p in zip(rows, points_of(case), strict=True) if not region.contains(p)]
    if outside and not exterior:
        first = clipped(outside[0]["at"], 40)
        outcome.notes.append(f"u is 0 outside the domain, as at {place} = {first}.")
    cut = partial(supported, error=answer.estimate.errors[0])
    shown = [Column("at", place, partial(clipped, width=40)), Column("u", "u", cut)]
    outcome.tables.append(Table(None, "", shown, rows))
    return Table("values", None, unseen([*region.coordinates, "u"]), rows)


def panels(outcome: Outcome) -> Iterator[Panel]:
    solution, columns, facts = outcome.data
    title = f"{case_title(outcome[None][0])}, f = {clipped(outcome.settings.f, 20)}"
    view = view_of(solution.grid)
    if isinstance(view, RegionView):
        yield from function_panels(view, columns["u"], title, "$u_h$")
        if "error" in columns:
            yield next(function_panels(view, columns["error"], "error at the nodes"))
        yield mesh_panel(view)
    else:
        assert isinstance(view, CurveView)
        yield from _profiles(view, solution, columns, title)
    if outcome.settings.tol:
        yield from accuracy.panels(facts, outcome.settings.tol)


def _profiles(
    view: CurveView, solution: Galerkin, columns: dict[str, Array], title: str
) -> Iterator[Panel]:
    x, u = columns["x"].astype(float), columns["u"].astype(float)
    first = Panel("$x$", "$u$", [profile(x, u, "$u_h$")], title, xlog=False, ylog=False)
    first.curves += outer_curves(view, solution.outer_values)
    yield first
    name, values = "$|u_h|$", columns["u"]
    if solution.equation.exterior:
        name = "$|u_h|$ less its value at the end"
        values = values - np.where(columns["from_left"] <= columns["from_right"], u[0], u[-1])
    if solution.equation.exact:
        fine_x, fine_u = view.curve(solution.equation.exact, u)
        first.curves.append(profile(fine_x, fine_u, "exact $u$", 1, "--"))
        name, values = "$|u - u_h|$ at the nodes", columns["error"]
        yield Panel("$x$", name, [profile(x, logs(values))], xlog=False)
    left = columns["from_left"] <= columns["from_right"]
    right = columns["from_right"] <= columns["from_left"]
    sides = [
        profile(logs(columns["from_left"][left]), logs(values[left]), "left half"),
        profile(logs(columns["from_right"][right]), logs(values[right]), "right half", 1, "--"),
    ]
    yield Panel("distance to the end point", name, sides)


STUDY = Study(
    name="solve", uses=(*MESH_SETTINGS, TOL, F, EXACT, POTENTIAL, EXTERIOR, INITIAL, AT, SOLVER),
    sweep=False,
    defaults=partial(starting_mesh, nodes=2**15), readable=("mesh.csv",),
    refines=True, task=SOLUTION, check=check, measure=measure, tabulate=tabulate, panels=panels,
)  # fmt: skip
