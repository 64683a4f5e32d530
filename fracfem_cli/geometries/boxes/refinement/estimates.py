"""The error of an answer on a given tensor mesh.

1. If the mesh is not a small one, extrapolate from the meshes with N/2 and N/4. The estimate is no
   less than the local errors, nor than what the data do unseen inside the elements.
2. That is believed if the mesh resolves the data and the answer, and converges as it should.
3. Otherwise the answer is judged by an adapted reference, as on an interval.
"""

import math

import numpy as np

from fracfem_cli.errors import AccuracyError, InputError
from fracfem_cli.estimation.estimates import Estimate, unsettled
from fracfem_cli.estimation.extrapolation import (
    NestedSolutions,
    extrapolate,
    integral_limit,
    may_hide_a_layer,
    nested_solutions,
)
from fracfem_cli.estimation.goals import Goal, Level
from fracfem_cli.estimation.stop_reasons import Cause, StopReason, failure
from fracfem_cli.geometries.boxes.grids import TensorMesh
from fracfem_cli.geometries.interval.refinement.adaptivity import Budget, ZoneRefiner
from fracfem_cli.geometries.interval.refinement.indicators import Indicators
from fracfem_cli.geometries.interval.refinement.levels import steep_elements
from fracfem_cli.geometries.interval.refinement.pairs import Pairs, least_eigenvalue_errors, peak_of
from fracfem_cli.geometries.interval.refinement.references import judged, reference_for
from fracfem_cli.limits import MAX_ADAPTED_NODES
from fracfem_cli.numerics.arithmetic import DOUBLE, Array

from .levels import difference, grid_of, integral_change, own_integral_error, waves_on
from .zoning import BoxZoning

_MARGIN = 1.25  # on the estimate, which has to stay above the error
_LEAST_N = 8  # the mesh with N/4 has to have an inner node
# A mesh is not a small one from this N on, with so many unknowns for each eigenvalue,
_TRUSTED_N = 64
_TRUSTED_UNKNOWNS = 100
# or if one with twice its N has more elements than this.
_CHEAP_FOR_A_SOLUTION = 40_000
_CHEAP_FOR_EIGENVALUES = 5000
# The elements of the last of some meshes that take about ten seconds together.
_MODEST_FOR_A_SOLUTION = 90_000
_MODEST_FOR_EIGENVALUES = 45_000
_CHEAPER_IF_LOCAL = 3  # for s = 1, where a product with S has no integral over time
_LEAST_ON_A_PIECE = 12  # elements that a reference may have, however many pieces there are
_SETTLED_CONTRACTION = 0.95  # with a slower one, the sum of the changes is anybody's guess
# Where the data vary, coarser meshes are believed if they contract at most so many times more
# slowly than at the best rate, give at most this relative error, and explain this share of the
# least error that the mesh has by other signs.
_SLOWER = 2
_RESOLVED = 0.03
_EXPLAINED = 0.5
# An extrapolated value's error is such a part of its change from the next coarser meshes, but no
# smaller a part of the plain value's error than the second. Both are empirical. They are for
# constant data, and the last two for others.
_LIMIT_GAINS = {True: (4, 200), False: (1, 8)}


def modest_size(goal: Goal, mesh: TensorMesh) -> int:
    """The elements of a reference, or of a mesh that nobody asked for."""
    usual = _MODEST_FOR_A_SOLUTION if goal.pointwise else _MODEST_FOR_EIGENVALUES
    if goal.s == 1:
        usual *= _CHEAPER_IF_LOCAL
    for_the_domain = math.prod(_LEAST_ON_A_PIECE * count for count in mesh.domain.blocks.shape)
    return min(max(int(usual / goal.expense), for_the_domain), MAX_ADAPTED_NODES)


