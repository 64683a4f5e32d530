"""Eigenvalues and ∫u, extrapolated with several known powers of N.

The layers make an error N^-α, a curve's polygon N^-2, and the inner triangles N^-(4 - 2s). Layered
meshes exist for any N, so a ladder of them fits these and some higher powers. The error of the
limit is how far it moves as the last two terms are added.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from fracfem_cli.errors import AccuracyError, InputError
from fracfem_cli.estimation import richardson
from fracfem_cli.estimation.estimates import Estimate, Limit
from fracfem_cli.estimation.extrapolation import NestedSolutions, integral_limit, integral_of
from fracfem_cli.estimation.goals import Goal, Level
from fracfem_cli.geometries.triangles.meshes.layered import LayeredMesh
from fracfem_cli.geometries.triangles.shapes.outlines import angle_between
from fracfem_cli.numerics.arithmetic import Array

# The shares of N. A solve is to stay cheap, and ∫u is smoother in N than the higher eigenvalues.
_RUNGS_FOR_EIGENVALUES = (1, 3 / 4, 1 / 2, 3 / 8, 1 / 4)
_RUNGS_FOR_A_SOLUTION = (1, 1 / 2, 3 / 8, 1 / 4)
_FEWEST_RUNGS = 4
_FEWEST_ROWS = 3
_HIGHER_POWERS = (4, 6, 8, 10)
_NEARLY = 1e-3  # two powers this near stand for one and its product with log N
_DISTINCT = 0.05  # a power that is nearer to another is not worth a term
# On what the last term changes, and on what the last two do. Corners add powers that are not
# known, so a polygon has the larger ones. All are empirical.
_MARGINS = {"ellipse": (2, 0.5), "corners": (3, 1.5)}
_MARGIN = 1.1  # on the distance of an eigenvalue from its limit
_SMOOTH = 0.01  # of the error: if more of it is unseen, the data make it erratic in N


class _Ladder(NamedTuple):
    limits: Array
    errors: Array


def with_eigenvalues(
    found: Estimate, goal: Goal, nested: NestedSolutions, unseen: Array
) -> Estimate:
    """Improve the limits. `unseen` is what the data may add to each."""
    count = goal.count
    if (unseen[:count] > _SMOOTH * found.errors).any():
        return found
    levels = _rungs(goal, nested, _RUNGS_FOR_EIGENVALUES)
    if not levels:
        return found
    values = np.array([level.values[:count] for level in levels])
    noise = np.array([level.rounding_errors[:count] for level in levels])
    limits, errors = _climbed(goal, levels, values, noise)
    errors += unseen[:count]
    is_better = errors < found.limit_errors
    own_errors = _MARGIN * np.abs(values[0] - limits) + errors
    return found._replace(
        errors=np.where(is_better, own_errors, found.errors),
        limits=np.where(is_better, limits, found.limits),
        limit_errors=np.where(is_better, errors, found.limit_errors),
    )


def with_integral(found: Estimate, goal: Goal, nested: NestedSolutions, unseen: Array) -> Estimate:
    """Add the limit of a steady solution's ∫u, and the error of its own."""
    limit = integral_limit(goal, nested)
    if limit is None:
        return found
    is_linear = nested.fine.result.equation.reaction is None
    is_smooth = unseen[0] <= _SMOOTH * found.errors[0]
    if is_linear and is_smooth and (levels := _rungs(goal, nested, _RUNGS_FOR_A_SOLUTION)):
        values = np.array([[integral_of(level)] for level in levels])
        noise = np.array([level.rounding_errors for level in levels]) * levels[0].space.grid.volume
        [value], [error] = _climbed(goal, levels, values, noise)
        limit = min(limit, Limit(value, error), key=lambda each: each.error)
    own_error = abs(integral_of(nested.fine) - limit.value) + limit.error
    return found._replace(integral=limit, integral_error=own_error)


def _rungs(goal: Goal, nested: NestedSolutions, shares: tuple[float, ...]) -> list[Level]:
    """The answers for a ladder; none if there is no such series. Two terms change their rate."""
    mesh = nested.fine.mesh
    if not isinstance(mesh, LayeredMesh) or len(goal.symbol.terms) > 1:
        return []
    known = {level.mesh.N: level for level in (nested.fine, nested.middle, nested.coarse)}
    counts = [N for N in (int(np.ceil(share * mesh.N)) for share in shares) if N >= _FEWEST_ROWS]
    if len(set(counts)) >= _FEWEST_RUNGS:
        with suppress(InputError, AccuracyError):
            return [known.get(N) or goal.on_mesh(mesh.with_rows(N)) for N in dict.fromkeys(counts)]
    return []


def _climbed(goal: Goal, levels: list[Level], values: Array, noise: Array) -> _Ladder:
    """`values` and their rounding errors are [level, quantity]."""
    mesh = levels[0].mesh
    assert isinstance(mesh, LayeredMesh)
    counts = np.array([level.mesh.N for level in levels])
    powers = _powers(mesh, float(goal.s))
    weights = [
        richardson.weights(counts[:used], powers[: used - 1])
        for used in range(len(levels), len(levels) - 3, -1)
    ]
    best, *earlier = (row @ values[: len(row)] for row in weights)
    margins = _MARGINS["corners" if mesh.coarse.corners.any() else "ellipse"]
    changes = np.array(margins)[:, None] * np.abs(best - np.array(earlier))
    return _Ladder(best, changes.max(axis=0) + np.abs(weights[0]) @ noise)


def _powers(mesh: LayeredMesh, s: float) -> list[float]:
    """The lowest come first. For s = 1, the rows follow u, and add no power of their own."""
    powers = {2.0} if mesh.domain.is_curved or mesh.alpha < 2 else set()
    if s != 1:
        powers.add(mesh.alpha)
    inner = 4 - 2 * s
    resonates = s != 1 and abs(inner - mesh.alpha) < _NEARLY
    powers.add(mesh.alpha + _NEARLY if resonates else inner)
    powers |= {power for power in _HIGHER_POWERS if power > min(powers)}
    at_a_corner = _corner_power(mesh)
    if at_a_corner and min(abs(at_a_corner - power) for power in powers) > _DISTINCT:
        powers.add(at_a_corner)
    return sorted(powers)


def _corner_power(mesh: LayeredMesh) -> float | None:
    """That of the widest re-entrant corner. It is exact for s = 1, and near enough for others."""
    coarse = mesh.coarse.triangulation
    start, end = coarse.boundary.T
    leaving = np.zeros(coarse.points.shape)
    leaving[start] = coarse.points[end] - coarse.points[start]
    turns = angle_between(leaving[start], leaving[end])[mesh.coarse.corners[end]]
    if not (turns < 0).any():
        return None
    return min(mesh.alpha, mesh.beta) * 360 / (180 - turns.min())
