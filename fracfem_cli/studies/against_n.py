"""Panels of a quantity against N, with a curve for each family of meshes."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fracfem_cli.report.decimals import log10
from fracfem_cli.report.outcome import Outcome
from fracfem_cli.report.panels import Curve, Panel
from fracfem_cli.report.tables import FAMILY, Row, clipped, families, mesh_name, short

from .error_columns import unresolved

_SYMBOLS = {"s": "s", "alpha": "α", "beta": "β"}


def naming(outcome: Outcome, rows: Sequence[Row]) -> tuple[Callable[[Row], str], str]:
    """What tells the curves apart, for the legend, and what they share, for the title."""
    settings = outcome.settings
    rules = {"s": [short(row["s"]) for row in rows], "alpha": settings.alpha, "beta": settings.beta}
    keys = [key for key in FAMILY if rules[key] and (key == "s" or settings.graded)]
    varying = [key for key in keys if len(set(rules[key])) > 1]
    shared = [f"{_SYMBOLS[key]} = {rules[key][0]}" for key in keys if key not in varying]
    if settings.region.dimension > 1:
        shared.insert(0, clipped(str(settings.region), 24))
    if settings.mesh != "beta":
        shared.append(mesh_name(settings))

    def label(row: Row) -> str:
        return ", ".join(f"{_SYMBOLS[key]} = {short(row[key])}" for key in varying)

    return label, ", ".join(shared)


def column_values(rows: Sequence[Row], column: str) -> np.ndarray:
    return np.array([float(row[column] or "nan") for row in rows])


def column_logs(rows: Sequence[Row], column: str) -> np.ndarray:
    hidden = [unresolved(row, column) for row in rows]
    return np.where(hidden, math.nan, [log10(row[column]) for row in rows])


def against_n(
    outcome: Outcome, rows: Sequence[Row], ylabel: str, columns: dict[str, str], slope: Any = None
) -> Panel:
    """A curve for each family and column. `columns` names them; the first has the `slope`."""
    label, title = naming(outcome, rows)
    panel = Panel("$N$", ylabel, title=title)
    for colour, group in enumerate(families(rows)):
        for (column, kind), line in zip(columns.items(), ("-", "--", "-."), strict=False):
            words = ", ".join(filter(None, [label(group[0]), kind]))
            first = line == "-"
            curve = Curve(column_logs(group, "N"), column_logs(group, column), words, colour, line)
            curve.hollow, curve.slope = not first, slope(group[0]) if first and slope else None
            panel.curves.append(curve)
    return panel


def predicted(outcome: Outcome, column: str, sign: int = 1, **only: str) -> Callable[[Row], Any]:
    def look_up(row: Row) -> float | None:
        wanted = ({key: row[key] for key in FAMILY} | only).items()
        text = next(fit[column] for fit in outcome["fits"] if wanted <= fit.items())
        return sign * float(text) if text else None

    return look_up
