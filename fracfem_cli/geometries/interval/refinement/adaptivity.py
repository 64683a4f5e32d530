"""The interval's Refiner: it plans each mesh from the indicators on the one before.

The breakpoints of the data cut the interval into zones, each graded toward one breakpoint. A plan
is a density of elements in each zone, and the power of that grading.
"""

import math
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from fracfem_cli.errors import AccuracyError
from fracfem_cli.estimation.extrapolation import nested_solutions
from fracfem_cli.estimation.goals import Goal, Level
from fracfem_cli.estimation.refinement import Targets
from fracfem_cli.estimation.stop_reasons import Cause, StopReason, failure, too_many_elements
from fracfem_cli.fem.domains import Ends
from fracfem_cli.geometries.interval.fields.breakpoints import find_breakpoints
from fracfem_cli.geometries.interval.fields.line_field import LineField
from fracfem_cli.geometries.interval.meshes.partition import RANGE_BITS, LineGrid, Partition
from fracfem_cli.geometries.interval.meshes.zones import (
    Density,
    Zone,
    assembled,
    divided,
    zones_between,
)
from fracfem_cli.numerics.arithmetic import DOUBLE, Array

from .indicators import Indicators
from .levels import difference_in

_RESERVE = 1.17  # on N, so that the last step seldom has to be repeated
_GROWTH = 6  # of N in one step, about: what a coarser mesh predicts is not to be trusted further
_RETRY_GROWTH = 2.5  # of N, after a mesh on which Newton's method failed
_PER_QUANTITY = 8  # elements of the first mesh, for each eigenvalue
_PER_PANEL = 4  # elements on each panel of smooth data
_FIRST_DEPTHS = np.array([0, 1e-8, 1e-5, 1e-2])  # of panels toward a singular point, in its zone
_LEAST_POWER = 2e-3
_POWER_STEP = 3  # the most by which a zone's power falls in one step
_WAVE_ELEMENTS = 2**16  # beyond this, the indefinite solver takes minutes
# Reductions of the error. A plan for less than the first is raised to the second, or it would
# change too little. Below the third, coarsening would only move the error about.
_SLIGHT_REDUCTION = 2
_LEAST_REDUCTION = 1.5
_FINAL_REDUCTION = 3
# Shares of the budget. A target is out of reach if it needs more than the first, or if the mesh
# already has the second. A plan keeps below the third, since the mesh comes out somewhat larger.
_HOPELESS_NEED = 1.3
_NEARLY_SPENT = 0.8
_PLANNED = 0.95


class Budget(NamedTuple):
    most: int  # elements
    worthwhile: int  # up to this many are spent even on a target that is out of reach


class Zoning:
    """The zones of a goal's data, and the elements that those data need in each."""

    def __init__(self, goal: Goal, interval: Ends) -> None:
        self._marks = find_breakpoints(cast(list[LineField], goal.fields), interval, goal.s)
        self.zones = zones_between(self._marks.breakpoints)
        self.has_inner_breakpoints = len(self._marks.breakpoints) > 2
        self.length = float(interval[1] - interval[0])
        self.difference = partial(difference_in, self.zones)

    def is_followed_by(self, grid: LineGrid) -> bool:
        """Whether no element holds several panels of smooth data, except beside a breakpoint."""
        for zone in self.zones:
            _, nodes = zone.nodes_in(grid)
            panels_per_element = np.diff(np.searchsorted(self._panel_ends(zone), nodes))
            if (panels_per_element[2:] > 2).any():
                return False
        return True

    def density_for_the_data(self, zone: Zone) -> Density:
        distances = self._panel_ends(zone)
        if zone.origin in self._marks.singular:
            depths = _FIRST_DEPTHS * zone.reach
            distances = np.union1d(depths, distances[distances > depths[1]])
        return Density(distances, _PER_PANEL)

    def _panel_ends(self, zone: Zone) -> Array:
        _, distances = zone.nodes_in(self._marks.panels.grid(DOUBLE))
        return distances


