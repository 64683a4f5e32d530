"""The points of the setting `at`, from text."""

import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from fracfem_cli.errors import InputError
from fracfem_cli.formulas.exact_numbers import as_text
from fracfem_cli.problem import values
from fracfem_cli.text import plain_signs

_INSIDE = r"(?:[^][()]|\([^()]*\))*"  # of brackets, with one level of parentheses


@dataclass(frozen=True)
class Point:
    coordinates: tuple[Fraction, ...]

    def __str__(self) -> str:
        return f"({','.join(map(as_text, self.coordinates))})"


def listed_points(text: str) -> tuple[Point, ...] | None:
    """Those of "(0,0);(0.5,0.25)" or "0,0;0.5,0.25". None for text that lists single numbers."""
    text = plain_signs(text).strip().rstrip(";,")
    group = rf"[\[(]({_INSIDE},{_INSIDE})[\])]"
    for inner in (text, text[1:-1] if text[:1] in "[(" else ""):
        if re.fullmatch(rf"\s*{group}(\s*[;,]?\s*{group})*\s*", inner):
            rows = re.findall(group, inner)
            return tuple(Point(tuple(map(values.number, row.split(",")))) for row in rows)
    if ";" in text and all("," in row for row in text.split(";")):
        return tuple(Point(tuple(map(values.number, row.split(",")))) for row in text.split(";"))
    return None


def points_in(given: tuple[Any, ...], dimension: int) -> list[tuple[Fraction, ...]]:
    """On an interval, a pair in brackets is a list. On boxes, a list may be one point."""
    rows = [item.coordinates for item in given if isinstance(item, Point)] or [given]
    if dimension == 1 and len(rows) == 1:
        return [(x,) for x in rows[0]]
    if given and any(len(row) != dimension for row in rows):
        example = {
            1: "--at=-0.5,0,0.9",
            2: '--at "(0,0);(0.5,0.25)"',
            3: '--at "(0,0,0);(0.5,0,0)"',
        }
        raise InputError(
            f"at: each point needs {dimension} coordinate(s) here, as in {example[dimension]}"
        )
    return rows if given else []
