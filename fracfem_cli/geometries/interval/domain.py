"""An interval, as a domain."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from fracfem_cli.fem.domains import Capability, Domain, Ends, Place
from fracfem_cli.formulas.exact_numbers import as_text
from fracfem_cli.formulas.trees import LINE_POSITIONS

_SHOWN = 30  # characters of an end point


@dataclass(frozen=True)
class Interval(Domain):
    ends: Ends

    capabilities = frozenset(Capability)
    where = "on an interval"

    def __str__(self) -> str:
        texts = map(as_text, self.ends)
        a, b = (text if len(text) <= _SHOWN else text[: _SHOWN - 1] + "…" for text in texts)
        return f"({a}, {b})"

    @property
    def dimension(self) -> int:
        return 1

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
