"""S + V in a basis, in float64: as a dense matrix with its factor, or as an H² operator."""

from fractions import Fraction

import numpy as np

from fracfem_cli.core.arithmetic import Array
from fracfem_cli.core.bases import Basis, Increments
from fracfem_cli.core.clusters import ClusterTree
from fracfem_cli.core.dense import assemble
from fracfem_cli.core.factors import ScaledFactor
from fracfem_cli.core.forms import FULL_ACCURACY
from fracfem_cli.core.hierarchical import Hierarchical
from fracfem_cli.core.tridiagonal import Tridiagonal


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
    """The dense operator, and the factor of its matrix."""

    def __init__(
        self, basis: Basis, s: Fraction, potential: Tridiagonal | None, definite: bool = True
    ) -> None:
        matrix = assemble(basis.h, basis.form(s, FULL_ACCURACY))
        self.operator = Operator(basis, matrix, potential)
        if isinstance(basis, Increments):
            A = basis.drop(basis.normalise(basis.drop(basis.normalise(matrix)).T))
        else:
            A = matrix.copy()
        own = np.diagonal(A).copy()
        if potential is not None and isinstance(basis, Increments):
            A += in_basis(basis, potential.dense())
        elif potential is not None:
            potential.add_to(A)
        self._factor = ScaledFactor(A, None if definite else own + np.abs(np.diagonal(A) - own))

    def __call__(self, functional: Array) -> Array:
        basis = self.operator.basis
        return basis.restore(self._factor.solve(basis.drop(basis.normalise(functional))))


def in_basis(basis: Basis, matrix: Array) -> Array:
    """A symmetric matrix on nodal values, for the basis's independent coefficients."""
    return basis.drop(basis.functional(basis.drop(basis.functional(matrix)).T))
