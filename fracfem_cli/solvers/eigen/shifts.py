"""The choice of the shifts σ at which S + V - σM is inverted, in search of its lowest modes."""

import math
from bisect import bisect_left
from collections.abc import Callable

import numpy as np

from fracfem_cli.errors import AccuracyError
from fracfem_cli.fem.operators import LocalMatrix
from fracfem_cli.fem.space import Space
from fracfem_cli.numerics.arithmetic import Array, Number, log2, midpoints
from fracfem_cli.solvers.linear.krylov import definite_system

_LEAST_RELATIVE_STEP = 2.0**-40  # a step of the first shift is not to be lost in its rounding
# The search goes on to 4^8 times the depth of `least`, which is only a mean of V. Empirical.
_SPARE_POWERS = 8
_CLEARANCE = 1.1  # times a depth that is definite, and so perhaps only just
_BELOW_LEAST = 1 / 16  # the share of |least| by which min V may lie below it; empirical
_BROAD = 10  # times the mean of V's negative part, within which its least value lies

# A later shift keeps at least this distance from the next eigenvalue, relative to its size.
_LEAST_DISTANCE = 1e-6
# The shares of the best distance that are tried, to keep clear of accepted eigenvalues.
_DISTANCE_SHARES = (1, 0.7, 0.5, 0.35)
_CLEAR_SHARE = 1 / 4  # of that distance: a shift so far from all of them is clear


def shifted(space: Space, V: LocalMatrix | None, shift: float) -> LocalMatrix | None:
    """Return V - σM, where None stands for zero."""
    if V is not None:
        return V + space.mass * -shift
    if shift == 0:
        return None
    return space.mass * -shift


def first_shift(space: Space, V: LocalMatrix | None, dense: bool) -> float:
    """Choose a σ below the spectrum, in float64."""
    if V is None:
        return 0.0

    def is_below(shift: float) -> bool:
        return definite_system(space, shifted(space, V, shift), dense) is not None

    return below_the_spectrum(is_below, least_potential(V, space.mass), space.unit)


def below_broad_wells(space: Space, V: LocalMatrix | None) -> float | None:
    """Return a σ just below min V if V is about that deep in much of the domain, or else None.

    That takes no solve. It is further from the spectrum than `first_shift`, but not by far.
    """
    if V is None:
        return None
    least = least_potential(V, space.mass)
    mean_depth = np.minimum(V.diagonal, 0).sum() / space.mass.diagonal.sum()
    return least * (1 + _BELOW_LEAST) - space.unit if _BROAD * mean_depth < least < 0 else None


def least_potential(V: LocalMatrix, M: LocalMatrix) -> Number:
    """Return the least mean of V over a hat, which is about min V."""
    return midpoints(V.diagonal / M.diagonal).min()


def below_the_spectrum(definite: Callable[[Number], bool], least: Number, unit: Number) -> Number:
    """Find a σ that is clear of the lowest eigenvalue, and not much further below it than that.

    `definite` tells whether a σ is below the spectrum. `least` is about min V, and `unit` the size
    of the lowest eigenvalue without V. A narrow well holds no state nearly as deep as itself, so
    the depth is sought by bisection in its exponent. Either arithmetic will do.
    """
    top = max(least, 0 * least)
    step = max(unit, top * _LEAST_RELATIVE_STEP)
    if definite(top + step / 2):
        return top

    def is_deep_enough(power: int) -> bool:
        return definite(top - step * 4**power)

    deepest = math.ceil(log2((abs(least) + step) / step) / 2) + _SPARE_POWERS
    power = bisect_left(range(deepest), True, key=is_deep_enough)
    if power == deepest and not is_deep_enough(power):
        raise AccuracyError("the potential is too negative: no lowest eigenvalue was found")
    shift = top - _CLEARANCE * step * 4**power
    # In a wide well that may be four times too deep, and a σ just below the bottom is nearer.
    bottom = least - abs(least) * _BELOW_LEAST - step
    if bottom > shift and definite(bottom):
        return bottom - step
    return shift


def next_shift(lower_bounds: Array, accepted: Array, unit: float) -> float:
    """Choose a σ for the eigenvalues that are next, from rising lower bounds on them.

    It lies below them by their spread, which separates them best, but by no more than their size,
    which would cost them digits. It keeps clear of the `accepted` eigenvalues.
    """
    size = max(abs(lower_bounds[0]), unit)
    distance = np.clip(lower_bounds[-1] - lower_bounds[0], _LEAST_DISTANCE * size, size)
    candidates = lower_bounds[0] - distance * np.array(_DISTANCE_SHARES)
    clearance = np.abs(candidates[:, None] - accepted).min(axis=1, initial=distance * _CLEAR_SHARE)
    return candidates[np.argmax(clearance)]
