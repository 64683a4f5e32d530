"""`evolve`: u_t + (-Δ)^s u + V u = f, at chosen times."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import BinaryIO

import numpy as np

from fracfem_cli.api.driver import USUAL_TIME_TOLERANCE, Driver, Run
from fracfem_cli.equations.evolving import exact_at
from fracfem_cli.errors import OTHER_OPERATORS, AccuracyError, InputError
from fracfem_cli.fem.meshes import Grid
from fracfem_cli.fem.space import Space
from fracfem_cli.fem.tasks import EVOLUTION
from fracfem_cli.formulas.exact_numbers import as_text
from fracfem_cli.inputs import readers
from fracfem_cli.inputs.settings import (
    EXACT,
    EXTERIOR,
    INITIAL,
    MESH_SETTINGS,
    POTENTIAL,
    PROBLEM,
    SOLVER,
    F,
    Setting,
    Settings,
    Values,
)
from fracfem_cli.numerics.arithmetic import largest
from fracfem_cli.problem import values
from fracfem_cli.report.decimals import cell, csv_lines
from fracfem_cli.report.outcome import Failure, Outcome
from fracfem_cli.report.tables import (
    Column,
    Row,
    Table,
    case_title,
    clipped,
    evenly_chosen,
    file_table,
    terminal_table,
)
from fracfem_cli.solvers.time.controller import State
from fracfem_cli.sweeps.cases import Case
from fracfem_cli.sweeps.study import Done, Study

from .accuracy import TOL
from .chosen_points import AT, points_of, value_rows
from .default_sizes import default_n
from .evolve_panels import HEADINGS, PanelData, panels

UNTIL = Setting(
    "until", "T", PROBLEM, "The final time. Required.", read=readers.single(values.duration)
)
TIMES = Setting(
    "times",
    "LIST",
    PROBLEM,
    "Output times, as in 0,0.1,1 or 0:0.25:1. Default: 21, from 0 on.",
    read=readers.numbers,
    default=(),
)
_TOL = replace(
    TOL,
    group=PROBLEM,
    help="The error allowed to time stepping, relative to max |u|. Default: 1e-6.",
)

_DEFAULT_NODES = 2**12
# The terminal shows at most so many of the usual times, and of times that the user chose.
_MOST_USUAL_ROWS = 11
_MOST_CHOSEN_ROWS = 51
_POINTS_PER_TABLE = 5
_POINT_WIDTH = 24  # characters of a point in a heading
# Shares of max |u|, both empirical: below the first, `exact` counts as zero at t = 0, and above
# the second, a final error gets a note.
_NEGLIGIBLE = 1e-9
_NOTEWORTHY = 0.01
_SPACE_NOTE = "the error in space is not included in tol. To see it, compare with a larger N."


def defaults(settings: Settings) -> Values:
    return {"f": "0", "tol": USUAL_TIME_TOLERANCE} | default_n(settings, _DEFAULT_NODES)


def check(case: Case) -> None:
    """Read the data, the points, and `exact` at the final time, to raise their errors."""
    driver = case.driver()
    until = driver.evolution.until
    points_of(case)
    if case.settings.exact:
        exact_at(driver.problem, driver.mesh, until)


def measure(case: Case) -> Driver:
    """Leave the work to `tabulate`, since only that has the outcome's progress bar."""
    return case.driver()


def tabulate(done: Done, outcome: Outcome) -> None:
    """Run the case, and write what it reaches, also after a blow-up or Ctrl-C."""
    [(case, driver)] = done
    run = driver.evolve(outcome.progress)
    _add_failure(outcome, case, run)
    states = run.states or [run.last]
    history = _history(case, run.space, states, outcome.notes)
    until, times = driver.problem.schedule
    if times[-1] < until:
        outcome.notes.append(f"u at until = {as_text(until)} is not shown; add that to times.")

    outcome.tables += _history_tables(case, history, run.steps)
    if case.settings.at:
        outcome.tables += _value_tables(case, run.space, states, outcome.notes)
    outcome.notes += [*driver.semi_discrete.notes, *run.notes]
    if case.settings.exact:
        outcome.notes += _notes_on_exact(case, run.space, history)
    else:
        outcome.notes.append(_SPACE_NOTE)
    outcome.files["evolution.csv"] = partial(_write_states, run.space.grid, states)
    outcome.data = PanelData(run.space.grid, states, case_title(case.row()))


def _add_failure(outcome: Outcome, case: Case, run: Run) -> None:
    """Record why the run ended early, if it did."""
    place = f"s = {as_text(case.s)}"
    if isinstance(run.failure, KeyboardInterrupt):
        outcome.interrupted = True
        outcome.failures.append(Failure(place, f"interrupted at t = {run.t:.6g}."))
    elif run.failure:
        outcome.failures.append(Failure(place, str(run.failure)))


