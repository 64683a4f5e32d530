"""The error of an answer on boxes, from nested meshes whose N doubles.

1. Choose a reference: the answer itself, or for a coarse mesh that on a finer one, while that is
   cheap. The changes between coarse meshes say little.
2. Estimate the reference's error from its changes from N/4 to N/2 to N. Spikes, waves or changes
   that do not contract leave it unknown.
3. Raise that by what the potential may do inside elements.
4. If the reference is a finer answer, add a share of that error to the distance from it.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fracfem_cli.errors import AccuracyError, InputError
from fracfem_cli.estimation.estimates import REFERENCE_SHARE, Estimate, unsettled
from fracfem_cli.estimation.extrapolation import NestedSolutions, extrapolate, nested_solutions
from fracfem_cli.estimation.goals import Goal, Level
from fracfem_cli.estimation.nested_errors import estimated_errors
from fracfem_cli.estimation.stop_reasons import Cause, StopReason, failure
from fracfem_cli.estimation.waves import wave_demand
from fracfem_cli.geometries.interval.refinement.levels import steep_elements
from fracfem_cli.numerics.arithmetic import DOUBLE, Array, largest
from fracfem_cli.numerics.tensors import along

from .axis import Axis
from .box_field import BoxField
from .fine_structure import fine_structure
from .grids import BoxGrid, TensorMesh
from .space import BoxSpace

_MARGIN = 1.25  # on the estimate, which has to stay above the error
_LEAST_N = 8  # the mesh with N/4 has to have an inner node
# A mesh is trusted from this N on, with so many unknowns for each eigenvalue.
_TRUSTED_N = 64
_TRUSTED_UNKNOWNS = 100
# Elements. A reference of the first three sizes is cheap, and one of the last can be afforded.
_CHEAP_FOR_A_SOLUTION = 40_000
_CHEAP_FOR_EIGENVALUES = 5000
_CHEAP_IF_UNSETTLED = 40_000  # for any goal, if there would be no estimate otherwise
AFFORDABLE = 300_000
_SETTLED_CONTRACTION = 0.95  # with a slower one, the sum of the changes is anybody's guess
# An extrapolated value's error is such a part of its change from the next coarser meshes, but no
# smaller a part of the plain value's error than the second. Both are empirical.
_LIMIT_CHANGE_SHARE = 4
_LIMIT_GAIN = 200


class Judged(NamedTuple):
    estimate: Estimate
    reference: Level  # the answer whose changes were extrapolated


def estimate(goal: Goal, level: Level) -> Estimate:
    return judge(goal, level, careful=True).estimate


def judge(goal: Goal, level: Level, careful: bool) -> Judged:
    """Unless `careful`, the reference is the coarsest mesh that can give an estimate at all."""
    try:
        reference, reference_estimate = _reference(goal, level, careful)
    except (InputError, AccuracyError) as error:
        return Judged(unsettled(goal.count, failure(Cause.FAILED_ON_ANOTHER_MESH, error)), level)
    if reference_estimate.stop_reason:
        return Judged(reference_estimate, reference)
    reference_estimate = _with_fine_structure(goal, reference, reference_estimate)
    if reference is level:
        return Judged(reference_estimate, reference)
    return Judged(_against(goal, level, reference, reference_estimate), reference)


def space_of(level: Level) -> BoxSpace:
    assert isinstance(level.space, BoxSpace)
    return level.space


def mesh_of(level: Level) -> TensorMesh:
    return space_of(level).grid.mesh


def difference(fine: Level, coarse: Level) -> Array:
    """max |u - v| for each quantity, on any two meshes of a domain.

    It is taken at the nodes of the mesh that has the lines of both, where it is largest.
    """
    first, second = (space_of(level).grid for level in (fine, coarse))
    common = list(map(_onto_all_nodes, first.axes, second.axes))
    from_first, from_second = zip(*common, strict=True)
    differences = [
        largest(
            along(from_first, u.reshape(first.shape)) - along(from_second, v.reshape(second.shape))
        )
        for u, v in zip(fine.functions.T, coarse.functions.T, strict=False)
    ]
    return np.array(differences)


def _onto_all_nodes(first: Axis, second: Axis) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Build the matrices from the nodes of either axis to the nodes that one of them has."""
    from_first = second.interpolation(first)
    only_of_second = np.flatnonzero(from_first.max(axis=1).toarray().ravel() < 1)
    own = [sparse.eye_array(len(axis.x), format="csr") for axis in (first, second)]
    return (
        sparse.vstack([own[0], from_first[only_of_second]], "csr"),
        sparse.vstack([first.interpolation(second), own[1][only_of_second]], "csr"),
    )


