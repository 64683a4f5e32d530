"""The error of an answer on a given mesh of an interval.

1. If the mesh is large, regular and converges well, extrapolate from two coarser meshes.
2. Let the refinement loop adapt a reference, until its own error is small beside its distance from
   the answer. After step 1 that would cost too much, so it gets a small budget, and only checks.
3. The estimate is the distance to the reference, plus a share of the reference's error. That of
   step 1 takes its place if the reference fell short of its target and does not contradict it.
4. Any other reference that fell short, and is not clearly better, makes the estimate uncertain.
   If none settled, the error is unknown.
"""

from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction

import numpy as np

from fracfem_cli.errors import AccuracyError, InputError
from fracfem_cli.estimation.estimates import REFERENCE_SHARE, Estimate, unsettled
from fracfem_cli.estimation.extrapolation import nested_solutions
from fracfem_cli.estimation.goals import Goal, Level
from fracfem_cli.estimation.refinement import Refined, refine
from fracfem_cli.estimation.stop_reasons import Cause, failure
from fracfem_cli.fem.methods import Method
from fracfem_cli.geometries.interval.meshes.partition import LineGrid, from_nodes
from fracfem_cli.geometries.interval.meshes.zones import Zone
from fracfem_cli.numerics.arithmetic import Array

from .adaptivity import Budget, ZoneRefiner, Zoning
from .indicators import Indicators
from .levels import line_of, steep_elements, waves_on

_BETTER = 4  # a reference has to be this many times as accurate as the answer that it judges
_SHARP = 2  # with one that is less than this many times as accurate, the estimate is uncertain
_NEAR_ROUNDING = 100  # rounding errors: for a smaller error no better reference can be expected
_FIRST_REFERENCE = 256  # elements, at most
_MOST_FOR_A_SOLUTION = 2**16  # elements of a reference
_MOST_FOR_EIGENVALUES = 2**14
_CHECKING_SHARE = 128  # a reference that only checks the coarser meshes has such a part of N
# Above this N, coarser meshes may give the estimate; above the second if the data are rough.
_LARGE = 1024
_LARGE_IF_ROUGH = 8192
# Their changes may contract so many times more slowly than at the best rate.
_SLOWER = 2.5
_SLOWER_IF_ROUGH = 1.5
# If the check ends for one of these causes, it says nothing against the coarser meshes.
_BEYOND_A_SMALL_MESH = (Cause.TOO_MANY_ELEMENTS, Cause.WAVES)
_MARGIN = 1.3  # on an estimate from coarser meshes
# A small mesh around the breakpoints keeps so many of the given nodes overall, and near each
# breakpoint those with these numbers.
_BACKGROUND = 128
_WINDOW = np.unique((1.25 ** np.arange(80)).astype(int)) - 1


def estimate(goal: Goal, level: Level) -> Estimate:
    try:
        zoning = Zoning(goal, line_of(level).mesh.interval)
    except (InputError, AccuracyError) as error:
        return unsettled(goal.count, failure(Cause.FAILED_ON_THE_DATA, error))
    extrapolated = _from_coarser_meshes(goal, level, zoning)
    refined = _reference(goal, level, zoning, only_to_check=extrapolated is not None)
    reason = refined.stop_reason
    if refined.best is None:
        assert reason
        if extrapolated and reason.cause in _BEYOND_A_SMALL_MESH:
            return extrapolated
        return unsettled(goal.count, reason)

    measured = against(goal, level, refined.best, zoning)
    if reason is None:  # the reference has met its target
        return measured
    if extrapolated and _agree(measured, extrapolated):
        return extrapolated
    if _is_clearly_better(refined.best, measured):
        return measured
    return measured._replace(stop_reason=reason)


def _is_clearly_better(reference: Indicators, measured: Estimate) -> bool:
    """Whether the reference is accurate beside the errors that it measures, or cannot be."""
    count = len(measured.errors)
    sharp = _SHARP * reference.errors[:count] <= measured.errors
    near_rounding = measured.errors < _NEAR_ROUNDING * reference.level.rounding_errors[:count]
    return bool((sharp | near_rounding).all())


def estimate_of(goal: Goal, step: Indicators) -> Estimate:
    """The estimate that the loop has made of a step's own answer."""
    errors = step.errors[: goal.count]
    return Estimate(errors, step.nested.limits[: goal.count], limit_errors=errors)


