"""An extreme eigenvalue at the edge of a dense spectrum, which Lanczos reaches only like steps⁻².

Its eigenvector oscillates, so the far entries of S hardly matter to it. A band of S, shifted just
beyond its own edge, is then a preconditioner for LOBPCG with one vector.
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg, special

from fracfem_cli.numerics.arithmetic import Array

# These numbers are empirical.
BANDS = 128
_TAPER_RANGE = 7  # of the argument of erfc over the bands, which takes them from 1 down to 4e-7
_FIRST_BRACKET = 0.004  # the relative width in which the band's edge is first sought
_MARGIN = 5e-7  # of the shift beyond the band's edge, relative
_LEAST_STEPS = 12  # before which a small change may be chance
_MOST_STEPS = 300
_TOLERANCE = 2e-8  # of the relative change over the last third of the steps
_ERROR_PER_CHANGE = 10
_LEAST_ERROR = 1e-11  # relative, that is ever claimed


def edge(
    apply: Callable[[Array], Array], bands: Array, inside: float, top: bool
) -> tuple[float, float] | None:
    """Find the eigenvalue beyond the Ritz value `inside`, and its estimated relative error.

    `bands` has the diagonals from the main one down, in its rows. The result is None if the
    iteration does not converge.
    """
    # Times this, the wanted eigenvalue is the largest one, and about 1 in size.
    scale = 1 / inside if top else -1 / inside
    tapered = np.asfortranarray(scale * bands * _taper(len(bands))[:, None])
    factor = _factor_beyond(tapered, scale * inside)
    ritz_values: list[float] = []
    residual: Array = np.random.default_rng(0).standard_normal((bands.shape[1],))
    kept = np.empty((2, 0, len(residual)))  # orthonormal rows of vectors, and their products
    while len(ritz_values) < _MOST_STEPS:
        w = _search_direction(factor, residual, kept[0])
        subspace = np.concatenate([kept, [[w], [scale * apply(w)]]], axis=1)
        value, kept = _rayleigh_ritz(subspace)
        ritz_values.append(value)
        change = abs(1 - ritz_values[2 * len(ritz_values) // 3 - 1] / value)
        if len(ritz_values) >= _LEAST_STEPS and change <= _TOLERANCE:
            return value / scale, max(_ERROR_PER_CHANGE * change, _LEAST_ERROR)
        vector, product = kept[:, 0]
        residual = value * vector - product
        if not residual.any():
            return value / scale, _LEAST_ERROR
    return None


def _taper(count: int) -> Array:
    """Return weights that let the bands fade out, since a sharp cut would ripple the symbol."""
    offsets = np.arange(count) / count
    return special.erfc(_TAPER_RANGE * offsets - _TAPER_RANGE / 2) / 2


def _factor_beyond(bands: Array, inside: float) -> Array:
    """Return Cholesky's factor of σ - B, for about the least σ that makes it definite.

    B has these bands. The search starts near `inside`, widens until it succeeds, and then bisects.
    """
    too_low = inside - _FIRST_BRACKET / 2 * abs(inside)
    step = _FIRST_BRACKET * abs(inside)
    factor = _shifted_factor(bands, too_low + step)
    while factor is None:
        too_low += step
        step *= 2
        factor = _shifted_factor(bands, too_low + step)
    while step / 2 > _MARGIN * abs(inside):
        step /= 2
        nearer = _shifted_factor(bands, too_low + step)
        if nearer is None:
            too_low += step
        else:
            factor = nearer
    return factor


def _shifted_factor(bands: Array, shift: float) -> Array | None:
    """Return Cholesky's factor of shift - B, or None if that is not definite."""
    matrix = -bands
    matrix[0] += shift
    factor, failed = linalg.lapack.dpbtrf(matrix, lower=1, overwrite_ab=1)
    return None if failed else factor


def _search_direction(factor: Array, residual: Array, vectors: Array) -> Array:
    """Precondition a residual, and make it orthonormal to the rows of `vectors`."""
    w, _ = linalg.lapack.dpbtrs(factor, residual, lower=1)
    for _ in range(2):  # the second pass removes the rounding of the first
        w -= (vectors @ w) @ vectors
    w /= np.linalg.norm(w)
    return w


def _rayleigh_ritz(subspace: Array) -> tuple[float, Array]:
    """Return the largest Ritz value of a subspace, and what the next step keeps of that space.

    Both spaces are orthonormal rows and their products. The new one spans the Ritz vector, which
    comes first, and the previous Ritz vector.
    """
    vectors, products = subspace
    values, Y = linalg.eigh(vectors @ products.T)
    previous = np.eye(len(Y))[0]
    combinations, _ = np.linalg.qr(np.column_stack([Y[:, -1], previous]))
    return values[-1], combinations.T @ subspace
