"""Which lines of a text file hold its numbers, and which line heads them."""

import re
from typing import NamedTuple

from fracfem_cli.text import plain_signs

# The start of a list that goes on over the next lines: after an open bracket, or after its name.
_LIST_START = re.compile(
    r"(?i) *(\w+ *= *)?[\w.]*(?=\(? *\[[^\]]*$)| *x *[=:](?= *[-+.\d])"
    r"| *(nodes|points|coords|grid|mesh) *[=:](?= *[-+.\d]\S*[ ,]+[-+.\d])"
)
# A cell such as #DIV/0!, which is a spoilt number and no comment.
_SPREADSHEET_ERROR = r"(#¡?[^\W_a-z][^\s,;a-z]*[!?]|#N/?[ABDV]\b|Err:\d+)"
_COMMENT = re.compile(rf"(^\s*|(?<=[\d.,;\])])\s+)(?!{_SPREADSHEET_ERROR})(#|%|//|```).*")
_STARTS_AS_NUMBER = re.compile(
    rf"""[\s"'\[({{,;|=$€£]*[-+]?\s*([.,]?\d|(?i:nan|inf|n/?a|pi|π)\b|{_SPREADSHEET_ERROR})"""
)
# A row of units below a header, such as [m].
_UNITS = re.compile(r"""([\s,;|"'-]|[(\[][^)\]]*[)\]]|[^\W\d]{1,6}\b)*+""")
# What stands before the numbers of a single row, as in `x = ` or `nodes:`.
_LABEL = re.compile(
    r"""\s*["']?[A-Za-z_][\w ]*?["']?\s*(=\s*[\w.]*(?=\()|[=:,;\t]|(?=\(\[))|\s*x\s"""
)
# A word or a date in the first cell, as in "2026 study of grading".
_TITLE = re.compile(r"\s\W*(?!nan|inf)[^\W\d]{3}|\d-\d\d?-\d|\d[./]\d\d?[./]\d{4}")


class Cell(NamedTuple):
    """A piece of a file, or a whole line, with the number of its line."""

    line: int
    text: str


def heading_and_body(text: str) -> tuple[str, list[Cell]]:
    """Return the line that heads the numbers, and their lines, without comments and blank rows."""
    written = plain_signs(text).split("\n")
    lines = [Cell(number, _COMMENT.sub("", line)) for number, line in enumerate(written, 1)]
    lines = [line for line in lines if line.text.strip("\t ,;|\"'[]")]
    start = next((i for i, line in enumerate(lines) if _is_data(line.text)), len(lines))
    has_data = start < len(lines)

    if has_data and start > 0:
        previous = lines[start - 1]
        label = _LIST_START.match(previous.text)
        if label:
            return "", [Cell(previous.line, previous.text[label.end() :]), *lines[start:]]
    above = lines[:start] if has_data else lines[:-1]
    headers = [i for i, line in enumerate(above) if is_header(line.text)]
    if headers:
        # All below a header is data, even a spoilt first node or a column of labels.
        header, *body = lines[headers[-1] :]
        return header.text, _without_units(body)
    if not has_data:
        return "", _labelled_row(lines)
    if _is_from_pandas(lines):
        return "j,x", lines[1:]
    if start > 0:
        return lines[start - 1].text, lines[start:]
    return _comment_above(lines[0], written), lines


def is_header(line: str) -> bool:
    """Tell whether a line has a cell x, perhaps with a unit."""
    cells = re.split(r"""\s*[,;\t|"']\s*""", line.strip().lower())
    return any(re.fullmatch(r"x\s*([(\[].*)?", cell) for cell in cells)


def _is_data(line: str) -> bool:
    """Tell whether a line begins the numbers. A mistyped first node must not pass for a title."""
    first_cell = re.split(r"[,;\t|]", line.strip("\t ,;|"), maxsplit=1)[0]
    return bool(_STARTS_AS_NUMBER.match(line)) and not _TITLE.search(first_cell)


def _without_units(body: list[Cell]) -> list[Cell]:
    first = body[0].text
    has_units = _UNITS.fullmatch(first) and not _is_data(first)
    return body[1:] if has_units else body


def _labelled_row(lines: list[Cell]) -> list[Cell]:
    """Return the last line without its label if numbers follow that, and otherwise no line."""
    if not lines:
        return []
    last = lines[-1]
    label = _LABEL.match(last.text)
    if not label:
        return []
    rest = last.text[label.end() :]
    return [Cell(last.line, rest)] if _is_data(rest) else []


def _is_from_pandas(lines: list[Cell]) -> bool:
    """Tell whether these are an index without a name and a column called 0."""
    return len(lines) > 1 and lines[0].text == ",0" and lines[1].text.startswith("0,")


def _comment_above(first: Cell, written: list[str]) -> str:
    """Return the line above the first, where NumPy writes its header as a comment."""
    if first.line == 1:
        return ""
    return written[first.line - 2].lstrip("#% ")  # lines are numbered from 1