def _history(case: Case, space: Space, states: list[State], notes: list[str]) -> list[Row]:
    """Make a row of norms for each state. `notes` gets the first time that `exact` has no value."""
    rows = []
    faults = []
    for state in states:
        u = state.values
        numbers = {
            "t": state.t,
            "integral": space.integral(u),
            "l2": space.grid.norm(u),
            "u_max": largest(u),
        }
        if case.settings.exact:
            try:
                exact = case.driver().exact_values(space, state.t)
                numbers["error_nodal"] = largest(exact - u[space.grid.inner])
            except (InputError, AccuracyError) as error:
                numbers["error_nodal"] = None
                faults.append(f"at t = {state.t:.6g}, {error}")
        rows.append({name: cell(value, None) for name, value in numbers.items()})
    if faults:
        notes.append(f"the error is left empty where exact has no value, as {faults[0]}.")
    return rows


def _five_digits(text: str) -> str:
    return f"{float(text):.5g}"


def _thinned_for_terminal(case: Case, rows: list[Row]) -> list[Row]:
    return evenly_chosen(rows, _MOST_CHOSEN_ROWS if case.settings.times else _MOST_USUAL_ROWS)


def _history_tables(case: Case, history: list[Row], steps: int) -> Iterator[Table]:
    columns = [Column(name, heading, _five_digits) for name, heading in HEADINGS.items()]
    if case.settings.exact:
        columns.append(Column("error_nodal", "error at nodes"))
    title = f"{case_title(case.row())}, in {steps} steps"
    yield terminal_table(columns, _thinned_for_terminal(case, history), title)
    yield file_table("history", [column.name for column in columns], history)


def _value_tables(
    case: Case, space: Space, states: list[State], notes: list[str]
) -> Iterator[Table]:
    """Tabulate u at the chosen points.

    The file has a row for each time and point. The terminal has a row for each time, and a column
    for each point.
    """
    file_rows = []
    terminal_rows = []
    for state in states:
        time = {"t": repr(state.t)}
        rows = value_rows(case, space, state.values, state.exterior, notes)
        file_rows += [time | row for row in rows]
        terminal_rows.append(time | {_point_heading(row): row["u"] for row in rows})
    yield file_table("values", ["t", *case.domain.coordinates, "u"], file_rows)

    headings = [_point_heading(row) for row in rows]  # which are the same at every time
    shown = _thinned_for_terminal(case, terminal_rows)
    for start in range(0, len(headings), _POINTS_PER_TABLE):
        names = ["t", *headings[start : start + _POINTS_PER_TABLE]]
        yield terminal_table([Column(name, name, _five_digits) for name in names], shown)


def _point_heading(row: Row) -> str:
    return f"u({clipped(row['at'], _POINT_WIDTH)})"


def _notes_on_exact(case: Case, space: Space, history: list[Row]) -> list[str]:
    """Say why u may be far from `exact`, if it is."""
    if _lacks_initial_values(case, space, history):
        return [
            "initial was not given, so u starts from 0, while exact does not. Give exact's "
            "value at t = 0 as initial."
        ]
    final = history[-1]
    error = float(final["error_nodal"] or 0)
    if error <= _NOTEWORTHY * float(final["u_max"]):
        return []
    return [
        f"u ends {error:.1e} away from `exact`. If a larger N does not lower that, `exact` is not "
        f"the solution of this problem. {OTHER_OPERATORS}"
    ]


def _lacks_initial_values(case: Case, space: Space, history: list[Row]) -> bool:
    """Tell whether u starts from 0 by default, although `exact` does not."""
    if case.settings.initial is not None:
        return False
    try:
        exact_size = largest(case.driver().exact_values(space, 0))
    except (InputError, AccuracyError):
        return False
    peak = max(float(row["u_max"]) for row in history)
    scale = peak or _NEGLIGIBLE  # a u that stays 0 gives no scale
    return exact_size > _NEGLIGIBLE * scale


def _write_states(grid: Grid, states: list[State], file: BinaryIO) -> None:
    """Write evolution.csv, which has a line for each time and node."""
    names = grid.mesh.domain.coordinates
    positions = grid.positions
    coordinates = [positions[name] for name in names]
    header = ",".join(["t", *names, "u"])
    file.write(f"{header}\n".encode())
    for state in states:
        u = state.values[grid.closed]
        block = np.column_stack([np.full(len(u), state.t), *coordinates, u])
        file.writelines(csv_lines(block, None))


STUDY = Study(
    name="evolve",
    equation="u_t + (-Δ)^s u{V} = {f}",
    sweep=False,
    uses=(*MESH_SETTINGS, INITIAL, UNTIL, TIMES, _TOL, F, EXACT, POTENTIAL, EXTERIOR, AT, SOLVER),
    defaults=defaults,
    task=EVOLUTION,
    check=check,
    measure=measure,
    tabulate=tabulate,
    panels=panels,
)
