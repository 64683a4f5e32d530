"""The dense S + V of an interval, in either basis, and its factor."""

import numpy as np

from fracfem_cli.fem.operators import Operator
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.tridiagonal import Tridiagonal
from fracfem_cli.solvers.linear.direct import ScaledFactor

from .dense import assemble
from .entries import FULL_ACCURACY
from .unknowns import Increments, LineBasis


class DenseStiffness:
    """The dense S. `matrix` acts on all of a basis's coefficients, and `reduced` on the
    independent ones."""

    def __init__(self, basis: LineBasis, symbol: Symbol) -> None:
        self.basis = basis
        self.matrix = assemble(basis.h, basis.form(symbol, FULL_ACCURACY))
        self.reduced = self.matrix
        if isinstance(basis, Increments):
            self.reduced = basis.drop(basis.normalise(self.reduced))  # the rows
            self.reduced = basis.drop(basis.normalise(self.reduced.T))  # and then the columns


class DenseSolver:
    """The dense `operator` S + V. A call solves with its factor, from functional to coefficients.

    If `definite` proves wrong, the constructor raises an IndefiniteError.
    """

    def __init__(self, S: DenseStiffness, V: Tridiagonal | None, definite: bool) -> None:
        basis = S.basis
        self.operator = Operator(basis, S.matrix, V)
        A = S.reduced.copy("K")
        stiffness_diagonal = np.diagonal(A).copy()
        if V is not None and isinstance(basis, Increments):
            basis.add_potential(A, V)
        elif V is not None:
            V.add_to(A)
        if definite:
            self._factor = ScaledFactor(A)
        else:
            potential_diagonal = np.diagonal(A) - stiffness_diagonal
            self._factor = ScaledFactor(A, stiffness_diagonal + np.abs(potential_diagonal))

    def __call__(self, functional: Array) -> Array:
        basis = self.operator.basis
        independent = basis.drop(basis.normalise(functional))
        return basis.restore(self._factor.solve(independent))
