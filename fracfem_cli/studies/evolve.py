"""`evolve`: a problem in time, at chosen times."""

from dataclasses import replace
from functools import lru_cache, partial
from typing import BinaryIO, NamedTuple

from fracfem_cli.api.driver import USUAL_TIME_TOLERANCE
from fracfem_cli.api.time_driver import TimeDriver, at_the_outputs
from fracfem_cli.equations.evolving import exact_at
from fracfem_cli.estimation.time_advice import advice_in_time, failure_of, shortfall_in_time
from fracfem_cli.estimation.time_answer import UNKNOWN_ERRORS, EvolutionAnswer
from fracfem_cli.estimation.time_watch import Watch
from fracfem_cli.fem.meshes import Grid
from fracfem_cli.fem.tasks import EVOLUTION
from fracfem_cli.inputs import readers
from fracfem_cli.inputs.run_values import Settings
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
    Values,
)
from fracfem_cli.problem import values
from fracfem_cli.report.node_places import NodePlaces
from fracfem_cli.report.outcome import Failure, Outcome
from fracfem_cli.report.tables import Row, case_title
from fracfem_cli.solvers.time.controller import State
from fracfem_cli.solvers.time.runs import Run
from fracfem_cli.sweeps.cases import Case
from fracfem_cli.sweeps.study import Done, ManyCases, Study

from . import accuracy, many_cases
from .accuracy import TOL, AccuracyRecord
from .chosen_points import AT, points_of
from .default_sizes import starting_mesh
from .evolve_history import history_rows, notes_on_exact, notes_on_times
from .evolve_panels import HEADINGS, PanelData, panels
from .evolve_tables import Shown, final_cells, history_tables, value_tables
from .many_cases import Packed, Summary

UNTIL = Setting(
    "until",
    "T",
    PROBLEM,
    "The final time. Default: the last of --times.",
    read=readers.single(values.duration),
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


def defaults(settings: Settings) -> Values:
    return {"f": "0", "tol": USUAL_TIME_TOLERANCE} | starting_mesh(settings, _DEFAULT_NODES)


@lru_cache(maxsize=1)
def measure(case: Case) -> TimeDriver:
    """Only read the data. The work is left to `tabulate`, which has the progress bar."""
    return TimeDriver(case.driver(), float(case.settings.space_tol or 0))


def check(case: Case) -> None:
    """Read the data, the points, and `exact` at the final time, to raise their errors."""
    accuracy.require_one_start(case)
    measure(case)
    points_of(case)
    driver = case.driver()
    if case.settings.exact and driver.problem.schedule:
        exact_at(driver.problem, driver.mesh, float(driver.problem.schedule.until))


def tabulate(done: Done, outcome: Outcome) -> None:
    """Run the case, and write what it reaches, also after a blow-up or Ctrl-C."""
    [(case, driver)] = done
    watch = Watch(outcome.progress)
    try:
        reached = _finished(case, driver.evolve(watch), outcome)
    except KeyboardInterrupt:
        if watch.kept is None:
            raise
        reached = _interrupted(case, watch.kept, outcome)
    if reached.accuracy:
        accuracy.report(outcome, [(case, reached.accuracy)])
    _put_out(case, reached, watch, outcome)


def measure_one_of_many(case: Case) -> Packed:
    outcome = Outcome(case.settings)
    watch = Watch()
    reached = _finished(case, measure(case).evolve(watch), outcome)
    _put_out(case, reached, watch, outcome)
    run, shown, name, record = reached
    assert record
    final = outcome["history"][-1]
    cells = final_cells(case, run.space, final, shown[-1])
    drawn = {
        column: ""
        if outcome.failures
        else accuracy.drawable(final[column], cells[HEADINGS[column]])
        for column in ("u_max", "integral")
    }
    ending = f"t = {cells['t']}" if run.failure else ""
    summary = Summary(name, cells, drawn, run.space.grid, shown[-1].state.values, record, ending)
    return many_cases.packed(outcome, summary)


class _Reached(NamedTuple):
    run: Run
    shown: list[Shown]
    name: Row  # of its case and mesh
    accuracy: AccuracyRecord | None  # None after Ctrl-C


def _finished(case: Case, answer: EvolutionAnswer, outcome: Outcome) -> _Reached:
    """Estimate the errors, and record why the run ended early or fell short."""
    shown = [Shown(state, answer.errors_of(state)) for state in _states(case, answer.run)]
    record = accuracy.record_of(case, answer)
    record["advice"] = advice_in_time(answer)
    record["shortfall"] = shortfall_in_time(answer)
    if failure := failure_of(answer):
        outcome.failures.append(Failure(case.place, str(failure)))
    return _Reached(answer.run, shown, accuracy.mesh_row(case, answer), record)


def _interrupted(case: Case, run: Run, outcome: Outcome) -> _Reached:
    outcome.interrupted = True
    stopped = isinstance(run.failure, KeyboardInterrupt)
    when = f"at t = {run.t:.6g}" if stopped else "before the error was known"
    outcome.failures.append(Failure(case.place, f"interrupted {when}."))
    name = case.row()
    mesh = run.space.grid.mesh
    if mesh is not case.driver().mesh:
        name |= {"N": str(mesh.N), "alpha": "", "beta": ""}
    shown = [Shown(state, UNKNOWN_ERRORS) for state in _states(case, run)]
    return _Reached(run, shown, name, None)


def _put_out(case: Case, reached: _Reached, watch: Watch, outcome: Outcome) -> None:
    """Add the tables, files and notes of one case."""
    run, shown, name, record = reached
    history = history_rows(case, measure(case), run.space, shown, outcome.notes)
    outcome.tables += history_tables(
        case, history, shown, f"{case_title(name)}, in {run.steps} steps"
    )
    if case.settings.at:
        outcome.tables += value_tables(case, run.space, shown, outcome.notes)
    outcome.notes += [*notes_on_times(case), *(watch.notes or []), *run.notes]
    if case.settings.exact:
        outcome.notes += notes_on_exact(case, measure(case), run.space, history, shown[-1].errors)
    states = [state for state, _ in shown]
    outcome.files["evolution.csv"] = partial(_write_states, run.space.grid, states)
    outcome.data = PanelData(run.space.grid, states, case_title(name), record)


def _states(case: Case, run: Run) -> list[State]:
    return at_the_outputs(run, case.driver().problem) or [run.last]


def _write_states(grid: Grid, states: list[State], file: BinaryIO) -> None:
    """Write evolution.csv, which has a line for each time and node."""
    names = grid.mesh.domain.coordinates
    places = NodePlaces(grid)
    header = ",".join(["t", *names, "u"])
    file.write(f"{header}\n".encode())
    for state in states:
        file.writelines(places.lines(state.t, state.values[grid.closed]))


STUDY = Study(
    name="evolve",
    equation="{dt} + {L}{V} = {f}",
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
    many=ManyCases(measure_one_of_many, many_cases.tabulate, many_cases.panels),
)
