"""A union of boxes, from text or from a library's lists."""

import math
import re
from collections.abc import Sequence
from typing import Any

from fracfem_cli.errors import InputError, blaming
from fracfem_cli.fem.unbounded import OpenBox, Unbounded, end_text
from fracfem_cli.limits import MAX_BLOCKS, MAX_BOXES
from fracfem_cli.problem import values
from fracfem_cli.text import plain_signs, quoted

from .domain import Box, Boxes

NAMED = {
    "square": "[-1,1]^2",
    "cube": "[-1,1]^3",
    "L": "[-1,0]x[-1,1] + [-1,1]x[-1,0]",
    "plane": "[-inf,inf]^2",
    "space": "[-inf,inf]^3",
}
_FORMS = 'Write boxes as in "[0,1]x[0,3]", joined by +, or use square, cube, L, plane or space.'
_ENDS = r"(?:[^][()]|\([^()]*\))*"  # they may hold parentheses one deep, as in 0,sqrt(2)
_SIDE = rf"[\[(]({_ENDS})[\])](?:\s*(?:\^|\*\*)\s*(\d))?"  # its groups are the ends and a power
_BOX = rf"{_SIDE}(?:\s*[xX*]\s*{_SIDE})*"
_UNION = rf"{_BOX}(?:\s*[+∪uU]\s*{_BOX})*"
# Shapes that a user may well ask for, and that get a refusal of their own.
_CURVED = r"(?i).*(dis[ck]|circ|ball|spher|ellip|annul|ring|ang|gon|sector|cylind).*"
_OTHER_SHAPES = (
    'In the plane, triangles serve for disc, "ellipse(x,y,a,b)", "polygon((0,0),(1,0),(0,1))" and '
    'shapes with holes, such as "disc - disc(0,0,0.5)".'
)

_Sides = Sequence[object]  # of one box, not yet checked to be pairs of numbers


def read_boxes(description: object) -> Boxes:
    """Read a domain that is to have a mesh."""
    domain = read_open_boxes(description)
    if not isinstance(domain, Boxes):
        raise values.unmeshable()
    return domain


def read_open_boxes(description: object) -> Boxes | Unbounded:
    """Read text, or a list of boxes, each a list of (low, high). One box needs no outer list."""
    if not isinstance(description, str):
        return _checked(_boxes_in_list(description), name=None)
    text = plain_signs(description.replace("²", "^2").replace("³", "^3"))
    text = " ".join(text.split())
    if re.fullmatch(_CURVED, text):
        raise InputError(
            f"{quoted(text)} is no union of axis-parallel boxes", f"{_FORMS} {_OTHER_SHAPES}"
        )
    name = _known_name(text)
    if name is not None:
        text = NAMED[name]
    if not re.fullmatch(_UNION, text):
        raise InputError(f"cannot read the domain {quoted(text)}", f"{_FORMS} {_OTHER_SHAPES}")
    return _checked([_sides_in_text(box[0]) for box in re.finditer(_BOX, text)], name)


def _known_name(text: str) -> str | None:
    """Return the key of NAMED that the text means, as "l-shaped" means "L"."""
    word = re.sub(r"[-_ ]?shaped?$", "", text.lower())
    for name in NAMED:
        if name.lower() == word:
            return name
    return None


def _sides_in_text(box: str) -> _Sides:
    """Split the text of one box into the ends of its sides. A power repeats a side."""
    sides = []
    for ends, power in re.findall(_SIDE, box):
        separator = ";" if ";" in ends else ","
        repeats = int(power) if power else 1
        sides += [ends.split(separator)] * repeats
    return sides


def _boxes_in_list(description: Any) -> list[_Sides]:
    """Take a user's nested lists, of any type, as one box or as several."""
    try:
        first = description[0][0]  # an end if there is one box, and else a side
        if isinstance(first, str) or not hasattr(first, "__len__"):
            return [list(description)]
        return [list(box) for box in description]
    except (TypeError, IndexError, KeyError):
        raise InputError(
            "a domain is text, or a list of boxes such as [(0, 1), (0, 3)]", _FORMS
        ) from None


def _checked(unchecked: list[_Sides], name: str | None) -> Boxes | Unbounded:
    """Make the domain, or refuse boxes that are malformed or beyond the limits."""
    if len(unchecked) > MAX_BOXES:
        raise InputError(f"the domain exceeds the limit of {MAX_BOXES} boxes")
    boxes: list[OpenBox] = []
    for number, sides in enumerate(unchecked, 1):
        if len(sides) not in (2, 3) or len(sides) != len(unchecked[0]):
            raise InputError(
                f"box {number} has {len(sides)} side(s)",
                "All boxes need two, or all three; for one dimension, give `interval` in place of "
                "`domain`.",
            )
        with blaming(f"box {number} is empty or malformed"):
            boxes.append(tuple(map(values.open_interval, sides)))
    unbounded = Unbounded(tuple(boxes), name or _written(boxes), _union)
    domain = unbounded.bounded_part
    assert isinstance(domain, Boxes)
    if math.prod(len(cuts) - 1 for cuts in domain.cuts) > MAX_BLOCKS:
        raise InputError(
            f"these boxes cut their bounding box into more than the limit of {MAX_BLOCKS:,} blocks"
        )
    return Boxes(domain.boxes, unbounded.text) if domain.boxes == unbounded.boxes else unbounded


def _union(boxes: list[Box]) -> Boxes:
    return Boxes(tuple(boxes), _written(boxes))


def _written(boxes: Sequence[OpenBox]) -> str:
    return " + ".join(
        "x".join(f"[{end_text(low)},{end_text(high)}]" for low, high in box) for box in boxes
    )
