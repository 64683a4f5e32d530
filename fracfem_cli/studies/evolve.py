"""`evolve`: u_t + (-Δ)^s u + V u = f, at chosen times."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache, partial
from typing import Any, BinaryIO

import numpy as np

from fracfem_cli.equations import evolution_data, problem_data
from fracfem_cli.equations.time_factors import Schedule
from fracfem_cli.errors import OTHER_OPERATORS, AccuracyError, InputError
from fracfem_cli.fem.evolution import Evolution
from fracfem_cli.fem.methods import EVOLUTION
from fracfem_cli.formulas.exact_numbers import as_text
from fracfem_cli.geometries.interval.fields.line_field import Field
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
from fracfem_cli.numerics.arithmetic import DOUBLE, Array, largest
from fracfem_cli.problem import values
from fracfem_cli.problem.coefficients import parsed
from fracfem_cli.report.decimals import cell, csv_lines
from fracfem_cli.report.outcome import Failure, Outcome
from fracfem_cli.report.tables import Column, Row, Table, case_title, clipped, spread, unseen
from fracfem_cli.solvers.time.semi_discrete import SemiDiscrete
from fracfem_cli.solvers.time.time_stepping import State, Stepper
from fracfem_cli.sweeps.cases import Case
from fracfem_cli.sweeps.study import Done, Study

from .accuracy import TOL
from .chosen_points import AT, points_of, value_rows
from .evolve_panels import HEADINGS, panels
from .on_boxes import default_n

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


@lru_cache(maxsize=1)  # `_exact` asks for it at each output time
def _schedule(case: Case) -> Schedule:
    return evolution_data.schedule(case.settings.until, case.settings.times)


def _exact(case: Case, t: float) -> Field:
    def field(given: Any) -> Field:
        return problem_data.field(given, "exact", case.s, case.mesh(), DOUBLE)

    formula = parsed(case.settings.exact, "exact", case.mesh(), ("t",))
    return problem_data.at_time(field, formula, t, _schedule(case).until)


@lru_cache(maxsize=1)  # `check` builds it first, and the searches in time take seconds
def _problem(case: Case) -> Evolution:
    given = case.settings
    data = (given.initial, given.f, given.potential, given.exterior)
    return evolution_data.evolution(case.s, case.mesh(), _schedule(case), *data)


def check(case: Case) -> None:
    if case.settings.digits:
        raise InputError("evolve works in double precision only; use precision: double")
    _problem(case)
    points_of(case)
    if case.settings.exact:
        _exact(case, float(_schedule(case).until))


def measure(case: Case) -> SemiDiscrete:
    return SemiDiscrete(case.space(), _problem(case), float(case.settings.tol))


def tabulate(done: Done, outcome: Outcome) -> None:
    """What is reached is written, also after a blow-up or Ctrl-C."""
    [(case, equations)] = done
    given, space, states = case.settings, equations.space, list[State]()
    stepper, place = Stepper(equations), f"s = {as_text(case.s)}"
    try:
        states.extend(stepper.run(list(map(float, _schedule(case).times)), outcome.progress))
    except (AccuracyError, InputError) as error:
        outcome.failures.append(Failure(place, str(error)))
    except KeyboardInterrupt:
        outcome.interrupted = True
        outcome.failures.append(Failure(place, f"interrupted at t = {stepper.t:.6g}."))
    states = states or [stepper.state()]
    faults: list[str] = []
    history = [_history(case, space, state, faults) for state in states]
    if faults:
        outcome.notes.append(f"the error is left empty where exact has no value, as {faults[0]}.")
    until, times = _schedule(case)
    if times[-1] < until:
        outcome.notes.append(f"u at until = {as_text(until)} is not shown; add that to times.")
    shown = [Column(name, heading, _five) for name, heading in HEADINGS.items()]
    shown += [Column("error_nodal", "error at nodes")] if given.exact else []
    title = f"{case_title(case.row())}, in {stepper.steps} steps"
    most = _SHOWN_ROWS[bool(given.times)]
    outcome.tables.append(Table(None, title, shown, spread(history, most)))
    outcome.tables.append(Table("history", None, unseen([c.name for c in shown]), history))
    if given.at:
        outcome.tables += _value_tables(case, space, states, most, outcome.notes)
    outcome.notes += [*equations.notes, *stepper.notes]
    outcome.notes += _on_exact(case, space, history) if given.exact else [SPACE_NOTE]
    outcome.files["evolution.csv"] = partial(_write, space.grid, states, bool(given.domain))
    outcome.data = space.grid, states, case_title(case.row())


def _five(text: str) -> str:
    return f"{float(text):.5g}"


def _value_tables(
    case: Case, space: Any, states: list[State], most: int, notes: list[str]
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


def _history(case: Case, space: Any, state: State, faults: list[str]) -> Row:
    t, u, _ = state
    numbers = {
        "t": t,
        "integral": space.integral(u),
        "l2": space.grid.norm(u),
        "u_max": largest(u),
    }
    if case.settings.exact:
        try:
            numbers["error_nodal"] = largest(_exact_values(case, space, t) - u[space.grid.inner])
        except (InputError, AccuracyError) as error:
            numbers["error_nodal"] = None
            faults.append(f"at t = {t:.6g}, {error}")
    return {name: cell(value, None) for name, value in numbers.items()}


def _exact_values(case: Case, space: Any, t: float) -> Array:
    return space.exact_values(_exact(case, t))[space.grid.inner]


def _on_exact(case: Case, space: Any, history: list[Row]) -> list[str]:
    """Why u may be far from `exact`."""
    peak = max(float(row["u_max"]) for row in history)
    negligible = _NEGLIGIBLE * (peak or _NEGLIGIBLE)
    with suppress(InputError, AccuracyError):
        if case.settings.initial is None and largest(_exact_values(case, space, 0)) > negligible:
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


def _write(grid: Any, states: list[State], boxes: bool, file: BinaryIO) -> None:
    places = grid.positions if boxes else {"x": grid.x}
    file.write(",".join(["t", *places, "u\n"]).encode())
    for t, u, _ in states:
        values = u[grid.closed]
        file.writelines(
            csv_lines(np.column_stack([0 * values + t, *places.values(), values]), None)
        )


STUDY = Study(
    name="evolve", equation="u_t + (-Δ)^s u{V} = {f}", sweep=False,
    uses=(*MESH_SETTINGS, INITIAL, UNTIL, TIMES, _TOL, F, EXACT, POTENTIAL, EXTERIOR, AT, SOLVER),
    defaults=lambda found: {"f": "0", "tol": Fraction(1, 10**6)} | default_n(found, 2**12),
    task=EVOLUTION, check=check, measure=measure, tabulate=tabulate, panels=panels,
)  # fmt: skip
