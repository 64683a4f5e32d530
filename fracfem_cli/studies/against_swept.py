"""Panels of results against a swept value."""

import math
from collections.abc import Sequence

import numpy as np

from fracfem_cli.inputs.swept import Variable
from fracfem_cli.report.panels import Curve, Panel
from fracfem_cli.report.swept_columns import label
from fracfem_cli.report.tables import Row, families

_LOGARITHMIC_FROM = 30  # the ratio of the largest to the least of positive values


def main_variable(rows: Sequence[Row], variables: Sequence[Variable]) -> Variable:
    """Choose the variable with the most values for the axis, and of several such the last."""
    return max(reversed(variables), key=lambda variable: len({row[variable.key] for row in rows}))


def against_swept(
    rows: Sequence[Row], axis: Variable, others: Sequence[Variable], column: str, ylabel: str
) -> Panel:
    """Draw a column, with a curve for each choice of the `others`. An empty cell leaves a gap."""
    xlog = axis.key == "N" or _spans_decades([row[axis.key] for row in rows])
    ylog = _spans_decades([row[column] for row in rows])
    curves = []
    for colour, family in enumerate(families(rows, tuple(other.key for other in others))):
        family.sort(key=lambda row: float(row[axis.key]))
        x = np.array([float(row[axis.key]) for row in family])
        y = np.array([float(row[column] or math.nan) for row in family])
        legend = label(family[0], others)
        curves.append(Curve(np.log10(x) if xlog else x, np.log10(y) if ylog else y, legend, colour))
    xlabel = "$N$" if axis.key == "N" else axis.symbol
    return Panel(xlabel, ylabel, curves, xlog=xlog, ylog=ylog)


def _spans_decades(cells: list[str]) -> bool:
    numbers = [float(text) for text in cells if text]
    return bool(numbers) and 0 < _LOGARITHMIC_FROM * min(numbers) <= max(numbers)
