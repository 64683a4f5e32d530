"""`solve`: the solution of one case, and its errors where the exact one is known."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..core.meshes.partition import Geometry
from ..core.meshes.points import first_panels
from ..core.numbers.arithmetic import Array, largest
from ..core.problems import error_norms
from ..core.problems.error_norms import Galerkin
from ..core.problems.fields import Field
from ..core.solvers import galerkin
from ..core.solvers.solver_choice import SOLUTION
from ..inputs.settings import EXACT, MESH_SETTINGS, POTENTIAL, SOLVER, F
from ..report.decimals import cell, write_columns
from ..report.outcome import Outcome
from ..report.panels import Panel, logs, profile
from ..report.tables import CASE_COLUMNS, ROUNDING, Column, Table, case_title, clipped
from ..sweeps.study import Case, Done, Study
from .error_columns import ERROR_COLUMNS, ITERATIONS, error_cells, error_table, notes_of


def measure(case: Case) -> Galerkin:
    return galerkin.solve(case.space(), case.problem())


def tabulate(done: Done, outcome: Outcome) -> None:
    [(case, solution)] = done
    digits, exact, errors = case.settings.digits, solution.problem.exact, {}
    columns = {**solution.geometry.positions, "u": solution.values}
    row = case.row() | {"iterations": str(solution.iterations)}
    if exact is None:
        row["size"] = cell(largest(solution.values), digits)
        row["floor"] = cell(solution.floor, digits, most=2)
        shown = [*CASE_COLUMNS, Column("size", "max |u|"), ROUNDING, ITERATIONS]
        outcome.tables.append(Table(None, "", shown, [row]))
    else:
        errors = error_norms.errors(solution, exact)
        shown = [*CASE_COLUMNS, *ERROR_COLUMNS.values(), ROUNDING, ITERATIONS]
        outcome.tables.append(error_table(None, shown, [row | error_cells(errors, digits)]))
        columns["u_exact"] = error_norms.exact_values(solution, exact)
        columns["error"] = np.abs(solution.values - columns["u_exact"])
    outcome.notes += notes_of(solution, errors)
    outcome.files["solution.csv"] = partial(write_columns, columns, digits)
    outcome.data = solution, columns


def _exact_curve(geometry: Geometry, exact: Field) -> tuple[Array, Array]:
    """Also between the nodes."""
    middle = geometry.arithmetic.array([0.5])
    points = first_panels(geometry, 512).points(geometry, middle, middle)
    x = np.concatenate([geometry.x[:1], points.x.ravel(), geometry.x[-1:]])
    return x.astype(float), np.pad(exact(points).ravel().astype(float), 1)


def panels(outcome: Outcome) -> Iterator[Panel]:
    solution, columns = outcome.data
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


STUDY = Study(
    name="solve", uses=(*MESH_SETTINGS, F, EXACT, POTENTIAL, SOLVER), sweep=False,
    task=SOLUTION, check=Case.problem, measure=measure, tabulate=tabulate, panels=panels,
)  # fmt: skip
