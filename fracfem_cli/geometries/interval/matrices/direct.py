"""The dense S + V of an interval, in either basis, and its factor."""

from fractions import Fraction

import numpy as np

from fracfem_cli.fem.operators import Operator
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.tridiagonal import Tridiagonal
from fracfem_cli.solvers.linear.direct import ScaledFactor

from .dense import assemble
from .entries import FULL_ACCURACY
from .unknowns import Increments, LineBasis


class Assembled:
    """S in a basis, and on that basis's independent coefficients."""

    def __init__(self, basis: LineBasis, s: Fraction) -> None:
        self.basis = basis
        self.matrix = self.reduced = assemble(basis.h, basis.form(s, FULL_ACCURACY))
        if isinstance(basis, Increments):
            self.reduced = basis.drop(basis.normalise(basis.drop(basis.normalise(self.matrix)).T))


class Direct:
    """The dense operator, and the factor of its matrix."""

    def __init__(self, S: Assembled, V: Tridiagonal | None, definite: bool) -> None:
        basis, A = S.basis, S.reduced.copy("K")
        self.operator = Operator(basis, S.matrix, V)
        own = np.diagonal(A).copy()
        if V is not None and isinstance(basis, Increments):
            basis.add_potential(A, V.diagonal, V.beside)
        elif V is not None:
            V.add_to(A)
        self._factor = ScaledFactor(A, None if definite else own + np.abs(np.diagonal(A) - own))

    def __call__(self, functional: Array) -> Array:
        basis = self.operator.basis
        return basis.restore(self._factor.solve(basis.drop(basis.normalise(functional))))
