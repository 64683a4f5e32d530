"""Node files: text, CSV, .npy, and the mesh.csv that `assemble` writes."""

import csv
import io
import re
from fractions import Fraction
from pathlib import Path

import numpy as np

from fracfem_cli.core.mesh import Mesh
from fracfem_cli.errors import InputError
from fracfem_cli.inputs import values
from fracfem_cli.inputs.layout import Cell, Layout
from fracfem_cli.inputs.limits import MAX_NODE_FILE_BYTES
from fracfem_cli.inputs.meshes import listed_mesh
from fracfem_cli.inputs.numbers import as_decimal, as_text, binary_value, read_number
from fracfem_cli.inputs.text import decode, quoted, read_bytes

_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:([,.' ])\d{3})(?:\1\d{3})*(?!\1)([.,]\d+)?")
# mesh.csv's x may differ from the sum of its h by what a spreadsheet's 15 digits allow.
_MESH_CSV_TOLERANCE = Fraction(1, 10**12)


def read_mesh(path: Path) -> Mesh:
    data = read_bytes(path, "node file", MAX_NODE_FILE_BYTES)
    text = None if data.startswith(b"\x93NUMPY") else decode(data, path)
    try:
        return _from_npy(data) if text is None else parse_nodes(text)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None


def _from_npy(data: bytes) -> Mesh:
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False).squeeze()
    except (ValueError, EOFError, MemoryError) as error:
        raise InputError(f"not a readable array of numbers ({error})") from None
    if array.ndim != 1 or array.dtype.kind not in "fiu":
        raise InputError(f"expected one row of real numbers, found {array.dtype} {array.shape}")
    return listed_mesh([binary_value(node) for node in array], "index {}".format)


def parse_nodes(text: str) -> Mesh:
    layout = Layout(text)
    if {"x", "fromleft", "h"} <= set(layout.names):
        x, h = (layout.column(layout.names.index(name)) for name in "xh")
        return _from_lengths(x, h[1:])
    cells = layout.nodes()
    # Between semicolons, a comma can only be the decimal mark.
    return listed_mesh(_numbers(cells, layout.delimiter == ";"), lambda i: _place(cells, i))


def node_file_text(mesh: Mesh) -> str:
    """Text that `parse_nodes` reads as this very mesh, which was listed."""
    nodes, lengths = mesh._nodes or (), mesh._listed_lengths
    if sum(lengths) == nodes[-1] - nodes[0]:
        return "".join(as_text(node) + "\n" for node in nodes)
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


def _from_lengths(x_cells: list[Cell], h_cells: list[Cell]) -> Mesh:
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
    return Mesh((a, b), h)
