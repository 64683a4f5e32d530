"""What the studies share that compare S with another matrix."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from fracfem_cli.fem.meshes import AnyMesh
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.tasks import MATRIX
from fracfem_cli.geometries.registry import geometry_of
from fracfem_cli.inputs.settings import MESH_SETTINGS
from fracfem_cli.numerics.arithmetic import Arithmetic, Array, largest
from fracfem_cli.report.decimals import cell
from fracfem_cli.report.outcome import Outcome
from fracfem_cli.report.panels import Curve
from fracfem_cli.report.tables import CASE_COLUMNS, Column, Row, Table
from fracfem_cli.studies.against_n import column_logs
from fracfem_cli.studies.default_sizes import doubling
from fracfem_cli.sweeps.study import Done, Study, rows_of

REFERENCE = Arithmetic(40)
DISTANCE = r"$\max\,|\Delta S_{jk}| \,/\, \sqrt{S_{jj} S_{kk}}$"


def distance(A: Array, reference: Array) -> str:
    """max |A_jk - R_jk| / sqrt(R_jj R_kk), to four digits; 0 below the reference's accuracy."""
    with REFERENCE.active():
        A, reference = REFERENCE.array(A), REFERENCE.array(reference)
        root = np.sqrt(np.diagonal(reference))
        distance = largest((A - reference) / root / root[:, None])
        return cell(distance, 4) if distance > 100 * REFERENCE.eps else "0"


def distance_study(name: str, headings: dict[str, str], measure: Any, panels: Any) -> Study:
    """A study of one table, which has these columns of distances."""
    columns = (*CASE_COLUMNS, *(Column(*pair) for pair in headings.items()))

    def tabulate(done: Done, outcome: Outcome) -> None:
        outcome.tables.append(Table(name, "distances of the entries", columns, rows_of(done)))

    return Study(
        name=name, takes_domain=False, uses=MESH_SETTINGS, defaults=doubling, task=MATRIX,
        measure=measure, tabulate=tabulate, panels=panels,
    )  # fmt: skip


def curves_of(rows: Sequence[Row], x: str, labels: dict[str, str]) -> list[Curve]:
    return [
        Curve(column_logs(rows, x), column_logs(rows, column), label, colour)
        for colour, (column, label) in enumerate(labels.items())
    ]


def matrix_on(mesh: AnyMesh, s: Fraction, arithmetic: Arithmetic) -> Array:
    """S, for another s or arithmetic than a case's own."""
    return geometry_of(mesh.domain).space(mesh, s, Method(MATRIX, arithmetic)).matrix()
