"""True solutions and eigenvalues on (-1, 1), by methods that share no code with the package."""

from fractions import Fraction
from itertools import pairwise

import numpy as np
from scipy import linalg, special


def kernel(s, d, x_left, x_right, y_left, y_right):
    """The Green's function of Riesz and Boggio, from |x - y| and the distances to the ends."""
    q = (x_left * y_right + x_right * y_left) / 2  # 1 - xy
    z, t = (x_left * y_right / q) * (x_right * y_left / q), d / q  # z + t² = 1
    if s == 0.5:
        return np.arcsinh(np.sqrt(z) / t) / np.pi
    near, F = z > 0.5, np.empty(len(z))
    F[~near] = special.hyp2f1(0.5, 1, s + 1, z[~near]) * z[~near] ** s
    z, t = z[near], t[near]
    F[near] = s / (s - 0.5) * special.hyp2f1(0.5, 1, 1.5 - s, t * t) * z**s
    F[near] += special.gamma(s + 1) * special.gamma(0.5 - s) / np.pi**0.5 * t ** (2 * s - 1)
    return q ** (2 * s - 1) * F / (s * 4**s * special.gamma(s) ** 2)


def _rule():
    """On (0, 1): panels that shrink toward 0 down to 1e-200, and short ones for waves."""
    nodes, weights = np.polynomial.legendre.leggauss(12)
    edges = np.log(np.r_[np.geomspace(1e-200, 0.02, 200), np.linspace(0.04, 1, 49)])
    widths = np.diff(edges)[:, None] / 2
    points = np.exp(edges[:-1, None] + widths * (1 + nodes))
    return points.ravel(), (points * widths * weights).ravel()


RULE = _rule()


def solution(s, f, breaks, x):
    """u at the Fraction x. f gets a function that gives y - c without cancellation."""
    if abs(x) == 1:
        return 0.0
    total = 0.0
    for a, b in pairwise(sorted({Fraction(-1), Fraction(1), x, *map(Fraction, breaks)})):
        for end, half in ((a, float(b - a) / 2), (b, float(a - b) / 2)):
            points, weights = (array[RULE[0] * abs(half) > 1e-290] for array in RULE)

            def minus(c, end=end, offsets=half * points):
                return float(end - Fraction(c)) + offsets

            G = kernel(s, np.abs(minus(x)), float(1 + x), float(1 - x), minus(-1), -minus(1))
            total += (G * (abs(half) * weights)) @ f(minus)
    return total


def eigenvalues(s, V, count, modes=500):
    """By Galerkin's method with (1 - x²)^s P_n^(s,s), in which the operator is diagonal."""
    n = np.arange(modes)
    x, w = special.roots_jacobi(modes + 200, 2 * s, 2 * s)
    log_energy = (2 * s + 1) * np.log(2) - np.log(2 * n + 2 * s + 1)
    log_energy += 2 * (special.gammaln(n + s + 1) - special.gammaln(n + 1))
    P = special.eval_jacobi(n[:, None], s, s, x) * np.exp(-log_energy / 2)[:, None]
    shift = V(x).min()
    A = np.eye(modes) + (P * (w * (V(x) - shift))) @ P.T
    return shift + 1 / linalg.eigvalsh((P * w) @ P.T, A)[::-1][:count]
