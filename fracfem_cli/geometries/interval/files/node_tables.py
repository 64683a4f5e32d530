"""Where the nodes stand in the lines of a text file: its delimiter and columns."""

import csv
import re
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from fracfem_cli.errors import InputError
from fracfem_cli.text import quoted

from .node_lines import Cell, heading_and_body, is_header

_ZERO = re.compile(r"([-+]?0*[.,]?0*([eEdD][-+]?\d+)?)")
_NODE_NAME = re.compile(r"x.*|nodes?|coord.*|positions?|points?")
_POSITION_NAME = re.compile(r"(x|coord[a-z]*|positions?)([(\[/].*)?")  # never that of a count


# What MATLAB, Octave, R and pandas print around the numbers of a long vector.
_CONSOLE = re.compile(
    r"(?m)^ *((Columns? \d+( (through|and) \d+)?:?|(Name: .*)?dtype: \w+|>>) *$|\[\d+](?= +[-\d]))"
)
# MATLAB's line such as `1.0e-03 *`, by which all that follows is to be multiplied.
_COMMON_FACTOR = re.compile(r"(?m)^ *(1\.0+e[-+]\d\d\d?) +\* *$")
# A list or an array as Python or MATLAB prints it. (1) alone is an accountant's -1.
_OPENS_LIST = re.compile(r"\s*([\[{]|\((?![^\s,]*\)))")


class NodeCells(NamedTuple):
    """The cells that hold the nodes, and what was guessed in choosing them."""

    cells: list[Cell]
    widest_row: Sequence[Cell] = ()  # only if a table was read row after row
    whole_table: Sequence[Cell] = ()  # only if a column was chosen without a header


class Layout:
    """A text file as rows of cells.

    Attributes
    ----------
    heading : the line above the numbers.
    names : its cells, in lower case and without separators.
    delimiter : what separates cells.
    factor : the number by which the file says to multiply all others.
    printed : whether the text is a console's output, whose rows are one wrapped list.
    """

    def __init__(self, text: str) -> None:
        factors = set(_COMMON_FACTOR.findall(text))
        self.factor = Fraction(1)
        if len(factors) == 1:  # different ones stay, and are refused as no numbers
            self.factor = Fraction(factors.pop())
            text = _COMMON_FACTOR.sub("", text)
        text, console_marks = _CONSOLE.subn("", text)
        self.printed = console_marks > 0
        self.heading, body = heading_and_body(text)
        self._is_list = bool(body and _OPENS_LIST.match(body[0].text))
        if self._is_list:
            body = [Cell(number, line.strip().strip("[](){}; ")) for number, line in body]
        self.delimiter = _delimiter(self.heading, [line.text for line in body])
        self._rows = [
            [Cell(number, cell) for cell in _split(line, self.delimiter)] for number, line in body
        ]
        titles = _split(self.heading, self.delimiter)
        self.names = [re.sub(r"[\s_-]+", "", title.lower()) for title in titles]

    def column(self, index: int) -> list[Cell]:
        """Return a column, with an empty cell for each row that is too short."""
        return [row[index] if index < len(row) else Cell(row[0].line, "") for row in self._rows]

    def nodes(self) -> NodeCells:
        """Choose the cells of the nodes.

        They are the one row or column. Of a table they are the column x, else the one that is
        neither a count nor zero, and failing that all the cells, row after row.
        """
        if self.names in (["j"], ["i"], ["index"]):
            raise InputError(
                f"the only column is {self.names[0]}, which counts nodes; x is missing"
            )
        width = max(map(len, self._rows), default=0)
        names = self._column_names(width)
        if "x" in names and len(self._rows) > 1 and width > 1 and not self._is_list:
            return NodeCells(self.column(names.index("x")))
        rows = [[cell for cell in row if cell.text] for row in self._rows]
        cells = [cell for row in rows for cell in row]
        if self._is_list or len(rows) <= 1 or all(len(row) == 1 for row in rows):
            return NodeCells(cells)
        starts_with_count = [cell.text for cell in rows[0]] == [str(len(rows) - 1)]
        first_row = 1 if starts_with_count else 0
        columns = [self.column(index)[first_row:] for index in range(width)]
        index = _column_of_nodes(columns, names)
        if index is None:
            return NodeCells(cells, widest_row=max(rows, key=len))
        return NodeCells(columns[index], whole_table=() if names else cells)

    def _column_names(self, width: int) -> list[str]:
        """Return the names if they fit a table of this width, and none if they are a title."""
        filled = [name for name in self.names if name]
        first_is_blank = self.names[:1] == [""]  # as above an index
        # A header may name columns that are empty, but with spaces it is then a sentence.
        most = width if self.delimiter == " " else 2 * width
        if (len(filled) > 1 or first_is_blank) and width <= len(self.names) <= most:
            return self.names
        return []


def _column_of_nodes(columns: list[list[Cell]], names: list[str]) -> int | None:
    """Find the one column that is named as nodes, or else that is neither a count nor zero."""
    texts = [[cell.text for cell in column] for column in columns]
    nonzero = [i for i, column in enumerate(texts) if not all(map(_ZERO.fullmatch, column))]
    counter = next((i for i in nonzero if _counts(texts[i])), None)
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


def _delimiter(heading: str, lines: list[str]) -> str:
    """Find what separates cells. A comma does, unless the file reads as decimal commas."""
    text = re.sub(r'"[^"\n]*"', "0", "\n".join(lines))  # a quoted cell may hold any mark
    if ";" in text:
        return ";"
    if "\t" in text and not re.search(r",\s*\t|\t\s*,", text):  # beside a comma, a tab only pads
        return "\t"
    if "|" in text:
        return "|"
    if "," not in text:
        return " "
    if "." in text:
        return ","
    return _delimiter_without_points(heading, text, len(lines))


def _delimiter_without_points(heading: str, text: str, line_count: int) -> str:
    """Find the delimiter of a text that has commas but no point, so that they may be decimal."""
    words = text.split()
    words_are_numbers = all(re.fullmatch(r"[^,]+(,[^,+-][^,]*)?", word) for word in words)
    if not words_are_numbers:
        has_both_kinds = re.search(r"\d,\d", text) and ", " in text
        return ", " if has_both_kinds else ","
    may_be_two_columns = all("," in word for word in words) and len(words) == line_count
    if not may_be_two_columns:
        return " "
    if is_header(heading):
        return "," if "," in heading else " "
    if _counts([word.split(",")[0] for word in words]):
        example = words[1] if len(words) > 1 else words[0]
        raise InputError(
            f"{quoted(example)} is ambiguous: a decimal comma, or two columns? "
            "Use decimal points, or the header j,x"
        )
    return " "


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter in (" ", ", "):
        cells = re.split(r",?\s+", line.strip().rstrip(","))
    else:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) or [""]
    return [cell.strip().removeprefix("=").strip("\"' ") for cell in cells]


def _counts(texts: list[str]) -> bool:
    """Tell whether these are 0, 1, 2, … or 1, 2, 3, …, also when written as floats."""
    whole = [re.sub(r"\.0*(e\+?0+)?$", "", text) for text in texts]
    if whole[0] not in ("0", "1"):
        return False
    first = int(whole[0])
    return whole == [str(first + i) for i in range(len(whole))]
