"""What rounding does to Theorem 1 as it is printed."""

from collections.abc import Iterator

import mpmath
import numpy as np

from fracfem_cli.geometries.registry import theorem1
from fracfem_cli.numerics.arithmetic import each, from_mpf, to_mpf, working
from fracfem_cli.report.outcome import Outcome
from fracfem_cli.report.panels import Panel
from fracfem_cli.report.tables import families, precision_name
from fracfem_cli.studies.against_n import naming
from fracfem_cli.sweeps.cases import Case, Result

from .matrix_distance import DISTANCE, REFERENCE, curves_of, distance, distance_study, matrix_on

_QUADRUPLE_BITS = 113  # IEEE quadruple precision: 34 digits
_HEADINGS = {"literal_double": "in float64", "literal_34": "in 34 digits", "fracfem": "fracfem"}


def measure(case: Case) -> Result:
    """The error of Theorem 1 taken literally in float64 and in 34 digits, and that of our
    entries. A cell is empty where the rounded nodes coincide and the formula divides by zero."""
    mesh = case.mesh()
    nodes = mesh.grid(REFERENCE).positions["x"]
    reference, cells = matrix_on(mesh, case.s, REFERENCE), {"literal_double": "", "literal_34": ""}
    x = nodes.astype(float)
    if (np.diff(x) > 0).all():
        with working(128):
            cells["literal_double"] = distance(theorem1(x, case.s, float, np.log), reference)
    with working(2 * _QUADRUPLE_BITS), mpmath.workprec(_QUADRUPLE_BITS):
        x = +each(to_mpf, nodes)
        if (np.diff(x) > 0).all():
            literal = theorem1(x, case.s, lambda b: +to_mpf(b), lambda d: each(mpmath.log, d))
            cells["literal_34"] = distance(each(from_mpf, literal), reference)
    cells["fracfem"] = distance(case.space().matrix(), reference)
    return {"rows": [case.row() | cells]}


def panels(outcome: Outcome) -> Iterator[Panel]:
    labels = {
        "literal_double": "literal formula, float64",
        "literal_34": "literal formula, 34 digits",
        "fracfem": f"fracfem, {precision_name(outcome.settings.digits)}",
    }
    for rows in families(outcome["rounding"]):
        yield Panel("$N$", DISTANCE, curves_of(rows, "N", labels), naming(outcome, rows)[1])


STUDY = distance_study("rounding", _HEADINGS, measure, panels)
