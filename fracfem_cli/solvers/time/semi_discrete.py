"""The system of ordinary equations that an evolution becomes on a mesh."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from fracfem_cli.errors import AccuracyError, InputError
from fracfem_cli.fem.equations import Evolution
from fracfem_cli.fem.exterior import Exterior, TimedExterior
from fracfem_cli.fem.fields import SOME_U, Reaction
from fracfem_cli.fem.loads import Loads
from fracfem_cli.fem.space import Space, TermRule
from fracfem_cli.numerics.arithmetic import Array, largest
from fracfem_cli.numerics.interpolants import Interpolated

_DATA_SHARE, _LEAST_DATA_ERROR = 0.01, 1e-10  # of tol, for exterior data between their samples
# By dimension: of the panels on which moving features are sought, and over that of their trial.
_MOST_DENSITY, _MARGIN = {1: 256, 2: 4, 3: 2}, {1: 4, 2: 2, 3: 2}
# Of the loads, by dimension: a larger error shows a feature that lies between the samples.
_MISSED = {1: 1e-5, 2: 1e-3, 3: 1e-3}
_JUST_AFTER = 1e-100  # of `until`. Data at t = 0 are their limits, as for sin(x t)/t


class Data(NamedTuple):
    """At one time."""

    loads: Array
    lift: Array  # ℓ at all nodes
    moments: Array  # ∫ ℓ φ_j


class SemiDiscrete:
    """d/dt (M w + moments) = loads + N(t, w) - (S + V) w, with u = ℓ + w. Data that change are
    integrated as accurately as the `tolerance` of time stepping needs."""

    def __init__(self, space: Space, evolution: Evolution, tolerance: float) -> None:
        self.space, self.evolution, self.tolerance = space, evolution, tolerance
        self._dimension = space.grid.mesh.domain.dimension
        self.V = (
            None
            if evolution.equation.potential is None
            else space.potential(evolution.equation.potential)
        )
        self._steady = space.loads(evolution.equation.f)
        self._products = [(factor, space.loads(field)) for factor, field in evolution.products]
        self.term = (
            self._sampled(evolution.equation.reaction) if evolution.equation.reaction else None
        )
        self.nonlinear = bool(evolution.equation.reaction and evolution.equation.reaction.in_u)
        self._outside = _ExteriorLoads(self, evolution.exterior) if evolution.exterior else None
        self.notes = self._notes()

    def _notes(self) -> list[str]:
        """On the data and their integrals."""
        equation = self.evolution.equation
        assert equation.initial
        fields = [equation.initial, equation.f, equation.potential]
        notes = [*equation.remarks, *(field.note for field in fields if field), self._steady.note]
        if self.V is not None:
            notes.append(self.V.note)
        notes += [field.note for _, field in self.evolution.products]
        notes += [loads.note for _, loads in self._products]
        if equation.initial.nodal_values(self.space.grid) is None:
            notes.append(self.space.loads(equation.initial).note)
        return list(dict.fromkeys(filter(None, notes)))

    def _sampled(self, reaction: Reaction) -> TermRule:
        """On panels so short that they see its moving features. At some times, that is checked
        against panels that are cut where the features then are."""
        rule = partial(self.space.term_rule, reaction)
        missed = _MISSED[self._dimension]
        u, density = np.full(np.prod(self.space.grid.shape), SOME_U), 1
        known = [(t, rule(missed / 100, shapes=[shape])) for t, shape in self.evolution.snapshots]
        if not known:
            return rule(self.tolerance)
        while density <= _MOST_DENSITY[self._dimension]:
            # Samples may hit a feature by luck. If far fewer of them do, these are sure to.
            trial = rule(missed / 100, density / _MARGIN[self._dimension])
            if not any(_differ(trial, informed, t, u, missed) for t, informed in known):
                return rule(self.tolerance, density)
            density *= 2
        raise AccuracyError(
            "f or the potential has a moving feature that is too narrow to follow",
            "Widen it, and keep its integral: a mesh cannot tell the difference below the size "
            "of its elements.",
        )

    def _inside(self, t: float) -> float:
        return max(t, _JUST_AFTER * self.evolution.until)

    def prepare(self, times: Sequence[float]) -> None:
        """For the stages of a step."""
        for factor in self.evolution.factors:
            factor.prepare(times)

    def at(self, t: float) -> Data:
        loads = self._steady.values + sum(a(t) * part.values for a, part in self._products)
        lift, moments = self.space.with_boundary(0 * loads), 0 * loads
        if self._outside:
            effect = self._outside(t)
            loads, lift = loads + effect[: len(loads)], self.space.lift(effect[len(loads) :])
            moments = self.space.moments(lift)
        if self.term and not self.nonlinear:
            loads = loads + self.term.loads(self._inside(t), lift)
            if not np.isfinite(loads).all():
                raise InputError(f"f is not finite and real at t = {t:.6g}")
        return Data(loads, lift, moments)

    def reaction(self, t: float, data: Data, w: Array) -> Array:
        """N(t, w)."""
        assert self.term
        return self.term.loads(self._inside(t), self.nodal(data, w))

    def push(self, loads: Array, rates: Array) -> float:
        """About how large these loads make u, if it decays at these rates at the nodes."""
        return float(np.abs(loads / rates).sum() / self.space.grid.volume)

    def reach(self, rates: Array) -> float:
        """About how large the data alone can make u."""
        panels, size = self.evolution.panels, 0.0
        for start, width in zip(panels, np.diff(panels), strict=False):
            with suppress(InputError, AccuracyError):  # the run stops there in its own time
                data = self.at(t := start + 0.382 * width)
                loads = data.loads
                if self.nonlinear:
                    own = self.reaction(t, data, 0 * loads)
                    loads = loads + np.where(np.isfinite(own), own, 0)
                size = max(size, largest(data.lift), self.push(loads, rates + 1 / width))
        return size

    def nodal(self, data: Data, w: Array) -> Array:
        return data.lift + self.space.with_boundary(w)

    def start(self, data: Data) -> Array:
        return self.space.projected(self.evolution.equation.initial, data.lift)


def _differ(first: TermRule, second: TermRule, t: float, u: Array, share: float) -> bool:
    loads = first.loads(t, u), second.loads(t, u)
    errors = sum(own.sum() for own in (first.errors(t), second.errors(t)) if own is not None)
    return bool(np.abs(loads[0] - loads[1]).sum() > share * np.abs(loads[1]).sum() + 3 * errors)


class _ExteriorLoads:
    """The loads that exterior data add at a time, followed by their limits on the boundary.

    Integrating such data takes far longer than a stage. So each product is integrated once, and
    the rest is interpolated in time."""

    def __init__(self, equations: SemiDiscrete, exterior: TimedExterior) -> None:
        self._space, self._evolution, self._exterior = (
            equations.space,
            equations.evolution,
            exterior,
        )
        self._products = [(factor, self._effect(part)) for factor, part in exterior.products]
        breaks = np.unique([0, *self._evolution.jumps, self._evolution.until])
        tolerance = max(_DATA_SHARE * equations.tolerance, _LEAST_DATA_ERROR)
        self._rest = Interpolated(self._rest_at, breaks, exterior.panels, self._size, tolerance)

    def __call__(self, t: float) -> Array:
        parts = [a(t) * effect if a else effect for a, effect in self._products]
        return np.sum([*parts, self._rest(t)] if self._exterior.rest else parts, axis=0)

    def _effect(self, part: Exterior) -> Array:
        zeros = np.zeros(len(self._space.mass.diagonal))
        own = self._space.exterior_loads(
            Loads(zeros, zeros, zeros), part, self._evolution.equation.potential
        )
        return np.append(own.values, part.limits)

    def _rest_at(self, t: float) -> Array:
        assert self._exterior.rest
        return self._effect(self._exterior.rest(t).integrated(self._space.s))

    def _size(self, effect: Array) -> float:
        """About the largest u that it causes."""
        loads, limits = np.split(effect, [len(self._space.mass.diagonal)])
        return float(self._space.influence(np.abs(loads)) + largest(limits))
