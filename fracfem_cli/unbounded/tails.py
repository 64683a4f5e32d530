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
# A cut-off acts only through what it cuts away, and by the maximum principle seldom more strongly.
# A change above so many times that is noise, as from other steps in time.
_MOST_EFFECT = 4
# Smaller changes show no contraction: in rounding errors of an eigenvalue, and relative to max |u|.
_CLEAR = 100
_VANISHED = 1e-13
_ESCAPED = 0.05  # with such a share of ∫u² beyond the smaller cut-off, a state is not bound


class Tail(NamedTuple):
    """For each quantity that was asked for. An error is infinite where nothing contracts."""

    errors: Array
    contractions: Array  # as they were observed
    integral_errors: Array  # of ∫u


class Change(NamedTuple):
    quantities: Array
    integrals: Array  # ∫|u - v|


def tail_of(goal: Goal, levels: Sequence[Level | None], outside: Outside) -> Tail:
    """The levels' cut-offs shrink by a fixed ratio. None is one that is too small for an answer."""
    widest, middle, narrowest = levels
    assert widest
    last = change(goal, widest, middle, outside)
    before = change(goal, middle, narrowest, outside)
    contractions = _contractions(last.quantities, before.quantities)
    errors = _remainders(last.quantities, contractions)
    if middle and not goal.pointwise:
        errors[_escaped(widest, middle)[: goal.count]] = np.inf
    integral_errors = _remainders(last.integrals, _contractions(last.integrals, before.integrals))
    return Tail(errors, contractions, integral_errors)


def _contractions(last: Array, before: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.where(last > 0, np.nan_to_num(last / before, nan=np.inf), 0)


def _remainders(last: Array, contractions: Array) -> Array:
    usable = np.clip(contractions, _FASTEST, richardson.SLOWEST_CONTRACTION)
    sums = richardson.remainder(last, usable)
    return np.where(contractions < richardson.SLOWEST_CONTRACTION, sums, np.inf)


def change(goal: Goal, wide: Level | None, narrow: Level | None, outside: Outside) -> Change:
    """Compare the answers in two cut-offs, over all of the wider one."""
    count = goal.count
    if wide is None or narrow is None or min(len(wide.values), len(narrow.values)) < count:
        return Change(np.full(count, np.inf), np.full(count, np.inf))
    if not goal.pointwise:
        distances = np.abs(wide.values[:count] - narrow.values[:count])
        clear = distances > _CLEAR * (wide.rounding_errors[:count] + narrow.rounding_errors[:count])
        return Change(distances * clear, np.zeros(count))
    gaps = _gaps(wide, narrow, count, outside)
    cut_away = gaps[_beyond(wide, narrow)].max(axis=0)
    shares = np.maximum.accumulate(wide.relative(cut_away))  # in time, of the earlier states too
    gaps = np.minimum(gaps, _MOST_EFFECT * shares * wide.values[:count])
    gaps[:, cut_away < _VANISHED * wide.values[:count]] = 0
    return Change(gaps.max(axis=0), _integrals(wide, gaps))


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
