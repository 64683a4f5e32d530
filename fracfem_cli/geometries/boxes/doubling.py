"""Error control on boxes, from nested meshes whose N doubles. A tolerance is met by raising N."""

import math

import numpy as np

from fracfem_cli.errors import AccuracyError, InputError, cause_of
from fracfem_cli.estimation.extrapolation import NestedSolutions, extrapolate, nested_solutions
from fracfem_cli.estimation.goals import Goal, Level
from fracfem_cli.estimation.waves import wave_demand
from fracfem_cli.fem.methods import Method
from fracfem_cli.geometries.interval.integrals.norms import estimated_errors
from fracfem_cli.geometries.interval.refinement.adaptivity import ROUNDING, WAVES, History, too_many
from fracfem_cli.geometries.interval.refinement.estimates import Estimate, unsettled
from fracfem_cli.geometries.interval.refinement.tolerance import Search
from fracfem_cli.limits import MAX_ADAPTED_NODES
from fracfem_cli.numerics.arithmetic import DOUBLE, Array, largest

from .fine_structure import fine_structure
from .grids import BoxMesh

_MARGIN = 1.25
_LEAST_N, _TRUSTED_N = 8, 64  # below the second, finer meshes are solved if they are cheap
_CHEAP = {True: 40_000, False: 5000}  # nodes, for a solution and for eigenvalues
_AFFORDABLE = 300_000
_SLOWEST_FALL = 0.95
_PATIENCE = 4  # doublings after which an estimate has to settle
NO_PROGRESS = "the changes from N/4 to N/2 to N do not fall"
FINE_STRUCTURE = (
    "the potential has walls or ripples inside elements. Raise N, or if it jumps along a line "
    "x = c, cut the domain there"
)
SPIKES = "the potential has a well or a wall that is far narrower than the elements"


def estimate_on_boxes(goal: Goal, level: Level, ahead: bool = True) -> Estimate:
    """From the meshes with N/2 and N/4. Those say little of a coarse mesh, so if `ahead`, it is
    compared with a finer one."""
    top, count = level, goal.count
    try:
        while _too_coarse(goal, top.grid.mesh, ahead):
            top = goal.on(top.grid.mesh.refined(), Method(goal.task))
        found = _extrapolated(goal, top)
        while ahead and found.stop_reason and top.grid.mesh.refined().nodes <= _CHEAP[True]:
            top = goal.on(top.grid.mesh.refined(), Method(goal.task))
            found = _extrapolated(goal, top)
    except (InputError, AccuracyError) as error:
        return unsettled(goal, f"on another mesh, {cause_of(error)}")
    if found.stop_reason:
        return found
    hidden = fine_structure(goal, top)
    if (hidden > found.errors).any():
        cause = FINE_STRUCTURE if (hidden > 2 * found.errors).any() else ""
        errors, doubts = np.maximum(found.errors, hidden), found.limit_errors + hidden
        found = Estimate(errors, found.limits, doubts, cause)
    if top is level:
        return found
    if goal.pointwise:
        lifted = top.grid.taken_from(level.grid, level.result.values)
        errors = largest(top.result.values - lifted) + found.errors / 2
        found = found._replace(integral_error=found.integral_error + _integral_change(level, top))
    else:
        errors = np.abs(level.values[:count] - found.limits) + found.limit_errors
    return found._replace(errors=errors + level.rounding_errors[:count])


def _integral_change(a: Level, b: Level) -> float:
    """The finer one's error is less, since ∫u converges at least like 1/N."""
    first, second = (level.space.integral(level.result.values) for level in (a, b))
    return _MARGIN * abs(first - second) + float(a.rounding_errors[0]) * a.grid.volume


def _uneven(mesh: BoxMesh) -> bool:
    """Merging a long element with a short one changes nothing, and so hides its error."""
    h = mesh.line.grid(DOUBLE).h
    if len(h) % 4 == 0 and np.allclose(h.reshape(-1, 4), h[::4, None], 1e-9, 0):
        return False
    beside = np.pad(h, 1, "edge")
    return bool(((4 * h > h.max()) & (h > 3 * np.minimum(beside[:-2], beside[2:]))).any())


