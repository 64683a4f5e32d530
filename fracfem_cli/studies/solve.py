"""`solve`: the solution of a steady problem, and how accurate it is."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from fracfem_cli.estimation.solution_answer import SolutionAnswer
from fracfem_cli.fem.tasks import SOLUTION
from fracfem_cli.fem.views import RegionView
from fracfem_cli.geometries.registry import view_of
from fracfem_cli.inputs.settings import (
    CONSTANT_SETTINGS,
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
from fracfem_cli.report.tables import (
    CASE_COLUMNS,
    ROUNDING,
    Column,
    Row,
    Table,
    clipped,
    file_table,
    terminal_table,
)
from fracfem_cli.report.vtk import write_vtu
from fracfem_cli.sweeps.cases import Case
from fracfem_cli.sweeps.study import Done, ManyCases, Study

from . import accuracy, many_cases
from .accuracy import TOL, supported
from .chosen_points import (
    AT,
    POINTS_PER_TABLE,
    errors_at,
    points_of,
    shown_values,
    value_rows,
    with_errors,
)
from .default_sizes import starting_mesh
from .error_columns import ERROR_COLUMNS, ITERATIONS, error_cells, error_table, notes_of
from .many_cases import Packed, Summary
from .solve_panels import PanelData, panels

_DEFAULT_NODES = 2**15
_SUMMARY_NAMES = (
    *("s", "N", "unknowns", "u_max", "integral", "error_estimate", "floor"),
    *("extrapolated_integral", "extrapolated_error"),
)
_TRUE_ERROR_DIGITS = 6
_ESTIMATE_DIGITS = 3
_POINT_WIDTH = 40  # characters of a point on the terminal


def check(case: Case) -> None:
    """Read the data and the points, to raise their errors."""
    accuracy.require_one_start(case)
    _ = case.driver().equation
    points_of(case)


def measure(case: Case) -> SolutionAnswer:
    return case.driver().solve()


def tabulate(done: Done, outcome: Outcome) -> None:
    [(case, answer)] = done
    data = _put_out(case, answer, outcome)
    accuracy.report(outcome, [(case, data.accuracy)])
    outcome.data = data


def _put_out(case: Case, answer: SolutionAnswer, outcome: Outcome) -> PanelData:
    """Add the tables, files and notes of one case."""
    solution = answer.result
    errors = answer.true_errors
    digits = case.settings.digits
    outcome.tables += _summary_tables(case, answer)
    if errors:
        row = error_cells(errors, digits)
        outcome.tables.append(error_table(None, [*ERROR_COLUMNS, ROUNDING], [row]))
    if case.settings.at:
        outcome.tables += _value_tables(case, answer, outcome.notes)
    outcome.notes += notes_of(solution, errors)

    functions = _nodal_functions(answer)
    columns = solution.grid.positions | functions
    view = view_of(solution.grid)
    if isinstance(view, RegionView):
        outcome.files["solution.vtu"] = partial(write_vtu, view, functions)
    outcome.files["solution.csv"] = partial(write_columns, columns, digits)
    return PanelData(
        solution, columns, accuracy.mesh_row(case, answer), accuracy.record_of(case, answer)
    )


def measure_one_of_many(case: Case) -> Packed:
    answer = measure(case)
    outcome = Outcome(case.settings)
    data = _put_out(case, answer, outcome)
    [cells] = outcome["summary"]
    error = answer.estimate.errors[0]
    u_max = supported(cells["u_max"], error)
    integral = supported(cells["integral"], _integral_error(answer))
    shown = {"max |u|": u_max, "∫u": integral}
    if answer.estimate.at_points and (limit := answer.estimate.integral):
        shown["extrapolated"] = supported(cells["extrapolated_integral"], limit.error)
    if case.settings.at:
        errors = errors_at(case, answer)[:POINTS_PER_TABLE, 0]
        shown |= shown_values(outcome["values"][:POINTS_PER_TABLE], errors, accuracy.MOST_DIGITS)
    shown["error estimate"] = accuracy.format_estimate(cells["error_estimate"])
    drawn = {
        "u_max": accuracy.drawable(cells["u_max"], u_max),
        "integral": accuracy.drawable(cells["integral"], integral),
    }
    solution = answer.result
    summary = Summary(data.case_row, shown, drawn, solution.grid, solution.values, data.accuracy)
    return many_cases.packed(outcome, summary)


def _nodal_functions(answer: SolutionAnswer) -> dict[str, Array]:
    """Return u at the nodes, and if an exact solution is known, that and the error too."""
    solution = answer.result
    grid = solution.grid
    u = solution.values[grid.closed]
    if not answer.true_errors:
        return {"u": u}
    u_exact = answer.exact_values()[grid.closed]
    return {"u": u, "u_exact": u_exact, "error": np.abs(u - u_exact)}


def _summary_tables(case: Case, answer: SolutionAnswer) -> Iterator[Table]:
    """Tabulate max |u|, ∫u and the error. The terminal shows only the digits that are supported."""
    columns = [
        *CASE_COLUMNS,
        Column("u_max", "max |u|", partial(supported, error=answer.estimate.errors[0])),
        Column("integral", "∫u", partial(supported, error=_integral_error(answer))),
    ]
    if answer.estimate.at_points and (limit := answer.estimate.integral):
        shown = partial(supported, error=limit.error)
        columns.append(Column("extrapolated_integral", "extrapolated", shown))
    if answer.true_errors:  # their own table has the rounding error
        columns += [accuracy.estimate_column("error"), ITERATIONS]
    else:
        columns += [accuracy.estimate_column("error estimate"), ROUNDING, ITERATIONS]
    row = accuracy.mesh_row(case, answer) | _summary_cells(answer, case.settings.digits)
    yield terminal_table(columns, [row])
    yield file_table("summary", _SUMMARY_NAMES, [row])


def _summary_cells(answer: SolutionAnswer, digits: int | None) -> Row:
    space = answer.space
    solution = answer.result
    error_digits = _TRUE_ERROR_DIGITS if answer.true_errors else _ESTIMATE_DIGITS
    limit = answer.estimate.integral
    return {
        "unknowns": str(len(space.mass.diagonal)),
        "u_max": cell(largest(solution.values), digits),
        "integral": cell(space.integral(solution.values), digits),
        "error_estimate": accuracy.estimate_cell(answer.estimate.errors[0], error_digits),
        "floor": cell(solution.rounding_error, digits, most=2),
        "iterations": str(solution.iterations),
        "extrapolated_integral": accuracy.limit_cell(*limit) if limit else "",
        "extrapolated_error": accuracy.estimate_cell(limit.error, digits=2) if limit else "",
    }


def _integral_error(answer: SolutionAnswer) -> float:
    """Estimate the error of ∫u. It is at most the maximum error times the domain's volume."""
    if answer.estimate.integral_errors is not None:
        return answer.estimate.integral_errors[0]
    bound = answer.estimate.errors[0] * float(answer.space.grid.volume)
    return min(answer.estimate.integral_error, bound)


