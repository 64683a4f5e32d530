"""Whether samples cover a domain, and what holds toward its infinite ends."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from fractions import Fraction
from itertools import count
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from fracfem_cli.errors import InputError
from fracfem_cli.fem.domains import Domain, Ends
from fracfem_cli.fem.unbounded import OpenBox, OpenEnds
from fracfem_cli.formulas.trees import COORDINATES
from fracfem_cli.limits import FUNCTION_EXPONENT
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.problem.lattice import Lattice

from .tables import Coordinate

Box = OpenBox

# Shares of the samples' extent by which one may miss a side: the first in any case, as in single
# precision, and the second if its last printed digit explains that.
_ROUNDING = Fraction(1, 10**6)
_PRINTED_ROUNDING = Fraction(1, 10**3)
_MOST_PLACES = 40  # decimal ones, beyond which no digit explains anything
_FULL_DIGITS = 1e-14  # of an end: how far a run's own text may be from it


class Gridded(NamedTuple):
    """Samples on a product of rising coordinates, before the domain has had its say."""

    axes: list[list[Coordinate]]
    values: Array
    rows: Array | None = None  # as a Lattice has them, of an earlier run


@runtime_checkable
class _UnionOfBoxes(Protocol):
    @property
    def boxes(self) -> Sequence[Box]: ...


@runtime_checkable
class Outlined(Protocol):
    """A domain that fills only a part of the box around it."""

    @property
    def bounds(self) -> Sequence[Ends]: ...

    def covers(self, points: Array) -> Array: ...

    def scattered(self, count: int) -> list[Array]: ...


def boxes_of(domain: object) -> Sequence[Box]:
    """The boxes that make up a domain, or else the one around it."""
    if isinstance(domain, _UnionOfBoxes):
        return domain.boxes
    assert isinstance(domain, Outlined)
    return [tuple(domain.bounds)]


def hull_of(boxes: Sequence[Box]) -> Box:
    by_axis = zip(*boxes, strict=True)
    return tuple((min(a for a, _ in sides), max(b for _, b in sides)) for sides in by_axis)


def bounds_of(domain: Domain) -> list[Ends]:
    """The box around a bounded domain."""
    return [(Fraction(a), Fraction(b)) for a, b in hull_of(boxes_of(domain))]


def place_text(point: Sequence[Coordinate]) -> str:
    return ", ".join(
        f"{name} = {float(x):.9g}" for name, x in zip(COORDINATES, point, strict=False)
    )


def end_meant_by(x: Coordinate, ends: OpenEnds) -> Coordinate:
    """The end, such as pi, that x is with all the digits of float64, or else x."""
    return next((end for end in ends if math.isclose(x, end, rel_tol=_FULL_DIGITS)), x)


def covering(samples: Gridded, boxes: Sequence[Box]) -> Lattice:
    """Refuse samples that do not cover the boxes. A run goes on toward an infinite end."""
    has_holes = not np.isfinite(samples.values).all()
    axes = []
    for name, nodes, sides in zip(
        COORDINATES, samples.axes, zip(*boxes, strict=True), strict=False
    ):
        require_two(name, nodes)
        ends = sorted({end for side in sides for end in side})
        axes.append(_moved_onto(ends, nodes, has_holes))
        _require_span(name, axes[-1], (ends[0], ends[-1]), is_run=samples.rows is not None)
    for box in boxes:
        _require_values(axes, samples.values, box)
    values = np.where(np.isfinite(samples.values), samples.values, np.nan)
    finite_axes = []
    for nodes in axes:
        finite_nodes, kept = _without_infinities(nodes, values)
        finite_axes.append(finite_nodes)
        values = np.moveaxis(values[kept], 0, -1)
    return Lattice(finite_axes, values, samples.rows)


def require_two(name: str, nodes: list[Coordinate]) -> None:
    if len(set(filter(math.isfinite, nodes))) < 2:
        raise InputError(f"it needs samples at two or more different {name}")


def _moved_onto(
    ends: list[Coordinate], nodes: list[Coordinate], has_holes: bool
) -> list[Coordinate]:
    """Move a sample onto a side that it misses by rounding, if the side would lack samples."""
    finite = [x for x in nodes if isinstance(x, Fraction)]
    extent = finite[-1] - finite[0]
    for end in filter(math.isfinite, ends):
        if has_holes or not nodes[0] <= end <= nodes[-1]:
            after = bisect_left(finite, end)
            around = finite[max(after - 2, 0) : after + 2]
            gap, nearest = min((abs(x - Fraction(end)), x) for x in around)
            if _is_rounding(gap, around, extent):
                nodes = [end if x == nearest else x for x in nodes]
    return nodes


def _is_rounding(gap: Fraction, around: list[Fraction], extent: Fraction) -> bool:
    """A whole unit of the last digit is no rounding, but a sample that was left out."""
    places = next(
        k for k in count() if k == _MOST_PLACES or all((x * 10**k).denominator == 1 for x in around)
    )
    step = around[-1] - around[0]
    if gap <= _ROUNDING * extent and 2 * gap <= step:
        return True
    return gap <= _PRINTED_ROUNDING * extent and gap * 10**places < 1


def _require_span(name: str, nodes: list[Coordinate], ends: OpenEnds, is_run: bool) -> None:
    a, b = ends
    for end, is_missed in ((a, a < nodes[0]), (b, b > nodes[-1])):
        if is_missed and not (is_run and math.isinf(end)):
            remedy = "Add samples out to there, or set the interval or domain to theirs."
            if math.isinf(end):
                remedy = f"A sample at {name} = {end} gives the value beyond the last finite one."
            raise InputError(
                f"the samples do not cover the domain: their {name} runs from "
                f"{float(nodes[0]):.9g} to {float(nodes[-1]):.9g}, and does not reach "
                f"{float(end):.9g}",
                remedy,
            )


def _require_values(axes: list[list[Coordinate]], values: Array, box: Box) -> None:
    """Refuse a sample without a value at a corner of any cell that overlaps the box."""
    window = tuple(
        slice(max(bisect_right(nodes, a) - 1, 0), bisect_left(nodes, b) + 1)
        for nodes, (a, b) in zip(axes, box, strict=True)
    )
    usable = np.abs(values[window]) <= 10.0**FUNCTION_EXPONENT
    if usable.all():
        return
    index = np.unravel_index(usable.argmin(), usable.shape)
    place = place_text([nodes[part][k] for nodes, part, k in zip(axes, window, index, strict=True)])
    if np.isfinite(values[window][index]):
        raise InputError(f"its value at {place} lies beyond the limit of 1e{FUNCTION_EXPONENT}")
    raise InputError(
        f"the samples do not cover the domain: the value at {place} is missing, NaN or infinite"
    )


def _without_infinities(nodes: list[Coordinate], values: Array) -> tuple[list[Fraction], Array]:
    """Turn a sample at infinity into a jump at the last finite one, or drop it if it is none.

    Return the nodes, and which of the samples along the values' first axis they are.
    """
    finite = [k for k, x in enumerate(nodes) if isinstance(x, Fraction)]
    kept = list(finite)
    if finite[0] > 0 and not np.array_equal(values[0], values[finite[0]], equal_nan=True):
        kept = [0, *(kept[1:] if nodes[kept[0]] == nodes[kept[1]] else kept)]
    if finite[-1] < len(nodes) - 1 and not np.array_equal(values[-1], values[finite[-1]], True):
        kept = [*(kept[:-1] if nodes[kept[-1]] == nodes[kept[-2]] else kept), len(nodes) - 1]
    inside = np.clip(kept, finite[0], finite[-1])
    return [Fraction(nodes[k]) for k in inside], np.array(kept)