def deserves_a_finer_reference(goal: Goal, mesh: TensorMesh) -> bool:
    """Whether the mesh is too coarse to be trusted, and the next one is cheap."""
    if mesh.N >= _TRUSTED_N and mesh.unknowns > _TRUSTED_UNKNOWNS * goal.count:
        return False
    cheap = _CHEAP_FOR_A_SOLUTION if goal.pointwise else _CHEAP_FOR_EIGENVALUES
    return mesh.refined().size <= cheap


def _reference(goal: Goal, level: Level, careful: bool) -> tuple[Level, Estimate]:
    """The answer on this mesh or a refinement of it, with the estimate of its own error."""
    reference = level
    while _cannot_be_extrapolated(goal, mesh_of(reference)) or (
        careful and deserves_a_finer_reference(goal, mesh_of(reference))
    ):
        reference = goal.on_mesh(reference.mesh.refined())
    extrapolated = _extrapolated(goal, reference)
    while careful and extrapolated.stop_reason:
        finer = reference.mesh.refined()
        if finer.size > _CHEAP_IF_UNSETTLED:
            break
        reference = goal.on_mesh(finer)
        extrapolated = _extrapolated(goal, reference)
    return reference, extrapolated


def _cannot_be_extrapolated(goal: Goal, mesh: TensorMesh) -> bool:
    if _is_uneven(mesh):
        if mesh.refined().size > AFFORDABLE:
            raise AccuracyError("the element lengths change too abruptly for an estimate")
        return True
    return mesh.N < _LEAST_N or mesh.coarsened().coarsened().unknowns <= goal.count + 1


def _is_uneven(mesh: TensorMesh) -> bool:
    """Whether coarsening twice would merge one of the longer elements with a much shorter one."""
    lines = mesh.lines if mesh.pattern is None else [mesh.pattern]
    return any(_has_steps(line.grid(DOUBLE).h) for line in lines)


def _has_steps(h: Array) -> bool:
    if len(h) % 4 == 0 and np.allclose(h.reshape(-1, 4), h[::4, None], rtol=1e-9, atol=0):
        return False
    return bool((steep_elements(h) & (4 * h > h.max())).any())


def _extrapolated(goal: Goal, level: Level) -> Estimate:
    """Estimate from the meshes with N/2 and N/4."""
    count = goal.count
    if _has_spikes(goal, level):
        return unsettled(count, StopReason(Cause.SPIKES))
    nested = nested_solutions(goal, level, difference)
    if wave_demand(goal, nested, partial(_least_across_axes, space_of(level).grid)).any():
        return unsettled(count, StopReason(Cause.WAVES))
    if (nested.contraction[:count] > _SETTLED_CONTRACTION).any():
        return unsettled(count, StopReason(Cause.NO_CONTRACTION))
    if goal.pointwise:
        return _of_a_solution(goal, nested)
    errors = nested.errors()[:count]
    rounding_errors = level.rounding_errors[:count]
    return Estimate(
        errors=_MARGIN * errors + rounding_errors,
        limits=nested.limits[:count],
        limit_errors=_limit_errors(goal, nested, errors) + rounding_errors,
    )


