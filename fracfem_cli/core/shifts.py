"""Shifts σ for the eigenproblem, which is solved through (S + V - σM)⁻¹."""

import math
from bisect import bisect_left
from collections.abc import Callable

import numpy as np

from fracfem_cli.core.arithmetic import Array, Number, log2, midpoints
from fracfem_cli.core.tridiagonal import Tridiagonal
from fracfem_cli.errors import AccuracyError


def least_potential(V: Tridiagonal, M: Tridiagonal) -> Number:
    """The least mean of V over a hat: about min V."""
    return midpoints(V.diagonal / M.diagonal).min()


def below_the_spectrum(definite: Callable[[Number], bool], least: Number, unit: Number) -> Number:
    """A σ that is clear of the lowest eigenvalue, and not much further below it than that.

    `least` is about min V, and `unit` the size of the lowest eigenvalue without V. A narrow well
    holds no state nearly as deep as itself, so the depth is sought by bisection in its exponent.
    """
    top = max(least, 0 * least)
    step = max(unit, top * 2.0**-40)
    if definite(top + step / 2):
        return top
    deepest = math.ceil(log2((abs(least) + step) / step) / 2) + 8
    power = bisect_left(range(deepest), True, key=lambda k: definite(top - step * 4**k))
    if power == deepest and not definite(top - step * 4**power):
        raise AccuracyError("the potential is too negative: no lowest eigenvalue was found")
    shift, bottom = top - 1.1 * step * 4**power, least - abs(least) / 16 - step
    return bottom - step if bottom > shift and definite(bottom) else shift


def closer(estimates: Array, found: Array, unit: float) -> float:
    """A σ for the eigenvalues that are next, from rising lower bounds on them. It lies below them
    by their spread, which separates them best, but by no more than their size, which would
    cost them digits. It keeps clear of the eigenvalues that are found."""
    size = max(abs(estimates[0]), unit)
    distance = np.clip(estimates[-1] - estimates[0], 1e-6 * size, size)
    candidates = estimates[0] - distance * np.array([1, 0.7, 0.5, 0.35])
    clearance = np.abs(candidates[:, None] - found).min(axis=1, initial=distance / 4)
    return candidates[np.argmax(clearance)]
