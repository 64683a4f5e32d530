"""Node files: text, CSV, arrays, and the mesh.csv that `assemble` writes."""

import csv
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction
from functools import partial
from itertools import pairwise
from pathlib import Path

from fracfem_cli.errors import InputError, blaming
from fracfem_cli.fem.domains import Ends
from fracfem_cli.formulas.exact_numbers import (
    Irrational,
    as_decimal,
    as_text,
    binary_value,
    read_number,
)
from fracfem_cli.geometries.interval.meshes.partition import Partition
from fracfem_cli.geometries.interval.meshes.recipes import listed_mesh
from fracfem_cli.limits import MAX_NODE_FILE_BYTES
from fracfem_cli.problem import values
from fracfem_cli.problem.files.cell_numbers import cell_values
from fracfem_cli.problem.files.layout import Layout
from fracfem_cli.problem.files.lines import Cell
from fracfem_cli.text import decode, quoted, read_bytes

from .node_arrays import stored_nodes
from .node_tables import NodeCells, node_cells

# mesh.csv's x may differ from the sum of its h by what a spreadsheet's 15 digits allow.
_MESH_CSV_TOLERANCE = Fraction(1, 10**12)
# By this share of the interval, an end that a file has may differ from the interval's.
_END_ROUNDING = Fraction(1, 10**14)
# A gap to an end of over so many longest elements means another interval altogether; empirical.
_LONGEST_GAP = 4
_FEWEST_NODES = 3  # of a mesh


def read_mesh(path: Path, notes: list[str], interval: Ends | None = None) -> Partition:
    """Read a node file, and add to `notes` what was guessed or added.

    With an `interval`, the file may omit its ends.
    """
    data = read_bytes(path, "node file", MAX_NODE_FILE_BYTES)
    with blaming(str(path)):
        array = stored_nodes(data)
    text = decode(data, path) if array is None else ""
    file_notes: list[str] = []
    try:
        if array is None:
            mesh = parse_nodes(text, file_notes, interval)
        else:
            nodes = [binary_value(node) for node in array]
            mesh = _mesh_of(nodes, "index {}".format, file_notes, interval)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None
    notes.extend(f"{path}: {note}" for note in file_notes)
    return mesh


def parse_nodes(text: str, notes: list[str], interval: Ends | None = None) -> Partition:
    """Read the text of a node file, as `read_mesh` does."""
    layout = Layout(text)
    if {"x", "fromleft", "h"} <= set(layout.names):
        x_cells = layout.column(layout.names.index("x"))
        h_cells = layout.column(layout.names.index("h"))
        return _from_lengths(x_cells, h_cells[1:])
    chosen = node_cells(layout)
    cells = chosen.cells
    # Between semicolons, a comma can only be the decimal mark.
    nodes = cell_values(cells, comma_is_decimal=layout.delimiter == ";")
    if chosen.widest_row:
        _require_one_list(chosen, nodes)
        if len(nodes) % len(chosen.widest_row) == 0 and not layout.printed:
            notes.append("the nodes were read row after row, as one list.")
    notes.extend(_other_readings(layout.heading, chosen, nodes))
    if _has_heading_number(cells, nodes, notes):
        cells = cells[1:]
        nodes = nodes[1:]
    if layout.factor != 1:
        nodes = [node * layout.factor for node in nodes]
    return _mesh_of(nodes, partial(_place, cells), notes, interval)


def _is_monotone(nodes: list[Fraction]) -> bool:
    return all(a < b for a, b in pairwise(nodes)) or all(a > b for a, b in pairwise(nodes))


def _first_stands_alone(cells: list[Cell]) -> bool:
    return cells[0].line != cells[1].line


def _require_one_list(chosen: NodeCells, nodes: list[Fraction]) -> None:
    """Refuse a table that, read row after row, is no list of nodes, even after a count."""
    if _is_monotone(nodes):
        return
    if _is_monotone(nodes[1:]) and _first_stands_alone(chosen.cells):
        return
    row = chosen.widest_row
    raise InputError(
        f"line {row[0].line} has {len(row)} values",
        "Give one column or one row of nodes, or head their column with x",
    )


def _other_readings(heading: str, chosen: NodeCells, nodes: list[Fraction]) -> Iterator[str]:
    """Yield notes on numbers that were passed over, though they would fit among the nodes."""
    words = heading.replace(",", " ").split()
    outer_words = words[:1] + words[-1:]
    with suppress(InputError):
        numbers = [number for number in map(read_number, outer_words) if number is not None]
        if nodes and any(number < nodes[0] < nodes[-1] for number in numbers):
            yield f"{quoted(heading)} is read as a title, and holds no node."
        table = cell_values(chosen.whole_table, comma_is_decimal=True)
        if table and _is_monotone(table):
            yield "the first column is read as a count of the rows, and holds no nodes."


