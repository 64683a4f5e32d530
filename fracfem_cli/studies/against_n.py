"""Panels of a quantity against N, with a curve for each family of meshes."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from fracfem_cli.inputs.run_values import Settings
from fracfem_cli.inputs.swept import MESH_VARIABLES, swept_constants
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.report import swept_columns
from fracfem_cli.report.decimals import log10
from fracfem_cli.report.outcome import Outcome
from fracfem_cli.report.panels import Curve, Panel
from fracfem_cli.report.tables import Row, clipped, families, joined_phrases, mesh_name, short

from .error_columns import unresolved

# It gives the slope of a reference line for the family of a row, or None for no such line.
SlopeOf = Callable[[Row], float | None]

_LINES = ("-", "--", "-.")  # for the columns of one family, in order
_DOMAIN_WIDTH = 24  # characters in a title


class Naming(NamedTuple):
    label: Callable[[Row], str]  # says what tells a row's curve from the others
    title: str  # says what all curves share


def naming(outcome: Outcome, rows: Sequence[Row]) -> Naming:
    """Divide s, α and β between the legend and the title, by whether they vary in these rows."""
    settings = outcome.settings
    shared = []
    varying = []
    if settings.region.dimension > 1:
        shared.append(clipped(str(settings.region), _DOMAIN_WIDTH))
    for key, choices in _choices(settings, rows).items():
        if len(set(choices)) > 1:
            varying.append(key)
        elif choices:
            shared.append(f"{MESH_VARIABLES[key].symbol} = {choices[0]}")
    if settings.mesh != "beta":
        shared.append(mesh_name(settings))

    variables = [MESH_VARIABLES[key] for key in varying] + swept_constants(settings)
    return Naming(partial(swept_columns.label, variables=variables), ", ".join(shared))


def _choices(settings: Settings, rows: Sequence[Row]) -> dict[str, Sequence[object]]:
    """List the values of s and the rules for α and β. A rule such as 2/s is one choice."""
    orders = [short(row["s"]) for row in rows]
    if not settings.graded:
        return {"s": orders}
    rules = {
        name: list(map(settings.grading_text, settings.values[name])) for name in ("alpha", "beta")
    }
    return {"s": orders, **rules}


def _family_keys(outcome: Outcome) -> tuple[str, ...]:
    return swept_columns.family_keys(swept_constants(outcome.settings))


def column_values(rows: Sequence[Row], column: str) -> Array:
    """Return a column as numbers, with NaN for an empty cell."""
    return np.array([float(row[column] or "nan") for row in rows])


def column_logs(rows: Sequence[Row], column: str) -> Array:
    """Return log10 of a column, with NaN for a cell that is empty, zero or not resolved."""
    return np.array([math.nan if unresolved(row, column) else log10(row[column]) for row in rows])


def against_n(
    outcome: Outcome,
    rows: Sequence[Row],
    ylabel: str,
    columns: dict[str, str],
    slope: SlopeOf | None = None,
) -> Panel:
    """Draw a curve for each family and column, on logarithmic axes.

    `columns` maps up to three columns to their words in the legend. The first is drawn solid, and
    gets a reference line of this `slope`.
    """
    label, title = naming(outcome, rows)
    panel = Panel("$N$", ylabel, title=title)
    for colour, family in enumerate(families(rows, _family_keys(outcome))):
        log_N = column_logs(family, "N")
        for line, (column, words) in zip(_LINES, columns.items(), strict=False):
            legend = joined_phrases(label(family[0]), words)
            curve = Curve(log_N, column_logs(family, column), legend, colour, line)
            if line != _LINES[0]:
                curve.hollow = True
            elif slope:
                curve.slope = slope(family[0])
            panel.curves.append(curve)
    return panel


def predicted(outcome: Outcome, column: str, sign: int = 1, **only: str) -> SlopeOf:
    """Take slopes from a column of the table "fits", among the rows that have the cells `only`.

    A rate needs the `sign` -1 to become a slope.
    """

    def look_up(row: Row) -> float | None:
        wanted = {key: row[key] for key in _family_keys(outcome)} | only
        fit = next(fit for fit in outcome["fits"] if wanted.items() <= fit.items())
        return sign * float(fit[column]) if fit[column] else None

    return look_up
