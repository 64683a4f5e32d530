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
_CLEAR = 100  # rounding errors: a smaller change shows no contraction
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
    contractions[last.quantities < _CLEAR * widest.rounding_errors[: goal.count]] = 0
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


def change(goal: Goal, first: Level | None, second: Level | None, outside: Outside) -> Change:
    """Compare two answers over all of the first one's domain, apart from their rounding."""
    count = goal.count
    if first is None or second is None or min(len(first.values), len(second.values)) < count:
        return Change(np.full(count, np.inf), np.full(count, np.inf))
    noise = first.rounding_errors[:count] + second.rounding_errors[:count]
    if not goal.pointwise:
        distances = np.abs(first.values[:count] - second.values[:count])
        return Change(np.maximum(distances - noise, 0), np.zeros(count))
    grid = first.space.grid
    points = _points_of(grid)
    u, v = (_values_at(points, level, count, outside) for level in (first, second))
    gaps = np.zeros((len(first.functions), count))
    gaps[grid.closed] = np.maximum(np.abs(u - v) - noise, 0)
    return Change(gaps.max(axis=0), np.array([first.space.integral(gap) for gap in gaps.T]))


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


def _escaped(wide: Level, narrow: Level) -> Array:
    """Mark the eigenfunctions that spread beyond the narrow level's domain.

    Their eigenvalues may well converge, to the edge of the continuous spectrum.
    """
    grid = wide.space.grid
    points = _points_of(grid)
    ends = _points_of(narrow.space.grid)
    beyond = np.zeros(len(wide.functions))
    beyond[grid.closed] = ((points < ends.min(axis=0)) | (points > ends.max(axis=0))).any(axis=1)
    return np.array([grid.norm(u * beyond) ** 2 > _ESCAPED for u in wide.functions.T])
