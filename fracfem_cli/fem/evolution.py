"""u_t + (-Δ)^s u + V u = f, as data in time and space, before they meet a mesh."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Protocol

from fracfem_cli.geometries.interval.exterior.loads import Exterior, OuterValues, Outside
from fracfem_cli.geometries.interval.fields.line_field import Field, Reaction
from fracfem_cli.geometries.interval.meshes.partition import Ends
from fracfem_cli.numerics.arithmetic import Array


class Factor(Protocol):
    """A function of t."""

    def __call__(self, t: float) -> float: ...

    def prepare(self, times: Sequence[float]) -> None:
        """Evaluate it for these times at once, which costs hardly more than for one."""


@dataclass(frozen=True)
class TimedExterior:
    """Exterior data: products of a function of t and one of x, and a rest that mixes the two."""

    interval: Ends
    products: Sequence[tuple[Factor | None, Exterior]]  # None stands for 1
    rest: Callable[[float], Sequence[Outside]] | None
    panels: Array  # times between which samples see all that the rest does

    def values(self, t: float) -> OuterValues:
        terms = [(a(t) if a else 1.0, part.g) for a, part in self.products if part.g]
        terms += [(1.0, part) for part in self.rest(t)] if self.rest else []
        return OuterValues(terms, self.interval)


@dataclass(frozen=True)
class Evolution:
    s: Fraction
    until: float
    initial: Field
    f: Field  # the part of f in x alone
    products: Sequence[tuple[Factor, Field]]
    reaction: Reaction | None  # the rest of f, and of -V u
    snapshots: Sequence[tuple[float, Field]]  # the reaction at some times, if it moves
    potential: Field | None  # the part of V in x alone
    exterior: TimedExterior | None
    factors: Sequence[Factor]  # all that stand in these
    jumps: Sequence[float]  # the times at which data are not smooth
    panels: Array  # and times between which samples see all that they do
    notes: Sequence[str]  # on how the data were read
