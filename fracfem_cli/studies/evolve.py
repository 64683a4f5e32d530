"""`evolve`: u_t + (-Δ)^s u + V u = f, at chosen times."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import BinaryIO

import numpy as np

from fracfem_cli.api.driver import USUAL_TIME_TOLERANCE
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
)
from fracfem_cli.numerics.arithmetic import largest
from fracfem_cli.problem import values
from fracfem_cli.report.decimals import cell, csv_lines
from fracfem_cli.report.outcome import Failure, Outcome
from fracfem_cli.report.tables import Column, Row, Table, case_title, clipped, spread, unseen
from fracfem_cli.solvers.time.controller import State
from fracfem_cli.sweeps.cases import Case
from fracfem_cli.sweeps.study import Done, Study

from .accuracy import TOL
from .chosen_points import AT, points_of, value_rows
from .default_sizes import default_n
from .evolve_panels import HEADINGS, panels

UNTIL = Setting(
    "until", "T", PROBLEM, "The final time. Required.", read=readers.single(values.duration)
)
TIMES = Setting(
    "times", "LIST", PROBLEM, "Output times, as in 0,0.1,1 or 0:0.25:1. Default: 21, from 0 on.",
    read=readers.numbers, default=(),
)  # fmt: skip
_TOL = replace(
    TOL, group=PROBLEM,
    help="The error allowed to time stepping, relative to max |u|. Default: 1e-6.",
)  # fmt: skip
_SHOWN_ROWS = {False: 11, True: 51}  # by whether the user chose the times
_POINTS_PER_TABLE = 5
_NEGLIGIBLE, _NOTEWORTHY = 1e-9, 0.01  # of max |u|
SPACE_NOTE = "the error in space is not included in tol. To see it, compare with a larger N."


def check(case: Case) -> None:
    driver = case.driver()
    until = driver.evolution.until
    points_of(case)
    if case.settings.exact:
        exact_at(driver.problem, driver.mesh, until)


def tabulate(done: Done, outcome: Outcome) -> None:
    """Run the case, which takes the outcome's progress bar. What is reached is written, also after
    a blow-up or Ctrl-C."""
    [(case, driver)] = done
    given = case.settings
    run = driver.evolve(outcome.progress)
    space = run.space
    place = f"s = {as_text(case.s)}"
    if isinstance(run.failure, KeyboardInterrupt):
        outcome.interrupted = True
        outcome.failures.append(Failure(place, f"interrupted at t = {run.t:.6g}."))
    elif run.failure:
        outcome.failures.append(Failure(place, str(run.failure)))
    states = run.states or [run.last]
    faults: list[str] = []
    history = [_history(case, space, state, faults) for state in states]
    if faults:
        outcome.notes.append(f"the error is left empty where exact has no value, as {faults[0]}.")
    until, times = driver.problem.schedule
    if times[-1] < until:
        outcome.notes.append(f"u at until = {as_text(until)} is not shown; add that to times.")
    shown = [Column(name, heading, _five) for name, heading in HEADINGS.items()]
    shown += [Column("error_nodal", "error at nodes")] if given.exact else []
    title = f"{case_title(case.row())}, in {run.steps} steps"
    most = _SHOWN_ROWS[bool(given.times)]
    outcome.tables.append(Table(None, title, shown, spread(history, most)))
    outcome.tables.append(Table("history", None, unseen([c.name for c in shown]), history))
    if given.at:
        outcome.tables += _value_tables(case, space, states, most, outcome.notes)
    outcome.notes += [*run.notes_on_data, *run.notes_on_steps]
    outcome.notes += _on_exact(case, space, history) if given.exact else [SPACE_NOTE]
    outcome.files["evolution.csv"] = partial(_write, space.grid, states)
    outcome.data = space.grid, states, case_title(case.row())


def _five(text: str) -> str:
    return f"{float(text):.5g}"


def _value_tables(
    case: Case, space: Space, states: list[State], most: int, notes: list[str]
) -> Iterator[Table]:
    """The file, and for the terminal a row for each time with a column for each point."""
    found = [
        [{"t": repr(t)} | row for row in value_rows(case, space, values, exterior, notes)]
        for t, values, exterior in states
    ]
    rows = [row for own in found for row in own]
    yield Table("values", None, unseen([name for name in rows[0] if name != "at"]), rows)
    headings = [f"u({clipped(row['at'], 24)})" for row in found[0]]
    wide = [
        {"t": own[0]["t"]} | {name: row["u"] for name, row in zip(headings, own, strict=True)}
        for own in spread(found, most)
    ]
    for start in range(0, len(headings), _POINTS_PER_TABLE):
        names = ["t", *headings[start : start + _POINTS_PER_TABLE]]
        yield Table(None, "", [Column(name, name, _five) for name in names], wide)


def _history(case: Case, space: Space, state: State, faults: list[str]) -> Row:
    t, u, _ = state
    numbers = {
        "t": t,
        "integral": space.integral(u),
        "l2": space.grid.norm(u),
        "u_max": largest(u),
    }
    if case.settings.exact:
        try:
            numbers["error_nodal"] = largest(
                case.driver().exact_values(space, t) - u[space.grid.inner]
            )
        except (InputError, AccuracyError) as error:
            numbers["error_nodal"] = None
            faults.append(f"at t = {t:.6g}, {error}")
    return {name: cell(value, None) for name, value in numbers.items()}


def _on_exact(case: Case, space: Space, history: list[Row]) -> list[str]:
    """Why u may be far from `exact`."""
    peak = max(float(row["u_max"]) for row in history)
    negligible = _NEGLIGIBLE * (peak or _NEGLIGIBLE)
    with suppress(InputError, AccuracyError):
        if (
            case.settings.initial is None
            and largest(case.driver().exact_values(space, 0)) > negligible
        ):
            return [
                "initial was not given, so u starts from 0, while exact does not. Give exact's "
                "value at t = 0 as initial."
            ]
    error = float(history[-1]["error_nodal"] or 0)
    if error <= _NOTEWORTHY * float(history[-1]["u_max"]):
        return []
    return [
        f"u ends {error:.1e} away from `exact`. If a larger N does not lower that, `exact` is not "
        f"the solution of this problem. {OTHER_OPERATORS}"
    ]


def _write(grid: Grid, states: list[State], file: BinaryIO) -> None:
    positions = grid.positions
    places = {name: positions[name] for name in grid.mesh.domain.coordinates}
    file.write(",".join(["t", *places, "u\n"]).encode())
    for t, u, _ in states:
        values = u[grid.closed]
        file.writelines(
            csv_lines(np.column_stack([0 * values + t, *places.values(), values]), None)
        )


STUDY = Study(
    name="evolve", equation="u_t + (-Δ)^s u{V} = {f}", sweep=False,
    uses=(*MESH_SETTINGS, INITIAL, UNTIL, TIMES, _TOL, F, EXACT, POTENTIAL, EXTERIOR, AT, SOLVER),
    defaults=lambda found: {"f": "0", "tol": USUAL_TIME_TOLERANCE} | default_n(found, 2**12),
    task=EVOLUTION, check=check, measure=Case.driver, tabulate=tabulate, panels=panels,
)  # fmt: skip
