"""(S + V + C) u = b, where C is the matrix of a drift, by SciPy's LU factors and GMRES.

A dense system is factored. A large one is preconditioned by B (T + W) (T + V + C)⁻¹. T is a sparse
stand-in for S, W is about |V|, and B is the space's own preconditioner for S + W. Where S rules,
that is B, and where the drift rules, it leaves only the ratio of T to S. So no drift, however
strong, needs more than a bounded number of steps. A weak drift needs B alone.
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from fracfem_cli.errors import AccuracyError
from fracfem_cli.fem.operators import Jacobian, LocalMatrix, Operator, Unsymmetric, added_to
from fracfem_cli.fem.space import Space
from fracfem_cli.numerics.arithmetic import Array, largest

from .krylov import GmresSystem, System, system_for

Inverse = Callable[[Array], Array]  # from a functional to coefficients

# By dimension: the ratio of the drift to S + W, above which a sparse factor costs less than the
# steps that it saves (empirical).
_STRONG = {1: 1, 2: 2, 3: 10}
_POWER_STEPS = 3  # that measure this ratio
# A smaller share of its column is no pivot. Any other exchange of rows would only add fill.
_LEAST_PIVOT = 1e-8
_SLOWEST = 1  # waves over the domain


class _WithDrift(Operator):
    """S + V + C. `on_values` still gives S alone."""

    def __init__(self, S: Operator, local: sparse.csr_array) -> None:
        super().__init__(S.basis, S.matrix, None)
        self._local = local

    def __matmul__(self, coefficients: Array) -> Array:
        local = self._local @ self.basis.values(coefficients)
        return super().__matmul__(coefficients) + self.basis.functional(local)


class UnsymmetricSystem(GmresSystem):
    """It is no DoubleSystem, which is what the methods for symmetric matrices take."""

    def __init__(self, space: Space, J: Unsymmetric, dense: bool) -> None:
        W = _definite_like(J, space)
        parts = space.preconditioned(W, definite=True, dense=dense)
        local = J.potential.sparse() + J.drift
        S = parts.operator
        self._sizes = abs(local)
        precondition = parts.precondition
        if isinstance(S.matrix, np.ndarray):
            precondition = _dense_inverse(S, local)
        # At s = 1 a space may offer a band in place of a dense matrix. Then T is S itself.
        elif (
            dense or _strength(S, precondition, J.drift) > _STRONG[space.grid.mesh.domain.dimension]
        ):
            precondition = _along_the_flow(S, precondition, J.stand_in(), W, local)
        rough = parts.rough
        parts = parts._replace(
            operator=_WithDrift(S, local),
            precondition=precondition,
            envelope=None,  # how u falls off at the boundary depends on the drift
            rough=(lambda: _WithDrift(rough(), local)) if rough else None,
        )
        super().__init__(space, parts, J.potential, dense)

    def inverse(self, loads: Array, tolerance: float = 1e-13) -> Array:
        if self.dense and tolerance > 1e-10:
            return self._basis.values(self.precondition(self._basis.functional(loads)))
        return super().inverse(loads, tolerance)

    def rough_inverse(self, loads: Array, tolerance: float) -> Array:
        if self.dense:
            return self.inverse(loads, tolerance)
        return self._rough.approximate_inverse(loads, tolerance)

    def _cancellation(self, x: Array, b: Array) -> float:
        """There is no energy. So it is what the sizes of the terms would make of u, as loads."""
        basis = self._basis
        u = basis.values(x)
        terms = self._energies * x + basis.functional(self._sizes @ np.abs(u))
        return largest(basis.values(self.precondition(basis.normalise(terms)))) / largest(u)


def nearly_singular() -> AccuracyError:
    return AccuracyError(
        "the problem is so nearly singular that rounding spoils the solution, as near a resonance, "
        "or where a strong drift traps the process for an all but endless time"
    )


def system_with(space: Space, V: LocalMatrix | None, J: Jacobian) -> System:
    """Set up S + V + J for the solver that it allows."""
    whole = added_to(J, V)
    if isinstance(whole, Unsymmetric):
        return UnsymmetricSystem(space, whole, space.dense)
    return system_for(space, whole, space.dense)


def _definite_like(J: Unsymmetric, space: Space) -> LocalMatrix:
    """W: the matrix of |V|, and of the rate at which the drift crosses the whole mesh."""
    crossing = _SLOWEST * abs(J.drift).sum(axis=1) / space.grid.mesh.N
    return space.mass.scaled(
        np.sqrt((np.abs(J.potential.diagonal) + crossing) / space.mass.diagonal)
    )


def _dense_inverse(S: Operator, local: sparse.csr_array) -> Inverse:
    """Factor S + V + C on the independent coefficients, scaled by the sizes of its diagonal."""
    basis = S.basis
    assert isinstance(S.matrix, np.ndarray)
    A = local.toarray()
    stiffness = S.matrix
    for _ in range(0 if basis.nodal else 2):  # the rows, and then the columns
        A = basis.drop(basis.functional(A)).T
        stiffness = basis.drop(basis.normalise(stiffness)).T
    scale = (np.diagonal(stiffness) + np.abs(np.diagonal(A))) ** -0.5
    A += stiffness
    A *= scale
    A *= scale[:, None]
    factor, pivots, failed = linalg.lapack.dgetrf(A, overwrite_a=True)
    if failed:
        raise nearly_singular()

    def inverse(functional: Array) -> Array:
        loads = scale * basis.drop(basis.normalise(functional))
        return basis.restore(scale * linalg.lapack.dgetrs(factor, pivots, loads)[0])

    return inverse


def _strength(S: Operator, B: Inverse, drift: sparse.csr_array) -> float:
    """Estimate the largest eigenvalue in size of B C, by power iteration."""
    basis = S.basis
    u = np.random.default_rng(0).random(drift.shape[0])
    growth = 0.0
    for _ in range(_POWER_STEPS):
        u = basis.values(B(basis.functional(drift @ u)))
        growth = largest(u)
        u = u / (growth or 1)
    return growth


def _along_the_flow(
    S: Operator, B: Inverse, T: sparse.csr_array, W: LocalMatrix, local: sparse.csr_array
) -> Inverse:
    """Return B (T + W) (T + V + C)⁻¹."""
    basis = S.basis
    definite = T + W.sparse()
    scale = definite.diagonal() ** -0.5
    scaling = sparse.diags_array(scale)
    try:
        factor = splu(
            sparse.csc_array(scaling @ (T + local) @ scaling),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=_LEAST_PIVOT,
            options={"SymmetricMode": True},  # which speaks of the pattern alone
        )
    except RuntimeError:
        raise nearly_singular() from None

    def inverse(functional: Array) -> Array:
        carried = scale * factor.solve(scale * basis.loads(functional))
        return B(basis.functional(definite @ carried))

    return inverse
