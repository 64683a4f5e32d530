"""The mesh that meets a tolerance: on an interval, and the part of that which boxes share."""

from contextlib import suppress
from functools import partial

from fracfem_cli.errors import AccuracyError, InputError
from fracfem_cli.estimation.estimates import Aim, Estimate, Search, unsettled
from fracfem_cli.estimation.goals import Goal
from fracfem_cli.estimation.refinement import Refined, refine
from fracfem_cli.fem.meshes import AnyMesh
from fracfem_cli.fem.methods import Method
from fracfem_cli.geometries.interval.meshes.partition import LineGrid, Partition
from fracfem_cli.limits import MAX_ADAPTED_N, MAX_PRECISE_ADAPTED_N
from fracfem_cli.numerics.arithmetic import DOUBLE, Array

from .adaptivity import Budget, ZoneRefiner
from .indicators import Indicators
from .line_zoning import LineZoning
from .references import against, estimate_of
from .zoning import Zoning

_MODEST = 2**14  # elements, for a tolerance that nobody asked for
_WORTHWHILE = 2**14  # elements, for a tolerance that is out of reach


def within(aim: Aim, goal: Goal, start: Partition, method: Method) -> Search:
    """The search runs in float64. For a `method` with more digits, it allows fewer elements."""
    most = int((_MODEST if aim.modest else MAX_ADAPTED_N) / goal.expense)
    if not method.arithmetic.double:
        most = min(most, MAX_PRECISE_ADAPTED_N)
        method = Method(method.task)

    zoning = LineZoning(goal, start.interval, _in_float64(start))
    budget = Budget(max(most, start.N), min(_WORTHWHILE, most // 2))
    refined = refine(goal, ZoneRefiner(goal, zoning, budget), method, partial(aim.allowed, goal))
    may_serve = len(refined.history) == 1  # then the start itself may be good enough
    return concluded(aim, goal, zoning, refined, method, start if may_serve else None)


def concluded(
    aim: Aim,
    goal: Goal,
    zoning: Zoning,
    refined: Refined[Indicators],
    method: Method,
    start: AnyMesh | None,
) -> Search:
    """The answer on `start` if the search shows that it is good enough, and else its own best."""
    best = refined.best
    reason = refined.stop_reason
    if best is None:
        return Search(None, unsettled(goal.count, reason), refined.history, reason)
    if start and reason is None and (goal.pointwise or start.unknowns >= goal.count):
        with suppress(InputError, AccuracyError):
            level = goal.on_mesh(start, method)
            estimate = against(goal, level, best, zoning)
            if _is_surely_within(estimate, aim.allowed(goal, level)):
                history = [(start.N, level.relative(estimate.errors))]
                return Search(level, estimate, history, None)
    return Search(best.level, estimate_of(goal, best), refined.history, reason)


def _is_surely_within(estimate: Estimate, allowed: Array) -> bool:
    """Whether the errors are allowed even if the reference is off by all of its own estimate."""
    return bool((estimate.errors + estimate.limit_errors <= allowed).all())


def _in_float64(start: Partition) -> LineGrid:
    try:
        return start.grid(DOUBLE)
    except AccuracyError:
        raise AccuracyError(
            "tol chooses the mesh in double precision, which cannot hold the shortest element of "
            "this starting mesh",
            "Start from a milder one, as with --alpha 1.",
        ) from None
