"""The delimiter of a text file, and its rows and columns."""

import csv
import re
from collections import Counter
from fractions import Fraction

from fracfem_cli.errors import InputError
from fracfem_cli.text import quoted

from .lines import Cell, heading_and_body, is_header

# What MATLAB, Octave, R and pandas print around the numbers of a long vector.
_CONSOLE = re.compile(
    r"(?m)^ *((Columns? \d+( (through|and) \d+)?:?|(Name: .*)?dtype: \w+|>>) *$|\[\d+](?= +[-\d]))"
)
# MATLAB's line such as `1.0e-03 *`, by which all that follows is to be multiplied.
_COMMON_FACTOR = re.compile(r"(?m)^ *(1\.0+e[-+]\d\d\d?) +\* *$")
# A list or an array as Python or MATLAB prints it. (1) alone is an accountant's -1.
_OPENS_LIST = re.compile(r"\s*([\[{]|\((?![^\s,]*\)))")


class Layout:
    """A text file as rows of cells.

    Lines such as 0,5 are numbers with a decimal comma, or with `pairs_are_columns` two cells.

    Attributes
    ----------
    heading : the line above the numbers.
    titles : its cells.
    names : those in lower case and without separators.
    delimiter : what separates cells.
    factor : the number by which the file says to multiply all others.
    rows : the cells of each line of numbers.
    is_list : whether those stand in brackets.
    printed : whether the text is a console's output, whose rows are one wrapped list.
    """

    def __init__(self, text: str, pairs_are_columns: bool = False) -> None:
        factors = set(_COMMON_FACTOR.findall(text))
        self.factor = Fraction(1)
        if len(factors) == 1:  # different ones stay, and are refused as no numbers
            self.factor = Fraction(factors.pop())
            text = _COMMON_FACTOR.sub("", text)
        text, console_marks = _CONSOLE.subn("", text)
        self.printed = console_marks > 0
        self.heading, body = heading_and_body(text)
        self.is_list = bool(body and _OPENS_LIST.match(body[0].text))
        if self.is_list:
            body = [Cell(number, line.strip().strip("[](){};, ")) for number, line in body]
        self.delimiter = _delimiter(self.heading, [line.text for line in body], pairs_are_columns)
        self.rows = [
            [Cell(number, cell) for cell in _split(line, self.delimiter)] for number, line in body
        ]
        self.titles = _split(self.heading, self.delimiter)
        self.names = [re.sub(r"[\s_-]+", "", title.lower()) for title in self.titles]

    def column(self, index: int) -> list[Cell]:
        """Return a column, with an empty cell for each row that is too short."""
        return [row[index] if index < len(row) else Cell(row[0].line, "") for row in self.rows]

    def column_names(self, width: int) -> list[str]:
        """Return the names if they fit a table of this width, and none if they are a title."""
        filled = [name for name in self.names if name]
        first_is_blank = self.names[:1] == [""]  # as above an index
        # A header may name columns that are empty, but with spaces it is then a sentence.
        most = width if self.delimiter == " " else 2 * width
        if (len(filled) > 1 or first_is_blank) and width <= len(self.names) <= most:
            return self.names
        return []


def _delimiter(heading: str, lines: list[str], pairs_are_columns: bool) -> str:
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
    if "." in text or any('","' in line for line in lines):
        return ","
    return _delimiter_without_points(heading, text, len(lines), pairs_are_columns)


def _delimiter_without_points(
    heading: str, text: str, line_count: int, pairs_are_columns: bool
) -> str:
    """Find the delimiter of a text that has commas but no point, so that they may be decimal."""
    words = text.split()
    words_are_numbers = all(re.fullmatch(r"[^,]+(,[^,+-][^,]*)?", word) for word in words)
    if not words_are_numbers:
        has_both_kinds = re.search(r"\d,\d", text) and ", " in text
        return ", " if has_both_kinds else ","
    may_be_two_columns = all("," in word for word in words) and len(words) == line_count
    if not may_be_two_columns:
        return " "
    if pairs_are_columns and ("," in heading or not _has_a_frequent_start(words)):
        return ","
    if is_header(heading):
        return "," if "," in heading else " "
    if counts([word.split(",")[0] for word in words]):
        example = words[1] if len(words) > 1 else words[0]
        raise InputError(
            f"{quoted(example)} is ambiguous: a decimal comma, or two columns? "
            "Use decimal points, or the header j,x"
        )
    return " "


def _has_a_frequent_start(words: list[str]) -> bool:
    """Tell whether what stands before a comma does so too often for an x, even at a jump."""
    return max(Counter(word.split(",")[0] for word in words).values()) > 2


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter in (" ", ", "):
        cells = re.split(r",?\s+", line.strip().rstrip(","))
    else:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) or [""]
    return [cell.strip().removeprefix("=").strip("\"' ") for cell in cells]


def counts(texts: list[str]) -> bool:
    """Tell whether these are 0, 1, 2, … or 1, 2, 3, …, also when written as floats."""
    whole = [re.sub(r"\.0*(e\+?0+)?$", "", text) for text in texts]
    if whole[0] not in ("0", "1"):
        return False
    first = int(whole[0])
    return whole == [str(first + i) for i in range(len(whole))]
