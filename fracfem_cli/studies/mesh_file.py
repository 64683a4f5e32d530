"""mesh.csv, which `--mesh` reads back."""

from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.report.decimals import DOUBLE_DIGITS, cell


def mesh_cells(table: dict[str, Array], digits: int | None) -> dict[str, list[str]]:
    """A view's mesh table as text, with enough digits to read back as the same mesh."""
    if digits is not None:
        digits = max(digits, DOUBLE_DIGITS)
    return {name: [cell(value, digits) for value in column] for name, column in table.items()}


def mesh_text(cells: dict[str, list[str]]) -> str:
    lines = [tuple(cells), *zip(*cells.values(), strict=True)]
    return "".join(",".join(line) + "\n" for line in lines)
