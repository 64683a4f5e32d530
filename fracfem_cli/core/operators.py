"""S + V in a basis, in float64: as a dense matrix with its factor, or as an H² operator."""

from fractions import Fraction

import numpy as np
from scipy import linalg

from fracfem_cli.core.arithmetic import Array
from fracfem_cli.core.bases import Basis, Increments
from fracfem_cli.core.clusters import ClusterTree
from fracfem_cli.core.dense import assemble
from fracfem_cli.core.forms import FULL_ACCURACY
from fracfem_cli.core.hierarchical import Hierarchical
from fracfem_cli.core.tridiagonal import Tridiagonal
from fracfem_cli.errors import AccuracyError, IndefiniteError


class Operator:
    def __init__(
        self, basis: Basis, matrix: Array | Hierarchical, potential: Tridiagonal | None
    ) -> None:
        self.basis, self.matrix, self.potential = basis, matrix, potential

    def __matmul__(self, coefficients: Array) -> Array:
        result = self.basis.normalise(self.matrix @ coefficients)
        if self.potential is not None:
            result += self.basis.functional(self.potential @ self.basis.values(coefficients))
        return result

    def on_values(self, values: Array) -> Array:
        """S times nodal values, whatever the basis, without the potential."""
        return self.basis.loads(self.matrix @ self.basis.coefficients(values))


def hierarchical(
    basis: Basis, s: Fraction, potential: Tridiagonal | None = None, rough: bool = False
) -> Operator:
    """A `rough` operator has five digits or more, which is enough inside a preconditioner."""
    leaf, rank, tolerance = (16, 6, 1e-9) if rough else (32, 20, FULL_ACCURACY)
    tree = ClusterTree(basis.h, basis.form(s, tolerance), leaf, rank)
    return Operator(basis, Hierarchical(tree), potential)


class Direct:
    """The dense operator, and the Cholesky factor of its diagonally scaled matrix."""

    def __init__(self, basis: Basis, s: Fraction, potential: Tridiagonal | None) -> None:
        matrix = assemble(basis.h, basis.form(s, FULL_ACCURACY))
        self.operator = Operator(basis, matrix, potential)
        if isinstance(basis, Increments):
            A = basis.drop(basis.normalise(basis.drop(basis.normalise(matrix)).T))
            if potential is not None:
                A += in_basis(basis, potential.dense())
        else:
            A = matrix.copy() if potential is None else potential.add_to(matrix.copy())
        self._factor = ScaledCholesky(A, potential is not None)

    def __call__(self, functional: Array) -> Array:
        basis = self.operator.basis
        return basis.restore(self._factor.solve(basis.drop(basis.normalise(functional))))


def in_basis(basis: Basis, matrix: Array) -> Array:
    """A symmetric matrix on nodal values, for the basis's independent coefficients."""
    return basis.drop(basis.functional(basis.drop(basis.functional(matrix)).T))


class ScaledCholesky:
    """The factor of D^(-1/2) A D^(-1/2), D = diag A, which overwrites A.

    That this scaling cures grading is due to Ainsworth, McLean and Tran (1999).
    """

    def __init__(self, A: Array, has_potential: bool) -> None:
        try:
            if not (np.diagonal(A) > 0).all():
                raise linalg.LinAlgError
            self._scale = 1 / np.sqrt(np.diagonal(A))
            A *= self._scale
            A *= self._scale[:, None]
            columns = A if A.flags.f_contiguous else A.T
            self._factor = linalg.cho_factor(columns, overwrite_a=True, check_finite=False)
        except linalg.LinAlgError:
            if has_potential:
                raise IndefiniteError from None
            raise AccuracyError(
                "the matrix is too ill-conditioned to factor, even after scaling"
            ) from None

    def solve(self, b: Array) -> Array:
        scale = self._scale.reshape((-1,) + (1,) * (b.ndim - 1))
        return scale * linalg.cho_solve(self._factor, scale * b, check_finite=False)
