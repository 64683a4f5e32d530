"""The largest eigenvalues of B x = μ A x in multiple precision, refined from float64."""

import mpmath
import numpy as np
from scipy import linalg

from fracfem_cli.errors import AccuracyError, IndefiniteError
from fracfem_cli.numerics.arithmetic import (
    Array,
    Number,
    each,
    from_mpf,
    largest,
    midpoints,
    to_mpf,
)
from fracfem_cli.numerics.ball_matrices import BallMatrix, inverse_roots, scaled_floats
from fracfem_cli.numerics.tridiagonal import Tridiagonal

Symmetric = BallMatrix | Tridiagonal

# Eigenvalues closer than this share of the largest are refined together. The two ends of a
# symmetric mesh give pairs that agree to dozens of digits.
_CLUSTER = 1e-9


def largest_eigenpairs(
    B: Symmetric, A: Symmetric, count: int, bits: int, tolerance: Number
) -> tuple[Array, Array]:
    """The `count` largest μ, falling, and A-orthonormal vectors to `tolerance`, as columns.

    Each step projects on a cluster's vectors (Rayleigh–Ritz) and removes their residual's
    part in all other float64 eigenvectors. It gains six digits or more, in O(N²).
    """
    scale = inverse_roots(A.diagonal)
    unit = largest(B.diagonal * scale * scale)
    try:
        mu, Q = linalg.eigh(scaled_floats(B, scale / unit.sqrt()), scaled_floats(A, scale))
    except linalg.LinAlgError:
        raise IndefiniteError from None
    mu, Q = mu[::-1], Q[:, ::-1]
    found = []
    gaps = 1 + np.flatnonzero(-np.diff(mu) > _CLUSTER * mu[0])
    for cluster in np.split(np.arange(len(mu)), gaps):
        if cluster[0] >= count:
            break
        others, rest = np.delete(Q, cluster, axis=1), np.delete(mu, cluster)
        X = midpoints(scale[:, None] * Q[:, cluster])
        for _ in range(bits // 8):
            values, X, residual = _rayleigh_ritz(B, A, X, bits)
            residual = midpoints(residual * scale[:, None] / unit)
            size = largest(residual)
            if size == 0 or not len(rest):
                break
            parts = others.T @ each(float, residual / size).astype(float)
            parts /= rest[:, None] - each(float, values / unit).astype(float)
            if size * np.abs(parts).max() * (unit * mu[0] / values[-1]).sqrt() <= tolerance:
                break
            X = midpoints(X - scale[:, None] * (others @ parts) * size)
        else:
            raise AccuracyError("the refinement of an eigenvalue did not converge")
        found.append((values, X))
    spectra, vectors = zip(*found, strict=True)
    return np.concatenate(spectra)[:count], np.hstack(vectors)[:, :count]


def _rayleigh_ritz(B: Symmetric, A: Symmetric, X: Array, bits: int) -> tuple[Array, Array, Array]:
    """The best eigenpairs in the span of X, falling, and their residuals."""
    BX, AX = B @ X, A @ X
    with mpmath.workprec(bits):
        b, a = (mpmath.matrix(each(to_mpf, X.T @ Y).tolist()) for Y in (BX, AX))
        # mpmath's pivot tests are absolute, so b is brought to size 1 as a already is.
        size, inverse = mpmath.mnorm(b, 1), mpmath.cholesky((a + a.T) / 2) ** -1
        mu, vectors = mpmath.eigsy(inverse * ((b + b.T) / (2 * size)) * inverse.T)
        values = each(from_mpf, np.array(list(mu * size), dtype=object))[::-1]
        rotation = each(from_mpf, np.array((inverse.T * vectors).tolist(), dtype=object))[:, ::-1]
    return values, midpoints(X @ rotation), BX @ rotation - AX @ rotation * values
