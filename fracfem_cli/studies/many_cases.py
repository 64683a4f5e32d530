"""Several cases of `solve` or `evolve`.

Each case is run and written as if it were alone, and then packed into plain data that a sweep can
save. The files of all cases are joined, and the terminal gets one row for each.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple, TypedDict

import numpy as np

from fracfem_cli.fem.meshes import Grid
from fracfem_cli.fem.views import RegionView
from fracfem_cli.formulas.exact_numbers import as_text
from fracfem_cli.geometries.registry import view_of
from fracfem_cli.inputs.swept import Variable, swept
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.report.folder import Writer, writer
from fracfem_cli.report.outcome import Failure, Outcome
from fracfem_cli.report.panels import Panel, profile
from fracfem_cli.report.swept_columns import joined_csv, label
from fracfem_cli.report.tables import (
    CASE_COLUMNS,
    Column,
    Row,
    Table,
    joined_phrases,
    terminal_table,
)
from fracfem_cli.sweeps.study import Done, placed

from . import accuracy
from .accuracy import AccuracyRecord
from .against_swept import against_swept, main_variable
from .curve_panels import overlay


class Summary(NamedTuple):
    """A case's u, in time at the end, as the sweep's table and plots show it."""

    mesh_row: Row
    shown: Row  # the cells of the terminal by their headings, cut to their supported digits
    drawn: Row  # "integral" and "u_max" with all digits, or empty if they cannot be compared
    grid: Grid
    values: Array
    accuracy: AccuracyRecord
    ending: str = ""  # when a run ended early


class Packed(TypedDict):
    row: Row
    shown: Row
    drawn: Row
    profile: list[list[float]]  # x and u
    caption: str  # where and when that profile lies, if that may differ between cases
    accuracy: AccuracyRecord
    files: dict[str, str]
    notes: list[str]
    failures: list[str]


def packed(outcome: Outcome, summary: Summary) -> Packed:
    """Turn what one case has put out into plain data."""
    x, u, line = _along_x(summary.grid, summary.values)
    curve = profile(x, u)
    tables = {f"{table.name}.csv": table.csv_text() for table in outcome.tables if table.name}
    return Packed(
        row=summary.mesh_row,
        shown=summary.shown,
        drawn=summary.drawn,
        profile=[curve.x.tolist(), curve.y.tolist()],
        caption=joined_phrases(line, summary.ending),
        accuracy=summary.accuracy,
        files=tables | {name: _text_of(name, write) for name, write in outcome.files.items()},
        notes=outcome.notes,
        failures=[failure.reason for failure in outcome.failures],
    )


def _along_x(grid: Grid, values: Array) -> tuple[Array, Array, str]:
    """Return x and u. Beyond one dimension, take the line through the largest |u|, and name it."""
    u = values[grid.closed].astype(float)
    view = view_of(grid)
    if not isinstance(view, RegionView):
        return grid.positions["x"].astype(float), u, ""
    return view.profile(u)


def _text_of(name: str, write: Writer) -> str:
    with TemporaryDirectory() as folder:  # since meshio needs a file with a name
        path = Path(folder, name)
        with path.open("wb") as file:
            write(file)
        return path.read_text("utf-8")


def tabulate(done: Done, outcome: Outcome) -> None:
    variables = swept(outcome.settings)
    outcome.tables.append(_overview(done))
    outcome.files |= _files(done, variables)
    outcome.notes += placed([(case, result["notes"]) for case, result in done])
    for case, result in done:
        outcome.failures += [Failure(str(case), reason) for reason in result["failures"]]
    accuracy.report(outcome, [(case, result["accuracy"]) for case, result in done])
    outcome.data = done


def _overview(done: Done) -> Table:
    headings = dict.fromkeys(heading for _, result in done for heading in result["shown"])
    columns = [*CASE_COLUMNS, *(Column(heading, heading, str) for heading in headings)]
    blank = dict.fromkeys(headings, "")
    return terminal_table(columns, [blank | result["row"] | result["shown"] for _, result in done])


def _files(done: Done, variables: Sequence[Variable]) -> dict[str, Writer]:
    """Join each table of all cases. Any other file is numbered by its case."""
    files = {}
    tables: dict[str, list[tuple[Row, str]]] = {}
    for number, (case, result) in enumerate(done, 1):
        for name, text in result["files"].items():
            stem, suffix = name.split(".")
            if suffix == "csv":
                tables.setdefault(name, []).append((case.row(), text))
            else:
                files[accuracy.numbered(stem, number, suffix)] = writer(text)
    return files | {name: writer(joined_csv(parts, variables)) for name, parts in tables.items()}


def panels(outcome: Outcome) -> Iterator[Panel]:
    done: Done = outcome.data_of_type(list)
    settings = outcome.settings
    variables = swept(settings)
    functions = {}
    for case, result in done:
        name = joined_phrases(label(case.row(), variables), result["caption"])
        x, u = np.array(result["profile"])
        functions[name] = (x, u)
    schedule = done[0][0].schedule
    when = f"at t = {as_text(schedule.times[-1])}" if schedule else ""
    where = "along x, through the largest |u|" if settings.region.dimension > 1 else ""
    yield overlay(functions, "$u$", joined_phrases(when, where))

    rows = [case.row() | result["drawn"] for case, result in done]
    axis = main_variable(rows, variables)
    others = [variable for variable in variables if variable != axis]
    for column, ylabel in (("integral", "∫u"), ("u_max", "max |u|")):
        if any(row[column] for row in rows):
            yield replace(against_swept(rows, axis, others, column, ylabel), title=when)
