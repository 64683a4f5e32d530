"""Node files: text, CSV, arrays, and the mesh.csv that `assemble` writes."""

import csv
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import compress, pairwise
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
from fracfem_cli.text import decode, quoted, read_bytes

from .node_arrays import stored_nodes
from .node_tables import Cell, Layout

_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:([,.' ])\d{3})(?:\1\d{3})*(?!\1)([.,]\d+)?")
# mesh.csv's x may differ from the sum of its h by what a spreadsheet's 15 digits allow.
_MESH_CSV_TOLERANCE = Fraction(1, 10**12)
_END_ROUNDING = Fraction(1, 10**14)


def read_mesh(path: Path, notes: list[str], interval: Ends | None = None) -> Partition:
    """`notes` gets what was guessed or added. With an `interval`, the file may omit its ends."""
    data, found = read_bytes(path, "node file", MAX_NODE_FILE_BYTES), list[str]()
    with blaming(str(path)):
        array = stored_nodes(data)
    text = decode(data, path) if array is None else ""
    try:
        if array is None:
            mesh = parse_nodes(text, found, interval)
        else:
            mesh = _completed(list(map(binary_value, array)), "index {}".format, found, interval)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None
    notes += (f"{path}: {note}" for note in found)
    return mesh


def parse_nodes(text: str, notes: list[str], interval: Ends | None = None) -> Partition:
    layout = Layout(text)
    if {"x", "fromleft", "h"} <= set(layout.names):
        x, h = (layout.column(layout.names.index(name)) for name in "xh")
        return _from_lengths(x, h[1:])
    cells, wrapped = layout.nodes()
    # Between semicolons, a comma can only be the decimal mark.
    nodes = _numbers(cells, layout.delimiter == ";")
    if wrapped and not (_ordered(nodes) or (_ordered(nodes[1:]) and _alone(cells))):
        raise InputError(
            f"line {wrapped[0].line} has {len(wrapped)} values. Give one column or one row of "
            "nodes, or head their column with x"
        )
    if wrapped and len(nodes) % len(wrapped) == 0 and not layout.printed:
        notes.append("the nodes were read row after row, as one list.")
    notes += _other_readings(layout, nodes)
    if _has_heading_number(cells, nodes, notes):
        cells, nodes = cells[1:], nodes[1:]
    nodes = [node * layout.factor for node in nodes] if layout.factor != 1 else nodes
    return _completed(nodes, lambda i: _place(cells, i), notes, interval)


def _ordered(nodes: list[Fraction]) -> bool:
    return all(a < b for a, b in pairwise(nodes)) or all(a > b for a, b in pairwise(nodes))


def _alone(cells: list[Cell]) -> bool:
    return cells[0].line != cells[1].line


def _other_readings(layout: Layout, nodes: list[Fraction]) -> Iterator[str]:
    """Notes on numbers that were passed over, though they would fit among the nodes."""
    words = layout.heading.replace(",", " ").split()
    with suppress(InputError):
        numbers = [read_number(word) for word in words[:1] + words[-1:]]
        if nodes and any(n is not None and n < nodes[0] < nodes[-1] for n in numbers):
            yield f"{quoted(layout.heading)} is read as a title, and holds no node."
        if layout.unread and _ordered(_numbers(layout.unread, True)):
            yield "the first column is read as a count of the rows, and holds no nodes."


def _has_heading_number(cells: list[Cell], nodes: list[Fraction], notes: list[str]) -> bool:
    """Whether the first line holds a count of the nodes or elements, or pandas' column name 0."""
    if len(cells) < 4 or not (_alone(cells) and cells[0].text.isdecimal()):
        return False
    line, text = cells[0]
    decimals = [not re.fullmatch(r"[-+]?\d+", cell.text) for cell in cells[1:]]
    is_count = nodes[0] in (len(nodes) - 1, len(nodes) - 2)
    if not (is_count or (text == "0" and all(decimals))):
        return False
    if not _ordered(nodes):
        return _ordered(nodes[1:])
    what = "a count" if is_count else "the column name that pandas writes"
    if nodes[0] > nodes[1] and any(decimals):
        raise InputError(
            f"line {line}: {text} is ambiguous: a node, or {what}? Write it as {text}.0, or "
            "remove it"
        )
    if any(decimals):
        notes.append(f"the {text} on line {line} is read as a node. If it is {what}, remove it.")
    return False


def _completed(nodes: list, place: Callable, notes: list[str], interval: Ends | None) -> Partition:
    """The mesh of nodes that rise or fall, with the ends of the interval that they lack."""
    if len(nodes) > 1 and nodes[0] > nodes[-1] and _ordered(nodes):
        nodes = nodes[::-1]
    if interval and nodes and _ordered(nodes):
        (a, b), longest = interval, max((q - p for p, q in pairwise(nodes)), default=None)
        gaps = [nodes[0] - a, b - nodes[-1]]
        # An end that the file has may be rounded. A long gap means another interval altogether.
        lacks = [gap > (b - a) * _END_ROUNDING for gap in gaps]
        fits = min(gaps) >= -(b - a) * _END_ROUNDING and (not longest or max(gaps) <= 4 * longest)
        if fits and any(lacks):
            added = " and ".join(as_text(end) for end in compress(interval, lacks))
            notes.append(f"added {added} from the interval, so that the nodes reach its ends.")
            nodes = [*compress([a], lacks), *nodes, *compress([b], lacks[1:])]
    return listed_mesh(nodes, place)


def node_file_text(mesh: Partition) -> str:
    """Text that `parse_nodes` reads as this very mesh, which was listed."""
    nodes, lengths = mesh.nodes or (), mesh.listed_lengths
    if sum(lengths) == nodes[-1] - nodes[0]:
        # An end such as pi came from the interval, and comes from it again.
        return "".join(as_text(node) + "\n" for node in nodes if not isinstance(node, Irrational))
    x = [as_text(nodes[0]), *(as_decimal(node, 17) for node in nodes[1:-1]), as_text(nodes[-1])]
    h = ["", *map(as_text, lengths)]
    return "x,from_left,h\n" + "".join(f"{a},,{b}\n" for a, b in zip(x, h, strict=True))


def _place(cells: list[Cell], index: int) -> str:
    line = cells[index].line
    shared = [i for i, cell in enumerate(cells) if cell.line == line]
    return f"line {line}" + (f", value {shared.index(index) + 1}" if len(shared) > 1 else "")


def _numbers(cells: list[Cell], comma_is_decimal: bool) -> list[Fraction]:
    """The cells' values, with one decimal mark for the whole file."""
    commas = [cell for cell in cells if "," in cell.text]
    unclear = [m and not m[2] and m[1] == "," for m in (_GROUPED.fullmatch(c.text) for c in commas)]
    if commas and all(unclear) and not comma_is_decimal:
        raise InputError(
            f"line {commas[0].line}: {quoted(commas[0].text)} is ambiguous: a decimal comma, or "
            "a thousands separator? Use decimal points and no separator"
        )
    mark = "," if any(cell.text.rfind(",") > cell.text.rfind(".") for cell in commas) else "."
    result = []
    for line, text in cells:
        text = re.sub(r"`+[\d.]*", "", text) if "`" in text else text  # Mathematica's precision
        grouped = _GROUPED.fullmatch(text)
        plain = text.replace(grouped[1], "") if grouped and grouped[1] != mark else text
        if grouped and grouped[1] == "." != mark and not grouped[2]:
            raise InputError(f"line {line}: {quoted(text)} is ambiguous beside decimal commas")
        try:
            value = read_number(plain.replace(mark, "."))
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None
        if value is None:
            raise InputError(f"line {line}: {quoted(text)} is not a number")
        result.append(value)
    return result


def _from_lengths(x_cells: list[Cell], h_cells: list[Cell]) -> Partition:
    """mesh.csv, whose h holds elements that its x cannot."""
    x, h = _numbers(x_cells, True), _numbers(h_cells, True)
    values.element_count(len(h))
    a, b = values.interval((x[0], x[-1]))
    position, tolerance = a, max(-a, b) * _MESH_CSV_TOLERANCE
    for cell, length, node in zip(h_cells, h, x[1:], strict=True):
        position += length
        if length <= 0 or abs(position - node) > tolerance:
            raise InputError(
                f"line {cell.line}: h is not the positive step to x. If x was edited or the "
                "numbers were rounded, keep only the column x"
            )
    return Partition((a, b), h)


def require_span(mesh: Partition, interval: Ends) -> None:
    (a, b), (first, last) = interval, mesh.interval
    if max(abs(first - a), abs(last - b)) > max(-a, b) * _END_ROUNDING:
        raise InputError(
            f"the node file has the ends {as_text(first)} and {as_text(last)}, and so is not a "
            "mesh of this interval. Make the two agree."
        )