def _has_spikes(goal: Goal, level: Level) -> bool:
    V = goal.potential
    return isinstance(V, BoxField) and space_of(level).potential(V).has_spikes


def _least_across_axes(grid: BoxGrid, V: Array) -> Iterator[tuple[Array, Array]]:
    """For each axis, its elements and the least V across it at its inner nodes."""
    means = np.zeros(grid.unknown.shape)
    means[grid.unknown] = V
    for axis, h in enumerate(grid.lengths):
        yield h, np.moveaxis(means, axis, 0).reshape(means.shape[axis], -1).min(axis=1)


def _of_a_solution(goal: Goal, nested: NestedSolutions) -> Estimate:
    """Estimate max |u - u_h| as the larger of E q² and d q_best, with a margin.

    The largest error may move from mesh to mesh, so the largest changes cannot just be summed. E is
    the coarsest level's error, whose extrapolation uses the contraction at fixed nodes. Two steps
    with the contraction q of the largest changes lead from there to this level. And whatever E is,
    the next change is no smaller than the last one, d, contracted at the best rate.
    """
    coarsest = estimated_errors(nested.coarse.result, nested.middle.result, nested.fine.result)
    if not coarsest["max"].settled:
        return unsettled(1, StopReason(Cause.NO_CONTRACTION))
    contracted = coarsest["max"].value * nested.contraction**2
    at_the_best_rate = nested.change * 2**-goal.rate
    errors = _MARGIN * np.maximum(contracted, at_the_best_rate) + nested.fine.rounding_errors
    integral_error = _integral_change(nested.fine, nested.middle)
    return Estimate(errors, nested.limits, errors, integral_error=integral_error)


def _integral_change(level: Level, other: Level) -> float:
    """It exceeds the finer level's error, since ∫u converges at least like 1/N."""
    first = level.space.integral(level.result.values)
    second = other.space.integral(other.result.values)
    return _MARGIN * abs(first - second) + float(level.rounding_errors[0]) * level.space.grid.volume


def _limit_errors(goal: Goal, nested: NestedSolutions, errors: Array) -> Array:
    """Judge the extrapolated eigenvalues by those that the next coarser meshes give."""
    mesh = nested.coarse.mesh
    if mesh.N < _LEAST_N or mesh.coarsened().unknowns <= goal.count + 1:
        return errors
    coarsest = goal.on_space(nested.coarse.space.coarsened())
    earlier = extrapolate(goal, (nested.middle, nested.coarse, coarsest), difference)
    change = np.abs(earlier.limits - nested.limits)[: goal.count]
    return np.clip(change / _LIMIT_CHANGE_SHARE, errors / _LIMIT_GAIN, errors)


def _with_fine_structure(goal: Goal, level: Level, extrapolated: Estimate) -> Estimate:
    """Allow for what the potential does inside elements. If that dominates, say so."""
    hidden = fine_structure(goal, space_of(level), level.functions)
    if not (hidden > extrapolated.errors).any():
        return extrapolated
    dominates = (hidden > 2 * extrapolated.errors).any()
    return Estimate(
        errors=np.maximum(extrapolated.errors, hidden),
        limits=extrapolated.limits,
        limit_errors=extrapolated.limit_errors + hidden,
        stop_reason=StopReason(Cause.FINE_STRUCTURE) if dominates else None,
    )


def _against(goal: Goal, level: Level, reference: Level, of_reference: Estimate) -> Estimate:
    """The distance to a finer reference, and what that one's own error may add."""
    integral_error = of_reference.integral_error
    if goal.pointwise:
        errors = difference(reference, level) + REFERENCE_SHARE * of_reference.errors
        integral_error += _integral_change(level, reference)
    else:
        distance = np.abs(level.values[: goal.count] - of_reference.limits)
        errors = distance + of_reference.limit_errors
    errors = errors + level.rounding_errors[: goal.count]
    return of_reference._replace(errors=errors, integral_error=integral_error)