class ZoneRefiner:
    """None of its meshes is coarser than `start`, which may be just a number of elements."""

    patience = 4
    least_progress = 0.2

    def __init__(self, goal: Goal, zoning: Zoning, start: LineGrid | int, budget: Budget) -> None:
        self._goal = goal
        self._zoning = zoning
        self._zones = zoning.zones
        self._budget = budget
        self._shortest = _shortest_element(goal, zoning.length)
        self._usual_powers = _usual_powers(goal, len(self._zones))
        self._powers = self._usual_powers
        self._distances: list[Array] = []  # of the last mesh's nodes, for each zone

        self._first_count = _PER_QUANTITY * (goal.count + 1)
        self._least_densities = [[zoning.density_for_the_data(zone)] for zone in self._zones]
        if isinstance(start, int):
            self._first_count = max(self._first_count, start)
        else:
            for zone, densities in zip(self._zones, self._least_densities, strict=True):
                _, distances = zone.nodes_in(start)
                densities.append(Density(distances, 1))

    def first_mesh(self) -> Partition | StopReason:
        even = [
            Density(np.array([0, zone.reach]), self._first_count * zone.reach / self._zoning.length)
            for zone in self._zones
        ]
        return self._mesh_with(even)

    def assess(self, level: Level) -> Indicators:
        nested = nested_solutions(self._goal, level, self._zoning.difference)
        step = Indicators(self._goal, nested, self._zones)
        if 2 * step.waves.sum() > min(self._budget.most, _WAVE_ELEMENTS):
            step.stop_reason = StopReason(Cause.WAVES)
        return step

    def denser_mesh(self, reason: StopReason) -> Partition | StopReason:
        return self._mesh_with([Density(nodes, _RETRY_GROWTH) for nodes in self._distances])

    def next_mesh(self, step: Indicators, targets: Targets) -> Partition | StopReason:
        if step.stop_reason:
            return step.stop_reason
        counts = self._planned_counts(step, targets)
        if isinstance(counts, StopReason):
            return counts
        self._powers = self._next_powers(step)
        # `counts` is by pair of elements, and a pair's middle node has an odd index.
        wanted = [
            Density(distances[::2], 2 * counts[nodes[1::2] // 2]) for nodes, distances in step.nodes
        ]
        return self._mesh_with(wanted)

    def _planned_counts(self, step: Indicators, targets: Targets) -> Array | StopReason:
        """For each pair of elements, the number that are to replace each of its two."""
        budget = self._budget
        aims = targets.reachable
        if step.too_coarse:  # the waves come first, since no estimate holds before them
            aims = np.maximum(aims, step.likely)
        reduction = self._reduction(step, aims)
        final_errors = np.maximum(step.likely, 1e-290) / reduction

        N = step.level.mesh.N
        needed = 2 * step.demand(final_errors).sum()
        beyond_budget = needed > _HOPELESS_NEED * budget.most or _NEARLY_SPENT * budget.most < N
        hopeless = beyond_budget and step.settled
        if hopeless and budget.worthwhile <= 2 * N:
            if (targets.asked < step.least_errors)[: self._goal.count].any():
                return StopReason(Cause.ROUNDING)
            return too_many_elements(needed, budget.most)

        # The way to the target is cut into equal steps, and this is the first of them.
        steps = max(1, math.ceil(math.log(reduction.max()) / math.log(_GROWTH**self._goal.rate)))
        counts = step.demand(final_errors * reduction.max() ** (1 - 1 / steps))
        if reduction.max() < _FINAL_REDUCTION:
            counts = np.maximum(counts, 1)
        room = budget.worthwhile if hopeless else _PLANNED * budget.most
        return counts * min(1, room / (2 * counts.sum()))

    def _reduction(self, step: Indicators, aims: Array) -> Array:
        """The factor by which each error is to fall."""
        reduction = np.maximum(step.likely * _RESERVE**self._goal.rate / aims, 1e-300)
        missed = step.errors > aims
        if missed.any() and reduction.max() < _SLIGHT_REDUCTION:
            reduction *= np.where(missed, np.maximum(1, _LEAST_REDUCTION / reduction), 1)
        return reduction

    def _next_powers(self, step: Indicators) -> Array:
        """Grade each zone more strongly if its tip's error falls more slowly than was assumed."""
        order = 2 if self._goal.pointwise else self._goal.rate + 1
        observed = np.array([tip.exponent / order for tip in step.tips])
        lowest = np.maximum(self._powers / _POWER_STEP, _LEAST_POWER)
        return np.clip(observed, lowest, self._usual_powers)

    def _mesh_with(self, wanted: list[Density]) -> Partition | StopReason:
        densities = [[*old, new] for old, new in zip(self._least_densities, wanted, strict=True)]
        self._distances = [
            np.maximum(distances, self._shortest * np.arange(len(distances)))
            for distances in divided(self._zones, densities, self._powers)
        ]
        if sum(len(distances) - 1 for distances in self._distances) > self._budget.most:
            return too_many_elements(0, self._budget.most)
        if not all((np.diff(distances) > 0).all() for distances in self._distances):
            error = AccuracyError("float64 cannot tell the nodes apart")
            return failure(Cause.FAILED_ON_A_FINER_MESH, error)
        return assembled(self._zones, self._distances)


def _shortest_element(goal: Goal, length: float) -> float:
    """Both h^(1-2s) and its share of the interval have to stay in the range of float64."""
    smallest = 2 ** (-(RANGE_BITS - 20) / max(1, float(2 * goal.s - 1)))
    return smallest * max(1, length)


def _usual_powers(goal: Goal, zone_count: int) -> Array:
    """For each zone, the p for which nodes are evenly spaced in distance^p.

    They follow from u ~ distance^s at an end point, and distance^2s at a jump of the data.
    """
    s = float(goal.s)
    if goal.pointwise:
        inside = min(s, 0.5)
        at_the_ends = min(s / 2, 0.5)
    else:
        inside = 0.4
        at_the_ends = 1 / (5 - 2 * s)
    powers = np.full(zone_count, inside)
    powers[[0, -1]] = at_the_ends
    return np.maximum(powers, _LEAST_POWER)