def _has_heading_number(cells: list[Cell], nodes: list[Fraction], notes: list[str]) -> bool:
    """Tell whether the first line counts the nodes or elements, or is pandas' column name 0.

    If that number also fits as a node, it is one. Beside decimals that is noted, or refused.
    """
    if len(cells) <= _FEWEST_NODES:
        return False
    line, text = cells[0]
    if not (_first_stands_alone(cells) and text.isdecimal()):
        return False
    are_decimals = [not re.fullmatch(r"[-+]?\d+", cell.text) for cell in cells[1:]]
    is_count = nodes[0] in (len(nodes) - 1, len(nodes) - 2)
    is_column_name = text == "0" and all(are_decimals)
    if not (is_count or is_column_name):
        return False
    if not _is_monotone(nodes):
        return _is_monotone(nodes[1:])
    if not any(are_decimals):
        return False
    what = "a count" if is_count else "the column name that pandas writes"
    if nodes[0] > nodes[1]:
        raise InputError(
            f"line {line}: {text} is ambiguous: a node, or {what}? Write it as {text}.0, or "
            "remove it"
        )
    notes.append(f"the {text} on line {line} is read as a node. If it is {what}, remove it.")
    return False


def _mesh_of(
    nodes: list[Fraction], place: Callable[[int], str], notes: list[str], interval: Ends | None
) -> Partition:
    """Make the mesh of rising or falling nodes. `place` says where in the file an index is."""
    if len(nodes) > 1 and nodes[0] > nodes[-1] and _is_monotone(nodes):
        nodes = nodes[::-1]
    if interval and nodes and _is_monotone(nodes):
        nodes = _with_ends(nodes, interval, notes)
    return listed_mesh(nodes, place)


def _with_ends(nodes: list[Fraction], interval: Ends, notes: list[str]) -> list[Fraction]:
    """Add the ends of the interval that rising nodes lack, if the nodes belong to it."""
    a, b = interval
    rounding_error = (b - a) * _END_ROUNDING
    left_gap = nodes[0] - a
    right_gap = b - nodes[-1]
    if min(left_gap, right_gap) < -rounding_error:
        return nodes
    if len(nodes) > 1:
        longest = max(right - left for left, right in pairwise(nodes))
        if max(left_gap, right_gap) > _LONGEST_GAP * longest:
            return nodes
    before = [a] if left_gap > rounding_error else []
    after = [b] if right_gap > rounding_error else []
    if before or after:
        added = " and ".join(as_text(end) for end in before + after)
        notes.append(f"added {added} from the interval, so that the nodes reach its ends.")
    return before + nodes + after


def _place(cells: list[Cell], index: int) -> str:
    """Say where a cell stands, for a message."""
    line = cells[index].line
    on_same_line = [i for i, cell in enumerate(cells) if cell.line == line]
    if len(on_same_line) == 1:
        return f"line {line}"
    return f"line {line}, value {on_same_line.index(index) + 1}"


def _from_lengths(x_cells: list[Cell], h_cells: list[Cell]) -> Partition:
    """Read mesh.csv, whose h holds elements that are too short for its x to show."""
    x = cell_values(x_cells, comma_is_decimal=True)
    h = cell_values(h_cells, comma_is_decimal=True)
    values.element_count(len(h))
    a, b = values.interval((x[0], x[-1]))
    tolerance = max(-a, b) * _MESH_CSV_TOLERANCE
    position = a
    for cell, length, node in zip(h_cells, h, x[1:], strict=True):
        position += length
        if length <= 0 or abs(position - node) > tolerance:
            raise InputError(
                f"line {cell.line}: h is not the positive step to x",
                "If x was edited or the numbers were rounded, keep only the column x",
            )
    return Partition((a, b), h)


def node_file_text(mesh: Partition) -> str:
    """Write a listed mesh as text that `parse_nodes` reads as this very mesh."""
    nodes = mesh.nodes or ()
    lengths = mesh.listed_lengths
    if sum(lengths) == nodes[-1] - nodes[0]:
        # An end such as pi came from the interval, and comes from it again.
        return "".join(as_text(node) + "\n" for node in nodes if not isinstance(node, Irrational))
    inner = [as_decimal(node, 17) for node in nodes[1:-1]]  # the digits of float64
    x_texts = [as_text(nodes[0]), *inner, as_text(nodes[-1])]
    h_texts = ["", *map(as_text, lengths)]
    rows = [f"{x},,{h}\n" for x, h in zip(x_texts, h_texts, strict=True)]
    return "x,from_left,h\n" + "".join(rows)


def require_span(mesh: Partition, interval: Ends) -> None:
    """Refuse a mesh whose ends are not those of the interval, up to rounding."""
    a, b = interval
    first, last = mesh.interval
    if max(abs(first - a), abs(last - b)) > max(-a, b) * _END_ROUNDING:
        raise InputError(
            f"the node file has the ends {as_text(first)} and {as_text(last)}, and so is not a "
            "mesh of this interval",
            "Make the two agree.",
        )
