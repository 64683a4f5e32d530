"""Where the error on a mesh of zones comes from, and how many elements would cure it."""

from collections.abc import Sequence

import numpy as np

from fracfem_cli.estimation.extrapolation import NestedSolutions
from fracfem_cli.estimation.goals import Goal
from fracfem_cli.estimation.richardson import SLOWEST_CONTRACTION
from fracfem_cli.estimation.stop_reasons import StopReason
from fracfem_cli.numerics.arithmetic import Array

from .pairs import Pairs, Tip, least_eigenvalue_errors, overlap_of, peak_of, tip_of, with_cusp
from .zoning import Unseen, Zoning

_MARGIN = 1.25  # on the estimate, which has to stay above the error
_CERTIFIABLE = 10  # rounding errors: no smaller error can be told from them
_HOPEFUL_CONTRACTION = 0.5  # a slower one is seldom kept up, and would mislead a plan
# With a slower contraction than this, the coarser meshes have probably missed something. A product
# of axes, for which too large a plan costs most, then goes by such a multiple of its local errors.
_UNRIPE = 0.7
_BEYOND_LOCAL = 3
_VANISHED = 1e-280  # a smaller estimate is only what the guards against 0/0 leave if u = 0
_NEIGHBOURLY = 0.75  # a pair is refined at least by this share of what its neighbours are
_TIP_RESERVE = 1.3  # a tip is the least predictable pair, and costs little
_LEAST_LOCAL_SHARE = 0.3  # of a target, that is left to the local errors
_SPREAD_RESERVE = 3  # on the error that is not local, which is only known as a difference
# The least number of new elements for an old one: in a hidden well, and at a diverging tip.
_IN_A_WELL = 6
_AT_A_DIVERGING_TIP = 4


def _raised_at(tips: Sequence[Tip], measures: Array) -> Array:
    """These measures by pair, with that of each tip raised to what is left below it."""
    raised = np.copy(measures)
    for tip in tips:
        raised[tip.pair] = np.maximum(raised[tip.pair], tip.errors)
    return raised


def _falls_on(goal: Goal, nested: NestedSolutions) -> bool:
    """Whether an eigenvalue's changes do not contract, so that their sum is anybody's guess."""
    return not goal.pointwise and nested.contraction[: goal.count].max() >= SLOWEST_CONTRACTION


class AxisIndicators:
    """The zones of one axis on one mesh, with its measures of the error as [pair, quantity]."""

    def __init__(
        self, goal: Goal, nested: NestedSolutions, zoning: Zoning, unseen: Unseen, axis: int
    ) -> None:
        lines = zoning.lines(nested.fine)
        zones = zoning.zones[axis]
        self.pairs = Pairs(goal, nested.fine, [line.h for line in lines], axis)
        middle = Pairs(goal, nested.middle, [line.h for line in zoning.lines(nested.middle)], axis)
        # For each zone, the indices of its nodes and their distances from its breakpoint.
        self.nodes = [zone.nodes_in(lines[axis]) for zone in zones]
        self.tips = [
            with_cusp(
                tip_of(goal, self.pairs, middle, nodes, zone.origin in zoning.singular[axis]),
                unseen.cusp(axis, zone),
                distances[1],
            )
            for zone, (nodes, distances) in zip(zones, self.nodes, strict=True)
        ]

        # Each tip stands for all that is left below it.
        tips = [tip for tip in self.tips if not tip.diverges]
        if goal.pointwise:
            self.energies = self.pairs.energies
            self.local = _raised_at(tips, self.pairs.local)
            self.below_the_tips: Array | float = 0
        else:
            self.energies = _raised_at(tips, self.pairs.energies)
            self.local = 0 * self.pairs.local
            self.below_the_tips = sum(tip.errors for tip in tips)


def _for_carried(axis: AxisIndicators, targets: Array, spread: Array) -> Array:
    """A drift may carry an error from where u is flat and shows none, as the floor of a well is.

    So the longest elements are cut as if all of it were theirs, and shorter ones somewhat less.
    """
    lengths = axis.pairs.h.reshape(-1, 2).sum(axis=1)
    return np.sqrt((spread / targets).max() * lengths / lengths.max())


