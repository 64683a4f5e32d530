"""Where the error of an answer on a mesh of zones comes from, and how many elements would cure it.

Elements are taken in pairs. The surplus of a pair is the value at its middle node less the
interpolant of the outer two. The first pair of a zone, its tip, stands for all smaller scales.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fracfem_cli.estimation import richardson
from fracfem_cli.estimation.extrapolation import NestedSolutions
from fracfem_cli.estimation.goals import Goal, Level
from fracfem_cli.estimation.stop_reasons import StopReason
from fracfem_cli.geometries.interval.matrices.entries import hat_energy
from fracfem_cli.geometries.interval.meshes.zones import Zone
from fracfem_cli.numerics.arithmetic import EPS, Array

from .levels import line_of, waves_on

_MARGIN = 1.25  # on the estimate, which has to stay above the error
_CERTIFIABLE = 10  # rounding errors: no smaller error can be told from them
_HOPEFUL_CONTRACTION = 0.5  # a slower one is seldom kept up, and would mislead a plan
_LEAST_EXPONENT = 2e-3  # a tip whose indicator falls more slowly than h^this does not converge
_CLEAR_TIP = 30  # rounding errors: a smaller indicator shows no exponent
_SHALLOW = 0.05  # a well is resolved if V rises by this times h^-2s over two elements
_NOISE = 16 * EPS  # of a value
_VANISHED = 1e-280  # a smaller estimate is only what the guards against 0/0 leave if u = 0
_NEIGHBOURLY = 0.75  # a pair is refined at least by this share of what its neighbours are
_TIP_RESERVE = 1.3  # a tip is the least predictable pair, and costs little
_LEAST_LOCAL_SHARE = 0.3  # of a target, that is left to the local errors
_SPREAD_RESERVE = 3  # on the error that is not local, which is only known as a difference
# The least number of new elements for an old one: anywhere, in a hidden well, at a diverging tip.
_COARSENING = 0.5
_IN_A_WELL = 6
_AT_A_DIVERGING_TIP = 4


class _Pairs:
    """The measures of the error on one level, as arrays of [pair, quantity]."""

    def __init__(self, goal: Goal, level: Level) -> None:
        u = level.functions
        left = line_of(level).h[0::2, None]
        right = line_of(level).h[1::2, None]
        surplus = np.abs(u[1::2] - (u[:-1:2] * right + u[2::2] * left) / (left + right))
        surplus = np.maximum(surplus - _NOISE * np.abs(u[1::2]), 0)
        # What the middle node's hat adds to the energy, and so takes from an eigenvalue.
        self.energies = (surplus * np.sqrt(hat_energy(left, right, goal.s))) ** 2
        # The interpolation error in the longer element.
        self.local = surplus * (np.maximum(left, right) / (left + right)) ** 2
        self.indicators = surplus if goal.pointwise else self.energies


class Tip(NamedTuple):
    pair: int
    exponent: float  # γ in indicator ~ h^γ, the least of all quantities
    errors: Array  # what is left below the scale of its elements

    @property
    def diverges(self) -> bool:
        return self.exponent < _LEAST_EXPONENT


def _tip(
    goal: Goal, nested: NestedSolutions, fine: _Pairs, middle: _Pairs, zone_nodes: Array
) -> Tip:
    """Extrapolate a zone's first indicator to all smaller scales, from the two finer levels."""
    origin = int(zone_nodes[0])
    shift = 1 if zone_nodes[1] < origin else 0  # from a node to its element inside the zone
    element = origin - shift
    middle_element = origin // 2 - shift
    indicator = fine.indicators[element // 2] + 1e-300
    indicator_before = middle.indicators[middle_element // 2] + 1e-300
    span = np.log(line_of(nested.middle).h[middle_element] / line_of(nested.fine).h[element])
    rounding = nested.fine.rounding_errors + nested.middle.rounding_errors
    clear = indicator > _CLEAR_TIP * rounding + 1e-299
    exponents = np.where(clear, (np.log(indicator_before) - np.log(indicator)) / span, np.inf)
    usable = np.maximum(exponents, _LEAST_EXPONENT)
    contraction = np.exp(-usable * span)
    errors = richardson.remainder(indicator, contraction)
    if goal.pointwise:
        # If u ~ distance^γ, the first element spans a rise of about indicator/γ. No more of the
        # change at the breakpoint can be due to this tip; the rest is made elsewhere.
        at_the_cusp = np.minimum(_cusp_error(nested, origin, contraction), indicator / usable)
        errors = np.maximum(indicator + errors, at_the_cusp)
    return Tip(element // 2, float(exponents.min()), errors)


def _cusp_error(nested: NestedSolutions, node: int, contraction: Array) -> Array:
    """The error at a breakpoint itself. At a cusp, that value is the slowest to converge."""
    change = np.abs(nested.fine.functions[node] - nested.middle.functions[node // 2])
    return richardson.remainder(change, contraction)


def _hidden_wells(goal: Goal, level: Level) -> Array:
    """The pairs at a minimum of V that may hold a lower eigenvalue than the mesh can show."""
    if goal.pointwise or goal.potential is None:
        return np.empty(0, dtype=int)
    h = line_of(level).h
    V = level.space.potential(goal.potential).diagonal / level.space.mass.diagonal
    around = np.pad(V, 2, constant_values=np.inf)
    is_minimum = (around[1:-3] >= V) & (around[3:-1] >= V)
    rise = np.minimum(around[:-4], around[4:]) - V  # over two elements, on the gentler side
    is_steep = rise * np.maximum(h[:-1], h[1:]) ** float(2 * goal.s) > _SHALLOW
    may_be_deep = V - rise < level.values[-1]
    nodes = 1 + np.flatnonzero(is_minimum & is_steep & may_be_deep)
    return np.unique(np.clip(nodes[:, None] // 2 + [-1, 0, 1], 0, len(h) // 2 - 1))


def _raised_at(tips: Sequence[Tip], measures: Array) -> Array:
    """These measures by pair, with that of each tip raised to what is left below it."""
    raised = np.copy(measures)
    for tip in tips:
        raised[tip.pair] = np.maximum(raised[tip.pair], tip.errors)
    return raised


class Indicators:
    """The interval's Step: an answer on a mesh of zones, with its estimate.

    Let R be the error that the changes between the nested solutions imply. Before the margin and
    the rounding error, the estimate is

        for a solution:     max(R, the largest local error, what is left below any tip),
        for an eigenvalue:  R + what is left below all the tips.
    """

    stop_reason: StopReason | None = None  # set by the Refiner, which knows the budget

    def __init__(self, goal: Goal, nested: NestedSolutions, zones: Sequence[Zone]) -> None:
        self.nested = nested
        self.level = nested.fine
        self._goal = goal
        # For each zone, the indices of its nodes and their distances from its breakpoint.
        self.nodes = [zone.nodes_in(line_of(self.level)) for zone in zones]
        fine = _Pairs(goal, nested.fine)
        middle = _Pairs(goal, nested.middle)
        self.tips = [_tip(goal, nested, fine, middle, nodes) for nodes, _ in self.nodes]

        self.waves = waves_on(goal, nested).reshape(-1, 2).max(axis=1)  # by pair
        self._wells = _hidden_wells(goal, self.level)
        self.too_coarse = bool(self.waves.any())
        self.diverges = any(tip.diverges for tip in self.tips)
        self.settled = not (self.too_coarse or self.diverges or len(self._wells))

        # Each tip stands for all that is left below it.
        tips = [tip for tip in self.tips if not tip.diverges]
        if goal.pointwise:
            self._energies = fine.energies
            self._local = _raised_at(tips, fine.local)
            self._below_the_tips: Array | float = 0
        else:
            self._energies = _raised_at(tips, fine.energies)
            self._local = 0 * fine.local
            self._below_the_tips = sum(tip.errors for tip in tips)
        self._peak = self._local.max(axis=0)

        self.errors = self._estimate(nested.errors()) + self.level.rounding_errors
        self.errors[self.errors < _VANISHED] = 0
        self.likely = self._estimate(nested.errors(contraction_at_most=_HOPEFUL_CONTRACTION))
        self.least_errors = _CERTIFIABLE * self.level.rounding_errors

    def _estimate(self, from_the_changes: Array) -> Array:
        return _MARGIN * np.maximum(from_the_changes + self._below_the_tips, self._peak)

    def demand(self, targets: Array) -> Array:
        """For each pair, the number of elements that are to replace each of its two."""
        spread = np.maximum(self.likely - _MARGIN * self._peak, 0)  # the error that is not local
        counts = np.maximum(self._for_local(targets, spread), self._for_spread(targets, spread))
        least = np.full(len(counts), _COARSENING)
        least[self._wells] = _IN_A_WELL
        least[[tip.pair for tip in self.tips if tip.diverges]] = _AT_A_DIVERGING_TIP
        # Where u'' passes through zero, a pair's own surplus says too little.
        beside = _NEIGHBOURLY * np.maximum(np.append(counts[1:], 0), np.append(0, counts[:-1]))
        return np.max([counts, least, beside, self.waves], axis=0)

    def _for_local(self, targets: Array, spread: Array) -> Array:
        """A local error falls like 1/count²."""
        share = np.maximum(1 - spread / (self.likely + 1e-300), _LEAST_LOCAL_SHARE)
        counts = np.sqrt(_MARGIN * self._local / (targets * share)).max(axis=1)
        counts[[tip.pair for tip in self.tips]] *= _TIP_RESERVE
        return counts

    def _for_spread(self, targets: Array, spread: Array) -> Array:
        """The rest is taken to follow the sum of the energies, each of which falls like
        count^-rate. The fewest elements lower that sum if all are left with the same energy."""
        rate = float(4 - 2 * self._goal.s)
        shares = self._energies / (self._energies.sum(axis=0) + 1e-300)
        shares *= np.minimum(self.likely, _SPREAD_RESERVE * spread) / targets
        if not shares.any():
            return np.zeros(len(shares))
        shape = np.maximum(shares.max(axis=1), 1e-300) ** (1 / (rate + 1))
        excess = (shares * shape[:, None] ** -rate).sum(axis=0).max()
        return shape * excess ** (1 / rate)
