"""An interval, as a domain."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from fracfem_cli.fem.domains import Capability, Domain, Ends, Place
from fracfem_cli.fem.unbounded import OpenEnds, Unbounded, end_text
from fracfem_cli.formulas.trees import LINE_POSITIONS

_SHOWN = 30  # characters of an end point


@dataclass(frozen=True)
class Interval(Domain):
    ends: Ends

    capabilities = frozenset(Capability)
    where = "on an interval"

    def __str__(self) -> str:
        return _written(self.ends)

    @property
    def dimension(self) -> int:
        return 1

    @property
    def boxes(self) -> tuple[tuple[Ends]]:
        return ((self.ends,),)

    @property
    def variables(self) -> tuple[str, ...]:
        return LINE_POSITIONS

    @property
    def is_product(self) -> bool:
        return True

    def same_as(self, other: Domain) -> bool:
        return self == other

    def contains(self, point: tuple[Fraction, ...]) -> bool:
        a, b = self.ends
        return a <= point[0] <= b

    def places(self, shares: Sequence[Fraction]) -> list[Place]:
        a, b = self.ends
        points = (a + (b - a) * share for share in shares)
        return [{"x": x, "from_left": x - a, "from_right": b - x} for x in points]


def interval_between(ends: OpenEnds) -> Domain:
    """Make an interval, a half line or the whole line."""
    a, b = ends
    if isinstance(a, Fraction) and isinstance(b, Fraction):
        return Interval((a, b))
    return Unbounded(((ends,),), _written(ends), _only_side)


def _only_side(boxes: list[tuple[Ends, ...]]) -> Interval:
    [(ends,)] = boxes
    return Interval(ends)


def _written(ends: OpenEnds) -> str:
    texts = map(end_text, ends)
    a, b = (text if len(text) <= _SHOWN else text[: _SHOWN - 1] + "…" for text in texts)
    return f"({a}, {b})"
