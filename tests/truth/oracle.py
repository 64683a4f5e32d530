"""Slow and obvious references in mpmath. They share no code with the package."""

from fractions import Fraction
from functools import cache
from itertools import pairwise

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


def hat_integrals(terms, nodes, cuts):
    """∫ f φ_j and ∫ |f| φ_j for f = Σ terms, by a 36-point Gauss rule between the cuts."""
    x = [real(node) for node in nodes]
    rule = list(zip(*_gauss(mp.mp.dps), strict=True))
    loads, sizes = (np.full(len(x), mp.mpf(0)) for _ in range(2))
    for j, (a, b) in enumerate(pairwise(x)):
        for p, q in pairwise(sorted({a, b, *(cut for cut in cuts if a < cut < b)})):
            for node, weight in rule:
                t = p + (q - p) * node
                part, share = sum(term(t) for term in terms) * weight * (q - p), (t - a) / (b - a)
                loads[j : j + 2] += [part * (1 - share), part * share]
                sizes[j : j + 2] += [abs(part) * (1 - share), abs(part) * share]
    return loads[1:-1], sizes[1:-1]


@cache
def _gauss(digits):
    return mp.gauss_quadrature(36, "legendre01")
