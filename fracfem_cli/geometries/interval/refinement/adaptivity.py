"""The Refiner of intervals and boxes: it plans each mesh from the indicators on the one before.

The sides and the breakpoints of the data cut each axis into zones, each graded toward one of them.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fracfem_cli.errors import AccuracyError
from fracfem_cli.estimation.extrapolation import nested_solutions
from fracfem_cli.estimation.goals import Goal, Level
from fracfem_cli.estimation.refinement import Targets
from fracfem_cli.estimation.stop_reasons import Cause, StopReason, failure, too_many_elements
from fracfem_cli.fem.meshes import AnyMesh
from fracfem_cli.geometries.interval.meshes.zones import Density, assembled
from fracfem_cli.numerics.arithmetic import Array

from .axis_plans import AxisPlan, Densities
from .indicators import Indicators
from .zoning import Zoning

# These are by dimension, and count the elements of one axis.
_RESERVE = {1: 1.17, 2: 1.1, 3: 1.06}  # so that the last step seldom has to be repeated
# In one step, about: what a coarser mesh predicts is not to be trusted further.
_GROWTH = {1: 6, 2: 4, 3: 3}
_RETRY_GROWTH = {1: 2.5, 2: 2, 3: 1.5}  # after a mesh on which Newton's method failed
_COARSENING = {1: 0.5, 2: 0.25, 3: 0.25}  # the least number of new elements for an old one

_PER_QUANTITY = (
    8  # elements of the first mesh along an axis, for each half wave of an eigenfunction
)
_WAVE_ELEMENTS = 2**16  # beyond this, the indefinite solver takes minutes
# Reductions of the error. A plan for less than the first is raised to the second, or it would
# change too little. Below the third, coarsening would only move the error about.
_SLIGHT_REDUCTION = 2
_LEAST_REDUCTION = 1.5
_FINAL_REDUCTION = 3
# Shares of the budget. A target is out of reach if it needs more than the first, or if the mesh
# already has the second. A plan keeps below the third, since the mesh comes out somewhat larger.
_HOPELESS_NEED = 1.3
_NEARLY_SPENT = {1: 0.8, 2: 0.7, 3: 0.55}
_PLANNED = 0.95
_SHRINKINGS = 4  # that are tried on a mesh that comes out too large
_LEAST_SCALE = 0.7  # of the densities, in one of those
# A first mesh may stay so many times too large, since without it there is no estimate at all.
_FIRST_OVERDRAFT = {1: 1, 2: 2, 3: 3}


class Budget(NamedTuple):
    most: int  # elements
    worthwhile: int  # up to this many are spent even on a target that is out of reach


class ZoneRefiner:
    """Its first mesh has at least `first_count` elements along each axis."""

    patience = 4
    least_progress = 0.2

    def __init__(self, goal: Goal, zoning: Zoning, budget: Budget, first_count: int = 0) -> None:
        self._goal = goal
        self._zoning = zoning
        self._budget = budget
        self._dimension = len(zoning.zones)
        self._plans = [AxisPlan(goal, zoning, axis) for axis in range(self._dimension)]
        half_waves = (1 if goal.pointwise else goal.count + 1) ** (1 / self._dimension)
        self._least_count = 0 if goal.pointwise else _PER_QUANTITY * half_waves
        least_half_waves = 1 if zoning.has_features else 2
        self._first_count = max(_PER_QUANTITY * max(half_waves, least_half_waves), first_count)

    def first_mesh(self) -> AnyMesh | StopReason:
        wanted = [plan.even(self._first_count) for plan in self._plans]
        for axis, plan in enumerate(self._plans):
            for zone, densities in zip(plan.zones, wanted[axis], strict=True):
                densities += self._zoning.first_densities(axis, zone)
        overdraft = _FIRST_OVERDRAFT[self._dimension]
        # Shrinking would cost it the elements that the data need, so that begins halfway.
        return self._mesh_with(wanted, self._budget.most * overdraft**0.5, overdraft=overdraft)

    def assess(self, level: Level) -> Indicators:
        nested = nested_solutions(self._goal, level, self._zoning.difference)
        step = Indicators(self._goal, nested, self._zoning)
        if _size_of(step.waves) > min(self._budget.most, _WAVE_ELEMENTS):
            step.stop_reason = StopReason(Cause.WAVES)
        return step

    def denser_mesh(self, reason: StopReason) -> AnyMesh | StopReason:
        growth = _RETRY_GROWTH[self._dimension]
        wanted = [[[Density(nodes, growth)] for nodes in plan.distances] for plan in self._plans]
        size = math.prod(sum(map(len, plan.distances)) for plan in self._plans)
        return reason if size > self._budget.most else self._mesh_with(wanted, self._budget.most)

    def next_mesh(self, step: Indicators, targets: Targets) -> AnyMesh | StopReason:
        if step.stop_reason:
            return step.stop_reason
        aims = targets.reachable
        if step.too_coarse:  # the waves come first, since no estimate holds before them
            aims = np.maximum(aims, step.likely)
        reduction = self._reduction(step, aims)
        final_errors = np.maximum(step.likely, 1e-290) / reduction
        room = self._room(step, targets, _size_of(step.demand(final_errors)))
        if isinstance(room, StopReason):
            return room

        # The way to the target is cut into equal steps, and this is the first of them.
        most_at_once = _GROWTH[self._dimension] ** step.rate
        steps = max(1, math.ceil(math.log(reduction.max()) / math.log(most_at_once)))
        errors = final_errors * reduction.max() ** (1 - 1 / steps)
        # If there is no room for that, aim at what there is room for.
        overflow = max(1, _size_of(step.demand(errors)) / (_PLANNED * room))
        errors = errors * overflow ** (step.rate / self._dimension)
        demands = [self._enough(counts) for counts in step.demand(errors)]
        final = reduction.max() < _FINAL_REDUCTION and overflow == 1
        least = 1 if final else _COARSENING[self._dimension]
        wanted = []
        for axis, plan in enumerate(self._plans):
            wanted.append(plan.following(step.axes[axis], demands[axis], least))
            for zone, densities in zip(plan.zones, wanted[axis], strict=True):
                densities += step.unseen.densities(axis, zone, errors)
        planned = _size_of([np.maximum(counts, least) for counts in demands])
        scale = min(1, _PLANNED * room / planned) ** (1 / self._dimension)
        return self._mesh_with(wanted, min(self._budget.most, 2 * room), scale)

    def _room(self, step: Indicators, targets: Targets, needed: float) -> int | StopReason:
        """The elements that the next mesh may have, given those that the targets need."""
        budget = self._budget
        size = step.level.mesh.size
        nearly_spent = size > _NEARLY_SPENT[self._dimension] * budget.most
        if not (step.settled and (nearly_spent or needed > _HOPELESS_NEED * budget.most)):
            return budget.most
        if budget.worthwhile > 2 * size:
            return budget.worthwhile
        if (targets.asked < step.least_errors)[: self._goal.count].any():
            return StopReason(Cause.ROUNDING)
        return too_many_elements(needed, budget.most)

    def _reduction(self, step: Indicators, aims: Array) -> Array:
        """The factor by which each error is to fall."""
        reserve = _RESERVE[self._dimension] ** step.rate
        reduction = np.maximum(step.likely * reserve / aims, 1e-300)
        missed = step.errors > aims
        if missed.any() and reduction.max() < _SLIGHT_REDUCTION:
            reduction *= np.where(missed, np.maximum(1, _LEAST_REDUCTION / reduction), 1)
        return reduction

    def _enough(self, counts: Array) -> Array:
        """Raise an axis's counts until its coarser nested meshes have all the eigenvalues."""
        return counts * max(1, self._least_count / (2 * counts.sum() + 1e-300))

    def _mesh_with(
        self, wanted: Sequence[Densities], most: float, scale: float = 1, overdraft: float = 1
    ) -> AnyMesh | StopReason:
        """Make the mesh with this multiple of the densities, or with less if it is too large."""
        for _ in range(_SHRINKINGS):
            counts = [
                plan.divide(new, scale) for plan, new in zip(self._plans, wanted, strict=True)
            ]
            size = math.prod(counts)
            if size <= most:
                break
            scale *= max(_LEAST_SCALE, (_PLANNED * most / size) ** (1 / self._dimension))
        if size > overdraft * self._budget.most:
            return too_many_elements(0, self._budget.most)
        if not all((np.diff(nodes) > 0).all() for plan in self._plans for nodes in plan.distances):
            error = AccuracyError("float64 cannot tell the nodes apart")
            return failure(Cause.FAILED_ON_A_FINER_MESH, error)
        return self._zoning.mesh([assembled(plan.zones, plan.distances) for plan in self._plans])


def _size_of(counts: Sequence[Array]) -> float:
    """The elements of the mesh that has these counts for the pairs of each axis."""
    return math.prod(2 * float(on_axis.sum()) for on_axis in counts)
