"""The rate at which an eigenvalue settles as N grows, observed without knowing its limit."""

from collections.abc import Sequence
from decimal import Decimal

from fracfem_cli.report.tables import Row

# A difference of eigenvalues counts if it is so many times their rounding error. The factor is
# empirical.
_CLEAR_OF_ROUNDING = 30
# The root is sought between these. Outside them, no rate is reported.
_LEAST_RATE = 0.01
_GREATEST_RATE = 20


def eigenvalue_rate(rows: Sequence[Row]) -> float | None:
    """Fit r in λ_N = λ + c N^-r to the rows of one eigenvalue, which rise in N.

    The fit takes the finest three N whose differences stand above rounding.
    """
    triples = list(zip(rows, rows[1:], rows[2:], strict=False))
    for coarse, middle, fine in reversed(triples):
        first_change = Decimal(coarse["eigenvalue"]) - Decimal(middle["eigenvalue"])
        second_change = Decimal(middle["eigenvalue"]) - Decimal(fine["eigenvalue"])
        if abs(second_change) > _CLEAR_OF_ROUNDING * _rounding_error(middle, fine):
            ratio = float(first_change / second_change)
            return _exponent(int(coarse["N"]), int(middle["N"]), int(fine["N"]), ratio)
    return None


def _rounding_error(middle: Row, fine: Row) -> Decimal:
    """Return the larger rounding error of two eigenvalues, or a unit of the last digit written."""
    last_place = int(Decimal(fine["eigenvalue"]).as_tuple().exponent)
    return max(Decimal(middle["floor"]), Decimal(fine["floor"]), Decimal(10) ** last_place)


def _exponent(a: int, b: int, c: int, ratio: float) -> float | None:
    """Solve (a^-r - b^-r) / (b^-r - c^-r) = ratio for r, where a < b < c."""
    from scipy.optimize import brentq  # slow to import

    def mismatch(r: float) -> float:
        return ((b / a) ** r - 1) / (1 - (b / c) ** r) - ratio

    if mismatch(_LEAST_RATE) < 0 < mismatch(_GREATEST_RATE):
        return brentq(mismatch, _LEAST_RATE, _GREATEST_RATE)
    return None
