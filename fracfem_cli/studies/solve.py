"""`solve`: the solution of one case, and how accurate it is."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..core.error_control.answers import Answer
from ..core.meshes.partition import Geometry
from ..core.meshes.points import first_panels
from ..core.numbers.arithmetic import Array, largest
from ..core.problems import error_norms
from ..core.problems.fields import Field
from ..core.solvers.solver_choice import SOLUTION
from ..formulas.exact_numbers import as_decimal, as_text
from ..inputs import answers, readers
from ..inputs.settings import EXACT, MESH_SETTINGS, POTENTIAL, PROBLEM, SOLVER, F, Setting
from ..report.decimals import DOUBLE_DIGITS, cell, write_columns
from ..report.outcome import Outcome
from ..report.panels import Panel, logs, profile
from ..report.tables import CASE_COLUMNS, ROUNDING, Column, Table, case_title, clipped, unseen
from ..sweeps.study import Case, Done, Study
from . import accuracy
from .accuracy import TOL, supported
from .error_columns import ERROR_COLUMNS, ITERATIONS, error_cells, error_table, notes_of

AT = Setting(
    "at", "POINTS", PROBLEM, "Report u at these points, as in --at=-0.5,0,0.9.",
    read=readers.points, default=(),
)  # fmt: skip
_SUMMARY = ("s", "N", "unknowns", "u_max", "integral", "error_estimate", "floor")


def measure(case: Case) -> Answer:
    given = case.settings
    functions = (given.f, given.exact, given.potential)
    return answers.solution(case.s, case.mesh(), case.method, given.tol, *functions)


def tabulate(done: Done, outcome: Outcome) -> None:
    [(case, answer)] = done
    solution, digits, errors = answer.result, case.settings.digits, answer.true_errors
    _summarise(case, answer, outcome)
    columns = {**solution.geometry.positions, "u": solution.values}
    if errors:
        row = error_cells(errors, digits)
        outcome.tables.append(error_table(None, [*ERROR_COLUMNS.values(), ROUNDING], [row]))
        columns["u_exact"] = error_norms.exact_values(solution, solution.problem.exact)
        columns["error"] = np.abs(solution.values - columns["u_exact"])
    if case.settings.at:
        outcome.tables.append(_values(case, answer, outcome))
    outcome.notes += notes_of(solution, errors)
    accuracy.report(outcome, [(case, facts := accuracy.record(case, answer))])
    outcome.files["solution.csv"] = partial(write_columns, columns, digits)
    outcome.data = solution, columns, facts


def _summarise(case: Case, answer: Answer, outcome: Outcome) -> None:
    space, solution, digits = answer.space, answer.result, case.settings.digits
    error, known = answer.estimate.errors[0], bool(answer.true_errors)
    row = accuracy.mesh_row(case, answer) | {
        "unknowns": str(len(space.mass.diagonal)),
        "u_max": cell(largest(solution.values), digits),
        "integral": cell(space.integral(solution.values), digits),
        "error_estimate": accuracy.estimate_cell(error, 6 if known else 3),
        "floor": cell(solution.floor, digits, most=2),
        "iterations": str(solution.iterations),
    }
    shown = [
        *CASE_COLUMNS,
        Column("u_max", "max |u|", partial(supported, error=error)),
        Column("integral", "∫u", partial(supported, error=error * float(space.geometry.length))),
        accuracy.estimate_column("error" if known else "error estimate"),
        *([] if known else [ROUNDING]),
        ITERATIONS,
    ]
    outcome.tables.append(Table(None, "", shown, [row]))
    outcome.tables.append(Table("summary", None, unseen(_SUMMARY), [row]))


def _values(case: Case, answer: Answer, outcome: Outcome) -> Table:
    points, digits = case.settings.at, case.settings.digits
    found = answer.space.evaluate(answer.result.values, np.array(points, dtype=object))
    rows = [
        {"x": as_decimal(x, digits or DOUBLE_DIGITS), "at": as_text(x), "u": cell(u, digits)}
        for x, u in zip(points, found, strict=True)
    ]
    a, b = case.settings.interval
    if outside := [as_text(x) for x in points if not a <= x <= b]:
        outcome.notes.append(f"u is 0 outside the interval, as at x = {clipped(outside[0], 30)}.")
    cut = partial(supported, error=answer.estimate.errors[0])
    shown = [Column("at", "x", partial(clipped, width=30)), Column("u", "u", cut)]
    outcome.tables.append(Table(None, "", shown, rows))
    return Table("values", None, unseen(["x", "u"]), rows)


def _exact_curve(geometry: Geometry, exact: Field) -> tuple[Array, Array]:
    """Also between the nodes."""
    middle = geometry.arithmetic.array([0.5])
    points = first_panels(geometry, 512).points(geometry, middle, middle)
    x = np.concatenate([geometry.x[:1], points.x.ravel(), geometry.x[-1:]])
    return x.astype(float), np.pad(exact(points).ravel().astype(float), 1)


def panels(outcome: Outcome) -> Iterator[Panel]:
    solution, columns, facts = outcome.data
    x, u = columns["x"].astype(float), columns["u"].astype(float)
    title = f"{case_title(outcome[None][0])}, f = {clipped(outcome.settings.f, 20)}"
    first = Panel("$x$", "$u$", [profile(x, u, "$u_h$")], title, xlog=False, ylog=False)
    yield first
    name, values = "$|u_h|$", columns["u"]
    if "u_exact" in columns:
        with solution.geometry.arithmetic.active():
            fine_x, fine_u = _exact_curve(solution.geometry, solution.problem.exact)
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
    if outcome.settings.tol:
        yield from accuracy.panels(facts, outcome.settings.tol)


STUDY = Study(
    name="solve", uses=(*MESH_SETTINGS, TOL, F, EXACT, POTENTIAL, AT, SOLVER), sweep=False,
    defaults=accuracy.starting_mesh, readable=("mesh.csv",),
    task=SOLUTION, check=Case.problem, measure=measure, tabulate=tabulate, panels=panels,
)  # fmt: skip
