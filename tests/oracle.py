"""Slow and obvious references in mpmath. They share no code with the package."""

from fractions import Fraction

import mpmath as mp
import numpy as np


def real(value):
    value = Fraction(value)
    return mp.mpf(value.numerator) / value.denominator


def beta_nodes(N, alpha, beta, interval=(-1, 1)):
    a, b = map(real, interval)
    shares = (mp.betainc(real(alpha), real(beta), 0, mp.mpf(j) / N, True) for j in range(N + 1))
    return [a + (b - a) * share for share in shares]


def stiffness(x, s):
    """Theorem 1, entry by entry."""
    s, n = real(s), len(x)
    D = [[mp.mpf(0)] * n for _ in x]
    for i in range(n):
        for m in range(i):
            d = x[i] - x[m]
            D[i][m] = D[m][i] = d * d * mp.log(d) if s == 0.5 else d ** (3 - 2 * s)
    constant = 1 / (2 * mp.pi) if s == 0.5 else 1 / (2 * mp.gamma(4 - 2 * s) * mp.cospi(s))
    c = [(1 / (x[j + 1] - x[j]), 1 / (x[j + 2] - x[j + 1])) for j in range(n - 2)]
    c = [(left, -left - right, right) for left, right in c]
    S = mp.matrix(n - 2)
    for j in range(n - 2):
        for k in range(j + 1):
            rows = [mp.fdot(D[j + p][k : k + 3], c[k]) for p in range(3)]
            S[j, k] = S[k, j] = constant * mp.fdot(c[j], rows)
    return S


def mass(x):
    M = mp.matrix(len(x) - 2)
    for j in range(len(x) - 2):
        M[j, j] = (x[j + 2] - x[j]) / 3
        if j:
            M[j, j - 1] = M[j - 1, j] = (x[j + 1] - x[j]) / 6
    return M


def unit_loads(x):
    return mp.matrix([(x[j + 2] - x[j]) / 2 for j in range(len(x) - 2)])


def floats(matrix):
    return np.array(matrix.tolist(), dtype=float)


def worst(found, expected):
    """The largest relative difference."""
    return max(abs(mp.mpf(a) / b - 1) for a, b in zip(found, expected, strict=True))
