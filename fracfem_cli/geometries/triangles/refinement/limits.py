"""Eigenvalues and ∫u, extrapolated with several known powers of N.

The layers make an error N^-α, a curve's polygon N^-2, and the inner triangles N^-(4 - 2s). Layered
meshes exist for any N, so a ladder of them fits these and some higher powers. On one ellipse with
constant data that series is regular, and the limit's error is how far it moves as the last two
terms are added. Otherwise it is erratic in N, for instance since the cells' diagonals turn at whole
rows. Then the three finest meshes give the limit, and other fits show how far it may be off.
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
from fracfem_cli.numerics.arithmetic import Array

# The shares of N. A solve is to stay cheap, and ∫u is smoother in N than the higher eigenvalues.
_RUNGS_FOR_EIGENVALUES = (1, 3 / 4, 1 / 2, 3 / 8, 1 / 4)
_RUNGS_FOR_A_SOLUTION = (1, 1 / 2, 3 / 8, 1 / 4)
_FEWEST_RUNGS = 4
_FEWEST_ROWS = 3
_HIGHER_POWERS = (4, 6, 8, 10)
_NEARLY = 1e-3  # two powers this near stand for one and its product with log N
_DISTINCT = 0.05  # a power that is nearer to another is not worth a term
_MARGINS = (2, 0.5)  # on what the last term changes, and on what the last two do (empirical)
_ERRATIC_RUNGS = 3  # of a fit: more would magnify the erratic part
_ERRATIC_POWER = 3.0  # from the cells along the coarse edges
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
    shared = min(len(level.values) for level in levels)  # the next eigenvalue may overtake one
    values = np.array([level.values[:shared] for level in levels])
    noise = np.array([level.rounding_errors[:shared] for level in levels])
    limits, errors = _climbed(goal, levels, values, noise)
    limits, errors = (part[:count] for part in _in_order(limits, errors + unseen[:shared]))
    is_better = errors < found.limit_errors
    own_errors = _MARGIN * np.abs(values[0, :count] - limits) + errors
    return found._replace(
        errors=np.where(is_better, own_errors, found.errors),
        limits=np.where(is_better, limits, found.limits),
        limit_errors=np.where(is_better, errors, found.limit_errors),
    )


def _in_order(limits: Array, errors: Array) -> _Ladder:
    """Sort the limits. Each has the error that any of them could give its place."""
    low, middle, high = np.sort([limits - errors, limits, limits + errors])
    return _Ladder(middle, np.maximum(middle - low, high - middle))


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
    is_regular = _is_regular(mesh, goal)
    powers = _powers(mesh, float(goal.s), is_regular)

    def fit(rungs: slice) -> Array:
        return richardson.weights(counts[rungs], powers[: len(counts[rungs]) - 1]) @ values[rungs]

    if is_regular:
        used = len(levels)
        others = [slice(used - 1), slice(used - 2)]
        margins = np.array(_MARGINS)[:, None]
    else:
        used = _ERRATIC_RUNGS
        others = [slice(2), *(slice(k, k + used) for k in range(1, len(levels) - used + 1))]
        margins = np.ones(1)
    best = fit(slice(used))
    changes = margins * np.abs(best - np.array([fit(rungs) for rungs in others]))
    gains = np.abs(richardson.weights(counts[:used], powers[: used - 1]))
    return _Ladder(best, changes.max(axis=0) + gains @ noise[:used])


def _is_regular(mesh: LayeredMesh, goal: Goal) -> bool:
    """Whether it consists of the rings of one ellipse, and the data are constant."""
    has_one_centre = mesh.coarse.triangulation.inner.sum() == 1
    return goal.has_constant_data and mesh.domain.ellipse is not None and has_one_centre


def _powers(mesh: LayeredMesh, s: float, is_regular: bool) -> list[float]:
    """The lowest come first. For s = 1, the rows follow u, and add no power of their own."""
    powers = {2.0} if mesh.domain.is_curved or mesh.alpha < 2 else set()
    if s != 1:
        powers.add(mesh.alpha)
    inner = 4 - 2 * s
    resonates = s != 1 and abs(inner - mesh.alpha) < _NEARLY
    powers.add(mesh.alpha + _NEARLY if resonates else inner)
    powers |= {power for power in _HIGHER_POWERS if power > min(powers)}
    for further in [] if is_regular else [_corner_power(mesh), _ERRATIC_POWER]:
        if further and min(abs(further - power) for power in powers) > _DISTINCT:
            powers.add(further)
    return sorted(powers)


def _corner_power(mesh: LayeredMesh) -> float | None:
    """That of the widest re-entrant corner. It is exact for s = 1, and near enough for others."""
    coarse = mesh.coarse
    turns = coarse.turns()[coarse.corners[coarse.triangulation.boundary[:, 1]]]
    if not (turns < 0).any():
        return None
    return min(mesh.alpha, mesh.beta) * 360 / (180 - turns.min())
