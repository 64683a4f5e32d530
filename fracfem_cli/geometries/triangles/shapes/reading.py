"""A shape from its text, such as "polygon((0,0),(2,0),(1,1.5)) - disc(1,0.5,0.2)"."""

import re
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np
import shapely

from fracfem_cli.errors import InputError, blaming
from fracfem_cli.formulas.exact_numbers import as_text
from fracfem_cli.geometries.boxes.domain import Boxes
from fracfem_cli.geometries.boxes.reading import read_open_boxes
from fracfem_cli.problem import values
from fracfem_cli.text import plain_signs, quoted

from .checks import checked_polygon, require_apart
from .outlines import Ellipse, Outline, Point, Polygon
from .shape import Shape

_FORMS = (
    'Write disc, "disc(x,y,r)", "ellipse(x,y,a,b)" or "polygon((0,0),(1,0),(0,1))". Join separate '
    'parts by +, and cut a hole by " - ".'
)
_KINDS = {
    "disc": "disc",
    "disk": "disc",
    "circle": "disc",
    "ellipse": "ellipse",
    "polygon": "polygon",
    "triangle": "polygon",
}
_TERM = re.compile(r"(?:unit[-_ ]?)?([a-z]+)\s*(?:[(\[](.*)[)\]])?", re.IGNORECASE)
_OPENING = "([{"
_CLOSING = ")]}"


def is_a_shape(text: str) -> bool:
    """Tell whether the text names a curve or a polygon, or cuts a hole."""
    terms = _terms(text)
    names_one = re.search("|".join(_KINDS), text, re.IGNORECASE)
    return bool(names_one) or any(is_hole for is_hole, _ in terms[1:])


def read_shape(text: str) -> Shape:
    _require_plain_terms(text)
    outlines: list[Outline] = []
    holes: list[bool] = []
    written = ""
    for is_hole, term in _with_boxes_joined(_terms(text)):
        parts, term_text = _read_term(term)
        for outline, is_inside_out in parts:
            outlines.append(outline)
            holes.append(is_hole != is_inside_out)
        written += (" - " if is_hole else " + ") + term_text
    shape = Shape(tuple(outlines), tuple(holes), written.removeprefix(" + "))
    require_apart(shape)
    return shape


def polygon_of(vertices: Sequence[Sequence[object]]) -> Polygon:
    """Read and check the vertices of a polygon, each a pair of numbers or of their texts."""
    points = []
    for number, vertex in enumerate(vertices, 1):
        if len(vertex) != 2:
            raise InputError(f"vertex {number} has {len(vertex)} coordinate(s), and needs two")
        points.append(_point(vertex))
    return checked_polygon(points)


def _split(text: str, separators: str) -> Iterator[tuple[str, str]]:
    """Yield the parts between separators outside all brackets, each with the one before it."""
    depth = start = 0
    before = ""
    for place, letter in enumerate(text):
        depth += (letter in _OPENING) - (letter in _CLOSING)
        if depth == 0 and letter in separators:
            yield before, text[start:place].strip()
            before, start = letter, place + 1
    yield before, text[start:].strip()


def _require_plain_terms(text: str) -> None:
    if sum(map(text.count, _OPENING)) != sum(map(text.count, _CLOSING)):
        raise InputError(f"the brackets of the domain {quoted(text)} do not match", _FORMS)
    for _, term in _terms(text):
        if len(re.findall("|".join(_KINDS), term, re.IGNORECASE)) > 1:
            raise InputError(f"cannot read {quoted(term)} as one part of the domain", _FORMS)


def _terms(text: str) -> list[tuple[bool, str]]:
    """Each term, with whether it is cut out."""
    text = " ".join(plain_signs(text).split())
    text = re.sub(r"(?i)(?<=unit)-|-(?=shape)", " ", text)  # these hyphens are no signs
    return [(sign in ("-", "\\"), term) for sign, term in _split(text, "+-∪\\")]


def _with_boxes_joined(terms: list[tuple[bool, str]]) -> list[tuple[bool, str]]:
    """Boxes that are added one after the other may overlap, as they may without any curve."""
    joined: list[tuple[bool, str]] = []
    for is_hole, term in terms:
        follows_a_box = joined and not joined[-1][0] and joined[-1][1].startswith("[")
        if follows_a_box and not is_hole and term.startswith("["):
            joined[-1] = (False, f"{joined[-1][1]} + {term}")
        else:
            joined.append((is_hole, term))
    return joined


