"""Reading the points of the setting `at`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from fracfem_cli.errors import InputError
from fracfem_cli.formulas.exact_numbers import as_text
from fracfem_cli.problem import values
from fracfem_cli.text import plain_signs

Coordinates = tuple[Fraction, ...]

_INSIDE = r"(?:[^][()]|\([^()]*\))*"  # what brackets may hold: at most one level of parentheses
_POINT = rf"[\[(]({_INSIDE},{_INSIDE})[\])]"  # its group is the text between the brackets
_POINTS = rf"\s*{_POINT}(\s*[;,]?\s*{_POINT})*\s*"
_EXAMPLES = {  # by dimension
    1: "--at=-0.5,0,0.9",
    2: '--at "(0,0);(0.5,0.25)"',
    3: '--at "(0,0,0);(0.5,0,0)"',
}


@dataclass(frozen=True)
class Point:
    coordinates: Coordinates

    def __str__(self) -> str:
        return f"({','.join(map(as_text, self.coordinates))})"


def listed_points(text: str) -> tuple[Point, ...] | None:
    """Read points as in "(0,0);(0.5,0.25)" or "0,0;0.5,0.25".

    Return None for text that lists single numbers.
    """
    parts = _split_into_points(plain_signs(text).strip().rstrip(";,"))
    if parts is None:
        return None
    return tuple(_read_point(part) for part in parts)


def _split_into_points(text: str) -> list[str] | None:
    # The whole list may stand in brackets too, and would then look like one point itself.
    if text.startswith(("[", "(")) and re.fullmatch(_POINTS, text[1:-1]):
        return re.findall(_POINT, text[1:-1])
    if re.fullmatch(_POINTS, text):
        return re.findall(_POINT, text)
    parts = text.split(";")
    if len(parts) > 1 and all("," in part for part in parts):
        return parts
    return None


def _read_point(text: str) -> Point:
    return Point(tuple(values.number(coordinate) for coordinate in text.split(",")))


def points_in(at: Sequence[Fraction | Point], dimension: int) -> list[Coordinates]:
    """Interpret the setting `at` for a domain of this dimension.

    Only the dimension tells what a single row of numbers means, with or without brackets: in one
    dimension it is a list of points, and otherwise the coordinates of one point.
    """
    if not at:
        return []
    rows = [item.coordinates for item in at if isinstance(item, Point)]
    if not rows:
        rows = [tuple(item for item in at if not isinstance(item, Point))]
    if dimension == 1 and len(rows) == 1:
        return [(x,) for x in rows[0]]
    if any(len(row) != dimension for row in rows):
        raise InputError(
            f"at: each point needs {dimension} coordinate(s) here, as in {_EXAMPLES[dimension]}"
        )
    return rows
