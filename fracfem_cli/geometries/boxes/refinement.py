"""The Refiner of boxes, which meets a tolerance by doubling N."""

import math
from functools import partial

import numpy as np

from fracfem_cli.estimation.estimates import Aim, Estimate, Search, unsettled
from fracfem_cli.estimation.goals import Goal, Level
from fracfem_cli.estimation.refinement import Targets, refine
from fracfem_cli.estimation.stop_reasons import Cause, StopReason, too_many_elements
from fracfem_cli.fem.methods import Method
from fracfem_cli.limits import MAX_ADAPTED_NODES

from .estimates import AFFORDABLE, deserves_a_finer_reference, judge, mesh_of
from .grids import TensorMesh

_WORTHWHILE = AFFORDABLE / 4  # elements that are spent even on a tolerance that is out of reach
_LUCK = 0.3  # of a doubling: an error may fall by so much more than its rate predicts


class _Step:
    diverges = False
    too_coarse = False

    def __init__(self, level: Level, estimate: Estimate) -> None:
        self.level = level
        self.estimate = estimate
        self.errors = estimate.errors
        self.likely = estimate.errors
        self.least_errors = np.zeros(len(estimate.errors))  # `errors` include the rounding errors
        self.settled = bool(np.isfinite(estimate.errors).all())
        self.stop_reason = estimate.stop_reason


class _Doubling:
    patience = 5
    # Any step with a finite estimate counts. Doubling keeps the grading, under which an error may
    # fall as slowly as N^-s and still meet the tolerance. The limit on the size ends that search.
    least_progress = -math.inf

    def __init__(self, tolerance: float, goal: Goal, start: TensorMesh) -> None:
        self._tolerance = tolerance
        self._goal = goal
        self._mesh = start

    def first_mesh(self) -> TensorMesh:
        return self._mesh

    def assess(self, level: Level) -> _Step:
        """A quick estimate serves to go on. One that would end the search has to be careful."""
        goal = self._goal
        estimate, reference = judge(goal, level, careful=False)
        met = level.relative(estimate.errors).max() <= self._tolerance
        if met and deserves_a_finer_reference(goal, mesh_of(reference)):
            estimate, _ = judge(goal, level, careful=True)
        return _Step(level, estimate)

    def next_mesh(self, step: _Step, targets: Targets) -> TensorMesh | StopReason:
        finer = self._mesh.refined()
        if finer.size > _WORTHWHILE and (reason := step.stop_reason or self._out_of_reach(step)):
            return reason
        self._mesh = finer
        return finer

    def denser_mesh(self, reason: StopReason) -> TensorMesh | StopReason:
        self._mesh = self._mesh.refined()
        return reason if self._mesh.size > _WORTHWHILE else self._mesh

    def _out_of_reach(self, step: _Step) -> StopReason | None:
        goal = self._goal
        if step.level.relative(step.level.rounding_errors[: goal.count]).max() > self._tolerance:
            return StopReason(Cause.ROUNDING)
        excess = max(step.level.relative(step.errors).max() / self._tolerance, 1)
        doublings = max(1, math.ceil(math.log2(excess) / goal.rate - _LUCK))
        needed = self._mesh.size * 2 ** (self._mesh.domain.dimension * doublings)
        return too_many_elements(needed, MAX_ADAPTED_NODES) if needed > MAX_ADAPTED_NODES else None


def within(aim: Aim, goal: Goal, start: TensorMesh, method: Method) -> Search:
    """The answer is that on the finest mesh that was solved, whether or not it is settled."""
    refined = refine(
        goal, _Doubling(aim.tolerance, goal, start), method, partial(aim.allowed, goal)
    )
    reason = refined.stop_reason
    if refined.last is None:
        return Search(None, unsettled(goal.count, reason), refined.history, reason)
    estimate = refined.last.estimate
    if refined.last.settled and refined.best is None:  # the loop has withdrawn it
        estimate = unsettled(goal.count, reason)
    return Search(refined.last.level, estimate, refined.history, reason)
