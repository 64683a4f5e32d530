"""An answer beside those on two coarser nested meshes, and the error that their changes imply."""

from typing import NamedTuple

import numpy as np

from fracfem_cli.numerics.arithmetic import Array

from . import richardson
from .goals import Difference, Goal, Level

_CLEAR_OF_ROUNDING = 10  # a smaller change, in rounding errors, shows no contraction
# The limit is extrapolated with a contraction between this share of the best one, and the next.
# Further out, one irregular change would throw it off by more than extrapolating gains.
_FASTEST_TREND = 0.5
_SLOWEST_TREND = 0.75


class NestedSolutions(NamedTuple):
    fine: Level
    middle: Level
    coarse: Level
    change: Array  # from the middle answer to the fine one
    contraction: Array  # that over the change before, but no faster than the goal's rate allows
    limits: Array  # the extrapolated values

    def errors(self, contraction_at_most: float = 1) -> Array:
        """The fine answer's errors, if the changes go on contracting as they did."""
        return richardson.remainder(self.change, np.minimum(self.contraction, contraction_at_most))


def nested_solutions(
    goal: Goal, fine: Level, difference: Difference, halvings: int = 1
) -> NestedSolutions:
    """Solve on two coarser meshes. N is halved this many times from each to the next."""

    def below(level: Level) -> Level:
        space = level.space
        for _ in range(halvings):
            space = space.coarsened()
        return goal.on_space(space)

    middle = below(fine)
    return extrapolate(goal, (fine, middle, below(middle)), difference, halvings)


def extrapolate(
    goal: Goal, levels: tuple[Level, Level, Level], difference: Difference, halvings: int = 1
) -> NestedSolutions:
    """Compare three answers, of which the finest is first."""
    fine, middle, coarse = levels
    change = goal.distance(fine, middle, difference)
    change_before = goal.distance(middle, coarse, difference)
    best = 2 ** -(halvings * goal.rate)  # the contraction on a well graded mesh
    clear = change > _CLEAR_OF_ROUNDING * (fine.rounding_errors + middle.rounding_errors)
    observed = np.where(clear, change / np.maximum(change_before, change + 1e-300), best)
    # The errors assume no faster a contraction than the best, and so err on the safe side. The
    # limits are to be near the truth, and follow the observed one further.
    trend = np.clip(observed, _FASTEST_TREND * best, _SLOWEST_TREND)
    return NestedSolutions(
        fine=fine,
        middle=middle,
        coarse=coarse,
        change=change,
        contraction=np.clip(observed, best, richardson.SLOWEST_CONTRACTION),
        limits=richardson.limit(fine.values, middle.values, trend),
    )
