"""`converge`: errors against N, with fitted and predicted rates."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise

from fracfem_cli.errors import OTHER_OPERATORS
from fracfem_cli.fem.tasks import SOLUTION
from fracfem_cli.inputs.settings import (
    CONSTANT_SETTINGS,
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
from fracfem_cli.sweeps.cases import Case, SweepResult
from fracfem_cli.sweeps.study import Done, Study, by_family, rows_of

from . import fits
from .against_n import against_n, predicted
from .default_sizes import doubling
from .error_columns import (
    ERROR_COLUMNS,
    ITERATIONS,
    error_cells,
    error_table,
    is_estimated,
    notes_of,
    unresolved,
)

LABELS = {
    "nodal": "nodal error",
    "max": "maximum error",
    "l2": "$L^2$ error",
    "energy": "energy error",
}
COLUMNS = (
    *CASE_COLUMNS,
    *ERROR_COLUMNS,
    ROUNDING,
    Column("unresolved", None),
    Column("reference", None),
    ITERATIONS,
)
RATES = (fits.RATE, Column("rate_predicted", "predicted", four_decimals))
_DEFAULT_NODES = 2**12
# A true solution's L² error falls at least like N^-1/2. Below this rate it has stopped falling;
# the margin is empirical.
_STALLED_RATE = 0.2


def refinements(case: Case) -> int:
    """Count the halvings: without an exact solution, meshes with 2N and 4N give the errors."""
    return 2 if case.driver().equation.exact is None else 0


def measure(case: Case) -> SweepResult:
    solution, errors = case.driver().solve_for_convergence()
    row = case.row() | error_cells(errors, case.settings.digits)
    row["reference"] = "estimate" if solution.equation.exact is None else "exact"
    row["iterations"] = str(solution.iterations)
    return {"rows": [row], "note": " ".join(notes_of(solution, errors))}


def rate_cells(case: Case, rows: Sequence[Row], norm: str, column: str = "") -> Row:
    """Fill the columns RATES for one family. `column` is by default the error in this norm."""
    rate = fits.rate(rows, column or f"error_{norm}")
    gradings = fits.gradings(case)
    law = None
    if gradings and _follows_the_laws(case, norm):
        law = fits.error_rate(norm, case.s, min(gradings))
    return {"rate": fitted(rate), "rate_predicted": fitted(law)}


def _follows_the_laws(case: Case, norm: str) -> bool:
    """Tell whether the problem is one for which the rates were observed. Another u may be smoother.

    In one dimension, these are the solutions that we know in closed form. In more, it is the one
    for a constant f, and there is no law for its nodal error.
    """
    if case.settings.exact is not None:
        return False
    if case.domain.dimension == 1:
        return not case.refinements
    equation = case.driver().equation
    return equation.has_only_a_load and equation.f.constant is not None and norm != "nodal"


def _flag_rising_estimates(rows: Sequence[Row]) -> None:
    """Flag as unresolved any two estimates that rise from one N to the next.

    They have not settled, whatever their own finer meshes showed.
    """
    rising = set()
    for coarse, fine in pairwise(filter(is_estimated, rows)):
        for norm in LABELS:
            if log10(coarse[f"error_{norm}"]) < log10(fine[f"error_{norm}"]):
                rising.add((coarse["N"], norm))
                rising.add((fine["N"], norm))
    for row in rows:
        flagged = [norm for norm in LABELS if unresolved(row, norm) or (row["N"], norm) in rising]
        row["unresolved"] = " ".join(flagged)


def _has_stalled(rows: Sequence[Row]) -> bool:
    """Tell whether the L² error has stopped falling between the two finest N, above rounding."""
    rate = fits.rate(rows[-2:], "error_l2")  # there is none if either error is unresolved
    return rate is not None and rate < _STALLED_RATE


def tabulate(done: Done, outcome: Outcome) -> None:
    rates = []
    for case, rows, _ in by_family(done):
        _flag_rising_estimates(rows)
        if case.settings.exact and _has_stalled(rows):
            outcome.notes.append(
                f"At {case}: the error has stopped falling, so `exact` may not be the solution of "
                f"this problem. {OTHER_OPERATORS}"
            )
        for norm in LABELS:
            rates.append(case.family() | {"norm": norm} | rate_cells(case, rows, norm))
    outcome.tables.append(error_table("converge", COLUMNS, rows_of(done)))
    rate_columns = (*FAMILY_COLUMNS, Column("norm", "norm", str), *RATES)
    outcome.tables.append(fits.fit_table(rate_columns, rates, "rate"))
    if any(case.refinements for case, _ in done):
        outcome.notes.append(
            "No exact solution is known: the errors are estimates, from meshes that are twice and "
            "four times as fine."
        )


def panels(outcome: Outcome) -> Iterator[Panel]:
    rows = outcome["converge"]
    prefix = "estimated " if any(map(is_estimated, rows)) else ""
    for norm, label in LABELS.items():
        slope = predicted(outcome, "rate_predicted", sign=-1, norm=norm)
        yield against_n(outcome, rows, prefix + label, {f"error_{norm}": ""}, slope)


STUDY = Study(
    name="converge",
    uses=(*MESH_SETTINGS, *CONSTANT_SETTINGS, F, EXACT, POTENTIAL, EXTERIOR, INITIAL, SOLVER),
    defaults=partial(doubling, nodes=_DEFAULT_NODES),
    task=SOLUTION,
    refinements=refinements,
    measure=measure,
    tabulate=tabulate,
    panels=panels,
    panel_names=tuple(LABELS),
)
