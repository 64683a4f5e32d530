"""u_t + (-Δ)^s u + V u = f, and the system of ordinary equations that it becomes on a mesh."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ...errors import AccuracyError, InputError
from ..numbers.arithmetic import Array, largest
from .exterior import Exterior
from .fields import Field, Reaction
from .right_side import lift_moments, projected, with_exterior
from .sampled_terms import SampledTerm


@dataclass(frozen=True)
class Evolution:
    s: Fraction
    initial: Field
    f: Field  # the part of f in x alone
    products: Sequence[tuple[Callable[[float], float], Field]]  # of a function of t and one of x
    reaction: Reaction | None  # the rest of f
    potential: Field | None
    exterior: Callable[[float], Exterior | None]  # it may give the same object at all times
    jumps: Sequence[float]  # the times at which data are not smooth
    panels: Array  # and times between which samples see all that they do


class Data(NamedTuple):
    """At one time."""

    loads: Array
    lift: Array  # ℓ at all nodes
    moments: Array  # ∫ ℓ φ_j
    exterior: Exterior | None


class SemiDiscrete:
    """d/dt (M w + moments) = loads + N(t, w) - (S + V) w, with u = ℓ + w."""

    def __init__(self, space: Any, problem: Evolution) -> None:
        self.space, self.problem = space, problem
        self.V = None if problem.potential is None else space.potential(problem.potential)
        self._steady = space.loads(problem.f)
        self._products = [(factor, space.loads(field)) for factor, field in problem.products]
        reaction = problem.reaction
        self.term = SampledTerm(reaction, space.geometry, problem.s) if reaction else None
        self.nonlinear = bool(reaction and reaction.in_u)
        zero = 0 * self._steady.values
        self._last = Data(self._steady.values, space.with_boundary(zero), zero, None)
        fields = [problem.initial, problem.f, problem.potential]
        parts = [
            self._steady,
            space.loads(problem.initial),
            self.V,
            *(p for _, p in self._products),
        ]
        self.notes = [note for own in (*fields, *parts) if own is not None and (note := own.note)]

    def at(self, t: float) -> Data:
        if (exterior := self.problem.exterior(t)) and exterior is not self._last.exterior:
            lift, V = exterior.lift(self.space.geometry), self.problem.potential
            steady = with_exterior(self.space, self._steady, exterior, V).values
            self._last = Data(steady, lift, lift_moments(self.space, lift), exterior)
        elif exterior is None and self._last.exterior:
            self._last = Data(
                self._steady.values, 0 * self._last.lift, 0 * self._last.moments, None
            )
        loads = self._last.loads + sum(factor(t) * part.values for factor, part in self._products)
        if self.term and not self.nonlinear:
            loads = loads + self.term.loads(t, self._last.lift)
            if not np.isfinite(loads).all():
                raise InputError(f"f is not finite and real at t = {t:.6g}")
        return self._last._replace(loads=loads)

    def reach(self, rates: Array) -> float:
        """About how large the data alone can make u, if it decays at these rates at the nodes."""
        panels, size = self.problem.panels, 0.0
        for start, width in zip(panels, np.diff(panels), strict=False):
            with suppress(InputError, AccuracyError):  # the run stops there in its own time
                data = self.at(start + 0.382 * width)
                pushed = np.abs(data.loads / (rates + 1 / width)).sum() / self.space.geometry.volume
                size = max(size, largest(data.lift) or pushed)
        return size

    def nodal(self, data: Data, w: Array) -> Array:
        return data.lift + self.space.with_boundary(w)

    def start(self, data: Data) -> Array:
        return projected(self.space, self.problem.initial, data.lift)
