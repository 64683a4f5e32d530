"""Slopes and rates: fitted to a table's rows, and predicted for meshes graded like N^-α.

The predictions are observed laws, not theorems.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from statistics import linear_regression

from fracfem_cli.fem.domains import Domain
from fracfem_cli.report.decimals import log10
from fracfem_cli.report.tables import Column, Row, Table, four_decimals
from fracfem_cli.sweeps.cases import Case

from .error_columns import unresolved

RATE = Column("rate", "rate", four_decimals)
HALF = Fraction(1, 2)
_FINEST = 3  # a rate uses this many of the finest N, since coarse meshes do not follow it yet
_OBSERVED_MESHES = ("beta", "symmetric", "uniform")  # the kinds on which the laws were observed


def slope(rows: Sequence[Row], column: str) -> float | None:
    """Fit the slope of log `column` against log N by least squares, leaving out empty cells.

    Return None if fewer than two cells are left, or if one of them is zero.
    """
    filled = [row for row in rows if row[column]]
    log_N = [math.log10(int(row["N"])) for row in filled]
    log_values = [log10(row[column]) for row in filled]
    if len(filled) < 2 or not all(map(math.isfinite, log_values)):
        return None
    return linear_regression(log_N, log_values).slope


def rate(rows: Sequence[Row], column: str) -> float | None:
    """Fit r in error ~ N^-r to the finest rows in which that error is resolved."""
    resolved = [row for row in rows if not unresolved(row, column)]
    fitted_slope = slope(resolved[-_FINEST:], column)
    return None if fitted_slope is None else -fitted_slope


def fit_table(columns: Sequence[Column], rows: Sequence[Row], of: str) -> Table:
    """Make the table "fits", whose column `of` holds what was fitted.

    With too few N for any fit, it is written but not shown.
    """
    title = f"fitted {of}s" if any(row[of] for row in rows) else None
    return Table("fits", title, columns, rows)


def gradings(case: Case) -> list[Fraction]:
    """Return the exponents that the laws depend on; none if they were not observed on this mesh.

    A disc's rings have the exponent 2 whatever α is: the gap between the circle and its polygon is
    N^-2 wide, and so are the triangles at the centre.
    """
    if case.settings.mesh not in _OBSERVED_MESHES or case.alpha is None or case.beta is None:
        return []
    if case.domain.is_round:
        return [case.alpha, Fraction(2)]
    return [case.alpha, case.beta] if case.domain.is_product else []


def cond_slope(s: Fraction, m: Fraction, domain: Domain) -> Fraction:
    """Predict p in cond ~ N^p, for the strongest of the `gradings`, m.

    λ_max follows the largest element for s < 1/2, and else the thinnest.
    """
    lambda_max_slope = max(2 * s - 1, m * (2 * s - 1)) + 1 - domain.dimension
    return lambda_max_slope - lambda_min_slope(s, m, domain)


def lambda_min_slope(s: Fraction, m: Fraction, domain: Domain) -> Fraction:
    """Predict p in λ_min ~ N^p: the least of a smooth function's N^-d and a small hat's energy.

    In a product the smallest hat is N^-m long on each axis. On a disc it is so only across the
    boundary, and the 4N hats around the centre together have less energy than any one of them.
    """
    d = domain.dimension
    if domain.is_round:
        return -max(Fraction(d), 1 + m * (1 - 2 * s), 3 - 2 * s)
    return -max(Fraction(d), m * (d - 2 * s))


def mu(slope: float | Fraction | None, s: Fraction, m: Fraction) -> float | None:
    """Turn a slope of cond into the paper's μ in cond ~ (h_max/h_min)^(μ(1-2s)) N^2s.

    It has a meaning only for s < 1/2 on a graded mesh. With `cond_slope` it is
    max(0, 1 - 2s/((m-1)(1-2s))).
    """
    if slope is None or s >= HALF or m == 1:
        return None
    return float((slope - 2 * s) / ((m - 1) * (1 - 2 * s)))


def error_rate(norm: str, s: Fraction, m: Fraction) -> Fraction | None:
    """Predict r in error ~ N^-r for a smooth f, for the weaker grading m = min(α, β)."""
    if s == 1:  # the solution is smooth, and nodal values are exact
        if norm == "nodal":
            return None
        return Fraction(1) if norm == "energy" else Fraction(2)
    if norm == "energy":
        return min(m / 2, 2 - s)
    regularity = s + HALF if norm == "l2" else s
    return min(Fraction(2), 4 - 2 * s, m * regularity, m)
