"""The dense solver in float64: the factor of a matrix that is first scaled by its diagonal.

That this scaling cures grading is due to Ainsworth, McLean and Tran (1999).
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from fracfem_cli.errors import IndefiniteError, ResonanceError
from fracfem_cli.numerics.arithmetic import Array


class ScaledFactor:
    """The factor of D^(-1/2) A D^(-1/2), which overwrites A.

    Without `sizes` it is Cholesky's, D = diag A, and an indefinite A is an IndefiniteError.
    With them it is an LU factor, and D holds these sizes that the diagonal has without
    cancellation.
    """

    def __init__(self, A: Array, sizes: Array | None = None) -> None:
        self.definite = sizes is None
        if self.definite and not (np.diagonal(A) > 0).all():
            raise IndefiniteError
        self._scale = 1 / np.sqrt(np.diagonal(A) if sizes is None else sizes)
        A *= self._scale
        A *= self._scale[:, None]
        columns = A if A.flags.f_contiguous else A.T
        if self.definite:
            *self._factor, failed = linalg.lapack.dpotrf(columns, overwrite_a=True, clean=False)
        else:
            *self._factor, failed = linalg.lapack.dgetrf(columns, overwrite_a=True)
        if failed:
            raise IndefiniteError if self.definite else ResonanceError

    def solve(self, b: Array) -> Array:
        scale = self._scale.reshape((-1,) + (1,) * (b.ndim - 1))
        if self.definite and b.ndim == 1:  # for one vector, several times faster than LAPACK's
            half = linalg.blas.dtrsv(*self._factor, scale * b, trans=1)
            return scale * linalg.blas.dtrsv(*self._factor, half)
        routine = linalg.lapack.dpotrs if self.definite else linalg.lapack.dgetrs
        return scale * routine(*self._factor, scale * b)[0]


def amplification(inverse: Callable[[Array], Array], pull: Array) -> float:
    """The factor by which a resonance magnifies every error of A = S + V: about the largest
    eigenvalue in size of A⁻¹ W, with the negative part W = diag `pull` of V.

    It is found by power iteration from a random start, since f may leave the resonant mode out.
    """
    root = np.sqrt(pull)
    v = np.random.default_rng(0).standard_normal(len(pull)) * (pull > 0)
    for _ in range(3):
        v = root * inverse(root * v / np.linalg.norm(v))
        if not v.any():
            break
    return float(np.linalg.norm(v))
