"""Gauss and Lobatto rules on (0, 1), correctly rounded in either arithmetic."""

from functools import cache
from typing import NamedTuple

import numpy as np
from flint import arb

from .arithmetic import CONSTANT_SPARE_BITS, DOUBLE, Arithmetic, Array, Number, working

_NEWTON_STEPS = 24  # each doubles the digits, so these go far beyond any allowed precision


class Rule(NamedTuple):
    """A quadrature rule on (0, 1).

    Its nodes rise and are symmetric, so `nodes[::-1]` is 1 - nodes to full relative accuracy.
    """

    nodes: Array
    weights: Array


@cache
def gauss(n: int, arithmetic: Arithmetic = DOUBLE) -> Rule:
    """Return the Gauss-Legendre rule of n points, which is exact up to degree 2n - 1."""
    with working(arithmetic.bits + CONSTANT_SPARE_BITS):
        roots_and_weights = [arb.legendre_p_root(n, k, weight=True) for k in range(n)]
        nodes = [(1 - root) / 2 for root, _ in roots_and_weights]
        weights = [weight / 2 for _, weight in roots_and_weights]
    return Rule(arithmetic.array(nodes), arithmetic.array(weights))


@cache
def lobatto(n: int, arithmetic: Arithmetic) -> Rule:
    """Return the Gauss-Lobatto rule of n + 1 points, which has the same degree as `gauss(n)`.

    Its outer nodes are moved one rounding unit inward, where a function that is singular
    at the end, or jumps there, still has a value.
    """
    with working(arithmetic.bits + CONSTANT_SPARE_BITS + n):
        inset = _end_inset(arithmetic)
        roots = [_lobatto_root(n, k) for k in range(1, n)]
        inner_nodes = [(1 - root) / 2 for root in roots]
        nodes = [inset, *inner_nodes, 1 - inset]
        end = arb(1)  # P_n² is the same at both ends
        weights = [1 / (n * (n + 1) * x.legendre_p(n) ** 2) for x in [end, *roots, end]]
    return Rule(arithmetic.array(nodes), arithmetic.array(weights))


def _end_inset(arithmetic: Arithmetic) -> Number:
    return arb(arithmetic.eps)


def _lobatto_root(n: int, k: int) -> Number:
    """Find the k-th root of P_n', by Newton's method on (1 - x²) P_n' / n = P_(n-1) - x P_n."""
    x = arb(float(np.cos(np.pi * k / n)))
    for _ in range(_NEWTON_STEPS):
        P_n = x.legendre_p(n)
        step = (x * P_n - x.legendre_p(n - 1)) / ((n + 1) * P_n)
        x = (x - step).mid()
        if step.contains(0):
            break
    return x
