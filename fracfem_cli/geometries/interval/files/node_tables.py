"""Where the nodes stand in a text file: its titles, header, delimiter and columns."""

import csv
import re
from fractions import Fraction
from typing import NamedTuple

from fracfem_cli.errors import InputError
from fracfem_cli.text import plain_signs, quoted

_ZERO = re.compile(r"([-+]?0*[.,]?0*([eEdD][-+]?\d+)?)")
_NODE_NAME = re.compile(r"x.*|nodes?|coord.*|positions?|points?")
_POSITION_NAME = re.compile(r"(x|coord[a-z]*|positions?)([(\[/].*)?")  # never that of a count
# The start of a list that goes on over the next lines: after an open bracket, or after its name.
_LIST_START = re.compile(
    r"(?i) *(\w+ *= *)?[\w.]*(?=\(? *\[[^\]]*$)| *x *[=:](?= *[-+.\d])"
    r"| *(nodes|points|coords|grid|mesh) *[=:](?= *[-+.\d]\S*[ ,]+[-+.\d])"
)
_SPREADSHEET_ERROR = r"(#¡?[^\W_a-z][^\s,;a-z]*[!?]|#N/?[ABDV]\b|Err:\d+)"
_COMMENT = re.compile(rf"(^\s*|(?<=[\d.,;\])])\s+)(?!{_SPREADSHEET_ERROR})(#|%|//|```).*")
_STARTS_AS_NUMBER = re.compile(
    rf"""[\s"'\[({{,;|=$€£]*[-+]?\s*([.,]?\d|(?i:nan|inf|n/?a|pi|π)\b|{_SPREADSHEET_ERROR})"""
)
_UNITS = re.compile(r"""([\s,;|"'-]|[(\[][^)\]]*[)\]]|[^\W\d]{1,6}\b)*+""")
_LABEL = re.compile(
    r"""\s*["']?[A-Za-z_][\w ]*?["']?\s*(=\s*[\w.]*(?=\()|[=:,;\t]|(?=\(\[))|\s*x\s"""
)


# What MATLAB, Octave, R and pandas print around the numbers of a long vector.
_CONSOLE = re.compile(
    r"(?m)^ *((Columns? \d+( (through|and) \d+)?:?|(Name: .*)?dtype: \w+|>>) *$|\[\d+](?= +[-\d]))"
)
_COMMON_FACTOR = re.compile(r"(?m)^ *(1\.0+e[-+]\d\d\d?) +\* *$")


class Cell(NamedTuple):
    line: int
    text: str


class Layout:
    def __init__(self, text: str) -> None:
        factors = set(_COMMON_FACTOR.findall(text))
        self.factor = Fraction(factors.pop()) if len(factors) == 1 else Fraction(1)
        text, self.printed = _CONSOLE.subn("", text if factors else _COMMON_FACTOR.sub("", text))
        heading, body = _heading_and_body(text)
        self.heading = heading
        self.unread: list[Cell] = []  # every cell of a table whose column was guessed
        # A list or an array as Python or MATLAB prints it. (1) alone is an accountant's -1.
        self._flat = bool(body) and bool(re.match(r"\s*([\[{]|\((?![^\s,]*\)))", body[0].text))
        if self._flat:
            body = [Cell(i, line.strip().strip("[](){}; ")) for i, line in body]
        self.delimiter = _delimiter(heading, [line.text for line in body])
        self._rows = [[Cell(i, cell) for cell in _split(line, self.delimiter)] for i, line in body]
        self.names = [re.sub(r"[\s_-]+", "", n.lower()) for n in _split(heading, self.delimiter)]

    def column(self, index: int) -> list[Cell]:
        return [row[index] if index < len(row) else Cell(row[0].line, "") for row in self._rows]

    def nodes(self) -> tuple[list[Cell], list[Cell]]:
        """One row or one column; of a table, the column x, else the one that is neither a count
        nor zero. Failing that, all the cells row after row, and with them the widest row."""
        if self.names in (["j"], ["i"], ["index"]):
            raise InputError(
                f"the only column is {self.names[0]}, which counts nodes; x is missing"
            )
        width = max(map(len, self._rows), default=0)
        headed = sum(map(bool, self.names)) > 1 or self.names[:1] == [""]
        most = width if self.delimiter == " " else 2 * width
        names = self.names if headed and width <= len(self.names) <= most else []
        if "x" in names and len(self._rows) > 1 < width and not self._flat:
            return self.column(names.index("x")), []
        filled = [[cell for cell in row if cell.text] for row in self._rows]
        cells = [cell for row in filled for cell in row]
        if self._flat or len(filled) <= 1 or all(len(row) == 1 for row in filled):
            return cells, []
        counted = [cell.text for cell in filled[0]] == [str(len(filled) - 1)]
        columns = {i: self.column(i)[counted:] for i in range(width)}
        texts = {i: [cell.text for cell in column] for i, column in columns.items()}
        used = [i for i in texts if not all(map(_ZERO.fullmatch, texts[i]))]
        counting = [i for i in used if _counts(texts[i])][:1]
        others = [i for i in used if i not in counting]
        if not others and len(counting) == 1 and width > 2:
            others = counting  # x, y and z, with whole x
        named = [i for i in used if names and _POSITION_NAME.fullmatch(names[i])]
        named = named or [i for i in others if names and _NODE_NAME.fullmatch(names[i])]
        if len(others) == 1 or len(named) == 1:
            self.unread = [] if names else cells
            return columns[named[0] if len(named) == 1 else others[0]], []
        return cells, max(filled, key=len)


