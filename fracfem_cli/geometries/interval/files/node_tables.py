"""Where the nodes stand among the rows and columns of a text file."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from fracfem_cli.errors import InputError
from fracfem_cli.problem.files.layout import Layout, counts
from fracfem_cli.problem.files.lines import Cell

_ZERO = re.compile(r"([-+]?0*[.,]?0*([eEdD][-+]?\d+)?)")
_NODE_NAME = re.compile(r"x.*|nodes?|coord.*|positions?|points?")
_POSITION_NAME = re.compile(r"(x|coord[a-z]*|positions?)([(\[/].*)?")  # never that of a count


class NodeCells(NamedTuple):
    """The cells that hold the nodes, and what was guessed in choosing them."""

    cells: list[Cell]
    widest_row: Sequence[Cell] = ()  # only if a table was read row after row
    whole_table: Sequence[Cell] = ()  # only if a column was chosen without a header


def node_cells(layout: Layout) -> NodeCells:
    """Choose the cells of the nodes.

    They are the one row or column. Of a table they are the column x, else the one that is
    neither a count nor zero, and failing that all the cells, row after row.
    """
    if layout.names in (["j"], ["i"], ["index"]):
        raise InputError(f"the only column is {layout.names[0]}, which counts nodes; x is missing")
    width = max(map(len, layout.rows), default=0)
    names = layout.column_names(width)
    if "x" in names and len(layout.rows) > 1 and width > 1 and not layout.is_list:
        return NodeCells(layout.column(names.index("x")))
    rows = [[cell for cell in row if cell.text] for row in layout.rows]
    cells = [cell for row in rows for cell in row]
    if layout.is_list or len(rows) <= 1 or all(len(row) == 1 for row in rows):
        return NodeCells(cells)
    starts_with_count = [cell.text for cell in rows[0]] == [str(len(rows) - 1)]
    first_row = 1 if starts_with_count else 0
    columns = [layout.column(index)[first_row:] for index in range(width)]
    index = _column_of_nodes(columns, names)
    if index is None:
        return NodeCells(cells, widest_row=max(rows, key=len))
    return NodeCells(columns[index], whole_table=() if names else cells)


def _column_of_nodes(columns: list[list[Cell]], names: list[str]) -> int | None:
    """Find the one column that is named as nodes, or else that is neither a count nor zero."""
    texts = [[cell.text for cell in column] for column in columns]
    nonzero = [i for i, column in enumerate(texts) if not all(map(_ZERO.fullmatch, column))]
    counter = next((i for i in nonzero if counts(texts[i])), None)
    candidates = [i for i in nonzero if i != counter]
    if not candidates and len(columns) > 2:
        candidates = nonzero  # x, y and z, with whole x
    if names:
        named = [i for i in nonzero if _POSITION_NAME.fullmatch(names[i])]
        if not named:
            named = [i for i in candidates if _NODE_NAME.fullmatch(names[i])]
        if len(named) == 1:
            return named[0]
    return candidates[0] if len(candidates) == 1 else None
