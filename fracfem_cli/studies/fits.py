"""Slopes and rates: fitted to a table's rows, and predicted for meshes graded like N^-α.

The predictions are observed laws, not theorems.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from statistics import linear_regression

from fracfem_cli.report.decimals import log10
from fracfem_cli.report.tables import Column, Row, Table, four_decimals
from fracfem_cli.sweeps.cases import Case

from .error_columns import unresolved

RATE = Column("rate", "rate", four_decimals)
FINEST = 3  # a rate uses this many of the finest N
HALF = Fraction(1, 2)


def slope(rows: Sequence[Row], column: str) -> float | None:
    """The least-squares slope of log `column` against log N."""
    points = [(math.log10(int(row["N"])), log10(row[column])) for row in rows if row[column]]
    if len(points) < 2 or not all(math.isfinite(y) for _, y in points):
        return None
    return linear_regression(*zip(*points, strict=True)).slope


def rate(rows: Sequence[Row], column: str) -> float | None:
    """The rate of an error, without the rows in which rounding hides it."""
    resolved = [row for row in rows if not unresolved(row, column)]
    fall = slope(resolved[-FINEST:], column)
    return None if fall is None else -fall


def fit_table(columns: Sequence[Column], rows: Sequence[Row], of: str) -> Table:
    """With too few N for any fit, it is written but not shown."""
    return Table("fits", f"fitted {of}s" if any(row[of] for row in rows) else None, columns, rows)


def gradings(case: Case) -> list[Fraction]:
    """α and β, on the meshes for which the laws were observed."""
    known = case.settings.mesh in ("beta", "symmetric", "uniform")
    if not case.domain.is_product:
        return []
    return [case.alpha, case.beta] if known and case.alpha and case.beta else []


def cond_slope(s: Fraction, m: Fraction, d: int = 1) -> Fraction:
    """p in cond ~ N^p, for the stronger grading m = max(α, β), in d dimensions. λ_max follows the
    largest element for s < 1/2, and else the thinnest."""
    return max(2 * s - 1, m * (2 * s - 1)) + 1 - d - lambda_min_slope(s, m, d)


def lambda_min_slope(s: Fraction, m: Fraction, d: int = 1) -> Fraction:
    """λ_min ~ min(h_min^(d-2s), N^-d)."""
    return -max(Fraction(d), m * (d - 2 * s))


def mu(slope: float | Fraction | None, s: Fraction, m: Fraction | None) -> float | None:
    """The paper's μ in cond ~ (h_max/h_min)^(μ(1-2s)) N^2s, where it has a meaning.

    With `cond_slope` it is max(0, 1 - 2s/((m-1)(1-2s))).
    """
    if slope is None or m is None or s >= HALF or m == 1:
        return None
    return float((slope - 2 * s) / ((m - 1) * (1 - 2 * s)))


def error_rate(norm: str, s: Fraction, m: Fraction) -> Fraction | None:
    """r in error ~ N^-r for a smooth f, for the weaker grading m = min(α, β)."""
    if s == 1:  # the solution is smooth, and nodal values are exact
        return None if norm == "nodal" else Fraction(1 if norm == "energy" else 2)
    if norm == "energy":
        return min(m / 2, 2 - s)
    regularity = s + HALF if norm == "l2" else s
    return min(Fraction(2), 4 - 2 * s, m * regularity, m)
