"""The tables of an evolution. The terminal shows only the digits that the errors support."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fracfem_cli.estimation.time_answer import StateErrors
from fracfem_cli.fem.space import Space
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.report.tables import (
    Column,
    Row,
    Table,
    evenly_chosen,
    file_table,
    scientific,
    terminal_table,
)
from fracfem_cli.solvers.time.controller import State
from fracfem_cli.sweeps.cases import Case

from .accuracy import estimate_column, format_estimate, supported
from .chosen_points import POINTS_PER_TABLE, points_of, shown_values, value_rows
from .evolve_panels import HEADINGS

# The terminal shows at most so many of the usual times, and of times that the user chose.
_MOST_USUAL_ROWS = 11
_MOST_CHOSEN_ROWS = 51
_MOST_DIGITS = 8
_TIME = Column("t", "t", lambda text: f"{float(text):.5g}")


class Shown(NamedTuple):
    state: State
    errors: StateErrors


def history_tables(
    case: Case, history: list[Row], shown: list[Shown], title: str
) -> Iterator[Table]:
    columns = [_TIME, *(Column(name, HEADINGS[name], str) for name in ("integral", "l2", "u_max"))]
    if case.settings.exact:
        columns.append(Column("error_nodal", "nodal error"))
    columns.append(estimate_column("error estimate"))
    cut = [_cut(row, errors) for row, (_, errors) in zip(history, shown, strict=True)]
    yield terminal_table(columns, _thinned(case, cut), title)
    yield file_table("history", [column.name for column in columns], history)


def _cut(row: Row, errors: StateErrors) -> Row:
    by_name = {"integral": errors.integral, "l2": errors.norm, "u_max": errors.largest}
    return row | {
        name: supported(row[name], error, _MOST_DIGITS) for name, error in by_name.items()
    }


def _thinned(case: Case, rows: list[Row]) -> list[Row]:
    return evenly_chosen(rows, _MOST_CHOSEN_ROWS if case.settings.times else _MOST_USUAL_ROWS)


def value_tables(case: Case, space: Space, shown: list[Shown], notes: list[str]) -> Iterator[Table]:
    """Tabulate u at the chosen points.

    The file has a row for each time and point. The terminal has a row for each time, and a column
    for each point.
    """
    file_rows = []
    terminal_rows = []
    for state, errors in shown:
        time = {"t": repr(state.t)}
        rows = value_rows(case, space, state.values, state.exterior, notes)
        file_rows += [time | row for row in rows]
        cut = shown_values(rows, _at_the_points(case, errors), _MOST_DIGITS)
        terminal_rows.append(time | cut)
    yield file_table("values", ["t", *case.domain.coordinates, "u"], file_rows)

    headings = list(cut)  # which are the same at every time
    thinned = _thinned(case, terminal_rows)
    for start in range(0, len(headings), POINTS_PER_TABLE):
        names = headings[start : start + POINTS_PER_TABLE]
        yield terminal_table([_TIME, *(Column(name, name, str) for name in names)], thinned)


def final_cells(case: Case, space: Space, row: Row, final: Shown) -> Row:
    """Show the last row of the history, and u at the first points, by their headings."""
    state, errors = final
    cut = _cut(row, errors)
    cells = {"t": _TIME.format(row["t"])}
    cells |= {HEADINGS[name]: cut[name] for name in ("u_max", "integral")}
    if case.settings.at:
        rows = value_rows(case, space, state.values, state.exterior, [])
        at_the_points = _at_the_points(case, errors)[:POINTS_PER_TABLE]
        cells |= shown_values(rows[:POINTS_PER_TABLE], at_the_points, _MOST_DIGITS)
    if row.get("error_nodal"):
        cells["nodal error"] = scientific(row["error_nodal"])
    return cells | {"error estimate": format_estimate(row["error_estimate"])}


def _at_the_points(case: Case, errors: StateErrors) -> Array:
    """The error at each chosen point."""
    points = np.array(points_of(case), dtype=object)
    return errors.at_points(points) if errors.at_points else np.full(len(points), errors.largest)
