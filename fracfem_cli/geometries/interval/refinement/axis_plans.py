"""The plan of one axis: a density of elements in each zone, and the shape of its grading."""

import numpy as np

from fracfem_cli.estimation.goals import Goal
from fracfem_cli.geometries.interval.meshes.zones import Density, Shape, divided
from fracfem_cli.numerics.arithmetic import Array

from .indicators import AxisIndicators
from .zoning import Zoning

Densities = list[list[Density]]  # for each zone

_LEAST_POWER = 2e-3
_FIRST_COUNT = 8  # about the elements of a zone in a first mesh
_POWER_STEP = 3  # the most by which a zone's power falls in one step
_AT_A_CORNER = 0.6  # of a side's usual power: no corner of a domain needs less (empirical)
# A zone is quiet if this share of it, from its origin on, needs less than one element.
_QUIET_SHARE = 0.25


class AxisPlan:
    def __init__(self, goal: Goal, zoning: Zoning, axis: int) -> None:
        self.zones = zoning.zones[axis]
        self.distances: list[Array] = []  # of the last mesh's nodes, for each zone
        self._goal = goal
        self._shortest = zoning.shortest
        self._sparing = len(zoning.zones) > 1
        self._least = [zoning.least_densities(axis, zone) for zone in self.zones]
        self._singular = [zone.origin in zoning.singular[axis] for zone in self.zones]
        self._at_a_side = np.array([zone.origin in zoning.sides[axis] for zone in self.zones])
        self._quiet = np.array([zoning.seems_quiet(axis, zone) for zone in self.zones])
        self._powers = np.where(self._quiet, 1, self._usual_powers(_FIRST_COUNT))

    def even(self, count: float) -> Densities:
        """So many elements on the whole axis."""
        length = sum(zone.reach for zone in self.zones)
        return [
            [Density(np.array([0, zone.reach]), count * zone.reach / length)] for zone in self.zones
        ]

    def following(self, step: AxisIndicators, counts: Array, least: float) -> Densities:
        """Replace each element of a pair by `counts` of them, but by no fewer than `least`.

        Where nothing happens near a zone's origin, its grading is given up, and so is `least`.
        """
        densities = []
        for k, (nodes, distances) in enumerate(step.nodes):
            wanted = 2 * counts[nodes[1::2] // 2]  # a pair's middle node has an odd index
            idle = np.cumsum(wanted) < 1
            self._quiet[k] = not self._singular[k] and _is_quiet(distances[2::2], idle)
            kept = np.where(idle & self._quiet[k], 0, 2 * least)
            densities.append([Density(distances[::2], np.maximum(wanted, kept))])
        self._powers = self._next_powers(step)
        return densities

    def _next_powers(self, step: AxisIndicators) -> Array:
        """Grade each zone more strongly if its tip's error falls more slowly than was assumed."""
        order = 2 if self._goal.pointwise else 5 - 2 * step.pairs.order
        usual = self._usual_powers(np.array([len(nodes) for nodes, _ in step.nodes]))
        observed = np.array([tip.exponent / order for tip in step.tips])
        lowest = np.maximum(self._powers / _POWER_STEP, _LEAST_POWER)
        if self._sparing:
            # For s > 1/2, rounding would swamp the energy of ever tinier elements where u is not 0.
            tips = np.array([distances[1] for _, distances in step.nodes])
            stiff = 2 * self._goal.symbol.order_at(np.log(tips)) > 1
            regular = np.logical_not(self._singular) | stiff
            lowest = np.maximum(lowest, _AT_A_CORNER * usual * regular)
        return np.where(self._quiet, 1, np.clip(observed, lowest, usual))

    def _usual_powers(self, counts: Array | int) -> Array:
        """For zones with so many elements, the p for which nodes are evenly spaced in distance^p.

        The symbol's lowest order sets it, but its highest order takes over below the crossover.
        So the first element need lie no deeper below that length than the highest order asks.
        """
        symbol = self._goal.symbol
        low, high = (
            _powers_for(float(s), self._goal.pointwise, self._at_a_side)
            for s in (symbol.lowest_order, symbol.highest_order)
        )
        depths = np.log([zone.reach for zone in self.zones]) - symbol.log_crossover
        return np.maximum(low, 1 / (1 / high + np.maximum(depths, 0) / np.log(counts)))

    def divide(self, wanted: Densities, scale: float = 1) -> int:
        """Set `distances` for this multiple of the densities, and return the number of elements."""
        densities = [
            [*least, *(Density(distances, counts * scale) for distances, counts in new)]
            for least, new in zip(self._least, wanted, strict=True)
        ]
        shapes = [
            Shape(power, self._sparing, singular)
            for power, singular in zip(self._powers, self._singular, strict=True)
        ]
        self.distances = [
            np.maximum(distances, self._shortest * np.arange(len(distances)))
            for distances in divided(self.zones, densities, shapes)
        ]
        return sum(len(distances) - 1 for distances in self.distances)


def _is_quiet(ends: Array, idle: Array) -> bool:
    """Whether the idle pairs, which end at these distances, cover enough of their zone."""
    return bool(ends[idle].max(initial=0) >= _QUIET_SHARE * ends[-1])


def _powers_for(s: float, pointwise: bool, at_a_side: Array) -> Array:
    """The usual powers of the zones under (-Δ)^s alone.

    They follow from u ~ distance^s at an end point, and distance^2s at a jump of the data.
    """
    if pointwise:
        inside = min(s, 0.5)
        at_the_ends = min(s / 2, 0.5)
    else:
        inside = 0.4
        at_the_ends = 1 / (5 - 2 * s)
    return np.maximum(np.where(at_a_side, at_the_ends, inside), _LEAST_POWER)
