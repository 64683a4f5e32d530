"""What studies with estimates share: `tol`, and how to show an error and the digits it leaves."""

import math
from collections.abc import Iterator, Sequence
from decimal import Context, Decimal
from typing import NotRequired, TypedDict

import numpy as np

from fracfem_cli.errors import InputError
from fracfem_cli.estimation.advice import advice_on, shortfall_of
from fracfem_cli.estimation.answers import Answer
from fracfem_cli.geometries.registry import view_of
from fracfem_cli.inputs import readers
from fracfem_cli.inputs.settings import OPERATOR, Setting
from fracfem_cli.problem import values
from fracfem_cli.report.decimals import cell
from fracfem_cli.report.folder import writer
from fracfem_cli.report.outcome import Failure, Outcome
from fracfem_cli.report.panels import Curve, Panel
from fracfem_cli.report.tables import Column, Row
from fracfem_cli.sweeps.cases import Case

from .curve_panels import GUIDE_COLOUR, lengths_panel
from .mesh_file import lengths_in, mesh_cells, mesh_text

TOL = Setting(
    "tol",
    "ERROR",
    OPERATOR,
    "Refine the mesh until the error is at most this share of max |u|, or of each eigenvalue, as "
    "in 1e-6. N is then the start.",
    read=readers.single(values.tolerance),
)

MOST_DIGITS = 12  # on the terminal
# A unit of the last digit shown is at least this many times the error. The error and the rounding
# to that digit then take half a unit each.
_ERRORS_PER_UNIT = 2
_LARGEST_UNIT = 1e308  # stands in for an infinite one, which has no logarithm
# An extrapolated value may be so much better than its estimate says, and its file keeps the digits
# for that. The factor is empirical.
_LIMIT_GAIN = 1000


class AccuracyRecord(TypedDict):
    """What `report` and `panels` need of an answer, as plain data that a sweep can save."""

    advice: str
    shortfall: str  # why the tolerance was not met
    remarks: list[str]  # on how the mesh was chosen
    # The others are there only if it was.
    tolerance: NotRequired[float]
    history: NotRequired[list[list[float]]]  # N and the relative error, for each settled step
    history_counts: NotRequired[str]  # what stands there for N
    method: NotRequired[str]  # on the chosen mesh
    mesh: NotRequired[str]  # the text of mesh.csv, unless N says all about the chosen mesh


def require_one_start(case: Case) -> None:
    if case.settings.remeshes and len(case.settings.N) > 1:
        tolerance = "tol" if case.settings.refines else "space_tol"
        chooser = tolerance if case.settings.mesh_tolerance else "an unbounded domain"
        raise InputError(f"{chooser} chooses the mesh, so give at most one N, which it starts from")


def mesh_row(case: Case, answer: Answer) -> Row:
    """Return the cells that name the case, with the mesh that the answer ended on."""
    row = case.row() | {"N": str(answer.mesh.N)}
    if answer.aim:
        row |= {"alpha": "", "beta": ""}
    return row


def estimate_cell(error: float, digits: int = 3) -> str:
    return "inf" if math.isinf(error) else cell(error, None, most=digits)


def limit_cell(limit: float, error: float, rounding_error: float = 0) -> str:
    """Write an extrapolated value, if there is one."""
    if math.isnan(limit):
        return ""
    return cell(limit, None, max(error / _LIMIT_GAIN, rounding_error))


def estimate_column(heading: str) -> Column:
    return Column("error_estimate", heading, format_estimate)


def format_estimate(text: str) -> str:
    if text == "inf":
        return "unknown"
    value = Decimal(text)
    return f"{value:.1e}" if value else "0"


def supported(text: str, error: float, most: int = MOST_DIGITS) -> str:
    """Round a cell with this absolute error so that its last digit is wrong by at most one.

    If that leaves no digit, not even a zero after the point, show the first one behind a ~.
    """
    if not text:
        return ""
    value = Decimal(text)
    if not value:
        return "0"
    digits = min(len(value.as_tuple().digits), most)
    if error > 0:
        last_place = math.ceil(math.log10(min(_ERRORS_PER_UNIT * error, _LARGEST_UNIT)))
        supported_digits = value.adjusted() + 1 - last_place
        if supported_digits < digits and last_place < 0:
            rounded = round(value, -last_place)
            return f"{rounded:g}" if rounded else f"{abs(rounded):f}"
        digits = min(digits, supported_digits)
    if digits < 1:
        return f"~{Context(prec=1).plus(value):g}"
    return f"{Context(prec=digits).plus(value):g}"


def drawable(text: str, shown: str) -> str:
    """Keep a cell for a plot only if `supported` has left it a correct digit, and is not noise."""
    if shown.startswith("~"):
        return ""
    return text if Decimal(shown) else "0"


def record_of(case: Case, answer: Answer) -> AccuracyRecord:
    record = AccuracyRecord(
        advice=advice_on(answer), shortfall=shortfall_of(answer), remarks=answer.remarks
    )
    if answer.aim:
        record["tolerance"] = answer.aim.tolerance
        record["history"] = [[N, float(errors.max())] for N, errors in answer.history]
        record["history_counts"] = answer.history_counts
        record["method"] = case.method.name(answer.mesh)
        table = view_of(answer.space.grid).adapted_mesh_table()
        if table:
            record["mesh"] = mesh_text(mesh_cells(table, case.settings.digits))
    return record


def numbered(stem: str, number: int, suffix: str) -> str:
    """Name one of several files. They carry their number from the second on."""
    return f"{stem}.{suffix}" if number == 1 else f"{stem}_{number}.{suffix}"


def report(outcome: Outcome, records: Sequence[tuple[Case, AccuracyRecord]]) -> None:
    """Add to the outcome each case's failure or advice, and the mesh that `tol` chose for it."""
    for number, (case, record) in enumerate(records, 1):
        place = case.place if "tolerance" in record else str(case)
        outcome.notes += [f"At {place}: {remark}" for remark in record["remarks"]]
        if "tolerance" in record and not case.settings.remeshes:
            outcome.settings = outcome.settings.with_refined_default()
        if record["shortfall"]:
            outcome.failures.append(Failure(place, record["shortfall"]))
        elif record["advice"]:
            outcome.notes.append(f"At {place}: {record['advice']}")
        if "method" in record:
            outcome.methods.add(record["method"])
        if "mesh" in record:
            outcome.files[numbered("mesh", number, "csv")] = writer(record["mesh"])


def panels(record: AccuracyRecord) -> Iterator[Panel]:
    """Draw the mesh that a tolerance chose, and the estimates on the way to it."""
    if lengths := lengths_in(record.get("mesh", "")):
        yield lengths_panel(lengths)
    if record.get("history"):
        yield _history_panel(
            record["history"], record["tolerance"], record.get("history_counts", "$N$")
        )


def _history_panel(history: list[list[float]], tolerance: float, counted: str = "$N$") -> Panel:
    steps = np.array(history)
    log_N, log_errors = np.log10(np.where(steps > 0, steps, np.nan)).T
    span = np.array([log_N.min(), log_N.max()])
    if span[0] == span[1]:  # a line needs some length: take N/2 to 2N
        span = log_N[0] + np.log10([0.5, 2])
    heights = np.full(2, math.log10(tolerance))
    curves = [
        Curve(log_N, log_errors, "estimate"),
        Curve(span, heights, "tolerance", GUIDE_COLOUR, line=":", marked=False),
    ]
    return Panel(counted, "relative error", curves, title="refinement")
