"""The text of mesh.csv, which `--mesh` reads back."""

import csv
from collections.abc import Sequence
from fractions import Fraction

from fracfem_cli.fem.domains import Domain
from fracfem_cli.fem.meshes import AnyMesh
from fracfem_cli.geometries.registry import chosen_triangles, geometry_of
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.report.decimals import DOUBLE_DIGITS, cell

MeshCells = dict[str, list[str]]  # the columns of mesh.csv, by name

_LEAST_DIGITS = DOUBLE_DIGITS  # with fewer, close nodes would be read back as one


def mesh_cells(table: dict[str, Array], digits: int | None) -> MeshCells:
    """Write a view's mesh table as text, with enough digits to read back as the same mesh."""
    if digits is not None:
        digits = max(digits, _LEAST_DIGITS)
    return {name: [cell(value, digits) for value in column] for name, column in table.items()}


def mesh_text(cells: MeshCells) -> str:
    header = tuple(cells)
    rows = zip(*cells.values(), strict=True)
    return "".join(",".join(line) + "\n" for line in (header, *rows))


def lengths_in(text: str) -> dict[str, list[str]]:
    """Take the element lengths of each axis from a mesh's text. An only axis has no name.

    A mesh of triangles has none.
    """
    return _by_axis(text, "h") if text.partition("\n")[0].endswith(",h") else {}


def mesh_in(text: str, domain: Domain) -> AnyMesh:
    """Rebuild a chosen mesh in two or three dimensions from its text."""
    return chosen_triangles(text, domain) or geometry_of(domain).product_mesh(
        domain, nodes_in(text)
    )


def nodes_in(text: str) -> list[Sequence[Fraction]]:
    """Take the nodes of each axis from the text of a chosen mesh of boxes."""
    return [list(map(Fraction, cells)) for cells in _by_axis(text, "node").values()]


def _by_axis(text: str, column: str) -> dict[str, list[str]]:
    cells: dict[str, list[str]] = {}
    for row in csv.DictReader(text.splitlines()):
        if row[column]:  # no element ends at the first node
            cells.setdefault(row.get("axis", ""), []).append(row[column])
    return cells
