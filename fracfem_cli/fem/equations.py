"""A problem's data as fields: all that a solver needs of it, on any mesh of the domain."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from fracfem_cli.numerics.arithmetic import Array, Number

from .exterior import Exterior, OuterValues, TimedExterior
from .fields import Factor, Field, Reaction
from .loads import Loads
from .meshes import Grid
from .symbol import Symbol


@dataclass(frozen=True, kw_only=True)
class Equation:
    """κ (-Δ)^s u - ν Δu + V u = f + reaction in the domain, and u = exterior or 0 outside it."""

    symbol: Symbol
    f: Field
    potential: Field | None = None
    reaction: Reaction | None = None
    exterior: Exterior | None = None
    initial: Field | None = None  # u at t = 0, or the first guess of a nonlinear equation
    exact: Field | None = None
    remarks: tuple[str, ...] = ()  # on how the data were read

    @property
    def s(self) -> Fraction:
        return self.symbol.s

    @property
    def has_only_a_load(self) -> bool:
        """Whether it is κ (-Δ)^s u = f, with u = 0 outside. Any further field counts as a term."""
        no_terms = ("symbol", "f", "initial", "exact", "remarks")
        terms = (term for name, term in vars(self).items() if name not in no_terms)
        return len(self.symbol.terms) == 1 and all(term is None for term in terms)

    @property
    def notes(self) -> list[str]:
        fields = (self.f, self.exact, self.potential)
        return [*self.remarks, *(field.note for field in fields if field and field.note)]


@dataclass(frozen=True, kw_only=True)
class Evolution:
    """An equation with ∂_t^γ u on its left, and the parts of its data that change with t.

    The `equation` has the parts of f and V in x alone. Its reaction is all of f - V u that is
    neither such a part nor one of the `products`. Its exterior data are those below.
    """

    equation: Equation
    time_order: Fraction  # γ
    until: float
    products: Sequence[tuple[Factor, Field]]  # further terms of f
    snapshots: Sequence[tuple[float, Field]]  # the reaction at some times, if it moves
    exterior: TimedExterior | None
    factors: Sequence[Factor]  # all that stand in these
    jumps: Sequence[float]  # the times at which data are not smooth
    panels: Array  # and times between which samples see all that they do


# The function, on some grid, to which a solution's position is held. None stands for `initial`.
Anchor = tuple[Grid, Array] | None


class Branch(NamedTuple):
    """What further meshes need to know of a nonlinear equation's solution, to find the same."""

    pinned: Array | None  # if it was held: a mask of the axes along which a force then placed it
    anchor: Anchor
    far: bool  # whether it is far from `initial`
    moved: bool  # whether a force has just taken it from the place that its mesh was made for
    doubt: float  # about the error of u that is due to the position along the pinned axes
    leads: bool = True  # whether all this was decided on its own mesh, and not on a finer one

    @property
    def is_held(self) -> bool:
        return self.pinned is not None

    def doubt_beside(self, other: "Branch") -> float:
        """The error that a comparison misses, because the other solution was only held here."""
        if self.pinned is None or other.pinned is None:
            return 0
        return self.doubt if (self.pinned & ~other.pinned).any() else 0


@dataclass(frozen=True, eq=False, kw_only=True)
class Galerkin:
    """The solution of an equation on one grid."""

    grid: Grid
    equation: Equation
    values: Array  # at all nodes, those on the boundary included
    loads: Loads
    lift: Array | None  # the part of `values` that exterior data prescribe
    iterations: int
    rounding_error: Number  # an estimate for `values`, which includes quadrature errors
    definite: bool  # whether S + V is, and so defines an energy norm
    amplification: float  # of errors, by a resonance
    notes: list[str]  # on the data and their integrals
    branch: Branch | None = None

    @property
    def outer_values(self) -> OuterValues | None:
        """u outside the domain, unless it is zero."""
        return self.equation.exterior.values if self.equation.exterior else None
