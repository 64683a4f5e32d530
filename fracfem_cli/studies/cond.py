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
    FAMILY,
    FAMILY_COLUMNS,
    Column,
    Row,
    Table,
    four_decimals,
)
from fracfem_cli.solvers.eigen.conditioning import Extremes
from fracfem_cli.sweeps.cases import Case, Result
from fracfem_cli.sweeps.study import Done, Study, by_family, rows_of

from . import fits
from .against_n import against_n, predicted
from .default_sizes import doubling

COND = Column("cond", "cond")
SLOPES = (
    Column("slope", "slope", four_decimals), Column("slope_predicted", "predicted", four_decimals),
    Column("mu", "μ", four_decimals), Column("mu_predicted", "μ predicted", four_decimals),
)  # fmt: skip
_COLUMNS = (
    *CASE_COLUMNS, Column("h_min", "h_min"), Column("h_max", None), Column("lambda_min", "λ_min"),
    Column("lambda_max", "λ_max"), COND, Column("cond_scaled", "cond, scaled"),
)  # fmt: skip


def ratio_cell(ends: Extremes, digits: int | None) -> str:
    ratio = ends.high / ends.low
    return cell(ratio, digits, ratio * (ends.low_error + ends.high_error))


def measure(case: Case) -> Result:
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
    return {"rows": [case.row() | row]}


def slope_cells(case: Case, slope: float | None) -> Row:
    m = max(fits.gradings(case), default=None)
    law = m and fits.cond_slope(case.s, m, case.domain.dimension)
    m = m if case.domain.dimension == 1 else None  # μ belongs to an interval
    numbers = {"slope": slope, "slope_predicted": law}
    numbers |= {"mu": fits.mu(slope, case.s, m), "mu_predicted": fits.mu(law, case.s, m)}
    return {name: fitted(value) for name, value in numbers.items()}


def tabulate(done: Done, outcome: Outcome) -> None:
    slopes = [c.family() | slope_cells(c, fits.slope(r, "cond")) for c, r, _ in by_family(done)]
    outcome.tables.append(Table("cond", "spectrum of S", _COLUMNS, rows_of(done)))
    outcome.tables.append(fits.fit_table((*FAMILY_COLUMNS, *SLOPES), slopes, "slope"))


def panels(outcome: Outcome) -> Iterator[Panel]:
    rows, growth = outcome["cond"], predicted(outcome, "slope_predicted")

    def fall(row: Row) -> float | None:
        if growth(row) is None:
            return None
        s, alpha, beta = (Fraction(row[key]) for key in FAMILY)
        return float(fits.lambda_min_slope(s, max(alpha, beta), outcome.settings.region.dimension))

    for label, column, slope in (
        ("cond $S$", "cond", growth),
        (r"$\lambda_{\min}(S)$", "lambda_min", fall),
        (r"cond $D^{-1/2} S D^{-1/2}$", "cond_scaled", lambda row: 2 * float(row["s"])),
    ):
        yield against_n(outcome, rows, label, {column: ""}, slope)


STUDY = Study(
    name="cond", equation="(-Δ)^s u", uses=(*MESH_SETTINGS, SOLVER), defaults=doubling,
    task=CONDITIONING, measure=measure, tabulate=tabulate, panels=panels,
    panel_names=("cond", "lambda_min", "scaled"),
)  # fmt: skip
