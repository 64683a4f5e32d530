"""The discretisation error of an answer on a given mesh, and the answer that meets a tolerance."""

from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from fracfem_cli.errors import AccuracyError, InputError
from fracfem_cli.estimation.extrapolation import nested_solutions
from fracfem_cli.estimation.goals import Goal, Level
from fracfem_cli.estimation.waves import wave_demand
from fracfem_cli.fem.methods import Method
from fracfem_cli.geometries.interval.meshes.partition import LineGrid, from_nodes
from fracfem_cli.geometries.interval.meshes.zones import Zone
from fracfem_cli.numerics.arithmetic import Array

from .adaptivity import WAVES, Adaptivity, Budget
from .indicators import Indicators

_BETTER = 4  # a reference has to be this many times as accurate as the answer that it judges
_LARGE, _LARGE_IF_ROUGH = 1024, 8192  # above this N, coarser meshes may give the estimate
_REFERENCE_ELEMENTS = {True: 2**16, False: 2**14}  # for a solution, and for eigenvalues
_SLOWER, _LADDER_MARGIN = {False: 2.5, True: 1.5}, 1.3
_BACKGROUND, _WINDOW = 128, np.unique((1.25 ** np.arange(80)).astype(int)) - 1  # of nodes
_IRREGULAR = 3  # the ratio of two neighbouring elements


class Estimate(NamedTuple):
    """Absolute errors, for each quantity. They are infinite if refinement does not settle."""

    errors: Array
    limits: Array  # the extrapolated values
    limit_errors: Array  # estimates of theirs
    stop_reason: str = ""  # why the errors are infinite, or uncertain
    integral_error: float = np.inf  # of ∫u, if more is known of it than `errors` imply


def unsettled(goal: Goal, stop_reason: str) -> Estimate:
    unknown = np.full(goal.count, np.inf)
    return Estimate(unknown, unknown * np.nan, unknown, stop_reason)


def against(goal: Goal, level: Level, reference: Indicators, zones: Sequence[Zone]) -> Estimate:
    own, limits = reference.errors[: goal.count], reference.nested_solutions.limits[: goal.count]
    if level is reference.level:
        return Estimate(own, limits, own)
    if goal.pointwise:
        return Estimate(goal.distance(level, reference.level, zones) + own / 2, limits, own)
    return Estimate(np.abs(level.values[: goal.count] - limits) + own / 2, limits, own)


def estimate(goal: Goal, level: Level) -> Estimate:
    """The distance to a better answer on an adapted mesh. Where that would cost too much, because
    the given mesh is large and good, the extrapolation from two coarser meshes."""
    N, method, count = len(level.grid.h), Method(goal.task), goal.count
    try:
        adaptivity = Adaptivity(goal, level.grid.mesh.interval, method)
    except (InputError, AccuracyError) as error:
        return unsettled(goal, str(error).rstrip("."))
    zones = adaptivity.zones
    coarse = _from_coarser_meshes(goal, level, adaptivity)

    def target(reference: Level) -> Array:
        distance = goal.distance(level, reference, zones)[:count]
        return distance / _BETTER

    most = max(N // 128, _LARGE) if coarse else max(_REFERENCE_ELEMENTS[goal.pointwise], 4 * N)
    budget = Budget(most, 0 if coarse else most // 4)
    best, _, stop_reason = adaptivity.run(min(N, 256), target, budget)
    if best is None:
        too_costly = stop_reason.startswith("it would take") or stop_reason == WAVES
        return coarse if coarse and too_costly else unsettled(goal, stop_reason)
    found = against(goal, level, best, zones)
    if coarse and stop_reason and (found.errors < 3 * found.limit_errors + 2 * coarse.errors).all():
        return coarse
    near_rounding = found.errors < 100 * best.level.rounding_errors[:count]
    sharp = ((2 * found.limit_errors <= found.errors) | near_rounding).all()
    return found if sharp else found._replace(stop_reason=stop_reason)


def _from_coarser_meshes(goal: Goal, level: Level, adaptivity: Adaptivity) -> Estimate | None:
    """They have to resolve the problem, and the error has to fall at nearly the best rate. Where
    the data are rough inside an element it is erratic in N, and still less is forgiven."""
    zones, count = adaptivity.zones, goal.count
    N, rough = len(level.grid.h), len(zones) > 2
    if (_LARGE_IF_ROUGH if rough and goal.pointwise else _LARGE) >= N:
        return None
    if level.grid.arithmetic.double and _is_regular(level.grid, zones):
        with suppress(InputError, AccuracyError):
            steps = nested_solutions(goal, level, zones, 2)
            steady = (steps.contraction[:count] <= _SLOWER[rough] * 4**-goal.rate).all()
            resolved = adaptivity.follows_the_data(steps.coarse.grid)
            if steady and resolved and not wave_demand(goal, steps).any():
                errors = (_LADDER_MARGIN * steps.errors() + level.rounding_errors)[:count]
                if rough:
                    errors = np.maximum(errors, _LADDER_MARGIN * _local_errors(goal, level, zones))
                return Estimate(errors, steps.limits[:count], errors)
    return None


def _local_errors(goal: Goal, level: Level, zones: Sequence[Zone]) -> Array:
    """Those made near the inner anchors: what grading there changes on a small mesh, which has the
    given one's elements around them."""
    grid, N = level.grid, len(level.grid.h)
    kept, added = {*range(0, N, N // _BACKGROUND), N}, set()
    for zone in zones[1:-1]:
        nodes = zone.nodes_in(grid)[0]
        kept |= set(nodes[_WINDOW[len(nodes) > _WINDOW]].tolist())
        reach = grid.exact_node(int(nodes[min(4, len(nodes) - 1)])) - zone.origin
        added |= {zone.origin, *(zone.origin + reach * Fraction(2, 3) ** k for k in range(1, 30))}
    window = set(map(grid.exact_node, kept))
    meshes = (from_nodes(sorted(nodes)) for nodes in (window, window | added))
    plain, graded = (goal.on(mesh, Method(goal.task)) for mesh in meshes)
    return goal.distance(plain, graded, zones)[: goal.count]


def _is_regular(grid: LineGrid, zones: Sequence[Zone]) -> bool:
    """Merging a long element with a short one changes nothing, and so hides its error. Only on
    the way to an anchor may the lengths change steeply."""
    for zone in zones:
        nodes, distances = zone.nodes_in(grid)
        elements = np.minimum(nodes[:-1], nodes[1:])
        h, padded = grid.h[elements], np.pad(grid.h, 1, "edge")
        steep = h > _IRREGULAR * np.minimum(padded[elements], padded[elements + 2])
        if (steep & (2 * h < distances[1:])).any():
            return False
    return True
