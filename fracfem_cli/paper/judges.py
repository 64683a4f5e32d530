"""The judges. Each reads the tables of one shipped study, and yields its claims with verdicts."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

from fracfem_cli.report.decimals import log10
from fracfem_cli.report.outcome import Outcome
from fracfem_cli.report.tables import Row, families
from fracfem_cli.studies import fits

from .verdicts import (
    DIFFERS,
    FAILS,
    HOLDS,
    Claim,
    Exponent,
    Judge,
    decide,
    judge_entries,
    judge_exponents,
    number_or_nan,
)

# An exponent counts as confirmed within these distances. They allow for the approach to an
# asymptotic law at N ≤ 512, and are well below the gaps between rival laws.
_SLOPE_TOLERANCE = 0.05
_RATE_TOLERANCE = 0.1
_PLANE_TOLERANCE = 0.2  # for either in the plane, where N ≤ 40

_FIG1C_SLOPE = 15  # at s = 0.1; the paper gives it as a whole number
_FIG1C_TOLERANCE = 0.5
_TABLE1_TOLERANCE = 1e-4  # a unit of the table's last digit


def _finest_slope(rows: Sequence[Row], column: str) -> float:
    """Return the slope between the last two rows, or NaN if there is none."""
    return number_or_nan(fits.slope(rows[-2:], column))


def slopes(says: str, column: str = "cond", law: float | None = None) -> Judge:
    """Make a judge of a column's slopes, against `law` or else the predicted slope of cond."""

    def judge(tables: Outcome) -> Iterator[Claim]:
        exponents = []
        for rows, fit in zip(families(tables["cond"]), tables["fits"], strict=True):
            predicted = fit["slope_predicted"] if law is None else law
            exponents.append(Exponent(fit, _finest_slope(rows, column), predicted))
        yield judge_exponents(says, "slopes between the finest two N", exponents, _SLOPE_TOLERANCE)

    return judge


def rates(says: str, norm: str | None = None) -> Judge:
    """Make a judge of the fitted rates in one norm, or in all."""

    def judge(tables: Outcome) -> Iterator[Claim]:
        chosen = [fit for fit in tables["fits"] if norm is None or fit["norm"] == norm]
        exponents = [Exponent(fit, fit["rate"], fit["rate_predicted"]) for fit in chosen]
        yield judge_exponents(says, "rates", exponents, _RATE_TOLERANCE)

    return judge


def fig1c(tables: Outcome) -> Iterator[Claim]:
    mu_values = [number_or_nan(fit["mu"]) for fit in tables["fits"]]
    yield decide(
        "For s < 1/2, cond ~ (h_max/h_min)^(μ(1-2s)) N^2s with 0 < μ < 1",
        f"μ from {min(mu_values):.4f} to {max(mu_values):.4f} for N ≤ 512; "
        "for its limit see mu_law",
        "inside (0, 1)",
        all(0 < mu < 1 for mu in mu_values),
    )
    slope = number_or_nan(tables["fits"][0]["slope"])
    yield decide(
        f"cond ~ N^{_FIG1C_SLOPE} at s = 0.1",
        f"slope {slope:.2f}",
        f"±{_FIG1C_TOLERANCE}",
        abs(slope - _FIG1C_SLOPE) <= _FIG1C_TOLERANCE,
    )


def _is_known_difference(row: Row) -> bool:
    """Excuse μ(0.1), but only while it lies between the paper's value and its limit."""
    if row["s"] != "0.1":
        return False
    paper = number_or_nan(row["mu_paper"])
    limit = number_or_nan(row["mu_predicted"])
    return paper < number_or_nan(row["mu"]) < limit


def table1(tables: Outcome) -> Iterator[Claim]:
    for row in tables["table1"]:
        mu = number_or_nan(row["mu"])
        excess = mu - number_or_nan(row["mu_paper"])
        measured = f"{mu:.5f}"
        if abs(excess) <= _TABLE1_TOLERANCE:
            verdict = HOLDS
        elif _is_known_difference(row):
            verdict = DIFFERS
            measured += f", higher by {excess:.4f}"
        else:
            verdict = FAILS
        yield Claim(
            f"μ({row['s']}) = {row['mu_paper']}", measured, f"±{_TABLE1_TOLERANCE}", verdict
        )


def limits(tables: Outcome) -> Iterator[Claim]:
    """Judge that the distance of S from each limit is of first order in δ, the column "s"."""
    first = tables["limits"][0]
    last = tables["limits"][-1]
    decades = log10(last["s"]) - log10(first["s"])
    for says, columns in (
        ("S tends to the mass matrix as s → 0", ["to_mass"]),
        ("S tends to the usual stiffness matrix as s → 1", ["to_laplacian"]),
        ("S is continuous through s = 1/2", ["below_half", "above_half"]),
    ):
        orders = [(log10(last[column]) - log10(first[column])) / decades for column in columns]
        worst_order = max(orders, key=lambda order: abs(order - 1))
        distance = max(float(last[column]) for column in columns)
        measured = f"distance {distance:.1e} at δ = {last['s']}, of order {worst_order:.3f} in δ"
        holds = abs(worst_order - 1) <= _SLOPE_TOLERANCE
        yield decide(says, measured, f"order 1 ± {_SLOPE_TOLERANCE}", holds)


