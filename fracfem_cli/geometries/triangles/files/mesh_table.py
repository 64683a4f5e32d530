"""Our own table of a mesh: a row for each node, and then one for each triangle."""

import re

import numpy as np

from fracfem_cli.errors import InputError
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.problem.files.tables import Table, text_table

from .listing import Listing, labelled

_NODE_COLUMNS = ("node", "x", "y")
_CORNER_COLUMNS = ("corner_1", "corner_2", "corner_3")


def mesh_columns(points: Array, triangles: Array, labels: Array) -> dict[str, Array]:
    """The cells as text, with all digits."""
    cells = np.full((len(points) + len(triangles), 6), "", dtype=object)
    cells[: len(points), 0] = labels.astype(str)
    cells[: len(points), 1:3] = points.astype(str)
    cells[len(points) :, 3:] = labels[triangles].astype(str)
    return dict(zip(_NODE_COLUMNS + _CORNER_COLUMNS, cells.T, strict=True))


def table_text(columns: dict[str, Array]) -> str:
    rows = [tuple(columns), *zip(*columns.values(), strict=True)]
    return "".join(",".join(row) + "\n" for row in rows)


def is_mesh_table(start: str) -> bool:
    """Tell it by the beginning of a file. Refuse the other table that is called mesh.csv."""
    if start.startswith("j,x,y,node"):
        raise InputError("it lists only the nodes of the unknowns", "Give the mesh.vtu beside it.")
    return bool(
        re.search(r"(?i)corner[ _-]?1\W.*corner[ _-]?2|corner[ _-]?2\W.*corner[ _-]?1", start)
    )


def read_mesh_table(text: str) -> Listing:
    """Read it also as a spreadsheet saves it."""
    table = text_table(text)
    nodes = _filled_rows(table, _NODE_COLUMNS)
    return labelled(nodes[:, 1:], _filled_rows(table, _CORNER_COLUMNS), nodes[:, 0])


def _filled_rows(table: Table, titles: tuple[str, ...]) -> Array:
    """The numbers in these columns, of the rows that have any."""
    columns = []
    for title in titles:
        if (name := title.replace("_", "")) not in table.names:
            raise InputError(f"its column {title} is missing or empty")
        columns.append(table.names.index(name))
    rows = table.rows((table.cells[:, columns] != "").any(axis=1))
    numbers = np.column_stack([rows.floats(column) for column in columns])
    for row, column in np.argwhere(np.isnan(numbers)):
        raise InputError(f"{rows.place(row)}: {titles[column]} has no value")
    return numbers
