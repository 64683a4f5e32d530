"""Error control on boxes, from nested meshes whose N doubles. A tolerance is met by raising N."""

import math

import numpy as np

from ...errors import AccuracyError, InputError
from ...limits import MAX_ADAPTED_NODES
from ..meshes.grids import BoxMesh
from ..numbers.arithmetic import Array, largest
from ..problems.error_norms import estimated_errors
from ..solvers.solver_choice import Method
from .adaptivity import ROUNDING, WAVES, History, too_many
from .estimates import Estimate, unsettled
from .extrapolation import Ladder, extrapolate, ladder
from .goals import Goal, Level
from .tolerance import Search
from .waves import wave_demand

_MARGIN = 1.25
_LEAST_N, _TRUSTED_N = 8, 64  # below the second, finer meshes are solved if they are cheap
_CHEAP = {True: 40_000, False: 5000}  # nodes, for a solution and for eigenvalues
_AFFORDABLE = 300_000
_SLOWEST_FALL = 0.95
_PATIENCE = 3  # doublings after which an estimate has to settle
NO_PROGRESS = "the changes from N/4 to N/2 to N do not fall"
SPIKES = "the potential has a well or a wall that is far narrower than the elements"


def estimate_on_boxes(goal: Goal, level: Level, ahead: bool = True) -> Estimate:
    """From the meshes with N/2 and N/4. Those say little of a coarse mesh, so if `ahead`, it is
    compared with a finer one."""
    top, count = level, goal.count
    try:
        while _too_coarse(goal, top.geometry.mesh, ahead):
            top = goal.on(top.geometry.mesh.refined(), Method(goal.task))
        found = _extrapolated(goal, top)
        while ahead and found.obstacle and _cheap(goal, finer := top.geometry.mesh.refined()):
            found = _extrapolated(goal, top := goal.on(finer, Method(goal.task)))
    except (InputError, AccuracyError) as error:
        return unsettled(goal, f"on another mesh, {error}".rstrip("."))
    if top is level or found.obstacle:
        return found
    if goal.pointwise:
        lifted = top.geometry.taken_from(level.geometry, level.result.values)
        errors = largest(top.result.values - lifted) + found.errors / 2
        found = found._replace(integral_error=found.integral_error + _integral_change(level, top))
    else:
        errors = np.abs(level.values[:count] - found.limits) + found.limit_errors
    return found._replace(errors=errors + level.floors[:count])


def _integral_change(a: Level, b: Level) -> float:
    """The finer one's error is less, since ∫u converges at least like 1/N."""
    first, second = (level.space.integral(level.result.values) for level in (a, b))
    return _MARGIN * abs(first - second) + float(a.floors[0]) * a.geometry.volume


def _too_coarse(goal: Goal, mesh: BoxMesh, ahead: bool) -> bool:
    if mesh.N < _LEAST_N or mesh.coarsened().coarsened().unknowns <= goal.count + 1:
        return True
    enough = mesh.N >= _TRUSTED_N and mesh.unknowns > 100 * goal.count
    return ahead and not enough and _cheap(goal, mesh.refined())


def _cheap(goal: Goal, mesh: BoxMesh) -> bool:
    return mesh.nodes <= _CHEAP[goal.pointwise]


def _extrapolated(goal: Goal, level: Level) -> Estimate:
    count, floors = goal.count, level.floors[: goal.count]
    if goal.potential is not None and level.space.potential(goal.potential).spiked:
        return unsettled(goal, SPIKES)
    steps = ladder(goal, level, ())
    if wave_demand(goal, steps).any():
        return unsettled(goal, WAVES)
    fall, limits = steps.fall[:count], steps.limits[:count]
    if (fall > _SLOWEST_FALL).any():
        return unsettled(goal, NO_PROGRESS)
    if goal.pointwise:
        # The largest error may move from mesh to mesh, so the changes cannot just be summed.
        coarse = estimated_errors(*(own.result for own in (steps.coarse, steps.middle, level)))[
            "max"
        ]
        if not coarse.settled:
            return unsettled(goal, NO_PROGRESS)
        errors = _MARGIN * np.maximum(coarse.value * fall**2, steps.change * 2**-goal.rate) + floors
        return Estimate(errors, limits, errors, "", _integral_change(level, steps.middle))
    errors = steps.errors()[:count]
    return Estimate(_MARGIN * errors + floors, limits, _doubts(goal, steps, errors) + floors)


def _doubts(goal: Goal, steps: Ladder, errors: Array) -> Array:
    """Of the limits: how far they are from those that the next coarser meshes give."""
    mesh, count = steps.coarse.geometry.mesh, goal.count
    if mesh.N < _LEAST_N or mesh.coarsened().unknowns <= count + 1:
        return errors
    earlier = extrapolate(goal, (*steps[1:3], goal.solved(steps.coarse.space.coarsened())), ())
    return np.clip(np.abs(earlier.limits - steps.limits)[:count] / 4, errors / 200, errors)


def within_on_boxes(tolerance: float, goal: Goal, mesh: BoxMesh, method: Method) -> Search:
    history: History = []
    level, idle = goal.on(mesh, method), 0
    while True:
        found = estimate_on_boxes(goal, level, ahead=not history)
        errors, finer = goal.relative(found.errors, level), level.geometry.mesh.refined()
        if not found.obstacle:
            history.append((level.geometry.mesh.N, errors))
            # An estimate from so few elements has to be confirmed.
            if errors.max() <= tolerance and (
                len(history) == 1 or level.geometry.mesh.N >= 2 * _LEAST_N
            ):
                return Search(level, found, history, "")
        idle = idle + 1 if found.obstacle else 0
        obstacle = _obstacle(tolerance, goal, level, errors) if not found.obstacle else ""
        if found.obstacle and (idle > _PATIENCE or finer.nodes > _AFFORDABLE):
            obstacle = found.obstacle
        if obstacle:
            return Search(level, found, history, obstacle)
        try:
            level = goal.on(finer, method)
        except (InputError, AccuracyError) as error:
            return Search(level, found, history, f"on a finer mesh, {error}".rstrip("."))


def _obstacle(tolerance: float, goal: Goal, level: Level, errors: Array) -> str:
    """Why N is not to be doubled again. A tolerance out of reach gets what is affordable."""
    mesh = level.geometry.mesh
    doublings = math.log2(max(errors.max() / tolerance, 1)) / goal.rate
    needed = mesh.nodes * 2 ** (mesh.domain.dimension * max(1, math.ceil(doublings - 0.3)))
    if mesh.refined().nodes <= _AFFORDABLE / 4:
        return ""
    if goal.relative(level.floors, level).max() > tolerance:
        return ROUNDING
    if needed > MAX_ADAPTED_NODES:
        return too_many(needed, MAX_ADAPTED_NODES)
    return ""
