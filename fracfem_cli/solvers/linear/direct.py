"""The direct solvers in float64: the factor of a matrix that is first scaled by its diagonal.

That this scaling cures grading is due to Ainsworth, McLean and Tran (1999).
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from fracfem_cli.errors import IndefiniteError, ResonanceError
from fracfem_cli.fem.operators import Basis, Operator
from fracfem_cli.fem.space import Preconditioned
from fracfem_cli.numerics.arithmetic import Array, largest
from fracfem_cli.numerics.sparse_matrix import Sparse
from fracfem_cli.numerics.symmetry import require_symmetric

# Of the power iteration. Few suffice, since a resonance that matters dominates all other modes.
_POWER_STEPS = 3
_LEAST_PIVOT = 0.01  # as a share of its column, in a sparse matrix that is not definite


class ScaledFactor:
    """The factor of D^(-1/2) A D^(-1/2) for a symmetric A, which it overwrites.

    Without `sizes` it is Cholesky's, D = diag A, and an indefinite A is an IndefiniteError.
    With them it is an LU factor, D holds these sizes that the diagonal has without
    cancellation, and a singular A is a ResonanceError.
    """

    def __init__(self, A: Array, sizes: Array | None = None) -> None:
        self.definite = sizes is None
        if sizes is None:
            sizes = np.diagonal(A)
            if not (sizes > 0).all():
                raise IndefiniteError
        self._scale = 1 / np.sqrt(sizes)
        A *= self._scale
        A *= self._scale[:, None]
        require_symmetric(A, max(1, largest(np.diagonal(A))))  # since either triangle may be read
        by_columns = A if A.flags.f_contiguous else A.T  # LAPACK would copy any other order
        if self.definite:
            self._factor, failed = linalg.lapack.dpotrf(by_columns, overwrite_a=True, clean=False)
            if failed:
                raise IndefiniteError
        else:
            self._factor, self._pivots, failed = linalg.lapack.dgetrf(by_columns, overwrite_a=True)
            if failed:
                raise ResonanceError

    def solve(self, b: Array) -> Array:
        """Return A⁻¹ b, for a vector or for columns."""
        scale = self._scale.reshape((-1,) + (1,) * (b.ndim - 1))
        if not self.definite:
            x, _ = linalg.lapack.dgetrs(self._factor, self._pivots, scale * b)
        elif b.ndim == 1:  # for one vector, several times faster than LAPACK's
            halfway = linalg.blas.dtrsv(self._factor, scale * b, trans=1)
            x = linalg.blas.dtrsv(self._factor, halfway)
        else:
            x, _ = linalg.lapack.dpotrs(self._factor, scale * b)
        return scale * x


class SparseFactor:
    """A `ScaledFactor` of a sparse matrix, which is left as it is."""

    def __init__(self, A: sparse.csr_array, sizes: Array | None = None) -> None:
        definite = sizes is None
        if sizes is None:
            sizes = A.diagonal()
            if not (sizes > 0).all():
                raise IndefiniteError
        self._scale = 1 / np.sqrt(sizes)
        try:
            self._factor = splu(
                sparse.csc_array(Sparse(A).scaled(self._scale).matrix),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0 if definite else _LEAST_PIVOT,
                relax=1,  # the supernodes of a plane mesh are too small to pay for padding
                panel_size=1,
                options={"SymmetricMode": True},
            )
        except RuntimeError:
            raise (IndefiniteError if definite else ResonanceError) from None
        if definite and not self._has_positive_pivots():
            raise IndefiniteError

    def _has_positive_pivots(self) -> bool:
        factor = self._factor
        return np.array_equal(factor.perm_r, factor.perm_c) and (factor.U.diagonal() > 0).all()

    def solve(self, b: Array) -> Array:
        """Return A⁻¹ b, for a vector or for columns."""
        scale = self._scale.reshape((-1,) + (1,) * (b.ndim - 1))
        # A is symmetric, and for one vector SuperLU's transposed solve is the faster one.
        return scale * self._factor.solve(scale * b, "T" if b.ndim == 1 else "N")

    def root(self) -> sparse.csr_array:
        """Return a square R with RᵀR = A, which must be definite."""
        U = sparse.csc_array(self._factor.U)
        rows = sparse.diags_array(U.diagonal() ** -0.5)
        return sparse.csr_array(
            rows @ U[:, self._factor.perm_c] @ sparse.diags_array(1 / self._scale)
        )


def factored(
    S: Array | sparse.csr_array, V: Sparse | None, definite: bool, accuracy: float = 0
) -> Preconditioned:
    """Precondition S + V, for nodal values, by its own factor."""
    energies = S.diagonal().copy()
    A = S.copy() if V is None else S + V.matrix
    # An LU factor is scaled by the size that the diagonal has without cancellation.
    sizes = None if V is None or definite else energies + np.abs(V.diagonal)
    factor = ScaledFactor(A, sizes) if isinstance(A, np.ndarray) else SparseFactor(A, sizes)
    operator = Operator(Basis(), S, V)
    return Preconditioned(operator, factor.solve, energies, accuracy=accuracy, factored=True)


def amplification(inverse: Callable[[Array], Array], pull: Array) -> float:
    """Estimate the factor by which a resonance magnifies every error of A = S + V.

    It is about the largest eigenvalue in size of A⁻¹ W, with the negative part W = diag `pull` of
    V. It is found by power iteration from a random start, since f may leave the resonant mode out.
    """
    root = np.sqrt(pull)
    noise = np.random.default_rng(0).standard_normal(len(pull))
    v = np.where(pull > 0, noise, 0.0)
    for _ in range(_POWER_STEPS):
        v = root * inverse(root * v / np.linalg.norm(v))
        if not v.any():
            break
    return float(np.linalg.norm(v))