def _too_coarse(goal: Goal, mesh: BoxMesh, ahead: bool) -> bool:
    if _uneven(mesh):
        if mesh.refined().nodes > _AFFORDABLE:
            raise AccuracyError("the element lengths change too abruptly for an estimate")
        return True
    if mesh.N < _LEAST_N or mesh.coarsened().coarsened().unknowns <= goal.count + 1:
        return True
    enough = mesh.N >= _TRUSTED_N and mesh.unknowns > 100 * goal.count
    return ahead and not enough and _cheap(goal, mesh.refined())


def _cheap(goal: Goal, mesh: BoxMesh) -> bool:
    return mesh.nodes <= _CHEAP[goal.pointwise]


def _extrapolated(goal: Goal, level: Level) -> Estimate:
    count, rounding_errors = goal.count, level.rounding_errors[: goal.count]
    if goal.potential is not None and level.space.potential(goal.potential).spiked:
        return unsettled(goal, SPIKES)
    steps = nested_solutions(goal, level, ())
    if wave_demand(goal, steps).any():
        return unsettled(goal, WAVES)
    contraction, limits = steps.contraction[:count], steps.limits[:count]
    if (contraction > _SLOWEST_FALL).any():
        return unsettled(goal, NO_PROGRESS)
    if goal.pointwise:
        # The largest error may move from mesh to mesh, so the changes cannot just be summed.
        coarse = estimated_errors(*(own.result for own in (steps.coarse, steps.middle, level)))[
            "max"
        ]
        if not coarse.settled:
            return unsettled(goal, NO_PROGRESS)
        errors = (
            _MARGIN * np.maximum(coarse.value * contraction**2, steps.change * 2**-goal.rate)
            + rounding_errors
        )
        return Estimate(errors, limits, errors, "", _integral_change(level, steps.middle))
    errors = steps.errors()[:count]
    return Estimate(
        _MARGIN * errors + rounding_errors, limits, _doubts(goal, steps, errors) + rounding_errors
    )


def _doubts(goal: Goal, steps: NestedSolutions, errors: Array) -> Array:
    """Of the limits: how far they are from those that the next coarser meshes give."""
    mesh, count = steps.coarse.grid.mesh, goal.count
    if mesh.N < _LEAST_N or mesh.coarsened().unknowns <= count + 1:
        return errors
    earlier = extrapolate(goal, (*steps[1:3], goal.solved(steps.coarse.space.coarsened())), ())
    return np.clip(np.abs(earlier.limits - steps.limits)[:count] / 4, errors / 200, errors)


def within_on_boxes(tolerance: float, goal: Goal, mesh: BoxMesh, method: Method) -> Search:
    history: History = []
    level, idle = goal.on(mesh, method), 0
    while True:
        found = estimate_on_boxes(goal, level, ahead=False)
        if goal.relative(found.errors, level).max() <= tolerance:  # which has to be confirmed
            found = estimate_on_boxes(goal, level)
        errors, finer = goal.relative(found.errors, level), level.grid.mesh.refined()
        settled = bool(np.isfinite(errors).all())
        if settled:
            history.append((level.grid.mesh.N, errors))
            if errors.max() <= tolerance:
                return Search(level, found, history, "")
        idle = 0 if settled else idle + 1
        stop_reason = _stop_reason(tolerance, goal, level, errors) if settled else ""
        if found.stop_reason and (idle > _PATIENCE or finer.nodes > _AFFORDABLE / 4):
            stop_reason = found.stop_reason
        if stop_reason:
            return Search(level, found, history, stop_reason)
        try:
            level = goal.on(finer, method)
        except (InputError, AccuracyError) as error:
            return Search(level, found, history, f"on a finer mesh, {cause_of(error)}")


def _stop_reason(tolerance: float, goal: Goal, level: Level, errors: Array) -> str:
    """Why N is not to be doubled again. A tolerance out of reach gets what is affordable."""
    mesh = level.grid.mesh
    doublings = math.log2(max(errors.max() / tolerance, 1)) / goal.rate
    needed = mesh.nodes * 2 ** (mesh.domain.dimension * max(1, math.ceil(doublings - 0.3)))
    if mesh.refined().nodes <= _AFFORDABLE / 4:
        return ""
    if goal.relative(level.rounding_errors, level).max() > tolerance:
        return ROUNDING
    if needed > MAX_ADAPTED_NODES:
        return too_many(needed, MAX_ADAPTED_NODES)
    return ""
