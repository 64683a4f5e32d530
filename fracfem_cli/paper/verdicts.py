"""A judged claim, and the comparisons that several claims share."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from fracfem_cli.report.outcome import Outcome
from fracfem_cli.report.tables import Row

HOLDS = "confirmed"
DIFFERS = "differs"  # in a way that is known, and is not counted as a failure
FAILS = "FAILED"

_ENTRY_TOLERANCE = 1e-12  # the promised accuracy of an entry, relative to sqrt(S_jj S_kk)


class Claim(NamedTuple):
    """One row of the report."""

    says: str
    measured: str
    tolerance: str
    verdict: str


Judge = Callable[[Outcome], Iterator[Claim]]


def decide(says: str, measured: str, tolerance: str, holds: bool) -> Claim:
    return Claim(says, measured, tolerance, HOLDS if holds else FAILS)


def number_or_nan(value: str | float | None) -> float:
    """Read a value, as NaN if it is missing, so that every comparison with it fails."""
    if value is None or value == "":
        return math.nan
    return float(value)


class Exponent(NamedTuple):
    """A slope or a rate of one family of meshes, beside its prediction."""

    family: Row  # any row with the family's s and α
    measured: str | float | None
    predicted: str | float | None

    @property
    def distance(self) -> float:
        """|measured - predicted|, or NaN if either is missing."""
        return abs(number_or_nan(self.measured) - number_or_nan(self.predicted))


def judge_exponents(says: str, what: str, exponents: list[Exponent], tolerance: float) -> Claim:
    """Judge exponents by the one that is furthest off. A missing one is the furthest of all."""

    def badness(exponent: Exponent) -> float:
        return math.inf if math.isnan(exponent.distance) else exponent.distance

    worst = max(exponents, key=badness)
    measured = (
        f"{len(exponents)} {what}; furthest off {number_or_nan(worst.measured):.3f} "
        f"against {number_or_nan(worst.predicted):.3f} "
        f"(s = {worst.family['s']}, α = {float(worst.family['alpha']):.3g})"
    )
    return decide(says, measured, f"±{tolerance}", worst.distance <= tolerance)


def judge_entries(says: str, rows: Sequence[Row], column: str) -> Claim:
    """Judge a column of scaled differences between matrix entries against their promise."""
    differences = [number_or_nan(row[column]) for row in rows]
    measured = f"largest scaled difference {max(differences):.1e}"
    holds = all(difference <= _ENTRY_TOLERANCE for difference in differences)
    return decide(says, measured, f"≤ {_ENTRY_TOLERANCE:g}", holds)
