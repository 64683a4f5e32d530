"""The one loop that solves, estimates and refines, for any goal and any geometry.

The loop decides when to stop. A geometry's Refiner judges each answer and makes the next mesh.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Generic, NamedTuple, Protocol, TypeVar, runtime_checkable

import numpy as np

from fracfem_cli.errors import AccuracyError, CoarseMeshError, InputError
from fracfem_cli.fem.meshes import AnyMesh
from fracfem_cli.fem.methods import Method
from fracfem_cli.numerics.arithmetic import Array

from .estimates import History
from .goals import Goal, Level
from .stop_reasons import Cause, StopReason, failure, too_many_elements

_MOST_STEPS = 40
_NEWTON_RETRIES = 3  # a coarse mesh may have no solution, or blow up, where a finer one does not
_UNBOUNDED = 1e150  # beyond this, squares overflow
_TINY = 1e-300


class Step(Protocol):
    """A Refiner's verdict on the answer on one mesh."""

    level: Level
    settled: bool  # whether `errors` can be believed
    errors: Array  # the estimate of each quantity's error
    likely: Array  # a guess at those, which is also there while they are not settled
    least_errors: Array  # the smallest that can be certified on this mesh
    diverges: bool  # whether it shows that the answer has no limit
    too_coarse: bool  # whether it shows that this mesh and all before agreed on a wrong answer
    stop_reason: StopReason | None  # why it is not settled, if the Refiner can tell


StepT = TypeVar("StepT", bound=Step)


class Targets(NamedTuple):
    """Absolute errors, for each quantity of a step."""

    asked: Array
    reachable: Array  # those, but no less than can be certified


class Refiner(Protocol[StepT]):
    patience: int  # steps in a row without progress, after which the search ends
    least_progress: float  # in the logarithm of the error, for a step to count as progress

    def first_mesh(self) -> AnyMesh | StopReason: ...

    def assess(self, level: Level) -> StepT:
        """Estimate the error of the answer on the last mesh."""

    def next_mesh(self, step: StepT, targets: Targets) -> AnyMesh | StopReason:
        """A mesh that comes nearer to the targets, or why none is worth trying."""

    def denser_mesh(self, reason: StopReason) -> AnyMesh | StopReason:
        """The last mesh made denser throughout, since it had no answer for this `reason`."""


@runtime_checkable
class Metered(Protocol):
    """A goal whose work the number of elements does not tell, and which so counts it itself."""

    @property
    def work(self) -> float:
        """All that it has done so far, in units of what one search may do."""


@dataclass
class Refined(Generic[StepT]):
    best: StepT | None = None  # the last settled step, if it can still be believed
    last: StepT | None = None
    history: History = field(default_factory=list)
    stop_reason: StopReason | None = None  # None if the target is met


def refine(
    goal: Goal, refiner: Refiner[StepT], method: Method, target: Callable[[Level], Array]
) -> Refined[StepT]:
    """Refine until an answer's errors are at most those that `target` gives for it."""
    outcome = Refined[StepT]()
    progress = _Progress(goal, refiner.patience, refiner.least_progress)
    retries = _NEWTON_RETRIES
    last_work = _work_of(goal) + 1
    mesh = refiner.first_mesh()
    for _ in range(_MOST_STEPS):
        if isinstance(mesh, StopReason):
            return replace(outcome, stop_reason=mesh)
        try:
            step = refiner.assess(_bounded(goal.on_mesh(mesh, method)))
        except CoarseMeshError as error:
            reason = failure(Cause.FAILED_ON_A_FINER_MESH, error)
            if not retries:
                return replace(_discredited(outcome), stop_reason=reason)
            retries -= 1
            mesh = refiner.denser_mesh(reason)
            continue
        except (InputError, AccuracyError, np.linalg.LinAlgError) as error:
            return replace(outcome, stop_reason=failure(Cause.FAILED_ON_A_FINER_MESH, error))

        _record(outcome, goal, step)
        targets = _targets(goal, target(step.level)[: goal.count], step)
        if step.settled and (step.errors <= targets.reachable).all():
            met = (step.errors <= targets.asked)[: goal.count].all()
            return replace(outcome, stop_reason=None if met else StopReason(Cause.ROUNDING))
        if progress.has_stalled_at(step, targets):
            return replace(outcome, stop_reason=step.stop_reason or StopReason(Cause.NO_PROGRESS))
        mesh = _out_of_work(goal, step, last_work) or refiner.next_mesh(step, targets)
    return replace(outcome, stop_reason=StopReason(Cause.NO_PROGRESS))


def _work_of(goal: Goal) -> float:
    return goal.work if isinstance(goal, Metered) else 0


def _out_of_work(goal: Goal, step: Step, last_work: float) -> StopReason | None:
    """A search that has done its work ends at the first answer that can be believed."""
    if step.settled and _work_of(goal) > last_work:
        return too_many_elements(0, step.level.mesh.size)
    return None


def _bounded(level: Level) -> Level:
    if not np.abs(level.values).max() < _UNBOUNDED:
        raise AccuracyError("the answer grows without bound")
    return level


def _discredited(outcome: Refined[StepT]) -> Refined[StepT]:
    """Withdraw the best step. If finer meshes have no solution, its own may be spurious."""
    return replace(outcome, best=None)


def _record(outcome: Refined[StepT], goal: Goal, step: StepT) -> None:
    outcome.last = step
    if step.settled:
        outcome.best = step
        outcome.history.append((step.level.mesh.N, step.level.relative(step.errors[: goal.count])))
    elif _refutes_earlier_steps(step):
        outcome.best = None


def _refutes_earlier_steps(step: Step) -> bool:
    return step.too_coarse or step.diverges


def _targets(goal: Goal, asked: Array, step: Step) -> Targets:
    if len(step.errors) > len(asked):
        asked = goal.targets(asked, step.level)
    return Targets(asked, np.maximum(asked, step.least_errors) + _TINY)


class _Progress:
    """Counts the steps in a row that bring the error no lower, and those that diverge."""

    def __init__(self, goal: Goal, patience: int, least_progress: float) -> None:
        self._goal = goal
        self._patience = patience
        self._least_progress = least_progress
        self._lowest = math.inf  # the logarithm of the least relative error so far
        self._idle = 0
        self._diverging = 0

    def has_stalled_at(self, step: Step, targets: Targets) -> bool:
        relative_error = self._relative_error(step, targets)
        if step.too_coarse or step.level.moved or self._is_still_blind(relative_error):
            self._start_afresh()
        error = math.log(relative_error + _TINY)
        self._idle = 0 if error < self._lowest - self._least_progress else self._idle + 1
        self._lowest = min(self._lowest, error)
        self._diverging = self._diverging + 1 if step.diverges else 0
        return max(self._idle, self._diverging) >= self._patience

    def _relative_error(self, step: Step, targets: Targets) -> float:
        """Of several functions, one that has met its target must not hide the others' progress."""
        count = self._goal.count
        if count > 1 and self._goal.pointwise:
            relative = step.level.relative(step.likely)
            missed = step.errors > targets.reachable
            return float(relative[missed].max() if missed.any() else relative.max())
        return float(step.likely[:count].max() / (np.abs(step.level.values[:count]).max() + _TINY))

    def _is_still_blind(self, relative_error: float) -> bool:
        """While coarser meshes lose a front, the estimate is erratic. Only the work ends that."""
        return isinstance(self._goal, Metered) and relative_error > 1

    def _start_afresh(self) -> None:
        """Forget the estimates so far, which meant nothing."""
        self._lowest = math.inf
