"""`evolve`: u_t + (-Δ)^s u + V u = f, at chosen times."""

from dataclasses import replace
from functools import lru_cache, partial
from typing import BinaryIO

import numpy as np

from fracfem_cli.api.driver import USUAL_TIME_TOLERANCE
from fracfem_cli.api.time_driver import TimeDriver, at_the_outputs
from fracfem_cli.equations.evolving import exact_at
from fracfem_cli.errors import OTHER_OPERATORS, AccuracyError, InputError
from fracfem_cli.estimation.time_advice import advice_in_time, failure_of, shortfall_in_time
from fracfem_cli.estimation.time_answer import UNKNOWN_ERRORS, EvolutionAnswer, StateErrors
from fracfem_cli.estimation.time_watch import Watch
from fracfem_cli.fem.meshes import Grid
from fracfem_cli.fem.space import Space
from fracfem_cli.fem.tasks import EVOLUTION
from fracfem_cli.formulas.exact_numbers import as_text
from fracfem_cli.inputs import readers
from fracfem_cli.inputs.settings import (
    CONSTANT_SETTINGS,
    EXACT,
    EXTERIOR,
    INITIAL,
    MESH_SETTINGS,
    POTENTIAL,
    PROBLEM,
    SOLVER,
    TIME_ORDER,
    F,
    Setting,
    Settings,
    Values,
)
from fracfem_cli.numerics.arithmetic import largest
from fracfem_cli.problem import values
from fracfem_cli.report.decimals import cell, csv_lines
from fracfem_cli.report.outcome import Failure, Outcome
from fracfem_cli.report.tables import Row, case_title
from fracfem_cli.solvers.time.controller import State
from fracfem_cli.solvers.time.runs import Run
from fracfem_cli.sweeps.cases import Case
from fracfem_cli.sweeps.study import Done, Study

from . import accuracy
from .accuracy import TOL, AccuracyRecord
from .chosen_points import AT, points_of
from .default_sizes import starting_mesh
from .evolve_panels import PanelData, panels
from .evolve_tables import Shown, history_tables, value_tables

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
SPACE_TOL = replace(
    TOL,
    name="space_tol",
    group=PROBLEM,
    help="Refine the mesh until its error is at most this share of max |u|, as in 1e-3.",
)

_DEFAULT_NODES = 2**12
# Shares of max |u|, both empirical: below the first, `exact` counts as zero at t = 0, and above
# the second, a final error gets a note.
_NEGLIGIBLE = 1e-9
_SUSPICIOUS = 1e-4
_REFUTED = 4  # but only if it is so many times the estimate


def defaults(settings: Settings) -> Values:
    return {"f": "0", "tol": USUAL_TIME_TOLERANCE} | starting_mesh(settings, _DEFAULT_NODES)


@lru_cache(maxsize=1)
def measure(case: Case) -> TimeDriver:
    """Only read the data. The work is left to `tabulate`, which has the progress bar."""
    return TimeDriver(case.driver(), float(case.settings.space_tol or 0))


def check(case: Case) -> None:
    """Read the data, the points, and `exact` at the final time, to raise their errors."""
    measure(case)
    points_of(case)
    driver = case.driver()
    if case.settings.exact and driver.problem.schedule:
        exact_at(driver.problem, driver.mesh, float(driver.problem.schedule.until))


def tabulate(done: Done, outcome: Outcome) -> None:
    """Run the case, and write what it reaches, also after a blow-up or Ctrl-C."""
    [(case, driver)] = done
    watch = Watch(outcome.progress)
    record = None
    try:
        answer = driver.evolve(watch)
        run = answer.run
        shown = [Shown(state, answer.errors_of(state)) for state in _states(case, run)]
        name = accuracy.mesh_row(case, answer)
        record = _report_accuracy(outcome, case, answer)
    except KeyboardInterrupt:
        if watch.kept is None:
            raise
        run = watch.kept
        shown = [Shown(state, UNKNOWN_ERRORS) for state in _states(case, run)]
        name = _name_of_interrupted(case, run)
        _report_interrupt(outcome, case, run)

    history = _history(case, run.space, shown, outcome.notes)
    outcome.tables += history_tables(
        case, history, shown, f"{case_title(name)}, in {run.steps} steps"
    )
    if case.settings.at:
        outcome.tables += value_tables(case, run.space, shown, outcome.notes)
    outcome.notes += [*_notes_on_times(case), *(watch.notes or []), *run.notes]
    if case.settings.exact:
        outcome.notes += _notes_on_exact(case, run.space, history, shown[-1].errors)
    states = [state for state, _ in shown]
    outcome.files["evolution.csv"] = partial(_write_states, run.space.grid, states)
    outcome.data = PanelData(run.space.grid, states, case_title(name), record)


