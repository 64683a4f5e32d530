"""The text of mesh.csv, which `--mesh` reads back."""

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


def lengths_in(text: str) -> list[str]:
    """Take the element lengths from the text of a mesh in one dimension."""
    header, _first_node, *rows = text.splitlines()  # no element ends at the first node
    column = header.split(",").index("h")
    return [row.split(",")[column] for row in rows]
