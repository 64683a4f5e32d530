"""The system of ordinary equations that an evolution becomes on a mesh."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from fracfem_cli.errors import AccuracyError, InputError
from fracfem_cli.fem.equations import Evolution
from fracfem_cli.fem.operators import (
    Jacobian,
    LocalMatrix,
    Unsymmetric,
    added_to,
    potential_in,
    with_potential,
)
from fracfem_cli.fem.space import Space, TermRule
from fracfem_cli.numerics.arithmetic import Array, largest

from .exterior_effects import ExteriorEffects
from .moving_features import rule_for

_JUST_AFTER = 1e-100  # of `until`. Data at t = 0 are their limits, as for sin(x t)/t
_SAMPLE_SHARE = 0.382  # of a panel in time: no round number, at which data could vanish
_ENDLESS_GROWTH = 100  # e-folds; a power of more could overflow


class Data(NamedTuple):
    """The data of the equations at one time."""

    loads: Array
    lift: Array  # ℓ at all nodes
    moments: Array  # ∫ ℓ φ_j


class SemiDiscrete:
    """∂_t^γ (M w + moments) = loads + N(t, w) - (S + V) w, with u = ℓ + w.

    A linear drift is no part of N: it adds a matrix to V, and loads.

    Data that change are integrated as accurately as the `tolerance` of time stepping needs.
    """

    def __init__(self, space: Space, evolution: Evolution, tolerance: float) -> None:
        equation = evolution.equation
        space.keep()
        self.space = space
        self.evolution = evolution
        self.tolerance = tolerance
        self.V = None if equation.potential is None else space.potential(equation.potential)
        self._steady = space.loads(equation.f)
        self._products = [(factor, space.loads(field)) for factor, field in evolution.products]
        self.term: TermRule | None = None
        self.nonlinear = False
        self._drift: Jacobian | None = None
        self._last_source: tuple[Array, Array] | None = None  # a lift, and the reaction's loads
        if equation.reaction:
            self.term = rule_for(space, equation.reaction, evolution.snapshots, tolerance)
            self.nonlinear = equation.reaction.in_u
            if equation.reaction.is_a_linear_drift:
                self.nonlinear = False
                zero = np.zeros(np.prod(space.grid.shape))
                self._drift = self.term.jacobian(self._after_start(0), zero)
        self._exterior: ExteriorEffects | None = None
        if evolution.exterior:
            self._exterior = ExteriorEffects(space, evolution, tolerance)
        self.notes = self._notes()

        # Rough rates at which u changes without a reaction.
        hats = space.hat_integrals()
        nodal_V = 0 * hats if self.V is None else self.V.diagonal / space.mass.diagonal
        self.slowest_decay = 1 / space.influence(hats)  # under (-Δ)^s alone
        self.fastest_growth = max(-nodal_V.min(), 0)  # under V alone
        if self._drift is not None:
            self.fastest_growth += largest(self.growth_rates(self._drift))
        self._nodal_rates = self.slowest_decay + np.abs(nodal_V)

    def _notes(self) -> list[str]:
        """Collect the notes on the data and their integrals, each once."""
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

    def prepare(self, times: Sequence[float]) -> None:
        """Evaluate the functions of t for all stages of a step at once."""
        for factor in self.evolution.factors:
            factor.prepare(times)

    def at(self, t: float) -> Data:
        """Compute the data at time t. Their loads include a reaction that does not contain u."""
        loads = self._steady.values + sum(a(t) * part.values for a, part in self._products)
        if self._exterior:
            exterior_loads, limits = self._exterior.at(t)
            loads = loads + exterior_loads
            lift = self.space.lift(limits)
            moments = self.space.moments(lift)
        else:
            lift = self.space.with_boundary(0 * loads)
            moments = 0 * loads
        if self.term and not self.nonlinear:
            loads = loads + self._source(t, lift)
            if not np.isfinite(loads).all():
                raise InputError(f"f is not finite and real at t = {t:.6g}")
        return Data(loads, lift, moments)

    def _source(self, t: float, lift: Array) -> Array:
        """Integrate the reaction at w = 0. That of a drift seldom changes."""
        reaction = self.evolution.equation.reaction
        assert self.term and reaction
        if reaction.in_t or not self._last_source or (self._last_source[0] != lift).any():
            self._last_source = (lift, self.term.loads(self._after_start(t), lift))
        return self._last_source[1]

    def start(self, data: Data) -> Array:
        """Project the initial values, given the data at t = 0, and return w."""
        return self.space.projected(self.evolution.equation.initial, data.lift)

    def nodal(self, data: Data, w: Array) -> Array:
        """Return u = ℓ + w at all nodes."""
        return data.lift + self.space.with_boundary(w)

    def reaction(self, t: float, data: Data, w: Array) -> Array:
        """Integrate N(t, w)."""
        assert self.term
        return self.term.loads(self._after_start(t), self.nodal(data, w))

    def jacobian(self, t: float, data: Data, w: Array) -> Jacobian:
        """Assemble -∂N/∂w."""
        assert self.term
        return self.term.jacobian(t, self.nodal(data, w))

    def local(self, shift: LocalMatrix, J: Jacobian | None = None) -> Jacobian:
        """Add up V + shift + J, which is all of a stage's matrix but S."""
        local = with_potential(self.V, shift)
        J = self._drift if J is None else J
        return local if J is None else added_to(J, local)

    def growth_rates(self, J: Jacobian) -> Array:
        """Estimate ∂f/∂u at the nodes, with the rate at which a drift spreads or gathers u."""
        diagonal = potential_in(J).diagonal
        if isinstance(J, Unsymmetric):
            diagonal = diagonal + J.drift.diagonal()
        return -diagonal / self.space.mass.diagonal

    def shrinkage(self, t: float, growth_rate: float) -> float:
        """Estimate one over the factor by which V and a reaction magnify errors from t on.

        The reaction's present `growth_rate` is known to last only if it is linear.
        """
        reaction = self.evolution.equation.reaction
        gamma = float(self.evolution.time_order)
        rate = self.fastest_growth + (growth_rate if reaction and reaction.is_linear else 0)
        growth = rate * max(self.evolution.until - t, 0) ** gamma
        return math.exp(-(min(growth, _ENDLESS_GROWTH) ** (1 / gamma)))

    def _after_start(self, t: float) -> float:
        return max(t, _JUST_AFTER * self.evolution.until)

    def response(self, loads: Array, duration: float) -> float:
        """Estimate how large these loads make u if they act for so long."""
        rates = self._nodal_rates + duration ** -float(self.evolution.time_order)
        return float(np.abs(loads / rates).sum() / self.space.grid.volume)

    def reach(self) -> float:
        """Estimate how large the data alone can make u, from one sample in each panel of time."""
        panels = self.evolution.panels
        size = 0.0
        for start, width in zip(panels, np.diff(panels), strict=False):
            t = start + _SAMPLE_SHARE * width
            with suppress(InputError, AccuracyError):  # the run stops there in its own time
                data = self.at(t)
                loads = data.loads
                if self.nonlinear:
                    source = self.reaction(t, data, 0 * loads)
                    loads = loads + np.where(np.isfinite(source), source, 0)
                size = max(size, largest(data.lift), self.response(loads, width))
        return size
