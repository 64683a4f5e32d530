"""`at`: the values of u at points that a user names."""

from collections.abc import Sequence

import numpy as np

from fracfem_cli.errors import InputError
from fracfem_cli.estimation.answers import Answer
from fracfem_cli.fem.exterior import OuterValues
from fracfem_cli.fem.space import Space
from fracfem_cli.formulas.exact_numbers import as_decimal, as_text
from fracfem_cli.inputs import readers
from fracfem_cli.inputs.points import Coordinates, points_in
from fracfem_cli.inputs.settings import PROBLEM, Setting
from fracfem_cli.numerics.arithmetic import Array, Number
from fracfem_cli.report.decimals import DOUBLE_DIGITS, cell
from fracfem_cli.report.tables import Row, clipped
from fracfem_cli.sweeps.cases import Case

from .accuracy import estimate_cell, supported

AT = Setting(
    "at",
    "POINTS",
    PROBLEM,
    'Report u at these points, as in --at=-0.5,0,0.9 or on boxes --at "(0,0);(0.5,0.25)".',
    read=readers.points,
    default=(),
)
POINTS_PER_TABLE = 5  # where each has a column
_HEADING_WIDTH = 24  # characters of a point


def points_of(case: Case) -> list[Coordinates]:
    """Return the chosen points. Refuse those that do not fit the domain's dimension."""
    return points_in(case.settings.at, case.domain.dimension)


def value_rows(
    case: Case, space: Space, values: Array, exterior: OuterValues | None, notes: list[str]
) -> list[Row]:
    """Make a row for each point, with its coordinates, u, and under "at" the point as written.

    Where exterior data have no value, u is empty, and `notes` gets the reason.
    """
    points = points_of(case)
    places = np.array(points, dtype=object)
    rows = []
    for point, place, u in zip(points, places, space.evaluate(values, places), strict=True):
        if exterior:
            u = _with_exterior_data(u, place, exterior, notes)
        rows.append(_row(case, point, u))
    return rows


def errors_at(case: Case, answer: Answer) -> Array:
    """Estimate the error at each point, as [point, quantity]."""
    return answer.errors_at(np.array(points_of(case), dtype=object))


def with_errors(rows: Sequence[Row], errors: Array) -> list[Row]:
    """Add each point's error, and under "supported" its u with the digits that this leaves."""
    return [
        row | {"error_estimate": estimate_cell(error), "supported": supported(row["u"], error)}
        for row, error in zip(rows, errors.tolist(), strict=True)
    ]


def shown_values(rows: Sequence[Row], errors: Array, most_digits: int) -> Row:
    """Turn these rows into one, with a heading for each point, and only the supported digits."""
    return {
        f"u({clipped(row['at'], _HEADING_WIDTH)})": supported(row["u"], error, most_digits)
        for row, error in zip(rows, errors.tolist(), strict=True)
    }


def _with_exterior_data(
    u: Number, place: Array, exterior: OuterValues, notes: list[str]
) -> Number | None:
    """Complete u at one point. Each is taken alone, so that one with no value spoils no other."""
    try:
        return exterior.completed(np.array([u]), place[None])[0]
    except InputError as error:
        notes.append(f"at: {error}.")
        return None


def _row(case: Case, point: Coordinates, u: Number | None) -> Row:
    digits = case.settings.digits
    row = {
        name: as_decimal(x, digits or DOUBLE_DIGITS)
        for name, x in zip(case.domain.coordinates, point, strict=True)
    }
    return row | {"u": cell(u, digits), "at": ", ".join(map(as_text, point))}
