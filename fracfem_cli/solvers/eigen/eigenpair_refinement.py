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
# A step should gain 20 bits or more. An iteration that gains fewer than these has failed.
_LEAST_BITS_PER_STEP = 8


def largest_eigenpairs(
    B: Symmetric, A: Symmetric, count: int, bits: int, tolerance: Number
) -> tuple[Array, Array]:
    """Return the `count` largest μ, falling, and A-orthonormal vectors to `tolerance`, as columns.

    Each step projects on a cluster's vectors (Rayleigh–Ritz) and removes their residual's
    part in all other float64 eigenvectors. It gains six digits or more, in O(N²).
    """
    pencil = _Pencil(B, A)
    values = []
    vectors = []
    for cluster in pencil.clusters():
        if cluster[0] >= count:
            break
        cluster_values, cluster_vectors = pencil.refine(cluster, bits, tolerance)
        values.append(cluster_values)
        vectors.append(cluster_vectors)
    return np.concatenate(values)[:count], np.hstack(vectors)[:, :count]


class _Pencil:
    """B and A, with all their eigenpairs in float64.

    To fit that range, both are scaled by the diagonal of A, and μ counts in multiples of `_unit`.
    """

    def __init__(self, B: Symmetric, A: Symmetric) -> None:
        self._B = B
        self._A = A
        self._scale = inverse_roots(A.diagonal)
        self._unit = largest(B.diagonal * self._scale * self._scale)
        scaled_B = scaled_floats(B, self._scale / self._unit.sqrt())
        scaled_A = scaled_floats(A, self._scale)
        try:
            mu, Q = linalg.eigh(scaled_B, scaled_A)
        except linalg.LinAlgError:
            raise IndefiniteError from None
        self._mu = mu[::-1]
        self._Q = Q[:, ::-1]

    def clusters(self) -> list[Array]:
        """Group the indices of the eigenvalues that float64 cannot separate, the largest first."""
        gaps = -np.diff(self._mu)
        starts = 1 + np.flatnonzero(gaps > _CLUSTER * self._mu[0])
        return np.split(np.arange(len(self._mu)), starts)

    def refine(self, cluster: Array, bits: int, tolerance: Number) -> tuple[Array, Array]:
        """Refine the eigenpairs of one cluster, until a correction is below `tolerance`."""
        scale = self._scale[:, None]
        other_vectors = np.delete(self._Q, cluster, axis=1)
        other_values = np.delete(self._mu, cluster)
        X = midpoints(scale * self._Q[:, cluster])
        for _ in range(bits // _LEAST_BITS_PER_STEP):
            values, X, residual = _rayleigh_ritz(self._B, self._A, X, bits)
            residual = midpoints(residual * scale / self._unit)
            size = largest(residual)
            if size == 0 or len(other_values) == 0:
                return values, X
            # The error of X along the other eigenvectors, in multiples of `size`.
            components = other_vectors.T @ _floats(residual / size)
            components /= other_values[:, None] - _floats(values / self._unit)
            # In the norm of B, an error along the first eigenvector counts this many times more.
            magnification = (self._unit * self._mu[0] / values[-1]).sqrt()
            if size * np.abs(components).max() * magnification <= tolerance:
                return values, X
            X = midpoints(X - scale * (other_vectors @ components) * size)
        raise AccuracyError("the refinement of an eigenvalue did not converge")


def _rayleigh_ritz(B: Symmetric, A: Symmetric, X: Array, bits: int) -> tuple[Array, Array, Array]:
    """Return the best eigenvalues in the span of X, falling, their vectors and their residuals."""
    BX = B @ X
    AX = A @ X
    values, rotation = _small_eigenpairs(X.T @ BX, X.T @ AX, bits)
    residuals = BX @ rotation - AX @ rotation * values
    return values, midpoints(X @ rotation), residuals


def _small_eigenpairs(B: Array, A: Array, bits: int) -> tuple[Array, Array]:
    """Solve a small B y = μ A y of balls by mpmath, for falling μ. A is near the identity."""
    with mpmath.workprec(bits):
        b = mpmath.matrix(each(to_mpf, B).tolist())
        a = mpmath.matrix(each(to_mpf, A).tolist())
        # mpmath's pivot tests are absolute, so b is brought to size 1 as a already is.
        size = mpmath.mnorm(b, 1)
        inverse_root = mpmath.cholesky((a + a.T) / 2) ** -1
        mu, vectors = mpmath.eigsy(inverse_root * ((b + b.T) / (2 * size)) * inverse_root.T)
        values = _balls(mu * size)[:, 0]
        Y = _balls(inverse_root.T * vectors)
    return values[::-1], Y[:, ::-1]


def _floats(balls: Array) -> Array:
    return each(float, balls).astype(float)


def _balls(matrix: mpmath.matrix) -> Array:
    return each(from_mpf, np.array(matrix.tolist(), dtype=object))
