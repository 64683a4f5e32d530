"""Eigenvalues of -Δ + V on a line or with a radial V, by elements of high degree."""

import math
from collections.abc import Sequence
from functools import cache
from itertools import pairwise, product

import numpy as np
from numpy.polynomial import Legendre, legendre
from scipy import linalg

from ..problems import Function, Level

_DEGREES = (8, 11)  # their difference is the uncertainty
_ROUNDING = 1e-10  # relative to the depth of the potential
_POINTS, _WEIGHTS = legendre.leggauss(40)


@cache
def _shapes(degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Values and slopes of the left hat, the bubbles and the right hat."""
    bubbles = [Legendre.basis(n).integ(lbnd=-1) for n in range(1, degree)]
    shapes = [Legendre([0.5, -0.5]), *bubbles, Legendre([0.5, 0.5])]
    return np.array([p(_POINTS) for p in shapes]), np.array([p.deriv()(_POINTS) for p in shapes])


def _eigenvalues(
    V: Function, edges: np.ndarray, power: int, fixed: tuple[bool, bool], degree: int, k: int
) -> np.ndarray:
    """The lowest k of -(r^power u')'/r^power + V u, with u = 0 at the `fixed` ends."""
    values, slopes = _shapes(degree)
    size = degree * (len(edges) - 1) + 1
    A, M = np.zeros((2, size, size))
    lowest = 0.0
    for element, (a, b) in enumerate(pairwise(edges)):
        half = (b - a) / 2
        r = a + half * (1 + _POINTS)
        weights, potential = half * _WEIGHTS * r**power, V(r)
        block = slice(degree * element, degree * (element + 1) + 1)
        A[block, block] += (slopes * weights) @ slopes.T / half**2
        A[block, block] += (values * weights * potential) @ values.T
        M[block, block] += (values * weights) @ values.T
        lowest = min(lowest, potential.min())
    free = slice(int(fixed[0]), size - fixed[1])
    A, M = A[free, free], M[free, free]
    # The inverse problem keeps the lowest eigenvalues accurate beside tiny elements.
    shift = -2 * lowest or 1
    wanted = [len(A) - k, len(A) - 1]
    inverses = linalg.eigh(M, A + shift * M, eigvals_only=True, subset_by_index=wanted)
    return 1 / inverses[::-1] - shift


def _levels(
    V: Function, edges: np.ndarray, power: int, fixed: Sequence[tuple[bool, bool]], k: int
) -> list[Level]:
    """Solve with the first ends and the higher degree, and with the last and the lower."""
    best = _eigenvalues(V, edges, power, fixed[0], _DEGREES[1], k)
    other = _eigenvalues(V, edges, power, fixed[-1], _DEGREES[0], k)
    uncertainties = np.abs(best - other) + _ROUNDING * np.abs(best).max()
    return [Level(*pair) for pair in zip(best.tolist(), uncertainties.tolist(), strict=True)]


def line_levels(V: Function, edges: np.ndarray, k: int, open_ends: Sequence[bool]) -> list[Level]:
    """The lowest k on an interval. An open end stands for an infinite one.

    There, u = 0 gives upper bounds and u' = 0 lower ones.
    """
    return _levels(V, edges, 0, [(True, True), (not open_ends[0], not open_ends[1])], k)


def radial_levels(V: Function, edges: np.ndarray, dimension: int, k: int) -> list[Level]:
    """The lowest k, with their repetitions, in any domain that holds the ball of the edges."""
    levels: list[Level] = []
    for momentum in range(min(k, 2) if dimension == 1 else k):
        # u = r^momentum · v, where v is radial in so many more dimensions.
        power = dimension - 1 + 2 * momentum
        copies = (1, 2 if momentum else 1, 2 * momentum + 1)[dimension - 1]
        levels += copies * _levels(V, edges, power, [(False, True), (False, False)], k)
    return sorted(levels)[:k]


def oscillator_levels(dimension: int, s: float, k: int) -> list[Level]:
    """The lowest k of (-Δ)^s + r² on all space. Its Fourier transform is -Δ + r^2s."""
    far = 12 if s >= 1 else 12 / s**1.2
    edges = np.r_[0, np.geomspace(1e-5, 0.1, 7), np.geomspace(0.3, far, 14)]
    return radial_levels(lambda r: r ** (2 * s), edges, dimension, k)


def sums(axes: Sequence[Sequence[Level]]) -> list[Level]:
    """The levels of V(x) + W(y) + …, from those of each axis."""
    return sorted(Level(*map(math.fsum, zip(*each, strict=True))) for each in product(*axes))