def _states(case: Case, run: Run) -> list[State]:
    return at_the_outputs(run, case.driver().problem) or [run.last]


def _place(case: Case) -> str:
    return f"s = {as_text(case.s)}"


def _report_accuracy(outcome: Outcome, case: Case, answer: EvolutionAnswer) -> AccuracyRecord:
    """Record why the run ended early or fell short, the advice, and the mesh that was chosen."""
    record = accuracy.record_of(case, answer)
    record["advice"] = advice_in_time(answer)
    record["shortfall"] = shortfall_in_time(answer)
    if failure := failure_of(answer):
        outcome.failures.append(Failure(_place(case), str(failure)))
    accuracy.report(outcome, [(case, record)])
    return record


def _name_of_interrupted(case: Case, run: Run) -> Row:
    mesh = run.space.grid.mesh
    if mesh is case.driver().mesh:
        return case.row()
    return case.row() | {"N": str(mesh.N), "alpha": "", "beta": ""}


def _report_interrupt(outcome: Outcome, case: Case, run: Run) -> None:
    outcome.interrupted = True
    stopped = isinstance(run.failure, KeyboardInterrupt)
    when = f"at t = {run.t:.6g}" if stopped else "before the error was known"
    outcome.failures.append(Failure(_place(case), f"interrupted {when}."))


def _notes_on_times(case: Case) -> list[str]:
    schedule = case.driver().problem.schedule
    if schedule is None or schedule.times[-1] == schedule.until:
        return []
    return [f"u at until = {as_text(schedule.until)} is not shown; add that to times."]


def _history(case: Case, space: Space, shown: list[Shown], notes: list[str]) -> list[Row]:
    """Make a row of norms for each state. `notes` gets the first time that `exact` has no value."""
    rows = []
    faults = []
    for state, errors in shown:
        u = state.values
        numbers = {
            "t": state.t,
            "integral": space.integral(u),
            "l2": space.grid.norm(u),
            "u_max": largest(u),
        }
        if case.settings.exact:
            try:
                exact = measure(case).exact_values(space, state.t)
                numbers["error_nodal"] = largest(exact - u[space.grid.inner])
            except (InputError, AccuracyError) as error:
                numbers["error_nodal"] = None
                faults.append(f"at t = {state.t:.6g}, {error}")
        row = {name: cell(value, None) for name, value in numbers.items()}
        rows.append(row | {"error_estimate": accuracy.estimate_cell(errors.largest)})
    if faults:
        notes.append(f"the error is left empty where exact has no value, as {faults[0]}.")
    return rows


def _notes_on_exact(case: Case, space: Space, history: list[Row], own: StateErrors) -> list[str]:
    """Say why u is further from `exact` than its `own` error at the end explains, if it is."""
    if _lacks_initial_values(case, space, history):
        return [
            "initial was not given, so u starts from 0, while exact does not. Give exact's "
            "value at t = 0 as initial."
        ]
    final = history[-1]
    distance = float(final["error_nodal"] or 0)
    if distance <= max(_SUSPICIOUS * float(final["u_max"]), _REFUTED * own.largest):
        return []
    return [
        f"`exact` is not the solution of this problem. It ends {distance:.1e} away from the "
        f"computed one, whose own error is about {own.largest:.0e}. {OTHER_OPERATORS}"
    ]


def _lacks_initial_values(case: Case, space: Space, history: list[Row]) -> bool:
    """Tell whether u starts from 0 by default, although `exact` does not."""
    if case.settings.initial is not None:
        return False
    try:
        exact_size = largest(measure(case).exact_values(space, 0))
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
    uses=(
        *MESH_SETTINGS,
        *CONSTANT_SETTINGS,
        TIME_ORDER,
        INITIAL,
        UNTIL,
        TIMES,
        _TOL,
        SPACE_TOL,
        F,
        EXACT,
        POTENTIAL,
        EXTERIOR,
        AT,
        SOLVER,
    ),
    defaults=defaults,
    readable=("mesh.csv",),
    task=EVOLUTION,
    check=check,
    measure=measure,
    tabulate=tabulate,
    panels=panels,
)