class Indicators:
    """The Step of a ZoneRefiner: an answer on a mesh of zones, with its estimate.

    Let R be the error that the changes between the nested solutions imply. Before the margin and
    the rounding error, the estimate is

        for a solution:     max(R, the largest local error, what is left below any tip),
        for an eigenvalue:  max(R + what is left below all the tips, the sum of the local errors).

    It is no less than what the data do unseen inside the elements.
    """

    stop_reason: StopReason | None = None  # set by the Refiner, which knows the budget

    def __init__(self, goal: Goal, nested: NestedSolutions, zoning: Zoning) -> None:
        self.nested = nested
        self.level = nested.fine
        self.rate = goal.rate_on(self.level)
        self._has_drift = goal.has_drift
        numbers = range(len(zoning.zones))
        self.unseen = zoning.unseen(self.level)
        self.axes = [AxisIndicators(goal, nested, zoning, self.unseen, axis) for axis in numbers]

        by_pair = zoning.waves(nested).reshape(-1, 2).max(axis=1)
        self.waves = np.split(by_pair, np.cumsum([len(axis.local) for axis in self.axes])[:-1])
        self.too_coarse = bool(by_pair.any())
        at_a_tip = any(tip.diverges for axis in self.axes for tip in axis.tips)
        self.diverges = at_a_tip or _falls_on(goal, nested)
        has_wells = any(len(self.unseen.wells(axis)) for axis in numbers)
        self.settled = not (self.too_coarse or self.diverges or has_wells)

        pairs = [axis.pairs for axis in self.axes]
        self._overlap = overlap_of(pairs)
        self._peak = np.concatenate([axis.local for axis in self.axes]).max(axis=0)
        if goal.pointwise:
            self._peak = np.maximum(self._peak, peak_of(pairs))
        self._least = self._peak if goal.pointwise else least_eigenvalue_errors(pairs)

        seen = self._estimate(nested.errors())
        self.errors = np.maximum(seen, self.unseen.errors) + self.level.rounding_errors
        self.errors[self.errors < _VANISHED] = 0
        self._seen = self._estimate(nested.errors(contraction_at_most=_HOPEFUL_CONTRACTION))
        if len(self.axes) > 1:
            ceiling = np.where(nested.contraction > _UNRIPE, _BEYOND_LOCAL * self._least, np.inf)
            self._seen = np.minimum(self._seen, ceiling)
        self.likely = np.maximum(self._seen, self.unseen.errors)
        self.least_errors = _CERTIFIABLE * self.level.rounding_errors

    def _estimate(self, from_the_changes: Array) -> Array:
        below_the_tips = sum(axis.below_the_tips for axis in self.axes)
        return _MARGIN * np.maximum(from_the_changes + below_the_tips, self._least)

    def demand(self, targets: Array) -> list[Array]:
        """For each pair of each axis, the number of elements that are to replace each of its two.

        The product of the axes is smallest if each is left with the same part of the error.
        """
        spread = np.maximum(self._seen - _MARGIN * self._peak, 0)  # the error that is not local
        demands = []
        for number, axis in enumerate(self.axes):
            counts = np.maximum(
                self._for_local(axis, targets, spread), self._for_spread(axis, targets, spread)
            )
            if self._has_drift:
                counts = np.maximum(counts, _for_carried(axis, targets, spread))
            least = np.zeros(len(counts))
            least[self.unseen.wells(number)] = _IN_A_WELL
            least[[tip.pair for tip in axis.tips if tip.diverges]] = _AT_A_DIVERGING_TIP
            # Where u'' passes through zero, a pair's own surplus says too little.
            beside = _NEIGHBOURLY * np.maximum(np.append(counts[1:], 0), np.append(0, counts[:-1]))
            demands.append(np.max([counts, least, beside, self.waves[number]], axis=0))
        return demands

    def _for_local(self, axis: AxisIndicators, targets: Array, spread: Array) -> Array:
        """A local error falls like 1/count²."""
        share = np.maximum(1 - spread / (self._seen + 1e-300), _LEAST_LOCAL_SHARE)
        counts = np.sqrt(_MARGIN * axis.local * self._overlap / (targets * share)).max(axis=1)
        counts[[tip.pair for tip in axis.tips]] *= _TIP_RESERVE
        return counts

    def _for_spread(self, axis: AxisIndicators, targets: Array, spread: Array) -> Array:
        """The rest is taken to follow the sum of the energies, each of which falls like
        count^-rate. The fewest elements lower that sum if all are left with the same energy."""
        rate = 4 - 2 * self.level.order
        mean = np.mean([other.energies.sum(axis=0) for other in self.axes], axis=0)
        shares = axis.energies / (mean + 1e-300)
        shares *= np.minimum(self._seen, _SPREAD_RESERVE * spread) / targets
        if not shares.any():
            return np.zeros(len(shares))
        shape = np.maximum(shares.max(axis=1), 1e-300) ** (1 / (rate + 1))
        excess = (shares * shape[:, None] ** -rate).sum(axis=0).max()
        return shape * excess ** (1 / rate)
