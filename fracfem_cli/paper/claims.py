"""The paper's claims and our further laws, each judged from the shipped studies' tables."""

import math
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from fracfem_cli.report.decimals import log10
from fracfem_cli.report.outcome import Outcome
from fracfem_cli.report.tables import Row, families
from fracfem_cli.studies import fits
from fracfem_cli.studies.error_columns import unresolved

HOLDS, DIFFERS, FAILS = "confirmed", "differs", "FAILED"

# An exponent counts as confirmed within these distances. They allow for the approach to an
# asymptotic law at N ≤ 512, and are well below the gaps between rival laws.
_SLOPE, _RATE = 0.05, 0.1
_SMALL_MESHES = 0.2  # the same on boxes, where N ≤ 40
_ENTRY = 1e-12  # the promised accuracy of an entry, relative to sqrt(S_jj S_kk)


class Claim(NamedTuple):
    says: str
    measured: str
    tolerance: str
    verdict: str


Judge = Callable[[Outcome], Iterator[Claim]]


def _claim(says: str, measured: str, tolerance: str, holds: bool) -> Claim:
    return Claim(says, measured, tolerance, HOLDS if holds else FAILS)


def _number(value: str | float | None) -> float:
    """NaN for a missing value, so that every comparison with it fails."""
    return math.nan if value is None or value == "" else float(value)


def _exponents(says: str, what: str, triples: list[tuple], tolerance: float) -> Claim:
    """Judge (family, measured, predicted) exponents by the one that is furthest off."""
    gaps = [(abs(_number(a) - _number(b)), row, a, b) for row, a, b in triples]
    gap, row, found, predicted = max(gaps, key=lambda g: math.inf if math.isnan(g[0]) else g[0])
    measured = (
        f"{len(gaps)} {what}; furthest off {_number(found):.3f} against {_number(predicted):.3f} "
        f"(s = {row['s']}, α = {float(row['alpha']):.3g})"
    )
    return _claim(says, measured, f"±{tolerance}", gap <= tolerance)


def _slopes(says: str, column: str = "cond", law: float | None = None) -> Judge:
    def judge(tables: Outcome) -> Iterator[Claim]:
        triples = [
            (fit, fits.slope(rows[-2:], column), law or fit["slope_predicted"])
            for rows, fit in zip(families(tables["cond"]), tables["fits"], strict=True)
        ]
        yield _exponents(says, "slopes between the finest two N", triples, _SLOPE)

    return judge


def _rates(says: str, **only: str) -> Judge:
    def judge(tables: Outcome) -> Iterator[Claim]:
        rows = [row for row in tables["fits"] if only.items() <= row.items()]
        yield _exponents(says, "rates", [(r, r["rate"], r["rate_predicted"]) for r in rows], _RATE)

    return judge


def _largest(says: str, rows: Sequence[Row], column: str) -> Claim:
    values = [_number(row[column]) for row in rows]
    measured = f"largest scaled difference {max(values):.1e}"
    return _claim(says, measured, f"≤ {_ENTRY:g}", all(value <= _ENTRY for value in values))


def _fig1c(tables: Outcome) -> Iterator[Claim]:
    mu = [_number(row["mu"]) for row in tables["fits"]]
    yield _claim(
        "For s < 1/2, cond ~ (h_max/h_min)^(μ(1-2s)) N^2s with 0 < μ < 1",
        f"μ from {min(mu):.4f} to {max(mu):.4f} for N ≤ 512; for its limit see mu_law",
        "inside (0, 1)",
        all(0 < m < 1 for m in mu),
    )
    slope = _number(tables["fits"][0]["slope"])
    yield _claim("cond ~ N^15 at s = 0.1", f"slope {slope:.2f}", "±0.5", abs(slope - 15) <= 0.5)


def _table1(tables: Outcome) -> Iterator[Claim]:
    for row in tables["table1"]:
        mu, paper = _number(row["mu"]), _number(row["mu_paper"])
        measured, verdict = f"{mu:.5f}", HOLDS if abs(mu - paper) <= 1e-4 else FAILS
        # The known difference is excused only while μ lies between the paper's and its limit.
        if row["s"] == "0.1" and verdict == FAILS and paper < mu < _number(row["mu_predicted"]):
            measured, verdict = f"{measured}, higher by {mu - paper:.4f}", DIFFERS
        yield Claim(f"μ({row['s']}) = {row['mu_paper']}", measured, "±0.0001", verdict)