def _value_tables(case: Case, answer: SolutionAnswer, notes: list[str]) -> Iterator[Table]:
    """Tabulate u at the chosen points."""
    exterior = answer.result.outer_values
    rows = value_rows(case, answer.space, answer.result.values, exterior, notes)
    rows = with_errors(rows, errors_at(case, answer)[:, 0])
    heading = ", ".join(case.domain.coordinates)
    outside = [
        row["at"]
        for row, point in zip(rows, points_of(case), strict=True)
        if not case.domain.contains(point)
    ]
    if outside and not exterior:
        first = clipped(outside[0], _POINT_WIDTH)
        notes.append(f"u is 0 outside the domain, as at {heading} = {first}.")
    columns = [
        Column("at", heading, partial(clipped, width=_POINT_WIDTH)),
        Column("supported", "u", str),
    ]
    if answer.estimate.at_points:
        columns.append(accuracy.estimate_column("error estimate"))
    yield terminal_table(columns, rows)
    yield file_table("values", [*case.domain.coordinates, "u", "error_estimate"], rows)


STUDY = Study(
    name="solve",
    uses=(
        *MESH_SETTINGS,
        *CONSTANT_SETTINGS,
        TOL,
        F,
        EXACT,
        POTENTIAL,
        EXTERIOR,
        INITIAL,
        AT,
        SOLVER,
    ),
    sweep=False,
    defaults=partial(starting_mesh, nodes=_DEFAULT_NODES),
    readable=("mesh.csv",),
    refines=True,
    task=SOLUTION,
    check=check,
    measure=measure,
    tabulate=tabulate,
    panels=panels,
    many=ManyCases(measure_one_of_many, many_cases.tabulate, many_cases.panels),
)
