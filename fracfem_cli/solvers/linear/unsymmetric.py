"""(S + V + C) u = b, where C is the matrix of a drift, by SciPy's LU factors and GMRES.

A dense system is factored. A large one is preconditioned by B (T + W) (T + V + C)⁻¹. T is a sparse
stand-in for S, W is about |V|, and B is the space's own preconditioner for S + W. Where S rules,
that is B, and where the drift rules, it leaves only the ratio of T to S. So no drift, however
strong, needs more than a bounded number of steps. A weak drift needs B alone.
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import SuperLU, spilu, splu

from fracfem_cli.errors import AccuracyError
from fracfem_cli.fem.operators import Jacobian, LocalMatrix, Operator, Unsymmetric, added_to
from fracfem_cli.fem.space import Space
from fracfem_cli.numerics.arithmetic import EPS, Array, largest

from .krylov import GmresSystem, system_for
from .system import System

Inverse = Callable[[Array], Array]  # from a functional to coefficients

# By dimension: the ratio of the drift to S + W, above which a sparse factor costs less than the
# steps that it saves (empirical).
_STRONG = {1: 1, 2: 2, 3: 5}
_POWER_STEPS = 3  # that measure this ratio
# A smaller share of its column is no pivot. Any other exchange of rows would only add fill.
_LEAST_PIVOT = 1e-8
_ROUGH_TOLERANCE = 1e-3  # of GMRES with a cheaper operator, which has three digits
_LEAST_GAIN = 0.1  # the ratio of its correction to the last, above which it is given up
# Of an incomplete factor: the share below which an entry is dropped, and its most entries for one
# of the matrix (empirical).
_DROPPED = 1e-3
_MOST_FILL = 8
_FACTOR_ACCURACY = 1e-10  # a solve that asks for no more takes a dense factor as it is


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
        dimension = space.grid.mesh.domain.dimension
        self._sizes = abs(local)
        precondition = parts.precondition
        if isinstance(S.matrix, np.ndarray):
            precondition = _dense_inverse(S, local)
        # At s = 1 a space may offer a band in place of a dense matrix. Then T is S itself.
        elif dense or _strength(S, precondition, J.drift) > _STRONG[dimension]:
            precondition = _along_the_flow(S, precondition, J.stand_in(), W, local, dimension)
        rough = parts.rough
        parts = parts._replace(
            operator=_WithDrift(S, local),
            precondition=precondition,
            envelope=None,  # how u falls off at the boundary depends on the drift
            rough=(lambda: _WithDrift(rough(), local)) if rough else None,
            factored=False,
        )
        super().__init__(space, parts, J.potential, dense)

    def inverse(self, loads: Array, tolerance: float = 1e-13) -> Array:
        if self.dense and tolerance > _FACTOR_ACCURACY:
            return self._basis.values(self.precondition(self._basis.functional(loads)))
        return super().inverse(loads, tolerance)

    def _rough_inverse(self, loads: Array, tolerance: float) -> Array:
        return self._rough.approximate_inverse(loads, tolerance)

    def _iterate(self, b: Array, tolerance: float, x: Array | None = None) -> tuple[Array, int]:
        """Take corrections from the cheaper operator, if there is one, for as long as they gain."""
        if x is not None or self._make_rough_operator is None:
            return super()._iterate(b, tolerance, x)
        x = np.zeros(len(b))
        residuals: list[float] = []
        last_share = np.inf
        while True:
            residual = b - self.operator @ x
            z = self._rough.gmres_correction(0 * x, residual, residuals, _ROUGH_TOLERANCE)
            if z is None:
                return x, len(residuals)
            share = self.share(z, x + z)
            if not (share < _LEAST_GAIN * last_share and residuals[-1] <= _ROUGH_TOLERANCE):
                x, steps = super()._iterate(b, tolerance, x)
                return x, steps + len(residuals)
            x = x + z
            if share * max(share / last_share, _ROUGH_TOLERANCE) <= max(tolerance, self.accuracy):
                return x, len(residuals)
            last_share = share

    def _predicted_error(self, x: Array, b: Array) -> float:
        """The cancellation has passed through the inverse, and so is amplified already."""
        return self.rounding_error(x, b) + (EPS + self.accuracy) * self.amplification

    def _cancellation(self, x: Array, b: Array) -> float:
        """There is no energy. So it is what the sizes of the terms would make of u, as loads."""
        basis = self._basis
        u = basis.values(x)
        terms = self._energies * x + basis.functional(self._sizes @ np.abs(u))
        return largest(basis.values(self.precondition(basis.normalise(terms)))) / largest(u)


def nearly_singular() -> AccuracyError:
    return AccuracyError(
        "the problem is so nearly singular that rounding spoils the solution",
        "That happens near a resonance, in a well that is hardly ever left, and for a front that "
        "is all but free to shift. More diffusion helps, and so may a milder grading.",
    )


def system_with(space: Space, V: LocalMatrix | None, J: Jacobian) -> System:
    """Set up S + V + J for the solver that it allows."""
    whole = added_to(J, V)
    if isinstance(whole, Unsymmetric):
        return UnsymmetricSystem(space, whole, space.dense)
    return system_for(space, whole, space.dense)


def _definite_like(J: Unsymmetric, space: Space) -> LocalMatrix:
    """W: the matrix of |V|, and of the rate at which the drift crosses the whole mesh."""
    crossing = abs(J.drift).sum(axis=1) / space.grid.mesh.N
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
    S: Operator,
    B: Inverse,
    T: sparse.csr_array,
    W: LocalMatrix,
    local: sparse.csr_array,
    dimension: int,
) -> Inverse:
    """Return B (T + W) (T + V + C)⁻¹."""
    basis = S.basis
    definite = T + W.sparse()
    scale = definite.diagonal() ** -0.5
    scaling = sparse.diags_array(scale)
    factor = _sparse_factor(sparse.csc_array(scaling @ (T + local) @ scaling), dimension)

    def inverse(functional: Array) -> Array:
        carried = (scale * factor.solve((scale * basis.loads(functional).T).T).T).T
        return B(basis.functional(definite @ carried))

    return inverse


def _sparse_factor(A: sparse.csc_array, dimension: int) -> SuperLU:
    """In space, a complete factor would cost far more time and memory than all the rest."""
    pivoting = {"diag_pivot_thresh": _LEAST_PIVOT, "options": {"SymmetricMode": True}}  # in pattern
    try:
        if dimension < 3:
            return splu(A, permc_spec="MMD_AT_PLUS_A", **pivoting)
        return spilu(A, _DROPPED, _MOST_FILL, permc_spec="NATURAL", **pivoting)
    except RuntimeError:
        raise nearly_singular() from None
