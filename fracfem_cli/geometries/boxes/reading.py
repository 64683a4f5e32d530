"""A union of boxes, from text or from a library's lists."""

import math
import re
from typing import Any

from fracfem_cli.errors import InputError, blaming
from fracfem_cli.formulas.exact_numbers import as_text
from fracfem_cli.limits import MAX_BLOCKS, MAX_BOXES
from fracfem_cli.problem import values
from fracfem_cli.text import plain_signs, quoted

from .domain import Box, Boxes

NAMED = {"square": "[-1,1]^2", "cube": "[-1,1]^3", "L": "[-1,0]x[-1,1] + [-1,1]x[-1,0]"}
_FORMS = 'Write boxes as in "[0,1]x[0,3]", joined by +, or use square, cube or L.'
_INSIDE = r"(?:[^][()]|\([^()]*\))*"
_SIDE = rf"[\[(]({_INSIDE})[\])](?:\s*(?:\^|\*\*)\s*(\d))?"
_BOX = rf"{_SIDE}(?:\s*[xX*]\s*{_SIDE})*"
_CURVED = r"(?i).*(dis[ck]|circ|ball|spher|ellip|annul|ring|triang|polygon|cylind).*"


def read_boxes(given: Any) -> Boxes:
    """From text, or from a list of boxes, each a list of (low, high). One box needs no list."""
    if not isinstance(given, str):
        return _checked(_listed(given), None)
    text = " ".join(plain_signs(given.replace("²", "^2").replace("³", "^3")).split())
    word = re.sub(r"[-_ ]?shaped?$", "", text.lower())
    name = next((name for name in NAMED if name.lower() == word), None)
    if re.fullmatch(_CURVED, text):
        raise InputError(
            f"{quoted(text)} is not supported: a domain is a union of axis-parallel boxes. {_FORMS}"
        )
    text = NAMED.get(name or "", text)
    if not re.fullmatch(rf"{_BOX}(?:\s*[+∪uU]\s*{_BOX})*", text):
        raise InputError(f"cannot read the domain {quoted(text)}. {_FORMS}")
    boxes = []
    for box in re.finditer(_BOX, text):
        sides = re.findall(_SIDE, box[0])
        boxes.append(
            [
                ends.split(";" if ";" in ends else ",")
                for ends, power in sides
                for _ in range(int(power or 1))
            ]
        )
    return _checked(boxes, name)


def _listed(given: Any) -> list[Any]:
    try:
        single = isinstance(given[0][0], str) or not hasattr(given[0][0], "__len__")
        return [list(given)] if single else list(map(list, given))
    except (TypeError, IndexError, KeyError):
        raise InputError(
            f"a domain is text, or a list of boxes such as [(0, 1), (0, 3)]. {_FORMS}"
        ) from None


def _checked(listed: list[Any], name: str | None) -> Boxes:
    if len(listed) > MAX_BOXES:
        raise InputError(f"the domain exceeds the limit of {MAX_BOXES} boxes")
    boxes: list[Box] = []
    for number, sides in enumerate(listed, 1):
        if len(sides) not in (2, 3) or len(sides) != len(listed[0]):
            raise InputError(
                f"box {number} has {len(sides)} side(s). All boxes need two, or all three; for one "
                "dimension, give `interval` in place of `domain`."
            )
        with blaming(f"box {number} is empty or malformed"):
            boxes.append(tuple(map(values.interval, sides)))
    text = " + ".join("x".join(f"[{as_text(a)},{as_text(b)}]" for a, b in box) for box in boxes)
    result = Boxes(tuple(boxes), name or text)
    if math.prod(len(cuts) - 1 for cuts in result.cuts) > MAX_BLOCKS:
        raise InputError(
            f"these boxes cut their bounding box into more than the limit of {MAX_BLOCKS:,} blocks"
        )
    return result