def estimate(goal: Goal, level: Level) -> Estimate:
    mesh = grid_of(level).mesh
    try:
        zoning = BoxZoning(goal, mesh.domain)
    except (InputError, AccuracyError) as error:
        return unsettled(goal.count, failure(Cause.FAILED_ON_THE_DATA, error))
    extrapolated, believed = _from_coarser_meshes(goal, level, zoning)
    if extrapolated and believed:
        return extrapolated
    most = modest_size(goal, mesh)
    refined = reference_for(goal, level, zoning, ZoneRefiner(goal, zoning, Budget(most, most)))
    found = judged(goal, level, zoning, refined, extrapolated)
    if refined.best is None or found.reference is None:
        return found
    own = with_integral_error(goal, found.reference.estimate, refined.best.level, refined.best)
    found = found._replace(reference=found.reference._replace(estimate=own))
    return with_integral_error(goal, found, level, refined.best)


def with_integral_error(
    goal: Goal, estimate: Estimate, level: Level, reference: Indicators
) -> Estimate:
    """Add the error of ∫u to the estimate of an answer, which may be the reference's own."""
    if not goal.pointwise:
        return estimate
    own = own_integral_error(reference.nested)
    return estimate._replace(
        integral_error=_MARGIN * (own + integral_change(level, reference.level))
    )


def _from_coarser_meshes(
    goal: Goal, level: Level, zoning: BoxZoning
) -> tuple[Estimate | None, bool]:
    """Take steps 1 and 2: return the estimate if there is one, and whether to believe it."""
    mesh = grid_of(level).mesh
    if _is_small(goal, mesh) or _is_uneven(mesh) or may_hide_a_layer(level):
        return None, False
    count = goal.count
    try:
        nested = nested_solutions(goal, level, difference)
        if waves_on(goal, nested).any() or nested.contraction[:count].max() > _SETTLED_CONTRACTION:
            return None, False
        found = (
            _of_a_solution(goal, nested)
            if goal.pointwise
            else _of_eigenvalues(goal, nested, zoning)
        )
    except (InputError, AccuracyError):
        return None, False
    if zoning.is_plain:
        return found, True
    unseen = (zoning.unseen(level).errors + 0 * level.values)[:count]
    least = np.maximum(_local_errors(goal, level)[:count], unseen)
    explained = found.errors >= _EXPLAINED * least
    errors = np.maximum(found.errors, least)
    found = found._replace(
        errors=errors,
        limit_errors=np.where(explained, found.limit_errors + unseen, errors),
        stop_reason=StopReason(Cause.FINE_STRUCTURE)
        if (_EXPLAINED * unseen > found.errors).any()
        else None,
    )
    return found, bool(explained.all()) and _is_resolved(goal, nested, zoning, errors)


def _is_resolved(goal: Goal, nested: NestedSolutions, zoning: BoxZoning, errors: Array) -> bool:
    """Whether nested meshes behave as they do once they follow the data and the answer."""
    inside = any(
        singular - sides for singular, sides in zip(zoning.singular, zoning.sides, strict=True)
    )
    rate = goal.rate_on(nested.fine)
    if zoning.has_rough_curves:  # where a load's jump makes u ~ distance^2s
        rate = min(rate, 2 * nested.fine.order + (0 if goal.pointwise else 1))
    steady = nested.contraction[: goal.count].max() <= _SLOWER * 2**-rate
    small = nested.fine.relative(errors).max() <= _RESOLVED
    return bool(steady and small and not inside) and zoning.is_followed_by(grid_of(nested.fine))


def _is_small(goal: Goal, mesh: TensorMesh) -> bool:
    """Whether the coarser meshes say little, and a finer one is cheap."""
    N = min(map(min, mesh.counts)) if mesh.pattern else min(mesh.shape)
    if N < _LEAST_N or mesh.coarsened().coarsened().unknowns <= goal.count + 1:
        return True
    if N >= _TRUSTED_N and mesh.unknowns > _TRUSTED_UNKNOWNS * goal.count:
        return False
    cheap = _CHEAP_FOR_A_SOLUTION if goal.pointwise else _CHEAP_FOR_EIGENVALUES
    return mesh.size * 2**mesh.domain.dimension <= cheap / goal.expense


