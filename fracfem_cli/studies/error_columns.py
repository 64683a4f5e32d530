"""A solution's errors as cells of a table."""

from collections.abc import Sequence
from functools import partial

from fracfem_cli.fem.equations import Galerkin
from fracfem_cli.fem.norms import Error
from fracfem_cli.report.decimals import cell
from fracfem_cli.report.tables import Column, Row, Table

_HEADINGS = {"nodal": "at nodes", "max": "maximum", "l2": "L2", "energy": "energy"}


def unresolved(row: Row, column: str) -> bool:
    """Whether the row flags this error column as not resolved."""
    return column.removeprefix("error_") in row.get("unresolved", "").split()


ERROR_COLUMNS = {
    norm: Column(f"error_{norm}", heading, shown=bool, starred=partial(unresolved, column=norm))
    for norm, heading in _HEADINGS.items()
}
ITERATIONS = Column("iterations", "iterations", str)


def error_cells(errors: dict[str, Error], digits: int | None) -> Row:
    cells = {
        f"error_{n}": cell(e.value, digits, e.rounding_error, e.digits) for n, e in errors.items()
    }
    hidden = " ".join(norm for norm, error in errors.items() if not error.resolved)
    return cells | {
        "floor": cell(errors["nodal"].rounding_error, digits, most=2),
        "unresolved": hidden,
    }


def notes_of(solution: Galerkin, errors: dict[str, Error]) -> list[str]:
    return [*solution.notes, *(error.note for error in errors.values() if error.note)]


def error_table(name: str | None, columns: Sequence[Column], rows: Sequence[Row]) -> Table:
    estimated = rows[0].get("reference") == "estimate"
    cause = "rounding hides this error"
    if estimated:
        cause += ", or finer meshes did not settle, as when u is unbounded"
    footnote = f"not resolved, and left out of fits: {cause}, unless a note gives another cause."
    return Table(name, "estimated errors" if estimated else "errors", columns, rows, footnote)
