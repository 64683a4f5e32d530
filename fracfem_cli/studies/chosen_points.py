"""`at`: the values of u at points that a user names."""

from fractions import Fraction

import numpy as np

from fracfem_cli.errors import InputError
from fracfem_cli.fem.exterior import OuterValues
from fracfem_cli.fem.space import Space
from fracfem_cli.formulas.exact_numbers import as_decimal, as_text
from fracfem_cli.inputs import readers
from fracfem_cli.inputs.points import points_in
from fracfem_cli.inputs.settings import PROBLEM, Setting
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.report.decimals import DOUBLE_DIGITS, cell
from fracfem_cli.report.tables import Row
from fracfem_cli.sweeps.cases import Case

AT = Setting(
    "at", "POINTS", PROBLEM,
    'Report u at these points, as in --at=-0.5,0,0.9 or on boxes --at "(0,0);(0.5,0.25)".',
    read=readers.points, default=(),
)  # fmt: skip


def points_of(case: Case) -> list[tuple[Fraction, ...]]:
    return points_in(case.settings.at, case.domain.dimension)


def value_rows(
    case: Case, space: Space, values: Array, exterior: OuterValues | None, notes: list[str]
) -> list[Row]:
    """The coordinates, u, and the point as it was written. Where exterior data have no value, u
    is empty, and `notes` gets the reason."""
    points, digits, rows = points_of(case), case.settings.digits, []
    places = np.array(points, dtype=object)
    found = list(space.evaluate(values, places))
    if exterior:
        for k, place in enumerate(places):
            try:
                found[k] = exterior.completed(np.array([found[k]]), place[None])[0]
            except InputError as error:
                found[k] = None
                notes.append(f"at: {error}.")
    for point, u in zip(points, found, strict=True):
        texts = (as_decimal(x, digits or DOUBLE_DIGITS) for x in point)
        cells = {"u": cell(u, digits), "at": ", ".join(map(as_text, point))}
        rows.append(dict(zip(case.domain.coordinates, texts, strict=True)) | cells)
    return rows
