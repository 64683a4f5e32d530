"""Where the error of an answer on a mesh of zones comes from, and how many elements would cure it.

Elements are taken in pairs. The surplus of a pair is the value at its middle node less the
interpolant of the outer two. The first pair of a zone, its tip, stands for all smaller scales.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fracfem_cli.estimation.extrapolation import NestedSolutions
from fracfem_cli.estimation.goals import Goal, Level
from fracfem_cli.estimation.waves import wave_demand
from fracfem_cli.geometries.interval.matrices.entries import hat_energy
from fracfem_cli.geometries.interval.meshes.zones import Zone
from fracfem_cli.numerics.arithmetic import EPS, Array

_MARGIN = 1.25  # on the estimate, which has to stay above the error
_LEAST_EXPONENT = 2e-3  # a tip whose indicator falls more slowly than h^this does not converge
_SHALLOW = 0.05  # a well is resolved if V rises by this times h^-2s over two elements
_NOISE = 16 * EPS  # of a value
_NEIGHBOURLY = 0.75  # a pair is refined at least by this share of what its neighbours are
_TIP_RESERVE = 1.3  # a tip is the least predictable pair, and costs little
_COARSENING = 0.5  # the least number of new elements for an old one


class _Pairs:
    """Arrays by pair and quantity."""

    def __init__(self, goal: Goal, level: Level) -> None:
        u, h = level.functions, level.grid.h
        left, right = h[0::2, None], h[1::2, None]
        surplus = np.abs(u[1::2] - (u[:-1:2] * right + u[2::2] * left) / (left + right))
        surplus = np.maximum(surplus - _NOISE * np.abs(u[1::2]), 0)
        self.energies = (surplus * np.sqrt(hat_energy(left, right, goal.s))) ** 2
        # The interpolation error in the longer element.
        self.local = surplus * (np.maximum(left, right) / (left + right)) ** 2
        self.indicators = surplus if goal.pointwise else self.energies


class Tip(NamedTuple):
    pair: int
    exponent: float  # γ in indicator ~ h^γ, the least of all quantities
    errors: Array  # what is left below the scale of its elements


def _tip(
    goal: Goal, nested_solutions: NestedSolutions, pairs: list[_Pairs], origin: int, leftward: bool
) -> Tip:
    """`anchor` is the index of a node of the fine mesh."""
    levels, element = (
        (nested_solutions.fine, nested_solutions.middle),
        [origin - leftward, origin // 2 - leftward],
    )
    fine, coarse = (own.indicators[e // 2] + 1e-300 for own, e in zip(pairs, element, strict=True))
    span = np.log(levels[1].grid.h[element[1]] / levels[0].grid.h[element[0]])
    clear = fine > 30 * (levels[0].rounding_errors + levels[1].rounding_errors) + 1e-299
    exponents = np.where(clear, (np.log(coarse) - np.log(fine)) / span, np.inf)
    usable = np.maximum(exponents, _LEAST_EXPONENT)
    contraction = np.exp(-usable * span)
    errors = fine * contraction / (1 - contraction)
    if goal.pointwise:  # at a cusp, the value at the anchor itself is the slowest
        change = np.abs(levels[0].functions[origin] - levels[1].functions[origin // 2])
        errors = np.maximum(
            fine + errors, np.minimum(change * contraction / (1 - contraction), fine / usable)
        )
    return Tip(element[0] // 2, float(exponents.min()), errors)


def _hidden_wells(goal: Goal, level: Level) -> Array:
    """The pairs at a minimum of V that may hold a lower eigenvalue than the mesh can show."""
    grid = level.grid
    if goal.pointwise or goal.potential is None:
        return np.empty(0, dtype=int)
    V = level.space.potential(goal.potential).diagonal / level.space.mass.diagonal
    around = np.pad(V, 2, constant_values=np.inf)
    lowest = (around[1:-3] >= V) & (around[3:-1] >= V)
    rise = np.minimum(around[:-4], around[4:]) - V
    steep = rise * np.maximum(grid.h[:-1], grid.h[1:]) ** float(2 * goal.s) > _SHALLOW
    nodes = 1 + np.flatnonzero(lowest & steep & (V - rise < level.values[-1]))
    return np.unique(np.clip(nodes[:, None] // 2 + [-1, 0, 1], 0, len(grid.h) // 2 - 1))


class Indicators:
    """`errors` estimates each quantity's error. It holds only if the answer is `settled`."""

    def __init__(
        self, goal: Goal, nested_solutions: NestedSolutions, zones: Sequence[Zone]
    ) -> None:
        self.nested_solutions, self.level, self._goal = (
            nested_solutions,
            nested_solutions.fine,
            goal,
        )
        self.nodes = [zone.nodes_in(self.level.grid) for zone in zones]
        pairs = [_Pairs(goal, level) for level in (nested_solutions.fine, nested_solutions.middle)]
        self.tips = [
            _tip(goal, nested_solutions, pairs, int(j[0]), bool(j[1] < j[0])) for j, _ in self.nodes
        ]
        self._wells, self._energies = _hidden_wells(goal, self.level), pairs[0].energies
        self._local = pairs[0].local if goal.pointwise else 0 * pairs[0].local
        own = self._local if goal.pointwise else self._energies
        self.diverges = any(tip.exponent < _LEAST_EXPONENT for tip in self.tips)
        self.waves = wave_demand(goal, nested_solutions).reshape(-1, 2).max(axis=1)
        self.settled = not (self.diverges or len(self._wells) or self.waves.any())
        tips = [tip for tip in self.tips if tip.exponent >= _LEAST_EXPONENT]
        for tip in tips:
            own[tip.pair] = np.maximum(own[tip.pair], tip.errors)
        self._peak = self._local.max(axis=0)
        below = 0 if goal.pointwise else sum(tip.errors for tip in tips)

        def estimate(slowest: float) -> Array:
            return _MARGIN * np.maximum(nested_solutions.errors(slowest) + below, self._peak)

        self.errors = estimate(1) + self.level.rounding_errors
        self.errors[self.errors < 1e-280] = 0  # all that is left of them if u = 0
        self.likely = estimate(0.5)  # a slower fall is seldom kept up, and would mislead a plan

    def demand(self, targets: Array) -> Array:
        """For each pair, the number of elements that are to replace each of its two.

        A local error falls like 1/count². What is not local is taken to follow the sum of the
        energies, which the least number of elements lowers if they are spread evenly."""
        spread = np.maximum(self.likely - _MARGIN * self._peak, 0)
        part = spread / (self.likely + 1e-300)
        counts = np.sqrt(_MARGIN * self._local / (targets * np.maximum(1 - part, 0.3))).max(axis=1)
        counts[[tip.pair for tip in self.tips]] *= _TIP_RESERVE
        rate = float(4 - 2 * self._goal.s)
        shares = self._energies / (self._energies.sum(axis=0) + 1e-300)
        shares *= np.minimum(self.likely, 3 * spread) / targets
        if shares.any():
            shape = np.maximum(shares.max(axis=1), 1e-300) ** (1 / (rate + 1))
            left = (shares * shape[:, None] ** -rate).sum(axis=0).max()
            counts = np.maximum(counts, shape * left ** (1 / rate))
        least = np.full(len(counts), _COARSENING)
        least[self._wells] = 6
        least[[tip.pair for tip in self.tips if tip.exponent < _LEAST_EXPONENT]] = 4
        # Where u'' passes through zero, a pair's own surplus says too little.
        beside = _NEIGHBOURLY * np.maximum(np.append(counts[1:], 0), np.append(0, counts[:-1]))
        return np.max([counts, least, beside, self.waves], axis=0)