def against(goal: Goal, level: Level, reference: Indicators, zoning: Zoning) -> Estimate:
    """The distance to a reference, plus a share of the reference's own estimate."""
    of_reference = estimate_of(goal, reference)
    if goal.pointwise:
        distance = goal.distance(level, reference.level, zoning.difference)
    else:
        distance = np.abs(level.values[: goal.count] - of_reference.limits)
    return of_reference._replace(errors=distance + REFERENCE_SHARE * of_reference.errors)


def _reference(
    goal: Goal, level: Level, zoning: Zoning, only_to_check: bool
) -> Refined[Indicators]:
    """Adapt a mesh until its error is small beside its answer's distance from this one."""
    N = level.mesh.N
    if only_to_check:
        budget = Budget(max(N // _CHECKING_SHARE, _LARGE), worthwhile=0)
    else:
        usual = _MOST_FOR_A_SOLUTION if goal.pointwise else _MOST_FOR_EIGENVALUES
        most = max(int(usual / goal.expense), 4 * N)
        budget = Budget(most, worthwhile=most // 4)

    def target(reference: Level) -> Array:
        return goal.distance(level, reference, zoning.difference) / _BETTER

    refiner = ZoneRefiner(goal, zoning, min(N, _FIRST_REFERENCE), budget)
    return refine(goal, refiner, Method(goal.task), target)


def _agree(measured: Estimate, extrapolated: Estimate) -> bool:
    """Whether the two answers' own errors explain the distance to a reference that is worse.

    Either estimate may be too low, so each gets an empirical factor.
    """
    of_reference = measured.limit_errors
    return bool((measured.errors < 3 * of_reference + 2 * extrapolated.errors).all())


def _from_coarser_meshes(goal: Goal, level: Level, zoning: Zoning) -> Estimate | None:
    """Extrapolate from N/16 and N/4, if those resolve the problem and converge nearly at the best
    rate. Where the data are rough inside an element the error is erratic in N, so less is forgiven.
    """
    grid = line_of(level)
    rough = zoning.has_inner_breakpoints
    large = _LARGE_IF_ROUGH if rough and goal.pointwise else _LARGE
    if large >= grid.mesh.N or not grid.arithmetic.double or not _is_regular(grid, zoning.zones):
        return None
    with suppress(InputError, AccuracyError):
        nested = nested_solutions(goal, level, zoning.difference, halvings=2)
        slowest = (_SLOWER_IF_ROUGH if rough else _SLOWER) * 4**-goal.rate
        steady = (nested.contraction[: goal.count] <= slowest).all()
        resolved = zoning.is_followed_by(line_of(nested.coarse))
        if steady and resolved and not waves_on(goal, nested).any():
            errors = (_MARGIN * nested.errors() + level.rounding_errors)[: goal.count]
            if rough:
                errors = np.maximum(errors, _MARGIN * _errors_at_breakpoints(goal, grid, zoning))
            return Estimate(errors, nested.limits[: goal.count], errors)
    return None


def _errors_at_breakpoints(goal: Goal, grid: LineGrid, zoning: Zoning) -> Array:
    """The errors that are made near the inner breakpoints: what grading toward those changes on a
    small mesh, which has the given one's elements around them."""
    N = grid.mesh.N
    kept = {*range(0, N, N // _BACKGROUND), N}
    grading = set()
    for zone in zoning.zones[1:-1]:
        nodes, _ = zone.nodes_in(grid)
        kept |= set(nodes[_WINDOW[len(nodes) > _WINDOW]].tolist())
        reach = grid.exact_node(int(nodes[min(4, len(nodes) - 1)])) - zone.origin
        grading |= {zone.origin, *(zone.origin + reach * Fraction(2, 3) ** k for k in range(1, 30))}
    window = set(map(grid.exact_node, kept))
    plain = goal.on_mesh(from_nodes(sorted(window)))
    graded = goal.on_mesh(from_nodes(sorted(window | grading)))
    return goal.distance(plain, graded, zoning.difference)[: goal.count]


def _is_regular(grid: LineGrid, zones: Sequence[Zone]) -> bool:
    """Whether the element lengths change steeply only on the way to a breakpoint."""
    steep = steep_elements(grid.h)
    for zone in zones:
        nodes, distances = zone.nodes_in(grid)
        elements = np.minimum(nodes[:-1], nodes[1:])
        far_from_the_breakpoint = 2 * grid.h[elements] < distances[1:]
        if (steep[elements] & far_from_the_breakpoint).any():
            return False
    return True
