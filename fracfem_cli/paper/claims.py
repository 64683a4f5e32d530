"""The paper's claims and our further laws, each judged from the shipped studies' tables."""

from fracfem_cli.report.decimals import DOUBLE_DIGITS
from fracfem_cli.report.outcome import Outcome
from fracfem_cli.studies.error_columns import unresolved

from . import judges
from .verdicts import FAILS, Claim, Judge, decide

# The columns on which double and multiple precision must agree, and how closely.
_COMPARED_COLUMNS = ("lambda_min", "lambda_max", "cond", "cond_scaled", "error_nodal", "error_l2")
_EIGENVALUE_AGREEMENT = 1e-11
_ERROR_AGREEMENT = 1e-7  # an error of 1e-6 in a solution known to 1e-13 has seven digits

# The judges of each shipped study by the name of its config, in the order of the report.
PAPER: dict[str, list[Judge]] = {
    "fig1a": [judges.slopes("cond ~ N^(α(2s-1)+1) for 1/2 ≤ s ≤ 1, α = 2/s")],
    "fig1b": [judges.slopes("λ_min ~ 1/N for 1/2 ≤ s ≤ 1", "lambda_min", -1)],
    "fig1c": [judges.fig1c],
    "table1": [judges.table1],
    "fig2a": [judges.rates("The maximum error falls at the rate min(2, αs), s = 0.3", norm="max")],
    "fig2b": [judges.rates("α = 2/s gives the rate 2 for s < 1/2", norm="max")],
    "fig2c": [judges.rates("α = 2/s gives the rate 2 for 1/2 ≤ s ≤ 1", norm="max")],
}
REMARKS: dict[str, list[Judge]] = {
    "limits": [judges.limits],
    "forms": [judges.forms],
    "maps": [judges.rates("The Beta map and the symmetric power map both give the rate 2")],
    "interpolation": [
        judges.rates("The interpolant and the FEM solution share the rate min(2, αs)")
    ],
    "other_alpha": [
        judges.slopes("The law for cond holds for α other than 2/s"),
        judges.slopes("λ_min ~ 1/N for α other than 2/s", "lambda_min", -1),
    ],
}
BEYOND: dict[str, list[Judge]] = {
    "mu_law": [judges.mu_law],
    "beyond_cond": [judges.slopes("cond ~ N^((α-1)(2s-1)+2s) also for 1 < s < 3/2")],
    "beyond_converge": [
        judges.rates("For s > 1 the nodal rate is min(α, 4-2s)", norm="nodal"),
        judges.rates("For s > 1 the energy rate is min(α/2, 2-s)", norm="energy"),
    ],
    "rounding": [judges.rounding],
    "scaling": [judges.scaling],
}
BOXES: dict[str, list[Judge]] = {
    "square_cond": [
        judges.cond_in_the_plane("cond ~ N^p, p = max(2, α(2-2s)) + max(2s-1, α(2s-1)) - 1")
    ],
    "square_converge": [
        judges.rates_in_the_plane(
            f"The {norm} error falls at the rate {law}, as on an interval", norm
        )
        for norm, law in (("max", "min(2, αs)"), ("energy", "min(α/2, 2-s)"))
    ],
    "box_values": [judges.box_values],
}
DISC: dict[str, list[Judge]] = {
    "disc_cond": [
        judges.cond_in_the_plane("cond ~ N^p, p = max(1, (m-1)(1-2s), 1 + m(2s-1)), m = max(α, 2)")
    ],
    "disc_converge": [
        judges.rates_in_the_plane(f"The {norm} error falls at the rate {law}", norm)
        for norm, law in (("max", "s min(α, 2)"), ("energy", "min(α/2, 1)"))
    ],
}
SHIPPED = PAPER | REMARKS | BEYOND | BOXES | DISC


def judge(name: str, outcome: Outcome) -> list[Claim]:
    """Judge the claims of a shipped study. If any of its cases failed, they fail as one."""
    if outcome.failures:
        measured = f"{len(outcome.failures)} cases failed, the first at {outcome.failures[0].case}"
        return [Claim(f"The claims of {name}", measured, "", FAILS)]
    return [claim for study_judge in SHIPPED[name] for claim in study_judge(outcome)]


def agreement(name: str, precise: Outcome, double: Outcome) -> Claim:
    """Judge how closely a study in double precision matches the same in multiple precision."""
    says = f"Double precision gives the same {name}"
    if precise["cond"]:
        table = "cond"
        tolerance = _EIGENVALUE_AGREEMENT
    else:
        table = "converge"
        tolerance = _ERROR_AGREEMENT
    if not double[table] or len(double[table]) != len(precise[table]):
        return Claim(says, "cases are missing", "", FAILS)
    difference = max(
        abs(float(double_row[column]) / float(precise_row[column]) - 1)
        for double_row, precise_row in zip(double[table], precise[table], strict=True)
        for column in _COMPARED_COLUMNS
        if column in double_row and not unresolved(double_row, column)
    )
    last_written_digit = 10.0 ** (1 - (precise.settings.digits or DOUBLE_DIGITS))
    tolerance = max(tolerance, last_written_digit)
    measured = f"largest relative difference {difference:.1e}"
    return decide(says, measured, f"≤ {tolerance:g}", difference <= tolerance)
