"""How to judge a preconditioned residual z for s > 1, where its size alone says too little.

Linear interpolation from a coarser mesh has the order 2, which is then less than that of S. So a
rough z may stand for a smooth error that is N^(2s - 2) times as large, and its increments count.
"""

import numpy as np

from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.tridiagonal import Tridiagonal

_SHARE = 0.05  # of the increments' weighted squares (empirical)
_MOST_WEIGHT = 1e10  # beyond which the terms of an element would cancel


def gauge(h: Array, symbol: Symbol) -> Tridiagonal | None:
    """Return the matrix of the mean square of z, plus the weighted squares of its increments."""
    if symbol.s <= 1:
        return None
    weights = np.minimum(_SHARE * (h.sum() / h) ** float(2 * symbol.s - 2), _MOST_WEIGHT)
    return Tridiagonal(1 / len(h) + weights[:-1] + weights[1:], -weights[1:-1])