def _limits(tables: Outcome) -> Iterator[Claim]:
    first, last = tables["limits"][0], tables["limits"][-1]
    for says, columns in (
        ("S tends to the mass matrix as s → 0", ["to_mass"]),
        ("S tends to the usual stiffness matrix as s → 1", ["to_laplacian"]),
        ("S is continuous through s = 1/2", ["below_half", "above_half"]),
    ):
        span = log10(last["s"]) - log10(first["s"])
        orders = [(log10(last[column]) - log10(first[column])) / span for column in columns]
        order = max(orders, key=lambda p: abs(p - 1))
        distance = max(float(last[column]) for column in columns)
        measured = f"distance {distance:.1e} at δ = {last['s']}, of order {order:.3f} in δ"
        yield _claim(says, measured, f"order 1 ± {_SLOPE}", abs(order - 1) <= _SLOPE)


def _forms(tables: Outcome) -> Iterator[Claim]:
    rows = tables["forms"]
    yield _largest("S is a nine-point finite difference (Corollary 1)", rows, "finite_difference")
    yield _largest("On a uniform mesh S is the Toeplitz matrix of Remark 2", rows, "toeplitz")


def _mu_law(tables: Outcome) -> Iterator[Claim]:
    groups = families(tables["local_slopes"])
    triples = [(rows[-1], rows[-1]["slope"], rows[-1]["slope_predicted"]) for rows in groups]
    what = f"local slopes at N = {groups[0][-1]['N']}"
    says = "μ = max(0, 1 - 2s/((α-1)(1-2s))); the paper leaves μ unknown"
    yield _exponents(says, what, triples, _SLOPE)
    gaps = [[abs(_number(r["slope"]) - _number(r["slope_predicted"])) for r in g] for g in groups]
    closer = sum(gap[-1] < gap[1] for gap in gaps)
    measured = f"closer at the finest N than at the coarsest in {closer} of {len(gaps)} families"
    yield _claim("Local slopes approach that law as N grows", measured, "all", closer == len(gaps))


def _rounding(tables: Outcome) -> Iterator[Claim]:
    rows = tables["rounding"]
    lost = [sum(not _number(row[c]) < 1 for row in rows) for c in ("literal_double", "literal_34")]
    yield _claim(
        "Theorem 1 taken literally needs multiple precision, as the paper says",
        f"no correct digit in {lost[0]} of {len(rows)} cases in float64, {lost[1]} in 34 digits",
        "at least one case", lost[0] > 0,
    )  # fmt: skip
    yield _largest("Rearranged, the same entries need only float64", rows, "fracfem")


def _scaling(tables: Outcome) -> Iterator[Claim]:
    groups = families(tables["cond"])
    excess = [_number(fits.slope(g[-2:], "cond_scaled")) - 2 * float(g[0]["s"]) for g in groups]
    worst = max(tables["cond"], key=lambda row: Decimal(row["cond"]))
    yield _claim(
        "Diagonal scaling leaves at most N^2s (known: Ainsworth, McLean and Tran 1999)",
        f"cond {float(worst['cond']):.1e} becomes {float(worst['cond_scaled']):.2f}; "
        f"slopes are at most 2s {max(excess):+.3f}",
        f"≤ 2s + {_SLOPE}", all(value <= _SLOPE for value in excess),
    )  # fmt: skip


def _limit_slope(rows: Sequence[Row], column: str) -> float:
    """On meshes this small, local slopes are off by about 1/N. The last two remove that."""
    return 2 * _number(fits.slope(rows[-2:], column)) - _number(fits.slope(rows[-3:-1], column))


def _square_cond(tables: Outcome) -> Iterator[Claim]:
    groups = zip(families(tables["cond"]), tables["fits"], strict=True)
    triples = [(fit, _limit_slope(rows, "cond"), fit["slope_predicted"]) for rows, fit in groups]
    says = "cond ~ N^p, p = max(2, α(2-2s)) + max(2s-1, α(2s-1)) - 1"
    yield _exponents(says, "extrapolated slopes", triples, _SMALL_MESHES)


