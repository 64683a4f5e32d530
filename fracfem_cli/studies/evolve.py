"""`evolve`: u_t + (-Δ)^s u + V u = f, at chosen times."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any, BinaryIO

import numpy as np

from ..core.numbers.arithmetic import DOUBLE, Array, largest
from ..core.problems.evolution import Evolution, SemiDiscrete
from ..core.solvers.solver_choice import EVOLUTION
from ..core.solvers.time_stepping import State, Stepper
from ..errors import AccuracyError, InputError
from ..formulas.exact_numbers import as_text
from ..inputs import evolution_data, problem_data, readers, values
from ..inputs.given import fixed, parsed
from ..inputs.settings import (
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
from ..report.decimals import cell, csv_lines
from ..report.outcome import Failure, Outcome
from ..report.panels import Curve, Panel, profile
from ..report.tables import Column, Table, case_title, unseen
from ..sweeps.study import Case, Done, Study
from .accuracy import TOL
from .chosen_points import AT, points_of, value_rows
from .on_boxes import default_n, function_panels
from .outside import outer_curves

UNTIL = Setting(
    "until", "T", PROBLEM, "The final time. Required.", read=readers.single(values.duration)
)
TIMES = Setting(
    "times", "LIST", PROBLEM, "Output times. Default: 21, evenly spaced from 0.",
    read=readers.numbers, default=(),
)  # fmt: skip
_TOL = replace(
    TOL, group=PROBLEM,
    help="The error allowed to time stepping, relative to max |u|. Default: 1e-6.",
)  # fmt: skip
_HEADINGS = {"t": "t", "integral": "∫u", "l2": "√∫u²", "u_max": "max |u|"}
_SHOWN_ROWS, _PROFILES, _SNAPSHOTS, _PIXELS = 11, 6, 5, 600
SPACE_NOTE = "the error in space is not included in tol. To see it, compare with a larger N."


def _problem(case: Case) -> Evolution:
    given = case.settings
    until, _ = evolution_data.schedule(given.until, given.times)
    data = (given.initial, given.f, given.potential, given.exterior)
    return evolution_data.evolution(case.s, case.mesh(), until, *data)


def _exact(case: Case, t: float) -> Any:
    formula = fixed(parsed(case.settings.exact, "exact", case.mesh(), ("t",)), t=t)
    return problem_data.field(formula, "exact", case.s, case.mesh(), DOUBLE)


def check(case: Case) -> None:
    if case.settings.digits:
        raise InputError("evolve works in double precision only; use precision: double")
    _problem(case)
    points_of(case)
    if case.settings.exact:
        _exact(case, float(evolution_data.schedule(case.settings.until, case.settings.times)[0]))


def measure(case: Case) -> SemiDiscrete:
    return SemiDiscrete(case.space(), _problem(case))


def tabulate(done: Done, outcome: Outcome) -> None:
    """What is reached is written, also after a blow-up or Ctrl-C."""
    [(case, equations)] = done
    given, space, states = case.settings, equations.space, list[State]()
    until, times = evolution_data.schedule(given.until, given.times)
    stepper, place = Stepper(equations, float(given.tol)), f"s = {as_text(case.s)}"
    try:
        states.extend(stepper.run(list(map(float, times)), float(until), outcome.progress))
    except (AccuracyError, InputError) as error:
        outcome.failures.append(Failure(place, str(error)))
    except KeyboardInterrupt:
        outcome.interrupted = True
        outcome.failures.append(Failure(place, f"interrupted at t = {stepper.t:.6g}."))
    states = states or [stepper.state()]
    history = [_history(case, space, state) for state in states]
    shown = [Column(name, heading, _five) for name, heading in _HEADINGS.items()]
    shown += [Column("error_nodal", "error at nodes")] if given.exact else []
    title = f"{case_title(case.row())}, in {stepper.steps} steps"
    outcome.tables.append(Table(None, title, shown, _spread(history, _SHOWN_ROWS)))
    outcome.tables.append(Table("history", None, unseen([c.name for c in shown]), history))
    if given.at:
        found = [(s.t, value_rows(case, space, s.values, s.exterior)) for s in states]
        rows = [{"t": repr(t)} | row for t, own in found for row in own]
        outcome.tables.append(
            Table("values", None, unseen([n for n in rows[0] if n != "at"]), rows)
        )
        shown = [Column("t", "t", _five), Column("at", "at", str), Column("u", "u", _five)]
        outcome.tables.append(Table(None, "", shown, rows[-len(found[-1][1]) :]))
    outcome.notes += [*equations.notes, *stepper.notes, *([] if given.exact else [SPACE_NOTE])]
    outcome.files["evolution.csv"] = partial(_write, space.geometry, states, bool(given.domain))
    outcome.data = space.geometry, states, case_title(case.row())


def _five(text: str) -> str:
    return f"{float(text):.5g}"


def _spread(items: list[Any], most: int) -> list[Any]:
    return [items[i] for i in np.unique(np.linspace(0, len(items) - 1, most).round().astype(int))]


def _history(case: Case, space: Any, state: State) -> dict[str, str]:
    t, u, _ = state
    numbers = {
        "t": t,
        "integral": space.integral(u),
        "l2": space.geometry.norm(u),
        "u_max": largest(u),
    }
    if case.settings.exact:
        numbers["error_nodal"] = largest(
            (space.exact_values(_exact(case, t)) - u)[space.geometry.inner]
        )
    return {name: cell(value, None) for name, value in numbers.items()}


def _write(geometry: Any, states: list[State], boxes: bool, file: BinaryIO) -> None:
    places = geometry.positions if boxes else {"x": geometry.x}
    file.write(",".join(["t", *places, "u\n"]).encode())
    for t, u, _ in states:
        values = u[geometry.closed]
        file.writelines(
            csv_lines(np.column_stack([0 * values + t, *places.values(), values]), None)
        )


def panels(outcome: Outcome) -> Iterator[Panel]:
    geometry, states, title = outcome.data
    if outcome.settings.domain:
        for t, u, _ in _spread(states, _SNAPSHOTS):
            yield next(function_panels(geometry, u[geometry.closed], f"t = {t:.4g}"))
    else:
        panel = Panel("$x$", "$u$", title=title, xlog=False, ylog=False)
        for k, (t, u, exterior) in enumerate(_spread(states, _PROFILES)):
            panel.curves.append(replace(profile(geometry.x, u, f"t = {t:.4g}", k), marked=False))
            panel.curves += outer_curves(geometry, exterior, k)
        yield panel
        if len(states) > 1:
            yield _space_time(geometry.x, states)
    times = np.array([state.t for state in states])
    curves = [
        Curve(times, np.array([float(row[name]) for row in outcome["history"]]), _HEADINGS[name], k)
        for k, name in enumerate(("u_max", "l2", "integral"))
    ]
    yield Panel("$t$", "", curves, "history", xlog=False, ylog=False)


def _space_time(x: Array, states: list[State]) -> Panel:
    kept, times = _spread(list(range(len(x))), _PIXELS), np.array([state.t for state in states])
    corners = np.array([[x[0], times[0]], [x[-1], times[0]], [x[-1], times[-1]], [x[0], times[-1]]])
    values = np.array([state.values[kept] for state in states]).T
    frame = np.stack([corners, np.roll(corners, 1, axis=0)], axis=1)
    return Panel(
        "$x$", "$t$", scale="$u$", contours=(x[kept], times, values), segments=frame, to_scale=False
    )


STUDY = Study(
    name="evolve", equation="u_t + (-Δ)^s u{V} = {f}", sweep=False,
    uses=(*MESH_SETTINGS, INITIAL, UNTIL, TIMES, _TOL, F, EXACT, POTENTIAL, EXTERIOR, AT, SOLVER),
    defaults=lambda found: {"f": "0", "tol": Fraction(1, 10**6)} | default_n(found, 2**12),
    task=EVOLUTION, check=check, measure=measure, tabulate=tabulate, panels=panels,
)  # fmt: skip
