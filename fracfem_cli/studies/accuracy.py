"""What `solve` and `eig` share: `tol`, and how an estimate and the digits it supports are shown."""

import math
from collections.abc import Iterator, Sequence
from decimal import Context, Decimal
from typing import Any

import numpy as np

from fracfem_cli.errors import InputError
from fracfem_cli.estimation.advice import advice_on, shortfall_of
from fracfem_cli.estimation.answers import Answer
from fracfem_cli.formulas.exact_numbers import as_text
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

from .curve_panels import lengths_panel
from .mesh_file import mesh_cells, mesh_text

TOL = Setting(
    "tol", "ERROR", OPERATOR,
    "Refine the mesh until the relative error is at most this, as in 1e-6. N is then the start.",
    read=readers.single(values.tolerance),
)  # fmt: skip
_MOST_DIGITS = 12  # on the terminal
Record = dict[str, Any]  # plain data


def require_one_start(case: Case) -> None:
    if case.settings.tol and len(case.settings.N) > 1:
        raise InputError("tol chooses the mesh, so give at most one N, which it starts from")


def mesh_row(case: Case, answer: Answer) -> Row:
    """The case's cells, for the mesh of the answer."""
    row = case.row() | {"N": str(answer.mesh.N)}
    return row | {"alpha": "", "beta": ""} if case.settings.remeshes else row


def estimate_cell(error: float, digits: int = 3) -> str:
    return "inf" if math.isinf(error) else cell(error, None, most=digits)


def estimate_column(heading: str) -> Column:
    return Column("error_estimate", heading, lambda t: "unsettled" if t == "inf" else _two(t))


def _two(text: str) -> str:
    return f"{Decimal(text):.1e}" if Decimal(text) else "0"


def supported(text: str, error: float, most: int = _MOST_DIGITS) -> str:
    """A cell, rounded so that its last digit is wrong by at most one. If that leaves no digit,
    not even a decimal zero, a ~ marks the first."""
    if not (value := Decimal(text or 0)):
        return text and "0"
    count = min(len(value.as_tuple().digits), most)
    if error > 0:
        place = math.ceil(math.log10(min(2 * error, 1e308)))
        count = min(count, value.adjusted() + 1 - place)
        if count < 1 and place < 0:
            return f"{round(value, -place) + 0:g}"
    return "~" * (count < 1) + f"{Context(prec=max(count, 1)).plus(value):g}"


def record(case: Case, answer: Answer) -> Record:
    """What `report` and `panels` need."""
    facts: Record = {"advice": advice_on(answer), "shortfall": shortfall_of(answer)}
    if case.settings.tol:
        facts["history"] = [[N, float(errors.max())] for N, errors in answer.history]
        facts["method"] = case.method.name(answer.mesh)
        if table := view_of(answer.space.grid).adapted_mesh_table():
            facts["mesh"] = mesh_text(mesh_cells(table, case.settings.digits))
    return facts


def numbered(stem: str, number: int, suffix: str) -> str:
    return f"{stem}.{suffix}" if number == 1 else f"{stem}_{number}.{suffix}"


def report(outcome: Outcome, records: Sequence[tuple[Case, Record]]) -> None:
    """Notes, failures, and the chosen meshes, which are numbered from the second on."""
    for number, (case, facts) in enumerate(records, 1):
        place = f"s = {as_text(case.s)}" if case.settings.tol else str(case)
        if facts["shortfall"]:
            outcome.failures.append(Failure(place, facts["shortfall"]))
        elif facts["advice"]:
            outcome.notes.append(f"At {place}: {facts['advice']}")
        if "method" in facts:
            outcome.methods.add(facts["method"])
        if "mesh" in facts:
            outcome.files[numbered("mesh", number, "csv")] = writer(facts["mesh"])


def panels(facts: Record, tolerance: float) -> Iterator[Panel]:
    """The chosen mesh, and the way to it."""
    if "mesh" in facts:
        yield lengths_panel([line.rpartition(",")[2] for line in facts["mesh"].splitlines()[2:]])
    if not facts["history"]:
        return
    steps = np.array(facts["history"])
    N, errors = np.log10(np.where(steps > 0, steps, np.nan)).T
    span = np.array([N.min(), N.max()]) if np.ptp(N) else N[0] + np.log10([0.5, 2])
    limit = Curve(span, np.full(2, math.log10(tolerance)), "tol", 6, ":", marked=False)
    yield Panel("$N$", "relative error", [Curve(N, errors, "estimate"), limit], "refinement")
