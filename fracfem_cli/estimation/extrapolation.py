"""Richardson's extrapolation over three nested meshes, with the rate that they show."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fracfem_cli.geometries.interval.meshes.zones import Zone
from fracfem_cli.numerics.arithmetic import Array

from .goals import Goal, Level

_SLOWEST_FALL = 0.97  # stands for any fall that is slower, or none


class NestedSolutions(NamedTuple):
    """An answer, and those on two coarser meshes."""

    fine: Level
    middle: Level
    coarse: Level
    change: Array  # from the middle to the fine one
    contraction: (
        Array  # the ratio of that to the change before, but no less than the goal's rate gives
    )
    limits: Array  # the extrapolated values

    def errors(self, slowest: float = 1) -> Array:
        """Of the fine answer, if the changes go on falling so, or at least by `slowest`."""
        contraction = np.minimum(self.contraction, slowest)
        return self.change * contraction / (1 - contraction)


def nested_solutions(
    goal: Goal, fine: Level, zones: Sequence[Zone], halvings: int = 1
) -> NestedSolutions:
    """N is halved this many times from each level to the next."""

    def below(level: Level) -> Level:
        space = level.space
        for _ in range(halvings):
            space = space.coarsened()
        return goal.solved(space)

    return extrapolate(goal, (fine, middle := below(fine), below(middle)), zones, halvings)


def extrapolate(
    goal: Goal, levels: tuple[Level, Level, Level], zones: Sequence[Zone], halvings: int = 1
) -> NestedSolutions:
    fine, middle, coarse = levels
    change, before = goal.distance(fine, middle, zones), goal.distance(middle, coarse, zones)
    best = 2 ** -(halvings * goal.rate)
    clear = change > 10 * (fine.rounding_errors + middle.rounding_errors)
    seen = np.where(clear, change / np.maximum(before, change + 1e-300), best)
    trend = np.clip(seen, best / 2, 0.75)
    limits = fine.values + (fine.values - middle.values) * trend / (1 - trend)
    return NestedSolutions(fine, middle, coarse, change, np.clip(seen, best, _SLOWEST_FALL), limits)
