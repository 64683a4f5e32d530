"""`converge`: errors against N, with fitted and predicted rates."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise

from fracfem_cli.errors import OTHER_OPERATORS
from fracfem_cli.fem.equations import Equation
from fracfem_cli.fem.tasks import SOLUTION
from fracfem_cli.inputs.settings import (
    EXACT,
    EXTERIOR,
    INITIAL,
    MESH_SETTINGS,
    POTENTIAL,
    SOLVER,
    F,
)
from fracfem_cli.report.decimals import fitted, log10
from fracfem_cli.report.outcome import Outcome
from fracfem_cli.report.panels import Panel
from fracfem_cli.report.tables import (
    CASE_COLUMNS,
    FAMILY_COLUMNS,
    ROUNDING,
    Column,
    Row,
    four_decimals,
)
from fracfem_cli.sweeps.cases import Case, Result
from fracfem_cli.sweeps.study import Done, Study, by_family, rows_of

from . import fits
from .against_n import against_n, predicted
from .default_sizes import doubling
from .error_columns import ERROR_COLUMNS, ITERATIONS, error_cells, error_table, notes_of, unresolved

LABELS = {
    "nodal": "nodal error", "max": "maximum error", "l2": "$L^2$ error", "energy": "energy error",
}  # fmt: skip
COLUMNS = (
    *CASE_COLUMNS, *ERROR_COLUMNS.values(), ROUNDING, Column("unresolved", None),
    Column("reference", None), ITERATIONS,
)  # fmt: skip
RATES = fits.RATE, Column("rate_predicted", "predicted", four_decimals)
_STALLED = 0.2  # a rate


def refinements(case: Case) -> int:
    """Without an exact solution, the errors come from meshes with 2N and 4N elements."""
    return 2 if case.driver().equation.exact is None else 0


def measure(case: Case) -> Result:
    solution, errors = case.driver().solve_with_errors()
    source = "estimate" if solution.equation.exact is None else "exact"
    extra = {"reference": source, "iterations": str(solution.iterations)}
    row = case.row() | error_cells(errors, case.settings.digits) | extra
    return {"rows": [row], "note": " ".join(notes_of(solution, errors))}


def constant_load(equation: Equation) -> bool:
    return not (equation.potential or equation.reaction) and equation.f.constant is not None


def rate_cells(case: Case, rows: Sequence[Row], norm: str, column: str = "") -> Row:
    m = min(fits.gradings(case), default=None)
    # The laws are those of the solutions known in closed form; another u may be smoother.
    usual = case.settings.exact is None and not case.refinements
    if case.domain.dimension > 1:
        usual = (
            case.settings.exact is None
            and constant_load(case.driver().equation)
            and norm != "nodal"
        )
    law = fits.error_rate(norm, case.s, m) if m and usual else None
    rate = fits.rate(rows, column or f"error_{norm}")
    return {"rate": fitted(rate), "rate_predicted": fitted(law)}


def _flag_rising_estimates(rows: Sequence[Row]) -> None:
    """Two estimates that rise with N have not settled, whatever their own meshes showed."""
    rising = {
        (row["N"], norm)
        for a, b in pairwise(row for row in rows if row["reference"] == "estimate")
        for norm in LABELS
        for row in (a, b)
        if log10(a[f"error_{norm}"]) < log10(b[f"error_{norm}"])
    }
    for row in rows:
        flagged = (norm for norm in LABELS if unresolved(row, norm) or (row["N"], norm) in rising)
        row["unresolved"] = " ".join(flagged)


def _stalls(rows: Sequence[Row]) -> bool:
    """Between the two finest N. A true solution's L² error falls at least like N^-1/2."""
    finest = rows[-2:]
    rate = None if any(unresolved(row, "l2") for row in finest) else fits.rate(finest, "error_l2")
    return rate is not None and rate < _STALLED


def tabulate(done: Done, outcome: Outcome) -> None:
    rates = []
    for case, rows, _ in by_family(done):
        _flag_rising_estimates(rows)
        if case.settings.exact and _stalls(rows):
            outcome.notes.append(
                f"At {case}: the error has stopped falling, so `exact` may not be the solution of "
                f"this problem. {OTHER_OPERATORS}"
            )
        for norm in LABELS:
            rates.append(case.family() | {"norm": norm} | rate_cells(case, rows, norm))
    outcome.tables.append(error_table("converge", COLUMNS, rows_of(done)))
    columns = (*FAMILY_COLUMNS, Column("norm", "norm", str), *RATES)
    outcome.tables.append(fits.fit_table(columns, rates, "rate"))
    if any(case.refinements for case, _ in done):
        outcome.notes.append(
            "No exact solution is known: the errors are estimates, from meshes with 2N and 4N "
            "elements."
        )


def panels(outcome: Outcome) -> Iterator[Panel]:
    rows = outcome["converge"]
    prefix = "estimated " if rows[0]["reference"] == "estimate" else ""
    for norm, label in LABELS.items():
        slope = predicted(outcome, "rate_predicted", -1, norm=norm)
        yield against_n(outcome, rows, prefix + label, {f"error_{norm}": ""}, slope)


STUDY = Study(
    name="converge", uses=(*MESH_SETTINGS, F, EXACT, POTENTIAL, EXTERIOR, INITIAL, SOLVER),
    defaults=partial(doubling, nodes=2**12),
    task=SOLUTION, refinements=refinements, measure=measure, tabulate=tabulate, panels=panels,
    panel_names=tuple(LABELS),
)  # fmt: skip
