"""Rows and columns of numbers, from a text file or an array. Cells are read when they are used."""

import csv
import math
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from fracfem_cli.errors import InputError
from fracfem_cli.formulas.hints import NOT_COMPLEX
from fracfem_cli.numerics.arithmetic import Array

from .cell_numbers import cell_value, decimal_mark_of
from .layout import Layout, counts
from .lines import Cell, is_header

Coordinate = Fraction | float  # a float is -inf or inf

# A header and rows as a program writes them. Such a file may be long, and needs no guessing.
_PLAIN_HEADER = re.compile(r"[A-Za-z]\w*(,[A-Za-z]\w*)+")
_PLAIN_BODY = re.compile(r"(?=.*\d)[-+.,\de\n]+")
_NO_VALUE = re.compile(r"(?i)[-+]?(nan|#?n/?a|null|none|inf(inity)?)?")
_INFINITE = re.compile(r"(?i)[-+]?inf(inity)?")
_COMPLEX = re.compile(r"(?i).*[\d.] ?\*?(i|j|im)\)?")
_UNIT = re.compile(r"\s*([(\[].*|/.*| in .*)")  # or an argument, as in f(x)
_LARGEST_COORDINATE = 10**300
_DECIMAL_COMMAS = "With decimal commas, separate the columns by semicolons."


@dataclass(frozen=True, eq=False)
class Table:
    titles: list[str]  # one for each column, or none
    cells: Array  # [row, column], of texts or of numbers
    lines: Array | None = None  # the line of each row in a text file
    decimal_mark: str = "."

    @property
    def names(self) -> list[str]:
        """The titles in lower case, without units and separators."""
        return [re.sub(r"[\s_-]+", "", _UNIT.sub("", title).lower()) for title in self.titles]

    def rows(self, chosen: Array) -> "Table":
        lines = None if self.lines is None else self.lines[chosen]
        return replace(self, cells=self.cells[chosen], lines=lines)

    def place(self, row: int) -> str:
        return f"index {row}" if self.lines is None else f"line {self.lines[row]}"

    def floats(self, column: int) -> Array:
        """Read a column. A cell without a value gives NaN, or is infinite."""
        cells = self.cells[:, column]
        if self.lines is None or self.decimal_mark == ".":
            with suppress(ValueError):
                return cells.astype(float)
        return np.array([self._float(row, text) for row, text in enumerate(cells)])

    def _float(self, row: int, text: str) -> float:
        if _NO_VALUE.fullmatch(text):
            return math.nan
        try:
            return float(self._number(row, text))
        except OverflowError:
            return math.inf

    def coordinates(self, column: int) -> tuple[list[Coordinate], Array]:
        """Read the different cells of a column exactly, and give each row's index among them.

        A float in an array stands for the decimal that it prints as.
        """
        cells = self.cells[:, column]
        if self.lines is not None:
            codes: dict[str, int] = {}
            cells = np.array([codes.setdefault(text, len(codes)) for text in cells])
        _, rows, index = np.unique(cells, return_index=True, return_inverse=True)
        return [self._coordinate(row, str(self.cells[row, column])) for row in rows], index

    def _coordinate(self, row: int, text: str) -> Coordinate:
        if _INFINITE.fullmatch(text):
            return float(text)
        if _NO_VALUE.fullmatch(text):
            raise InputError(f"{self.place(row)}: a coordinate is missing, or is NaN")
        number = self._number(row, text)
        if abs(number) > _LARGEST_COORDINATE:
            raise InputError(f"{self.place(row)}: the coordinate is too large")
        return number

    def _number(self, row: int, text: str) -> Fraction:
        if _COMPLEX.fullmatch(text):
            raise InputError(f"{self.place(row)}: {NOT_COMPLEX}")
        line = row if self.lines is None else int(self.lines[row])
        return cell_value(Cell(line, text), self.decimal_mark)


def text_table(text: str) -> Table:
    """Read a table as forgivingly as a node file. All its rows have to be equally long."""
    if table := _plain_table(text):
        return table
    try:
        layout = Layout(text, pairs_are_columns=True)
    except csv.Error as error:
        raise InputError(f"cannot read its table: {error}") from None
    if not layout.rows:
        raise InputError("it holds no numbers")
    if layout.printed or layout.factor != 1:
        raise InputError("this is a console's display of an array", "Save the array to a file.")
    width = max(map(_filled_width, layout.rows))
    columns = [layout.column(index) for index in range(width)]
    titles = _titles(layout, width)
    _require_equal_rows(layout, width, titles)
    cells = np.array([[cell.text for cell in column] for column in columns], dtype=object).T
    numbers = [cell for column in columns for cell in column if not _is_word(cell.text)]
    # Between semicolons, a comma can only be the decimal mark.
    decimal_mark = decimal_mark_of(numbers, comma_is_decimal=layout.delimiter == ";")
    used = np.flatnonzero((cells != "").any(axis=0))
    lines = np.array([cell.line for cell in columns[0]])
    return Table([titles[k] for k in used] if titles else [], cells[:, used], lines, decimal_mark)


def _plain_table(text: str) -> Table | None:
    """Read a plain file at once. Return None for any other."""
    header, _, body = text.rstrip("\n").partition("\n")
    if not (_PLAIN_HEADER.fullmatch(header) and _PLAIN_BODY.fullmatch(body)):
        return None
    titles = header.split(",")
    lines = body.split("\n")
    if any(line.count(",") != len(titles) - 1 or not line.strip(",") for line in lines):
        return None
    cells = np.array(body.replace("\n", ",").split(","), dtype=object)
    return Table(titles, cells.reshape(len(lines), -1), np.arange(len(lines)) + 2)


def _is_word(text: str) -> bool:
    return re.search(r"[^\W\d]{3}", text) is not None


def _filled_width(row: list[Cell]) -> int:
    return max((k + 1 for k, cell in enumerate(row) if cell.text), default=0)


def _titles(layout: Layout, width: int) -> list[str]:
    """Return a title for each column, or none if the heading is no header of this table.

    Its delimiter may differ from that of the rows, as in a comment above them.
    """
    heading = layout.heading.lstrip("#%/ ")
    without_units = re.sub(r"\s*(\([^)]*\)|\[[^\]]*\])", "", heading).strip()
    readings = [layout.titles, re.split(r"\s*[,;\t]\s*", without_units), without_units.split()]
    for titles in readings[:: -1 if layout.delimiter == " " else 1]:
        if len(titles) == width and sum(map(bool, titles)) >= max(width - 1, 1):
            return titles
    if len(layout.titles) == width - 1 > 1 and counts([cell.text for cell in layout.column(0)]):
        return ["", *layout.titles]  # R gives its row names no title
    if is_header(heading) and len(layout.titles) > width:  # its last columns are empty
        return layout.titles[:width]
    if is_header(heading) and len(layout.titles) < width:
        row = max(layout.rows, key=_filled_width)
        raise InputError(
            f"line {row[0].line} has {width} values, and the header {len(layout.titles)} names",
            _DECIMAL_COMMAS,
        )
    return []


def _require_equal_rows(layout: Layout, width: int, titles: list[str]) -> None:
    """Below a header the last cells may be empty, but none may be left out."""
    for row in layout.rows:
        if (len(row) if titles else _filled_width(row)) < width:
            raise InputError(
                f"line {row[0].line} has only {_filled_width(row)} of the {width} values that "
                "other lines have",
                _DECIMAL_COMMAS if layout.delimiter == "," else "",
            )
