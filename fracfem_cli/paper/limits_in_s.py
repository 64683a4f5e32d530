"""The paper's remarks on the limits of S as s tends to 0, 1/2 and 1."""

from collections.abc import Iterator
from fractions import Fraction

from fracfem_cli.errors import InputError
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.tridiagonal import Tridiagonal
from fracfem_cli.report.outcome import Outcome
from fracfem_cli.report.panels import Curve, Panel
from fracfem_cli.studies.against_n import column_logs
from fracfem_cli.studies.curve_panels import GUIDE_COLOUR
from fracfem_cli.studies.fits import HALF
from fracfem_cli.sweeps.cases import Case, SweepResult

from .matrix_distance import DISTANCE, REFERENCE, curves_of, distance, distance_study, matrix_on

_HEADINGS = {"to_mass": "s→0", "to_laplacian": "s→1", "below_half": "s↑½", "above_half": "s↓½"}
_LABELS = {
    "to_mass": "s = δ: to the mass matrix",
    "to_laplacian": "s = 1 − δ: to the Laplacian's",
    "below_half": "s = ½ − δ: to S(½)",
    "above_half": "s = ½ + δ: to S(½)",
}


def measure(case: Case) -> SweepResult:
    """Measure the distance of S from its limits, with the case's s as the offset δ."""
    if case.s >= HALF:
        raise InputError("in the study `limits`, s is an offset and must be below 1/2")
    delta = case.s
    mesh = case.mesh()
    arithmetic = case.method.arithmetic
    h = mesh.grid(arithmetic).h
    at_half = matrix_on(mesh, HALF, REFERENCE)
    laplacian = Tridiagonal(1 / h[:-1] + 1 / h[1:], -1 / h[1:-1]).dense()
    mass = case.space().mass.dense()

    def distance_at(s: Fraction, limit: Array) -> str:
        return distance(matrix_on(mesh, s, arithmetic), limit)

    cells = {
        "to_mass": distance_at(delta, mass),
        "to_laplacian": distance_at(1 - delta, laplacian),
        "below_half": distance_at(HALF - delta, at_half),
        "above_half": distance_at(HALF + delta, at_half),
    }
    return {"rows": [case.row() | cells]}


def panels(outcome: Outcome) -> Iterator[Panel]:
    rows = outcome["limits"]
    log_delta = column_logs(rows, "s")
    guide = Curve(log_delta, log_delta - 0.5, "slope 1", GUIDE_COLOUR, line=":", marked=False)
    yield Panel("δ", DISTANCE, [*curves_of(rows, "s", _LABELS), guide])


STUDY = distance_study("limits", _HEADINGS, measure, panels)