def _read_term(term: str) -> tuple[list[tuple[Outline, bool]], str]:
    """Return its outlines, each with whether the term lies outside it, and its usual text."""
    match = _TERM.fullmatch(term)
    kind = _KINDS.get(match[1].lower()) if match else None
    if match is None or kind is None:
        return _of_boxes(term)
    with blaming(quoted(term)):
        if kind == "polygon":
            polygon = polygon_of(_vertices(match[2] or ""))
            return [(polygon, False)], f"polygon({','.join(map(_text_of, polygon.vertices))})"
        if kind == "disc" and not match[2]:
            return [(_ellipse(["0", "0", "1"], kind), False)], kind
        ellipse = _ellipse(_numbers(match[2] or ""), kind)
    radii = ellipse.radii[:1] if kind == "disc" else ellipse.radii
    return [(ellipse, False)], kind + _text_of((*ellipse.centre, *radii))


def _items(text: str) -> list[str]:
    return [item for _, item in _split(text, ",;") if item]


def _numbers(text: str) -> list[str]:
    """Split x,y,r or (x,y),r."""
    numbers = []
    for item in _items(text):
        inside = _items(item[1:-1]) if item[0] in _OPENING else []
        numbers += inside if len(inside) > 1 else [item]
    return numbers


def _vertices(text: str) -> list[list[str]]:
    """Split (0,0),(1,0),… Square brackets serve too, and the whole list may have its own."""
    items = _items(re.sub(r"([)\]])\s*([(\[])", r"\1,\2", text))
    if len(items) == 1 and items[0][0] in _OPENING:
        inside = _vertices(items[0][1:-1]) if items[0][1:].lstrip()[:1] in "([" else []
        return inside or [_items(items[0][1:-1])]
    if not all(item[0] in _OPENING and item[-1] in _CLOSING for item in items):
        raise InputError("each vertex needs its own parentheses", _FORMS)
    return [_items(item[1:-1]) for item in items]


def _ellipse(numbers: list[str], kind: str) -> Ellipse:
    needed = "x,y,r" if kind == "disc" else "x,y,a,b"
    if len(numbers) != len(needed.split(",")):
        raise InputError(f"it needs the numbers {needed}, and has {len(numbers)}", _FORMS)
    ellipse = Ellipse(_point(numbers[:2]), _point([numbers[2], numbers[-1]]))
    if min(ellipse.radii) <= 0:
        raise InputError("a radius must be positive")
    for ends in ellipse.bounds:
        values.interval(ends)  # refuses one beyond the limits
    return ellipse


def _point(pair: Sequence[object]) -> Point:
    return values.number(pair[0]), values.number(pair[1])


def _text_of(numbers: Sequence[Fraction]) -> str:
    return f"({','.join(map(as_text, numbers))})"


def _of_boxes(term: str) -> tuple[list[tuple[Outline, bool]], str]:
    if not term.startswith(("[", "(")) and not re.fullmatch(r"(?i)square|L([ _]?shaped?)?", term):
        raise InputError(f"cannot read {quoted(term)} as a part of the domain", _FORMS)
    boxes = read_open_boxes(term)
    if not isinstance(boxes, Boxes) or boxes.dimension != 2:
        raise InputError(f"{quoted(term)} is no bounded part of the plane, as a shape has to be")
    # The union is taken on the numbers of the cuts, which are exact.
    union = shapely.union_all(
        [shapely.box(i, j, i + 1, j + 1) for i, j in np.argwhere(boxes.blocks)]
    )
    outlines: list[tuple[Outline, bool]] = []
    for part in sorted(shapely.get_parts(union.simplify(0)), key=lambda part: -part.envelope.area):
        for number, ring in enumerate(shapely.get_rings(part)):
            cuts = shapely.get_coordinates(ring).astype(int)
            vertices = [(boxes.cuts[0][i], boxes.cuts[1][j]) for i, j in cuts]
            outlines.append((checked_polygon(vertices), number > 0))
    return outlines, boxes.text
