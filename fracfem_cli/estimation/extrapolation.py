"""An answer beside those on two coarser nested meshes, and the error that their changes imply."""

from typing import NamedTuple

import numpy as np

from fracfem_cli.fem.tasks import SOLUTION
from fracfem_cli.numerics.arithmetic import Array

from . import richardson
from .estimates import Limit
from .goals import Difference, Goal, Level

_CLEAR_OF_ROUNDING = 10  # a smaller change, in rounding errors, shows no contraction
# The limit is extrapolated with a contraction between this share of the best one, and the next.
# Further out, one irregular change would throw it off by more than extrapolating gains.
_FASTEST_TREND = 0.5
_SLOWEST_TREND = 0.75
_FASTEST_FOR_AN_INTEGRAL = 1 / 3  # in the error of ∫u, with a margin on that of N^-2
_POOLED = 3  # functions in time on either side, whose changes may overrule one's contraction
_PLAUSIBLE = 0.6  # but only down to this
_HIDING_SHARE = 0.25  # of viscosity in the strength at the longest element (empirical)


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


def may_hide_a_layer(level: Level) -> bool:
    """Whether the symbol can make a boundary layer that no nested mesh of this one need show.

    For s > 1, a viscosity that matters on the mesh leaves u a slope at the boundary, which (-Δ)^s
    flattens below the crossover. That moves all of u, but only once the elements are so short.
    """
    symbol = level.space.symbol
    if symbol.s <= 1 or not symbol.viscosity:
        return False
    _, viscous_share = symbol.shares(np.log(float(level.space.grid.h.max())))
    return bool(viscous_share > _HIDING_SHARE)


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
    best = 2 ** -(halvings * goal.rate_on(fine))  # the contraction on a well graded mesh
    clear = change > _CLEAR_OF_ROUNDING * (fine.rounding_errors + middle.rounding_errors)
    observed = np.where(clear, _contraction(goal, fine, change, change_before), best)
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


def integral_of(level: Level) -> float:
    """∫u, of its first function."""
    return float(level.space.integral(level.functions[:, 0]))


def integral_limit(goal: Goal, nested: NestedSolutions) -> Limit | None:
    """Extrapolate ∫u of a steady solution, from levels of which each has twice the N of the next.

    The error is that of the fine level. A signed number may have changed little by accident.
    """
    if goal.task != SOLUTION:
        return None
    fine, middle, coarse = map(integral_of, (nested.fine, nested.middle, nested.coarse))
    last, before = fine - middle, middle - coarse
    rounding_error = float(nested.fine.rounding_errors[0] * nested.fine.space.grid.volume)
    change = richardson.believed_change(abs(last), abs(before))
    if last * before <= 0 or abs(last) < _CLEAR_OF_ROUNDING * rounding_error:
        return Limit(fine, float(change + rounding_error))
    best = 2 ** -(4 - 2 * nested.fine.order)
    observed = min(last / before, richardson.SLOWEST_CONTRACTION)
    error = richardson.remainder(change, max(observed, best, _FASTEST_FOR_AN_INTEGRAL))
    trend = float(np.clip(observed, _FASTEST_TREND * best, _SLOWEST_TREND))
    return Limit(richardson.limit(fine, middle, trend), float(error + rounding_error))


def _contraction(goal: Goal, level: Level, change: Array, change_before: Array) -> Array:
    """The ratio of the two changes. That of functions in time is pooled with their neighbours'.

    Of twenty erratic ratios, one is always near 1 by chance, and would multiply its error by 30.
    """
    ratios = change / np.maximum(change_before, change + 1e-300)
    count = goal.count
    if not goal.pointwise or count == 1:
        return ratios
    last, before = (
        np.convolve(level.relative(changes[:count]), np.ones(2 * _POOLED + 1))[_POOLED:-_POOLED]
        for changes in (change, change_before)
    )
    pooled = last / np.maximum(before, last + 1e-300)
    ceiling = np.append(pooled, np.full(len(ratios) - count, pooled.max()))
    return np.minimum(ratios, np.maximum(ceiling, _PLAUSIBLE))
