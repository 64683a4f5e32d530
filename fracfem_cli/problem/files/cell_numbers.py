"""The numbers in the cells of a file, with decimal points or commas, and grouped digits."""

import re
from collections.abc import Sequence
from fractions import Fraction

from fracfem_cli.errors import InputError
from fracfem_cli.formulas.exact_numbers import read_number
from fracfem_cli.text import quoted

from .lines import Cell

# A number whose digits stand in threes, as in 1,234.5 or 1'234.
_GROUPED = re.compile(
    r"[-+]?[1-9]\d{0,2}(?P<separator>[,.' ])\d{3}(?:(?P=separator)\d{3})*"
    r"(?!(?P=separator))(?P<decimals>[.,]\d+)?"
)


def cell_values(cells: Sequence[Cell], comma_is_decimal: bool) -> list[Fraction]:
    """Read the cells exactly, with one decimal mark for the whole file."""
    decimal_mark = decimal_mark_of(cells, comma_is_decimal)
    return [cell_value(cell, decimal_mark) for cell in cells]


def decimal_mark_of(cells: Sequence[Cell], comma_is_decimal: bool) -> str:
    """Unless `comma_is_decimal`, a file in which each comma may separate thousands is refused."""
    with_commas = [cell for cell in cells if "," in cell.text]
    all_are_unclear = all(_may_separate_thousands(cell.text) for cell in with_commas)
    if with_commas and all_are_unclear and (not comma_is_decimal or _has_a_decimal_point(cells)):
        first = with_commas[0]
        raise InputError(
            f"line {first.line}: {quoted(first.text)} is ambiguous: a decimal comma, or "
            "a thousands separator? Use decimal points and no separator"
        )
    point_comes_last = any(cell.text.rfind(".") > cell.text.rfind(",") for cell in with_commas)
    return "," if with_commas and not point_comes_last else "."


def cell_value(cell: Cell, decimal_mark: str) -> Fraction:
    try:
        return _value(cell.text, decimal_mark)
    except InputError as error:
        raise InputError(f"line {cell.line}: {error}") from None


def _has_a_decimal_point(cells: Sequence[Cell]) -> bool:
    return any("." in cell.text and not _GROUPED.fullmatch(cell.text) for cell in cells)


def _may_separate_thousands(text: str) -> bool:
    grouped = _GROUPED.fullmatch(text)
    return grouped is not None and grouped["separator"] == "," and not grouped["decimals"]


def _value(text: str, decimal_mark: str) -> Fraction:
    if "`" in text:
        text = re.sub(r"`+[\d.]*", "", text)  # Mathematica's precision
    plain = text
    grouped = _GROUPED.fullmatch(text)
    if grouped and grouped["separator"] != decimal_mark:
        if grouped["separator"] == "." and not grouped["decimals"]:
            raise InputError(f"{quoted(text)} is ambiguous beside decimal commas")
        plain = text.replace(grouped["separator"], "")
    value = read_number(plain.replace(decimal_mark, "."))
    if value is None:
        raise InputError(f"{quoted(text)} is not a number")
    return value
