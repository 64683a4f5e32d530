"""The error that a cut-off makes, from the answers on the same mesh in two smaller cut-offs.

The tail of u falls like a power, so the changes between cut-offs of a fixed ratio contract by a
fixed factor, as those between nested meshes do.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fracfem_cli.estimation import richardson
from fracfem_cli.estimation.goals import Goal, Level
from fracfem_cli.fem.exterior import OuterValues
from fracfem_cli.fem.meshes import Grid
from fracfem_cli.numerics.arithmetic import Array

# What a level's functions are outside its domain. None stands for zero, as do any that are missing.
Outside = Callable[[Level], Sequence[OuterValues | None]]

# A slow tail may hide under a fast one. So the changes are never taken to contract faster than
# this, and the error is at least the last change.
_FASTEST = 0.5
# A cut-off acts only through what it cuts away, however an instability magnifies that. A change
# above so many times what this explains is noise, as from other steps in time.
_MOST_EFFECT = 4
_VANISHED = 1e-13  # of max |u|: less is rounding, and shows no contraction
_UNDECAYED = 0.1  # of max |u|: with so large a tail, a contraction may be chance
_ESCAPED = 0.05  # with such a share of ∫u² beyond the smaller cut-off, a state is not bound


class Tail(NamedTuple):
    """For each quantity that was asked for. An error is infinite where nothing contracts."""

    errors: Array
    contractions: Array
    integral_errors: Array  # of ∫u
    undecayed: Array  # a mask of those that show no decay; of a wider cut-off they yet might


class _Change(NamedTuple):
    """Between the functions in two cut-offs."""

    largest: Array  # max |u - v|
    cut_away: Array  # the same beyond the smaller cut-off, which no noise disturbs
    integrals: Array  # ∫|u - v|, with v = 0 there


def tail_of(goal: Goal, levels: Sequence[Level | None], outside: Outside) -> Tail:
    """The levels' cut-offs shrink by a fixed ratio. None is one that is too small for an answer."""
    widest, middle, narrowest = (
        level if level and len(level.values) >= goal.count else None for level in levels
    )
    if widest is None or middle is None or goal.may_have_leaked(widest):
        unknown = np.full(goal.count, np.inf)
        return Tail(unknown, unknown, unknown, np.zeros(goal.count, dtype=bool))
    if not goal.pointwise:
        return _of_eigenvalues(goal.count, widest, middle, narrowest)
    last = _change(goal, widest, middle, outside)
    if narrowest is None:
        before = _Change(*np.full((3, goal.count), np.inf))
        changes = last.largest
    else:
        before = _change(goal, middle, narrowest, outside)
        gain = np.maximum(_ratios(before.largest, before.cut_away), 1)
        changes = np.minimum(last.largest / gain, _MOST_EFFECT * last.cut_away) * gain
    contractions = _ratios(last.cut_away, before.cut_away)
    return Tail(
        errors=_remainders(changes, contractions),
        contractions=contractions,
        integral_errors=_remainders(last.integrals, _ratios(last.integrals, before.integrals)),
        undecayed=widest.relative(_remainders(last.cut_away, contractions)) > _UNDECAYED,
    )


def _of_eigenvalues(count: int, widest: Level, middle: Level, narrowest: Level | None) -> Tail:
    """That of a bound state converges fast. Changes that seem not to are rounding."""
    last = np.abs(widest.values[:count] - middle.values[:count])
    before = np.abs(middle.values[:count] - narrowest.values[:count]) if narrowest else last
    escaped = _escaped(widest, middle)[:count]
    contractions = np.minimum(_ratios(last, before), _FASTEST)
    return Tail(np.where(escaped, np.inf, last), contractions, np.zeros(count), escaped)


def _ratios(first: Array, second: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.where(first > 0, np.nan_to_num(first / second), 0)


def _remainders(last: Array, contractions: Array) -> Array:
    usable = np.clip(contractions, _FASTEST, richardson.SLOWEST_CONTRACTION)
    sums = richardson.remainder(last, usable)
    return np.where(contractions < richardson.SLOWEST_CONTRACTION, sums, np.inf)


def _carried_in(wide: Level, narrow: Level, gaps: Array) -> Array:
    """The changes that noise does not explain, as shares of max |u|.

    A drift may gather much from where u is small, as it returns a density's far jumps to a well.
    """
    count = gaps.shape[1]
    noise = wide.rounding_errors[:count] + narrow.rounding_errors[:count]
    return wide.relative(gaps.max(axis=0) - noise)


def _change(goal: Goal, wide: Level, narrow: Level, outside: Outside) -> _Change:
    count = goal.count
    gaps = _gaps(wide, narrow, count, outside)
    beyond = _beyond(wide, narrow)
    shares = wide.relative(gaps[beyond].max(axis=0))
    if goal.has_drift:
        shares = np.maximum(shares, _carried_in(wide, narrow, gaps))
    shares = np.maximum.accumulate(shares)  # in time, what was cut away earlier acts later too
    cut_away = np.where(shares < _VANISHED, 0, shares) * wide.values[:count]
    # Inside, noise would hide how the integrals contract.
    inside = np.minimum(gaps, _MOST_EFFECT * cut_away)
    gained = np.abs(wide.functions[:, :count])
    gained[gained < _VANISHED * wide.values[:count]] = 0
    integrals = _integrals(wide, np.where(beyond[:, None], gained, inside))
    return _Change(gaps.max(axis=0), cut_away, integrals)


def integral_change(goal: Goal, fine: Level, coarse: Level, outside: Outside) -> Array:
    """Return ∫|u - v| for each function of two answers."""
    return _integrals(fine, _gaps(fine, coarse, goal.count, outside))


def _gaps(first: Level, second: Level, count: int, outside: Outside) -> Array:
    """Return |u - v| at the first level's nodes, as [node, function]."""
    grid = first.space.grid
    points = _points_of(grid)
    u, v = (_values_at(points, level, count, outside) for level in (first, second))
    gaps = np.zeros((len(first.functions), count))
    gaps[grid.closed] = np.abs(u - v)
    return gaps


def _integrals(level: Level, functions: Array) -> Array:
    return np.array([level.space.integral(u) for u in functions.T])


def _points_of(grid: Grid) -> Array:
    positions = grid.positions
    return np.column_stack([positions[name] for name in grid.mesh.domain.coordinates])


def _values_at(points: Array, level: Level, count: int, outside: Outside) -> Array:
    """Evaluate the first functions of a level, also beyond its domain, as [point, function]."""
    columns = [level.space.evaluate(u, points) for u in level.functions.T[:count]]
    for k, exterior in enumerate(outside(level)[:count]):
        if exterior:
            columns[k] = exterior.completed(columns[k], points)
    return np.column_stack(columns)


def _beyond(wide: Level, narrow: Level) -> Array:
    """Mark the nodes of the wide level that lie outside the narrow one's domain."""
    grid = wide.space.grid
    points = _points_of(grid)
    ends = _points_of(narrow.space.grid)
    beyond = np.zeros(len(wide.functions), dtype=bool)
    beyond[grid.closed] = ((points < ends.min(axis=0)) | (points > ends.max(axis=0))).any(axis=1)
    return beyond


def _escaped(wide: Level, narrow: Level) -> Array:
    """Mark the eigenfunctions that spread beyond the narrow level's domain.

    Their eigenvalues may well converge, to the edge of the continuous spectrum.
    """
    beyond = _beyond(wide, narrow)
    return np.array([wide.space.grid.norm(u * beyond) ** 2 > _ESCAPED for u in wide.functions.T])
