"""Gauss and Lobatto rules on (0, 1), correctly rounded in either arithmetic."""

from functools import cache
from typing import NamedTuple

import numpy as np
from flint import arb

from .arithmetic import DOUBLE, Arithmetic, Array, Number, working


class Rule(NamedTuple):
    """Rising, symmetric nodes, so `nodes[::-1]` is 1 - nodes to full relative accuracy."""

    nodes: Array
    weights: Array


@cache
def gauss(n: int, arithmetic: Arithmetic = DOUBLE) -> Rule:
    with working(arithmetic.bits + 64):
        roots = [arb.legendre_p_root(n, k, weight=True) for k in range(n)]
        nodes, weights = [(1 - x) / 2 for x, _ in roots], [w / 2 for _, w in roots]
    return Rule(arithmetic.array(nodes), arithmetic.array(weights))


@cache
def lobatto(n: int, arithmetic: Arithmetic) -> Rule:
    """The n + 1 point rule, of the same degree as `gauss(n)`.

    Its outer nodes are moved one rounding unit inward, where a function that is singular
    at the end, or jumps there, still has a value.
    """
    with working(arithmetic.bits + 64 + n):
        inset = arb(arithmetic.eps)
        inner = [_lobatto_root(n, k) for k in range(1, n)]
        nodes = [inset, *((1 - x) / 2 for x in inner), 1 - inset]
        weights = [1 / (n * (n + 1) * x.legendre_p(n) ** 2) for x in [arb(1), *inner, arb(1)]]
    return Rule(arithmetic.array(nodes), arithmetic.array(weights))


def _lobatto_root(n: int, k: int) -> Number:
    """The k-th root of P_n', by Newton's method on (1 - x²) P_n' / n = P_(n-1) - x P_n."""
    x = arb(float(np.cos(np.pi * k / n)))
    for _ in range(24):  # doubles the digits each time, far beyond any allowed precision
        p = x.legendre_p(n)
        step = (x * p - x.legendre_p(n - 1)) / ((n + 1) * p)
        x = (x - step).mid()
        if step.contains(0):
            break
    return x
