"""An answer on a given mesh, judged by its distance from an adapted one. Boxes do this too.

1. The refinement loop adapts a reference, until its own error is small beside that distance.
2. The estimate is the distance, plus a share of the reference's error.
3. If the reference fell short of its target and is not clearly better, an estimate from coarser
   meshes takes its place, unless the reference contradicts it.
4. Otherwise such a reference makes the estimate uncertain. If none settled, the error is unknown.
"""

import numpy as np

from fracfem_cli.estimation.estimates import REFERENCE_SHARE, Estimate, Search, unsettled
from fracfem_cli.estimation.extrapolation import integral_limit
from fracfem_cli.estimation.goals import Goal, Level
from fracfem_cli.estimation.refinement import Refined, refine
from fracfem_cli.estimation.stop_reasons import Cause
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.tasks import EVOLUTION
from fracfem_cli.numerics.arithmetic import Array

from .adaptivity import ZoneRefiner
from .indicators import Indicators
from .zoning import Zoning

_BETTER = 4  # a reference has to be this many times as accurate as the answer that it judges
_BETTER_IN_TIME = 2  # where each mesh takes a whole run, and many times have to meet this
_SHARP = 2  # with one that is less than this many times as accurate, the estimate is uncertain
# A reference may be coarse, and its estimate half its error. Its limit's digits still have to hold.
_LIMIT_MARGIN = 2
_NEAR_ROUNDING = 100  # rounding errors: for a smaller error no better reference can be expected
# If a reference ends for one of these causes, it says nothing against the coarser meshes.
_BEYOND_A_SMALL_MESH = (Cause.TOO_MANY_ELEMENTS, Cause.WAVES)


def reference_for(
    goal: Goal, level: Level, zoning: Zoning, refiner: ZoneRefiner
) -> Refined[Indicators]:
    """Take step 1."""

    better = _BETTER_IN_TIME if goal.task == EVOLUTION else _BETTER

    def target(reference: Level) -> Array:
        return goal.distance(level, reference, zoning.difference) / better

    return refine(goal, refiner, Method(goal.task), target)


def judged(
    goal: Goal,
    level: Level,
    zoning: Zoning,
    refined: Refined[Indicators],
    extrapolated: Estimate | None,
) -> Estimate:
    """Take steps 2 to 4. `extrapolated` is the estimate from coarser meshes, if there is one."""
    reason = refined.stop_reason
    if refined.best is None:
        assert reason
        if extrapolated and reason.cause in _BEYOND_A_SMALL_MESH:
            return extrapolated
        return unsettled(goal.count, reason)

    reference = Search(refined.best.level, estimate_of(goal, refined.best), refined.history, reason)
    measured = against(goal, level, refined.best, zoning)._replace(reference=reference)
    if not goal.pointwise:
        measured = measured._replace(limit_errors=_LIMIT_MARGIN * measured.limit_errors)
    if reason is None or _is_sharp(refined.best, measured).all():
        return measured
    if extrapolated and _agree(measured, reference.estimate, extrapolated):
        return extrapolated
    near_rounding = (
        measured.errors < _NEAR_ROUNDING * refined.best.level.rounding_errors[: goal.count]
    )
    if (_is_sharp(refined.best, measured) | near_rounding).all():
        return measured
    return measured._replace(stop_reason=reason)


def _is_sharp(reference: Indicators, measured: Estimate) -> Array:
    """Whether the reference is accurate beside each of the errors that it measures."""
    return _SHARP * reference.errors[: len(measured.errors)] <= measured.errors


def estimate_of(goal: Goal, step: Indicators) -> Estimate:
    """The estimate that the loop has made of a step's own answer."""
    errors = step.errors[: goal.count]
    limits = step.nested.limits[: goal.count]
    return Estimate(errors, limits, errors, integral=integral_limit(goal, step.nested))


def against(goal: Goal, level: Level, reference: Indicators, zoning: Zoning) -> Estimate:
    """The distance to a reference, plus a share of the reference's own estimate."""
    of_reference = estimate_of(goal, reference)
    if goal.pointwise:
        distance = goal.distance(level, reference.level, zoning.difference)[: goal.count]
    else:
        distance = np.abs(level.values[: goal.count] - of_reference.limits)
    return of_reference._replace(errors=distance + REFERENCE_SHARE * of_reference.errors)


def _agree(measured: Estimate, of_reference: Estimate, extrapolated: Estimate) -> bool:
    """Whether the two answers' own errors explain the distance to a reference that is worse.

    Either estimate may be too low, so each gets an empirical factor.
    """
    return bool((measured.errors < 3 * of_reference.errors + 2 * extrapolated.errors).all())
