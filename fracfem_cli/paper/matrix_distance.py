"""What the studies share that compare S with another matrix."""

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction

import numpy as np

from fracfem_cli.errors import AccuracyError
from fracfem_cli.fem.meshes import AnyMesh
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.fem.tasks import MATRIX
from fracfem_cli.geometries.registry import geometry_of
from fracfem_cli.inputs.settings import MESH_SETTINGS
from fracfem_cli.numerics.arithmetic import Arithmetic, Array, finite, largest
from fracfem_cli.report.decimals import cell
from fracfem_cli.report.outcome import Outcome
from fracfem_cli.report.panels import Curve, Panel
from fracfem_cli.report.tables import CASE_COLUMNS, Column, Row, Table
from fracfem_cli.studies.against_n import column_logs
from fracfem_cli.studies.default_sizes import doubling
from fracfem_cli.sweeps.cases import Case, SweepResult
from fracfem_cli.sweeps.study import Done, Study, rows_of

REFERENCE = Arithmetic(40)  # of the matrices that count as exact
DISTANCE = r"$\max\,|\Delta S_{jk}| \,/\, \sqrt{S_{jj} S_{kk}}$"
_DISTANCE_DIGITS = 4
# A distance counts if it is so many times the reference's rounding. The factor is empirical.
_CLEAR_OF_ROUNDING = 100


def distance(A: Array, reference: Array) -> str:
    """Write max |A_jk - R_jk| / sqrt(R_jj R_kk) as a cell, or 0 below the accuracy of R."""
    with REFERENCE.active():
        A = REFERENCE.array(A)
        R = REFERENCE.array(reference)
        root = np.sqrt(np.diagonal(R))
        differences = (A - R) / root / root[:, None]
        if not finite(differences).all():
            raise AccuracyError("a matrix that is compared has an entry that is not finite")
        worst = largest(differences)
        if worst > _CLEAR_OF_ROUNDING * REFERENCE.eps:
            return cell(worst, _DISTANCE_DIGITS)
        return "0"


def distance_study(
    name: str,
    headings: dict[str, str],
    measure: Callable[[Case], SweepResult],
    panels: Callable[[Outcome], Iterator[Panel]],
) -> Study:
    """Make a study of one table, whose columns of distances have these `headings`."""
    columns = (*CASE_COLUMNS, *(Column(column, heading) for column, heading in headings.items()))

    def tabulate(done: Done, outcome: Outcome) -> None:
        outcome.tables.append(Table(name, "distances of the entries", columns, rows_of(done)))

    return Study(
        name=name,
        takes_domain=False,
        uses=MESH_SETTINGS,
        defaults=doubling,
        task=MATRIX,
        measure=measure,
        tabulate=tabulate,
        panels=panels,
    )


def curves_of(rows: Sequence[Row], x: str, labels: dict[str, str]) -> list[Curve]:
    """Draw each column that has a label against the column `x`, on logarithmic axes."""
    return [
        Curve(column_logs(rows, x), column_logs(rows, column), label, colour)
        for colour, (column, label) in enumerate(labels.items())
    ]


def matrix_on(mesh: AnyMesh, s: Fraction, arithmetic: Arithmetic) -> Array:
    """Assemble S for another s or arithmetic than a case's own."""
    return geometry_of(mesh.domain).space(mesh, Symbol(s), Method(MATRIX, arithmetic)).matrix()