def _square_converge(tables: Outcome) -> Iterator[Claim]:
    for norm, law in (("max", "min(2, αs)"), ("energy", "min(α/2, 2-s)")):
        own = [fit for fit in tables["fits"] if fit["norm"] == norm]
        groups = zip(families(tables["converge"]), own, strict=True)
        triples = [(f, -_limit_slope(r, f"error_{norm}"), f["rate_predicted"]) for r, f in groups]
        says = f"The {norm} error falls at the rate {law}, as on an interval"
        yield _exponents(says, "extrapolated rates", triples, _SMALL_MESHES)


def _box_values(tables: Outcome) -> Iterator[Claim]:
    for row in tables["box_values"]:
        says = f"At s = {row['s']}, {row['what']} is {row['theirs']} ({row['source']})"
        close = abs(float(row["ours"]) - float(row["theirs"])) <= float(row["allowed"])
        yield _claim(says, f"{float(row['ours']):.5f}", f"±{row['allowed']}", close)


# The judges of each shipped study by the name of its config, in the order of the report.
PAPER: dict[str, list[Judge]] = {
    "fig1a": [_slopes("cond ~ N^(α(2s-1)+1) for 1/2 ≤ s ≤ 1, α = 2/s")],
    "fig1b": [_slopes("λ_min ~ 1/N for 1/2 ≤ s ≤ 1", "lambda_min", -1)],
    "fig1c": [_fig1c],
    "table1": [_table1],
    "fig2a": [_rates("The maximum error falls at the rate min(2, αs), s = 0.3", norm="max")],
    "fig2b": [_rates("α = 2/s gives the rate 2 for s < 1/2", norm="max")],
    "fig2c": [_rates("α = 2/s gives the rate 2 for 1/2 ≤ s ≤ 1", norm="max")],
}
REMARKS: dict[str, list[Judge]] = {
    "limits": [_limits],
    "forms": [_forms],
    "maps": [_rates("The Beta map and the symmetric power map both give the rate 2")],
    "interpolation": [_rates("The interpolant and the FEM solution share the rate min(2, αs)")],
    "other_alpha": [
        _slopes("The law for cond holds for α other than 2/s"),
        _slopes("λ_min ~ 1/N for α other than 2/s", "lambda_min", -1),
    ],
}
BEYOND: dict[str, list[Judge]] = {
    "mu_law": [_mu_law],
    "beyond_cond": [_slopes("cond ~ N^((α-1)(2s-1)+2s) also for 1 < s < 3/2")],
    "beyond_converge": [
        _rates("For s > 1 the nodal rate is min(α, 4-2s)", norm="nodal"),
        _rates("For s > 1 the energy rate is min(α/2, 2-s)", norm="energy"),
    ],
    "rounding": [_rounding],
    "scaling": [_scaling],
}
BOXES: dict[str, list[Judge]] = {
    "square_cond": [_square_cond],
    "square_converge": [_square_converge],
    "box_values": [_box_values],
}
SHIPPED = PAPER | REMARKS | BEYOND | BOXES


def judge(name: str, outcome: Outcome) -> list[Claim]:
    if outcome.failures:
        measured = f"{len(outcome.failures)} cases failed, the first at {outcome.failures[0].case}"
        return [Claim(f"The claims of {name}", measured, "", FAILS)]
    return [claim for judge in SHIPPED[name] for claim in judge(outcome)]


def agreement(name: str, precise: Outcome, double: Outcome) -> Claim:
    """How closely a study in double precision matches the same study in multiple precision."""
    table = "cond" if precise["cond"] else "converge"
    columns = ("lambda_min", "lambda_max", "cond", "cond_scaled", "error_nodal", "error_l2")
    says, ours, theirs = f"Double precision gives the same {name}", double[table], precise[table]
    if len(ours) != len(theirs) or not ours:
        return Claim(says, "cases are missing", "", FAILS)
    gap = max(
        abs(float(a[column]) / float(b[column]) - 1)
        for a, b in zip(ours, theirs, strict=True)
        for column in columns
        if column in a and not unresolved(a, column)
    )
    # An error of 1e-6 in a solution known to 1e-13 has seven digits.
    bound = max(1e-11 if table == "cond" else 1e-7, 10.0 ** (1 - (precise.settings.digits or 17)))
    return _claim(says, f"largest relative difference {gap:.1e}", f"≤ {bound:g}", gap <= bound)
