"""A solution's errors as cells of a table."""

from collections.abc import Sequence
from functools import partial

from fracfem_cli.fem.equations import Galerkin
from fracfem_cli.fem.norms import Error
from fracfem_cli.report.decimals import cell
from fracfem_cli.report.tables import Column, Row, Table

_HEADINGS = {"nodal": "nodal", "max": "max", "l2": "L2", "energy": "energy"}


def unresolved(row: Row, column: str) -> bool:
    """Tell whether the row flags an error as not resolved. `column` may also be just its norm."""
    return column.removeprefix("error_") in row.get("unresolved", "").split()


def _error_column(norm: str, heading: str) -> Column:
    """Make a column that is shown even if it is empty, since a star then says why."""
    is_starred = partial(unresolved, column=norm)
    return Column(f"error_{norm}", heading, shown=lambda rows: bool(rows), starred=is_starred)


ERROR_COLUMNS = tuple(_error_column(norm, heading) for norm, heading in _HEADINGS.items())
ITERATIONS = Column("iterations", "iterations", str)


def error_cell(error: Error, digits: int | None) -> str:
    """Write an error with the digits that rounding and its method leave it."""
    return cell(error.value, digits, error.rounding_error, error.digits)


def error_cells(errors: dict[str, Error], digits: int | None) -> Row:
    """Write the error in each norm, the rounding error, and the norms that are not resolved."""
    row = {f"error_{norm}": error_cell(error, digits) for norm, error in errors.items()}
    row["floor"] = cell(errors["nodal"].rounding_error, digits, most=2)
    row["unresolved"] = " ".join(norm for norm, error in errors.items() if not error.resolved)
    return row


def notes_of(solution: Galerkin, errors: dict[str, Error]) -> list[str]:
    return [*solution.notes, *(error.note for error in errors.values() if error.note)]


def is_estimated(row: Row) -> bool:
    """Tell whether the row's errors come from finer meshes, and not from an exact solution."""
    return row.get("reference") == "estimate"


def error_table(name: str | None, columns: Sequence[Column], rows: Sequence[Row]) -> Table:
    """Make a table of errors, with a footnote for those that are not resolved."""
    title = "errors"
    cause = "rounding hides this error"
    if any(map(is_estimated, rows)):
        title = "estimated errors"
        cause += ", or finer meshes did not settle, as when u is unbounded"
    footnote = f"not resolved, and left out of fits: {cause}, unless a note gives another cause."
    return Table(name, title, columns, rows, footnote)
