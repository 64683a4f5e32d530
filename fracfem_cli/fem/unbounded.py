"""A domain with infinite ends. It has no mesh of its own, and is solved on bounded cut-offs."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from fracfem_cli.formulas.exact_numbers import as_text

from .domains import Capability, Domain, Ends, Place

OpenEnds = tuple[Fraction | float, Fraction | float]  # a float is -inf or inf
OpenBox = tuple[OpenEnds, ...]


def end_text(end: Fraction | float) -> str:
    return as_text(end) if isinstance(end, Fraction) else str(end)


@dataclass(frozen=True)
class Unbounded(Domain):
    """A union of boxes in one to three dimensions, some of whose ends are infinite."""

    boxes: tuple[OpenBox, ...]
    text: str
    bounded_union: Callable[[list[tuple[Ends, ...]]], Domain]  # the geometry's, of finite boxes

    is_bounded = False

    def __str__(self) -> str:
        return self.text

    @cached_property
    def finite_ends(self) -> list[list[Fraction]]:
        """For each axis, where some box begins or ends."""
        return [
            sorted({end for side in sides for end in side if isinstance(end, Fraction)})
            for sides in zip(*self.boxes, strict=True)
        ]

    @cached_property
    def centre(self) -> list[Fraction]:
        """The point from which cut-offs are measured: amid the finite ends, or else at zero."""
        return [(ends[0] + ends[-1]) / 2 if ends else Fraction(0) for ends in self.finite_ends]

    @cached_property
    def finite_reach(self) -> Fraction:
        """How far the finite ends lie from the centre."""
        return max((ends[-1] - ends[0]) / 2 if ends else Fraction(0) for ends in self.finite_ends)

    def cut_boxes(self, radius: Fraction) -> list[tuple[Ends, ...]]:
        """Put each infinite end this far from the centre, which has to exceed `finite_reach`."""

        def finite(side: OpenEnds, middle: Fraction) -> Ends:
            low, high = side
            return (
                low if isinstance(low, Fraction) else middle - radius,
                high if isinstance(high, Fraction) else middle + radius,
            )

        return [tuple(map(finite, box, self.centre)) for box in self.boxes]

    def cut_off(self, radius: Fraction) -> Domain:
        return self.bounded_union(self.cut_boxes(radius))

    @cached_property
    def bounded_part(self) -> Domain:
        return self.cut_off(2 * self.finite_reach + 1)

    def offers(self, capability: Capability) -> bool:
        return self.bounded_part.offers(capability)

    def require(self, capability: Capability) -> None:
        self.bounded_part.require(capability)

    @property
    def dimension(self) -> int:
        return len(self.boxes[0])

    @property
    def variables(self) -> tuple[str, ...]:
        """There is no distance to an infinite end."""
        ends = dict(zip(("from_left", "from_right"), self.boxes[0][0], strict=True))
        names = self.bounded_part.variables
        return tuple(name for name in names if not math.isinf(ends.get(name, 0)))

    def same_as(self, other: Domain) -> bool:
        return isinstance(other, Unbounded) and self.boxes == other.boxes

    def contains(self, point: tuple[Fraction, ...]) -> bool:
        return any(
            all(a <= x <= b for x, (a, b) in zip(point, box, strict=True)) for box in self.boxes
        )

    def places(self, shares: Sequence[Fraction]) -> list[Place]:
        return self.bounded_part.places(shares)