def _is_uneven(mesh: TensorMesh) -> bool:
    """Whether coarsening twice would merge one of the longer elements with a much shorter one."""
    lines = mesh.lines if mesh.pattern is None else [mesh.pattern]
    return any(_has_steps(line.grid(DOUBLE).h) for line in lines)


def _has_steps(h: Array) -> bool:
    if len(h) % 4 == 0 and np.allclose(h.reshape(-1, 4), h[::4, None], rtol=1e-9, atol=0):
        return False
    return bool((steep_elements(h) & (4 * h > h.max())).any())


def _local_errors(goal: Goal, level: Level) -> Array:
    lengths = grid_of(level).lengths
    axes = [Pairs(goal, level, lengths, axis) for axis in range(len(lengths))]
    return peak_of(axes) if goal.pointwise else least_eigenvalue_errors(axes)


def _of_a_solution(goal: Goal, nested: NestedSolutions) -> Estimate:
    """Estimate max |u - u_h| as the larger of E q² and d q_best, with a margin.

    The largest error may move from mesh to mesh, so the largest changes cannot just be summed. E is
    the coarsest level's error, whose extrapolation uses the contraction at fixed nodes. Two steps
    with the contraction q of the largest changes lead from there to this level. And whatever E is,
    the next change is no smaller than the last one, d, contracted at the best rate.
    """
    whole = goal.distance(nested.fine, nested.coarse, difference)
    at_fixed_nodes = np.minimum(_nodal_contraction(nested), nested.contraction)
    coarsest = whole / (1 - at_fixed_nodes**2)
    best = 2 ** -goal.rate_on(nested.fine)
    errors = np.maximum(coarsest * nested.contraction**2, nested.change * best)
    errors = (_MARGIN * errors + nested.fine.rounding_errors)[: goal.count]
    integral_error = _MARGIN * own_integral_error(nested)
    found = Estimate(errors, nested.limits[: goal.count], errors, integral_error=integral_error)
    return found._replace(integral=integral_limit(goal, nested))


def _nodal_contraction(nested: NestedSolutions) -> Array:
    """The ratio of the two changes at the coarsest mesh's nodes."""
    grid = grid_of(nested.coarse)
    fine, middle, coarse = (
        np.array([grid.taken_from(grid_of(level), u) for u in level.functions.T])
        for level in (nested.fine, nested.middle, nested.coarse)
    )
    return np.abs(fine - middle).max(axis=1) / (np.abs(middle - coarse).max(axis=1) + 1e-300)


def _of_eigenvalues(goal: Goal, nested: NestedSolutions, zoning: BoxZoning) -> Estimate:
    errors = nested.errors()[: goal.count]
    rounding_errors = nested.fine.rounding_errors[: goal.count]
    return Estimate(
        errors=_MARGIN * errors + rounding_errors,
        limits=nested.limits[: goal.count],
        limit_errors=_limit_errors(goal, nested, errors, zoning.is_plain) + rounding_errors,
    )


def _keeps_its_rate(goal: Goal) -> bool:
    """With two terms, the rate changes wherever the elements pass the crossover."""
    return len(goal.symbol.terms) == 1


def _limit_errors(goal: Goal, nested: NestedSolutions, errors: Array, plain: bool) -> Array:
    """Judge the extrapolated eigenvalues by those that the next coarser meshes give."""
    mesh = nested.coarse.mesh
    if mesh.N < _LEAST_N or mesh.coarsened().unknowns <= goal.count + 1:
        return errors
    if not _keeps_its_rate(goal):
        return errors
    coarsest = goal.on_space(nested.coarse.space.coarsened())
    earlier = extrapolate(goal, (nested.middle, nested.coarse, coarsest), difference)
    change = np.abs(earlier.limits - nested.limits)[: goal.count]
    of_the_change, of_the_error = _LIMIT_GAINS[plain]
    return np.clip(change / of_the_change, errors / of_the_error, errors)
