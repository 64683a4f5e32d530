"""The error of an answer on a mesh that stays as it is.

1. A layered mesh is judged by those with N/2 and N/4, unless it is a small one.
2. A given mesh is judged by itself lined with boundary layers, and that by its coarser meshes.
3. If those cannot be trusted, a modest search adapts a reference. The estimate is the distance to
   it, plus its own error.
"""

from collections.abc import Callable

import numpy as np

from fracfem_cli.errors import AccuracyError, InputError
from fracfem_cli.estimation.advice import NOTEWORTHY
from fracfem_cli.estimation.estimates import REFERENCE_SHARE, Estimate, Inside, Search, unsettled
from fracfem_cli.estimation.extrapolation import integral_of
from fracfem_cli.estimation.goals import Goal, Level
from fracfem_cli.estimation.refinement import Targets
from fracfem_cli.estimation.stop_reasons import Cause, StopReason, too_many_elements
from fracfem_cli.fem.methods import Method
from fracfem_cli.geometries.triangles.meshes.layered import LayeredMesh
from fracfem_cli.numerics.arithmetic import Array

from .assessment import Assessment
from .defaults import modest_start
from .levels import LocalErrors, difference, distances_at_nodes, mesh_of, spread, triangulation_of
from .lined import LinedMesh
from .planning import FEWEST_ROWS
from .rim import Rim
from .search import LayerRefiner, budget_for, fit_to_judge, has_coarser_meshes, searched

_ANY_N = 16  # from here on, an N that cannot be halved twice still has fitting coarser meshes
_SMALL = 2500  # triangles. A given mesh is refined until it has a quarter of them
_BETTER = 2.5  # a reference has to be this many times as accurate as the answer that it judges
_SHARP = 1.5  # with one that is less than this many times as accurate, the estimate is uncertain


def estimate(goal: Goal, level: Level) -> Estimate:
    step, first = _first_estimate(goal, level)
    if step and first and step.is_trusted:
        return _with_prospects(first, step)
    refiner = _refiner(goal, level, step)
    search, refined = searched(goal, refiner, Method(goal.task), _target(goal, level))
    reason = search.stop_reason
    # Where the budget allows no sharp reference, meshes that converge steadily stand by themselves.
    is_short = reason is not None and reason.cause is Cause.TOO_MANY_ELEMENTS
    doubt = None if is_short and step and first and step.is_steady else _doubt(step, reason)
    if refined.best is None:
        if first and is_short:
            return first._replace(stop_reason=doubt)
        return unsettled(goal.count, doubt)
    measured = _against(refined.best, search.estimate, level, REFERENCE_SHARE)
    is_sharp = reason is None or (_SHARP * search.estimate.mendable <= measured.errors).all()
    return measured._replace(reference=search, stop_reason=None if is_sharp else doubt)


def trusted_estimate(goal: Goal, level: Level) -> Estimate | None:
    """The estimate, if it takes no search."""
    step, first = _first_estimate(goal, level)
    return first if step and step.is_trusted else None


def _first_estimate(goal: Goal, level: Level) -> tuple[Assessment | None, Estimate | None]:
    try:
        step = _first_assessment(goal, level)
    except (InputError, AccuracyError, np.linalg.LinAlgError):
        return None, None
    if not (step and step.settled):
        return step, None
    own = step.estimate()
    return step, own if step.level is level else _against(step, own, level, share=1)


def _doubt(step: Assessment | None, reason: StopReason | None) -> StopReason | None:
    """Name the data, if they are why a reference would have to be so large."""
    if not (step and reason and reason.cause is Cause.TOO_MANY_ELEMENTS):
        return reason
    if step.stop_reason:
        return step.stop_reason
    return reason if step.is_explained else StopReason(Cause.FINE_STRUCTURE)


def _with_prospects(found: Estimate, step: Assessment) -> Estimate:
    """If no modest search could halve a noteworthy error, the answer is its own reference."""
    level = step.level
    mesh = mesh_of(level)
    if not isinstance(mesh, LayeredMesh) or level.relative(found.mendable).max() <= NOTEWORTHY:
        return found
    budget = budget_for(step.goal, is_modest=True)
    if LayerRefiner(step.goal, budget, mesh).could_halve(step):
        return found
    return found._replace(reference=Search(level, found, [], too_many_elements(0, budget.most)))


def _first_assessment(goal: Goal, level: Level) -> Assessment | None:
    """Take step 1 or 2."""
    mesh = mesh_of(level)
    if isinstance(mesh, LayeredMesh):
        halves_well = mesh.N >= _ANY_N or fit_to_judge(goal, mesh).N == mesh.N
        if halves_well and has_coarser_meshes(goal, mesh):
            return Assessment(goal, level, lenient=True)
        return None
    while 4 * mesh.size <= _SMALL or not has_coarser_meshes(goal, mesh):
        mesh = mesh.refined()
    return Assessment(goal, goal.on_mesh(LinedMesh(mesh)), lenient=True)


def _target(goal: Goal, level: Level) -> Callable[[Level], Array]:
    return lambda reference: goal.distance(level, reference, difference) / _BETTER


def _refiner(goal: Goal, level: Level, step: Assessment | None) -> LayerRefiner:
    """It goes on from the answer's own assessment if that is cheap enough, and else starts anew."""
    mesh = mesh_of(level)
    budget = budget_for(goal, is_modest=True)
    if (
        step
        and isinstance(mesh, LayeredMesh)
        and mesh.with_rows(2 * FEWEST_ROWS).size < budget.most
    ):
        errors = np.minimum(step.likely, level.values) if goal.pointwise else step.likely
        targets = errors / _BETTER + step.least_errors + 1e-300
        return LayerRefiner(goal, budget, mesh, (step, Targets(targets, targets)))
    return LayerRefiner(goal, budget, fit_to_judge(goal, modest_start(mesh.domain, goal)))


def _against(reference: Assessment, own: Estimate, level: Level, share: float) -> Estimate:
    """The distance to a reference, plus a `share` of that one's `own` estimate."""
    goal = reference.goal
    count = goal.count
    if not goal.pointwise:
        distance = np.abs(level.values[:count] - own.limits)
        return own._replace(errors=distance + share * own.limit_errors)
    rim = Rim(mesh_of(level), goal.symbol)
    at_the_rim = rim.errors(goal, level)[:count]
    distance = goal.distance(level, reference.level, difference)[:count]
    errors = np.maximum(distance + share * own.mendable, at_the_rim)
    local = _local_errors(reference, level, errors)
    found = own._replace(errors=errors, at_points=local, inside=None)
    if own.integral:
        change = abs(integral_of(level) - own.integral.value)
        found = found._replace(integral_error=change + own.integral.error)
    is_usual = rim.explains(goal, level, distance)
    if not is_usual.any():
        return found
    inside = local.at_nodes[reference.rim.depths >= rim.inside_depth].max(axis=0, initial=0)
    return found._replace(inside=Inside(rim.inside_depth, np.where(is_usual, inside, errors)))


def _local_errors(reference: Assessment, level: Level, largest: Array) -> LocalErrors:
    mesh = triangulation_of(reference.level)
    distances = spread(mesh, distances_at_nodes(reference.level, level)[:, : len(largest)])
    return LocalErrors(mesh_of(reference.level), np.minimum(distances + reference.local, largest))
