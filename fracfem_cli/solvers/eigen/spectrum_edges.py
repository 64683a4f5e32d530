"""An extreme eigenvalue at the edge of a dense spectrum, which Lanczos reaches only like steps⁻².

Its eigenvector oscillates, so the far entries of S hardly matter to it. A band of S, shifted just
beyond its own edge, is then a preconditioner for LOBPCG with one vector.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, special

from fracfem_cli.numerics.arithmetic import Array

BANDS = 128
_MARGIN = 5e-7  # of the shift beyond the band's edge
_LEAST_STEPS, _MOST_STEPS, _TOLERANCE = 12, 300, 2e-8


def _factor_beyond(bands: Array, inside: float) -> Array:
    """Of σ - B, for about the least σ that makes it definite."""

    def factor(shift: float) -> Array | None:
        matrix = -bands
        matrix[0] += shift
        result, failed = linalg.lapack.dpbtrf(matrix, lower=1, overwrite_ab=1)
        return None if failed else result

    low, step = inside - 0.01 * abs(inside), 0.02 * abs(inside)
    while (found := factor(low + step)) is None:
        low, step = low + step, 2 * step
    while (step := step / 2) > _MARGIN * abs(inside):
        if (nearer := factor(low + step)) is None:
            low += step
        else:
            found = nearer
    return found


def edge(
    apply: Callable[[Array], Array], bands: Array, inside: float, top: bool
) -> tuple[float, float] | None:
    """The eigenvalue beyond the Ritz value `inside`, and its estimated relative error. `bands` has
    the diagonals from the main one down, in its rows. None if this does not converge."""
    sign, offsets = 1 / inside if top else -1 / inside, np.arange(len(bands)) / len(bands)
    taper = special.erfc(7 * offsets - 3.5) / 2  # a sharp cut would ripple the symbol
    factor = _factor_beyond(np.asfortranarray(sign * bands * taper[:, None]), sign * inside)
    values: list[float] = []
    w: Any = np.random.default_rng(0).standard_normal(bands.shape[1:])
    kept = np.empty((2, 0, len(w)))  # rows of vectors, and their products
    while len(values) < _MOST_STEPS:
        w = linalg.lapack.dpbtrs(factor, w, lower=1)[0]
        for _ in range(2):
            w -= (kept[0] @ w) @ kept[0]
        w /= np.linalg.norm(w)
        space = np.concatenate([kept, [[w], [sign * apply(w)]]], axis=1)
        ritz, Y = linalg.eigh(space[0] @ space[1].T)
        values.append(ritz[-1])
        change = abs(1 - values[2 * len(values) // 3 - 1] / values[-1])
        if len(values) >= _LEAST_STEPS and change <= _TOLERANCE:
            return values[-1] / sign, max(10 * change, 1e-11)
        both = np.column_stack([Y[:, -1], np.eye(len(Y))[0]])  # the new vector and the last
        kept = np.linalg.qr(both)[0].T @ space
        w = values[-1] * kept[0, 0] - kept[1, 0]
        if not w.any():
            return values[-1] / sign, 1e-11
    return None
