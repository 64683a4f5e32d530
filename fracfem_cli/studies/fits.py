"""Slopes and rates from a table's rows."""

import math
from decimal import Decimal
from statistics import linear_regression

from fracfem_cli.studies.decimals import log10
from fracfem_cli.studies.outcome import Row, unresolved

FINEST = 3  # a rate uses this many of the finest N


def slope(rows: list[Row], column: str) -> float | None:
    """The least-squares slope of log `column` against log N."""
    points = [(math.log10(int(row["N"])), log10(row[column])) for row in rows if row[column]]
    if len(points) < 2 or not all(math.isfinite(y) for _, y in points):
        return None
    return linear_regression(*zip(*points, strict=True)).slope


def rate(rows: list[Row], column: str) -> float | None:
    """The rate of an error, without the rows in which rounding hides it."""
    resolved = [row for row in rows if not unresolved(row, column)]
    fall = slope(resolved[-FINEST:], column)
    return None if fall is None else -fall


def eigenvalue_rate(rows: list[Row]) -> float | None:
    """r in λ_N = λ + c N^-r, from the finest three N whose differences stand above rounding."""
    for end in range(len(rows), FINEST - 1, -1):
        a, b, c = rows[end - FINEST : end]
        first, second = (
            Decimal(p["eigenvalue"]) - Decimal(q["eigenvalue"]) for p, q in ((a, b), (b, c))
        )
        printed = Decimal(10) ** int(Decimal(c["eigenvalue"]).as_tuple().exponent)
        if abs(second) > 30 * max(Decimal(b["floor"]), Decimal(c["floor"]), printed):
            return _exponent(int(a["N"]), int(b["N"]), int(c["N"]), float(first / second))
    return None


def _exponent(a: int, b: int, c: int, ratio: float) -> float | None:
    from scipy.optimize import brentq  # slow to import, and only `eig` needs it

    def mismatch(r: float) -> float:
        return ((b / a) ** r - 1) / (1 - (b / c) ** r) - ratio

    return brentq(mismatch, 0.01, 20) if mismatch(0.01) < 0 < mismatch(20) else None
