"""`cond`: the extreme eigenvalues and the condition number of S, against N."""

from collections.abc import Iterator
from fractions import Fraction

from fracfem_cli.fem.tasks import CONDITIONING
from fracfem_cli.inputs.settings import MESH_SETTINGS, SOLVER
from fracfem_cli.report.decimals import cell, fitted
from fracfem_cli.report.outcome import Outcome
from fracfem_cli.report.panels import Panel
from fracfem_cli.report.tables import (
    CASE_COLUMNS,
    FAMILY_COLUMNS,
    Column,
    Row,
    Table,
    four_decimals,
)
from fracfem_cli.solvers.eigen.conditioning import Extremes, note_on
from fracfem_cli.sweeps.cases import Case, SweepResult
from fracfem_cli.sweeps.study import Done, Study, by_family, rows_of

from . import fits
from .against_n import against_n, predicted
from .default_sizes import doubling

COND = Column("cond", "cond")
MU = Column("mu", "μ", four_decimals)
MU_PREDICTED = Column("mu_predicted", "μ predicted", four_decimals)
SLOPES = (
    Column("slope", "slope", four_decimals),
    Column("slope_predicted", "predicted", four_decimals),
    MU,
    MU_PREDICTED,
)
_COLUMNS = (
    *CASE_COLUMNS,
    Column("h_min", "h_min"),
    Column("h_max", None),
    Column("lambda_min", "λ_min"),
    Column("lambda_max", "λ_max"),
    COND,
    Column("cond_scaled", "cond, scaled"),
)


def ratio_cell(ends: Extremes, digits: int | None) -> str:
    """Write λ_max/λ_min with the digits that the relative errors of both leave it."""
    ratio = ends.high / ends.low
    return cell(ratio, digits, ratio * (ends.low_error + ends.high_error))


def measure(case: Case) -> SweepResult:
    driver = case.driver()
    digits = case.settings.digits
    plain, scaled = driver.extremes()
    h = driver.mesh.grid(case.method.arithmetic).h
    row = {
        "h_min": cell(h.min(), digits),
        "h_max": cell(h.max(), digits),
        "lambda_min": cell(plain.low, digits, plain.low * plain.low_error),
        "lambda_max": cell(plain.high, digits, plain.high * plain.high_error),
        "cond": ratio_cell(plain, digits),
        "cond_scaled": ratio_cell(scaled, digits),
    }
    return {"rows": [case.row() | row], "note": note_on(plain, scaled)}


def slope_cells(case: Case, slope: float | None) -> Row:
    """Fill the columns SLOPES for a fitted slope of cond. A cell with no meaning stays empty."""
    row = {"slope": fitted(slope), "slope_predicted": "", "mu": "", "mu_predicted": ""}
    gradings = fits.gradings(case)
    if not gradings:
        return row
    m = max(gradings)
    law = fits.cond_slope(case.s, m, case.domain)
    row["slope_predicted"] = fitted(law)
    if case.domain.dimension == 1:  # the paper defines μ there alone
        row["mu"] = fitted(fits.mu(slope, case.s, m))
        row["mu_predicted"] = fitted(fits.mu(law, case.s, m))
    return row


def tabulate(done: Done, outcome: Outcome) -> None:
    slopes = [
        case.family() | slope_cells(case, fits.slope(rows, "cond"))
        for case, rows, _ in by_family(done)
    ]
    outcome.tables.append(Table("cond", "spectrum of S", _COLUMNS, rows_of(done)))
    outcome.tables.append(fits.fit_table((*FAMILY_COLUMNS, *SLOPES), slopes, "slope"))


def panels(outcome: Outcome) -> Iterator[Panel]:
    rows = outcome["cond"]
    cond_slope = predicted(outcome, "slope_predicted")

    def lambda_min_slope(row: Row) -> float | None:
        if cond_slope(row) is None:  # no law was observed on this mesh
            return None
        m = max(Fraction(row["alpha"]), Fraction(row["beta"]))
        return float(fits.lambda_min_slope(Fraction(row["s"]), m, outcome.settings.region))

    def scaled_slope(row: Row) -> float:
        return 2 * float(row["s"])

    yield against_n(outcome, rows, "cond $S$", {"cond": ""}, cond_slope)
    yield against_n(outcome, rows, r"$\lambda_{\min}(S)$", {"lambda_min": ""}, lambda_min_slope)
    yield against_n(outcome, rows, r"cond $D^{-1/2} S D^{-1/2}$", {"cond_scaled": ""}, scaled_slope)


STUDY = Study(
    name="cond",
    equation="(-Δ)^s u",
    uses=(*MESH_SETTINGS, SOLVER),
    defaults=doubling,
    task=CONDITIONING,
    measure=measure,
    tabulate=tabulate,
    panels=panels,
    panel_names=("cond", "lambda_min", "scaled"),
)