def forms(tables: Outcome) -> Iterator[Claim]:
    rows = tables["forms"]
    yield judge_entries(
        "S is a nine-point finite difference (Corollary 1)", rows, "finite_difference"
    )
    yield judge_entries("On a uniform mesh S is the Toeplitz matrix of Remark 2", rows, "toeplitz")


def mu_law(tables: Outcome) -> Iterator[Claim]:
    def local_slope(row: Row) -> Exponent:
        return Exponent(row, row["slope"], row["slope_predicted"])

    groups = families(tables["local_slopes"])
    finest = [local_slope(rows[-1]) for rows in groups]
    yield judge_exponents(
        "μ = max(0, 1 - 2s/((α-1)(1-2s))); the paper leaves μ unknown",
        f"local slopes at N = {finest[0].family['N']}",
        finest,
        _SLOPE_TOLERANCE,
    )
    # A family's first row has no slope, since no coarser mesh comes before it.
    closer = [
        rows for rows in groups if local_slope(rows[-1]).distance < local_slope(rows[1]).distance
    ]
    yield decide(
        "Local slopes approach that law as N grows",
        f"closer at the finest N than at the coarsest in {len(closer)} of {len(groups)} families",
        "all",
        len(closer) == len(groups),
    )


def _count_without_a_digit(rows: Sequence[Row], column: str) -> int:
    """Count the rows whose error is 1 or more, or is missing."""
    with_a_digit = [row for row in rows if number_or_nan(row[column]) < 1]
    return len(rows) - len(with_a_digit)


def rounding(tables: Outcome) -> Iterator[Claim]:
    rows = tables["rounding"]
    lost_in_double = _count_without_a_digit(rows, "literal_double")
    lost_in_34_digits = _count_without_a_digit(rows, "literal_34")
    yield decide(
        "Theorem 1 taken literally needs multiple precision, as the paper says",
        f"no correct digit in {lost_in_double} of {len(rows)} cases in float64, "
        f"{lost_in_34_digits} in 34 digits",
        "at least one case",
        lost_in_double > 0,
    )
    yield judge_entries("Rearranged, the same entries need only float64", rows, "fracfem")


def scaling(tables: Outcome) -> Iterator[Claim]:
    groups = families(tables["cond"])
    excesses = [_finest_slope(rows, "cond_scaled") - 2 * float(rows[0]["s"]) for rows in groups]
    worst = max(tables["cond"], key=lambda row: Decimal(row["cond"]))
    yield decide(
        "Diagonal scaling leaves at most N^2s (known: Ainsworth, McLean and Tran 1999)",
        f"cond {float(worst['cond']):.1e} becomes {float(worst['cond_scaled']):.2f}; "
        f"slopes are at most 2s {max(excesses):+.3f}",
        f"≤ 2s + {_SLOPE_TOLERANCE}",
        all(excess <= _SLOPE_TOLERANCE for excess in excesses),
    )


def _extrapolated_slope(rows: Sequence[Row], column: str) -> float:
    """Extrapolate the last two local slopes. On meshes this small, each is off by about 1/N."""
    return 2 * _finest_slope(rows, column) - _finest_slope(rows[:-1], column)


def cond_in_the_plane(says: str) -> Judge:
    """Make a judge of the slopes of cond, on meshes too small to show them unaided."""

    def judge(tables: Outcome) -> Iterator[Claim]:
        exponents = [
            Exponent(fit, _extrapolated_slope(rows, "cond"), fit["slope_predicted"])
            for rows, fit in zip(families(tables["cond"]), tables["fits"], strict=True)
        ]
        yield judge_exponents(says, "extrapolated slopes", exponents, _PLANE_TOLERANCE)

    return judge


def rates_in_the_plane(says: str, norm: str) -> Judge:
    """Likewise for the rates in one norm."""

    def judge(tables: Outcome) -> Iterator[Claim]:
        fits_in_norm = [fit for fit in tables["fits"] if fit["norm"] == norm]
        exponents = [
            Exponent(fit, -_extrapolated_slope(rows, f"error_{norm}"), fit["rate_predicted"])
            for rows, fit in zip(families(tables["converge"]), fits_in_norm, strict=True)
        ]
        yield judge_exponents(says, "extrapolated rates", exponents, _PLANE_TOLERANCE)

    return judge


def box_values(tables: Outcome) -> Iterator[Claim]:
    for row in tables["box_values"]:
        says = f"At s = {row['s']}, {row['what']} is {row['theirs']} ({row['source']})"
        ours = float(row["ours"])
        holds = abs(ours - float(row["theirs"])) <= float(row["allowed"])
        yield decide(says, f"{ours:.5f}", f"±{row['allowed']}", holds)
