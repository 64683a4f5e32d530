"""Node files: text, CSV, .npy, and the mesh.csv that `assemble` writes."""

import csv
import io
import re
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fracfem_cli.core.mesh import Mesh
from fracfem_cli.errors import InputError
from fracfem_cli.inputs import values
from fracfem_cli.inputs.limits import MAX_NODE_FILE_BYTES
from fracfem_cli.inputs.meshes import listed_mesh
from fracfem_cli.inputs.numbers import binary_value, read_number
from fracfem_cli.inputs.text import decode, plain_signs, quoted, read_bytes

_NODE_COLUMNS = re.compile(r"(x|x_?[ij]|nodes?|coord(inate)?s?|positions?|points?)(\s*[(\[].*)?")
_SPREADSHEET_ERROR = r"#(DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)"
_COMMENT = re.compile(rf"(^|\s)(?!{_SPREADSHEET_ERROR})(#|%\s|//).*|^\s*(%|```).*")
_STARTS_AS_NUMBER = re.compile(
    rf"""[\s"'\[(,;|=]*[-+]?\s*([.,]?\d|(nan|inf|n/?a)\b|{_SPREADSHEET_ERROR})""", re.IGNORECASE
)
_UNITS = re.compile(r"""([\s,;|"'-]|[(\[][^)\]]*[)\]]|[^\W\d]{1,6}\b)*+""")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:([,.' ])\d{3})(?:\1\d{3})*(?!\1)([.,]\d+)?")
# mesh.csv's x may differ from the sum of its h by what a spreadsheet's 15 digits allow.
_MESH_CSV_TOLERANCE = Fraction(1, 10**12)


class Cell(NamedTuple):
    line: int
    text: str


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
    heading, body = _heading_and_body(text)
    # A list or an array as Python or MATLAB prints it. (1) alone is an accountant's -1.
    bracketed = bool(body) and bool(re.match(r"\s*(\[|\((?![^\s,]*\)))", body[0].text))
    if bracketed:
        body = [Cell(i, line.strip().strip("[]();")) for i, line in body]
    delimiter = _delimiter(heading, [line.text for line in body])
    rows = [[Cell(i, cell) for cell in _split(line, delimiter) or [""]] for i, line in body]
    names = [re.sub(r"[\s_-]+", "", name.lower()) for name in _split(heading, delimiter)]
    named = [i for i, name in enumerate(names) if _NODE_COLUMNS.fullmatch(name)]
    filled = [[cell for cell in row if cell.text] for row in rows]

    def column(index: int) -> list[Cell]:
        return [row[index] if index < len(row) else Cell(row[0].line, "") for row in rows]

    if len(rows) > 1 and {"x", "fromleft", "h"} <= set(names):
        return _from_lengths(column(names.index("x")), column(names.index("h"))[1:])
    if named and len(rows) > 1 and 1 < len(rows[0]) <= len(names) and not bracketed:
        cells = column(names.index("x") if "x" in names else named[-1])
    elif bracketed or len(rows) <= 1 or all(len(row) == 1 for row in filled):
        cells = [cell for row in filled for cell in row]
    elif all(len(row) == 2 for row in filled) and _counts([row[0].text for row in filled]):
        cells = [row[1] for row in filled]
    else:
        wide = next(row for row in filled if len(row) != 1)
        raise InputError(
            f"line {wide[0].line} has {len(wide)} values. Give one column or one row of nodes, "
            "or head their column with x"
        )
    if names in (["j"], ["i"], ["index"]):
        raise InputError(f"the only column is {names[0]}, which counts nodes; x is missing")
    # Between semicolons, a comma can only be the decimal mark.
    return listed_mesh(_numbers(cells, delimiter == ";"), lambda i: _place(cells, i))


def _heading_and_body(text: str) -> tuple[str, list[Cell]]:
    """Without comments and blank rows: the line that heads the numbers, and their lines."""
    numbered = enumerate(plain_signs(text).split("\n"), 1)
    lines = [Cell(i, _COMMENT.sub("", line)) for i, line in numbered]
    lines = [line for line in lines if line.text.strip("\t ,;|\"'[]")]
    start = next((i for i, line in enumerate(lines) if _is_data(line.text)), len(lines))
    headers = [
        i for i, line in enumerate(lines[: min(start, len(lines) - 1)]) if _is_header(line.text)
    ]
    if headers:  # all below it is data, even a spoilt first node or a column of labels
        header, *body = lines[headers[-1] :]
        has_units = _UNITS.fullmatch(body[0].text) and not _is_data(body[0].text)
        return header.text, body[1:] if has_units else body
    if start == len(lines) and lines:  # one row, after a label
        label = re.match(r"""\s*["']?[A-Za-z_][\w ]*?["']?\s*[=:,;\t]""", lines[-1].text)
        if label and _is_data(rest := lines[-1].text[label.end() :]):
            return "", [Cell(lines[-1].line, rest)]
    return lines[start - 1].text if start else "", lines[start:]


def _is_header(line: str) -> bool:
    cells = re.split(r"""\s*[,;\t|"']\s*""", line.strip().lower())
    return any(re.fullmatch(r"x\s*([(\[].*)?", cell) for cell in cells)


def _is_data(line: str) -> bool:
    """Whether a line begins the numbers. A mistyped first node must not pass for a title."""
    first = re.split(r"[,;\t|]", line.strip("\t ,;|"), maxsplit=1)[0]
    title = re.search(r"\d\W*\s\W*[^\W\d]{4}|\d-\d\d?-\d|\d[./]\d\d?[./]\d{4}", first)
    return bool(_STARTS_AS_NUMBER.match(line)) and not title


def _delimiter(heading: str, lines: list[str]) -> str:
    """What separates cells. A comma does, unless the file reads as decimal commas."""
    text = re.sub(r'"[^"\n]*"', "0", "\n".join(lines))
    for mark in ";\t|":
        if mark in text and (mark != "\t" or not re.search(r",\s*\t|\t\s*,", text)):
            return mark
    words = text.split()
    if "," not in text:
        return " "
    if "." in text or not all(re.fullmatch(r"[^,]+(,[^,+-][^,]*)?", word) for word in words):
        return ", " if "." not in text and re.search(r"\d,\d", text) and ", " in text else ","
    if all("," in word for word in words) and len(words) == len(lines):
        if any(_NODE_COLUMNS.fullmatch(name.lower()) for name in _split(heading, ",")[1:]):
            return ","
        if _counts([word.split(",")[0] for word in words]):
            raise InputError(
                f"{quoted(words[1 % len(words)])} is ambiguous: a decimal comma, or two columns? "
                "Use decimal points, or the header j,x"
            )
    return " "


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter in (" ", ", "):
        cells = re.split(r",?\s+", line.strip().rstrip(","))
    else:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip().removeprefix("=").strip("\"' ") for cell in cells]


def _counts(texts: list[str]) -> bool:
    return texts[0] in ("0", "1") and texts == [str(i + int(texts[0])) for i in range(len(texts))]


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
