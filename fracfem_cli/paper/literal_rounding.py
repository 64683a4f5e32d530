"""What rounding does to Theorem 1 as it is printed."""

from collections.abc import Iterator
from fractions import Fraction
from functools import partial

import mpmath
import numpy as np
from flint import arb

from fracfem_cli.geometries.registry import theorem1
from fracfem_cli.numerics.arithmetic import Array, each, from_mpf, to_mpf, working
from fracfem_cli.report.outcome import Outcome
from fracfem_cli.report.panels import Panel
from fracfem_cli.report.tables import families, precision_name
from fracfem_cli.studies.against_n import naming
from fracfem_cli.sweeps.cases import Case, SweepResult

from .matrix_distance import DISTANCE, REFERENCE, curves_of, distance, distance_study, matrix_on

_QUADRUPLE_BITS = 113  # IEEE quadruple precision: 34 digits
_CONSTANT_BITS = 128  # for the formula's constant, which is then rounded to float64
_HEADINGS = {"literal_double": "in float64", "literal_34": "in 34 digits", "fracfem": "fracfem"}


def measure(case: Case) -> SweepResult:
    """Measure the error of Theorem 1 taken literally, in float64 and 34 digits, and our own."""
    mesh = case.mesh()
    nodes = mesh.grid(REFERENCE).positions["x"]
    reference = matrix_on(mesh, case.s, REFERENCE)
    cells = {
        "literal_double": _distance_in_double(nodes, case.s, reference),
        "literal_34": _distance_in_quadruple(nodes, case.s, reference),
        "fracfem": distance(case.space().matrix(), reference),
    }
    return {"rows": [case.row() | cells]}


def _are_distinct(x: Array) -> bool:
    """Tell whether rounded nodes still differ. If not, the formula divides by zero."""
    return bool((np.diff(x) > 0).all())


def _distance_in_double(nodes: Array, s: Fraction, reference: Array) -> str:
    """Evaluate the formula in float64. The cell is empty if the rounded nodes coincide."""
    x = nodes.astype(float)
    if not _are_distinct(x):
        return ""
    with working(_CONSTANT_BITS):
        return distance(theorem1(x, s, float, np.log), reference)


def _distance_in_quadruple(nodes: Array, s: Fraction, reference: Array) -> str:
    """Evaluate the formula in 34 digits. The cell is empty if the rounded nodes coincide."""
    with working(2 * _QUADRUPLE_BITS), mpmath.workprec(_QUADRUPLE_BITS):
        x = each(_rounded, nodes)
        if not _are_distinct(x):
            return ""
        literal = theorem1(x, s, _rounded, partial(each, mpmath.log))
        return distance(each(from_mpf, literal), reference)


def _rounded(value: arb) -> mpmath.mpf:
    """Round a ball to mpmath's working precision, which its unary plus does."""
    return +to_mpf(value)


def panels(outcome: Outcome) -> Iterator[Panel]:
    labels = {
        "literal_double": "literal formula, float64",
        "literal_34": "literal formula, 34 digits",
        "fracfem": f"fracfem, {precision_name(outcome.settings.digits)}",
    }
    for rows in families(outcome["rounding"]):
        yield Panel("$N$", DISTANCE, curves_of(rows, "N", labels), naming(outcome, rows).title)


STUDY = distance_study("rounding", _HEADINGS, measure, panels)