def _heading_and_body(text: str) -> tuple[str, list[Cell]]:
    """Without comments and blank rows: the line that heads the numbers, and their lines."""
    written = plain_signs(text).split("\n")
    lines = [Cell(i, _COMMENT.sub("", line)) for i, line in enumerate(written, 1)]
    lines = [line for line in lines if line.text.strip("\t ,;|\"'[]")]
    start = next((i for i, line in enumerate(lines) if _is_data(line.text)), len(lines))
    if 0 < start < len(lines) and (label := _LIST_START.match(lines[start - 1].text)):
        line, rest = lines[start - 1]
        return "", [Cell(line, rest[label.end() :]), *lines[start:]]
    above = lines[: min(start, len(lines) - 1)]
    if headers := [i for i, line in enumerate(above) if _is_header(line.text)]:
        # All below a header is data, even a spoilt first node or a column of labels.
        header, *body = lines[headers[-1] :]
        has_units = _UNITS.fullmatch(body[0].text) and not _is_data(body[0].text)
        return header.text, body[1:] if has_units else body
    if start == len(lines):  # at most one row, after a label
        label = _LABEL.match(lines[-1].text) if lines else None
        rest = lines[-1].text[label.end() :] if label else ""
        return "", [Cell(lines[-1].line, rest)] if _is_data(rest) else []
    if lines[0].text == ",0" and lines[1:2] and lines[1].text.startswith("0,"):  # from pandas
        return "j,x", lines[1:]
    # NumPy writes its header as a comment.
    before = written[lines[start].line - 2].lstrip("#% ") if lines[start].line > 1 else ""
    return lines[start - 1].text if start else before, lines[start:]


def _is_header(line: str) -> bool:
    cells = re.split(r"""\s*[,;\t|"']\s*""", line.strip().lower())
    return any(re.fullmatch(r"x\s*([(\[].*)?", cell) for cell in cells)


def _is_data(line: str) -> bool:
    """Whether a line begins the numbers. A mistyped first node must not pass for a title."""
    first = re.split(r"[,;\t|]", line.strip("\t ,;|"), maxsplit=1)[0]
    title = re.search(r"\s\W*(?!nan|inf)[^\W\d]{3}|\d-\d\d?-\d|\d[./]\d\d?[./]\d{4}", first)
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
        if _is_header(heading):
            return "," if "," in heading else " "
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
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) or [""]
    return [cell.strip().removeprefix("=").strip("\"' ") for cell in cells]


def _counts(texts: list[str]) -> bool:
    """Whether these are 0, 1, 2, … or 1, 2, 3, …, also when written as floats."""
    whole = [re.sub(r"\.0*(e\+?0+)?$", "", text) for text in texts]
    return whole[0] in ("0", "1") and whole == [str(i + int(whole[0])) for i in range(len(whole))]
