"""The error of an answer on a given mesh of an interval.

An adapted reference gives it (`references.py`). But if the mesh is large, regular and converges
well, that would cost too much. The error is then extrapolated from two coarser meshes, and the
reference gets a small budget, and only checks.
"""

from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction

import numpy as np

from fracfem_cli.errors import AccuracyError, InputError
from fracfem_cli.estimation.estimates import Estimate, unsettled
from fracfem_cli.estimation.extrapolation import may_hide_a_layer, nested_solutions
from fracfem_cli.estimation.goals import Goal, Level
from fracfem_cli.estimation.stop_reasons import Cause, failure
from fracfem_cli.geometries.interval.meshes.partition import LineGrid, from_nodes
from fracfem_cli.geometries.interval.meshes.zones import Zone
from fracfem_cli.numerics.arithmetic import Array

from .adaptivity import Budget, ZoneRefiner
from .levels import line_of, steep_elements, waves_on
from .line_zoning import LineZoning
from .references import judged, reference_for
from .sampled_details import SampledDetails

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
_MARGIN = 1.3  # on an estimate from coarser meshes
# A small mesh around the breakpoints keeps so many of the given nodes overall, and near each
# breakpoint those with these numbers.
_BACKGROUND = 128
_WINDOW = np.unique((1.25 ** np.arange(80)).astype(int)) - 1


def estimate(goal: Goal, level: Level) -> Estimate:
    try:
        zoning = LineZoning(goal, line_of(level).mesh.interval)
    except (InputError, AccuracyError) as error:
        return unsettled(goal.count, failure(Cause.FAILED_ON_THE_DATA, error))
    extrapolated = _from_coarser_meshes(goal, level, zoning)
    budget = _budget(goal, level.mesh.N, only_to_check=extrapolated is not None)
    refiner = ZoneRefiner(goal, zoning, budget, min(level.mesh.N, _FIRST_REFERENCE))
    return judged(goal, level, zoning, reference_for(goal, level, zoning, refiner), extrapolated)


def _budget(goal: Goal, N: int, only_to_check: bool) -> Budget:
    """The elements of the reference for a mesh with N of them."""
    if only_to_check:
        return Budget(max(N // _CHECKING_SHARE, _LARGE), worthwhile=0)
    usual = _MOST_FOR_A_SOLUTION if goal.pointwise else _MOST_FOR_EIGENVALUES
    most = max(int(usual / goal.expense), 4 * N)
    return Budget(most, worthwhile=most // 4)


def _from_coarser_meshes(goal: Goal, level: Level, zoning: LineZoning) -> Estimate | None:
    """Extrapolate from N/16 and N/4, if those resolve the problem and converge nearly at the best
    rate. Where the data are rough inside an element the error is erratic in N, so less is forgiven.
    """
    grid = line_of(level)
    rough = zoning.has_inner_breakpoints
    large = _LARGE_IF_ROUGH if rough and goal.pointwise else _LARGE
    if large >= grid.mesh.N or not grid.arithmetic.double or not _is_regular(grid, zoning.zones[0]):
        return None
    if may_hide_a_layer(level):
        return None
    with suppress(InputError, AccuracyError):
        nested = nested_solutions(goal, level, zoning.difference, halvings=2)
        slowest = (_SLOWER_IF_ROUGH if rough else _SLOWER) * 4 ** -goal.rate_on(level)
        steady = (nested.contraction[: goal.count] <= slowest).all()
        resolved = zoning.is_followed_by(line_of(nested.coarse))
        if steady and resolved and not waves_on(goal, nested).any():
            errors = (_MARGIN * nested.errors() + level.rounding_errors)[: goal.count]
            errors = np.maximum(errors, SampledDetails(goal, level).errors[: goal.count])
            if rough:
                errors = np.maximum(errors, _MARGIN * _errors_at_breakpoints(goal, grid, zoning))
            return Estimate(errors, nested.limits[: goal.count], errors)
    return None


def _errors_at_breakpoints(goal: Goal, grid: LineGrid, zoning: LineZoning) -> Array:
    """The errors that are made near the inner breakpoints: what grading toward those changes on a
    small mesh, which has the given one's elements around them."""
    N = grid.mesh.N
    kept = {*range(0, N, N // _BACKGROUND), N}
    grading = set()
    for zone in zoning.zones[0][1:-1]:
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
