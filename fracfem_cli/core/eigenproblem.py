"""The lowest eigenpairs of (S + V) u = λ M u, which approximate those of (-Δ)^s + V."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import repeat
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.sparse import diags_array
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from fracfem_cli.core.arithmetic import EPS, Arithmetic, Array, largest, midpoints
from fracfem_cli.core.double_system import DoubleSystem
from fracfem_cli.core.fields import Field
from fracfem_cli.core.loads import weighted_mass
from fracfem_cli.core.mesh import Geometry
from fracfem_cli.core.method import Method
from fracfem_cli.core.pencils import largest_eigenpairs
from fracfem_cli.core.precise_system import PreciseStiffness
from fracfem_cli.core.tridiagonal import Tridiagonal, mass
from fracfem_cli.errors import AccuracyError, IndefiniteError, InputError

_SHIFT_TRIALS = 40
_SHALLOW = 20  # a narrow, deep well needs a shift far below its depth: start 4^20 times lower
_FULL_SPECTRUM_UP_TO = 512
_WORST_DOUBLE_ERROR = 1e-6
_DOUBLE_FUNCTION_DIGITS = 6


class Modes(NamedTuple):
    values: Array  # rising
    functions: Array  # [node, k] with the end points; ∫ u² = 1, and the first large value is > 0
    errors: Array  # the estimated rounding error of each value
    note: str  # says if some eigenfunctions are not determined


# Given V + σM, a solver returns the largest 1/(λ + σ), their vectors and their relative errors.
# It adds one more than asked for where it can, which shows the gap above the last.
_Solver = Callable[[Tridiagonal | None], tuple[Array, Array, Array]]


def require_modes(count: int, N: int) -> None:
    if count >= N:
        raise InputError(f"k = {count} is more than the {N - 1} eigenvalues that N = {N} has")


def lowest_modes(
    geometry: Geometry, s: Fraction, potential: Field | None, count: int, method: Method
) -> Modes:
    """If S + V is indefinite, σM is added with σ growing fourfold until it no longer is."""
    arithmetic = geometry.arithmetic
    with arithmetic.active():
        M, V = mass(geometry.h), None if potential is None else weighted_mass(potential, geometry)
        if arithmetic.double:
            solver = _double_solver(geometry, s, M, count, method.dense("eig", len(geometry.h)))
        else:
            solver = _precise_solver(geometry, s, M, count)
        unit = geometry.length ** arithmetic.number(-2 * s)
        depth = 0 if V is None else arithmetic.number((-V.diagonal / M.diagonal).max())
        shift = arithmetic.number(0)
        for trial in range(1, _SHIFT_TRIALS):
            try:
                mu, U, error = solver(V if V is None else V + M * shift)
                # An almost singular matrix would drown the other eigenvalues.
                if V is None or mu[0] * (shift + unit) < 100:
                    break
            except IndefiniteError:
                if V is None:
                    raise
            shift = max(unit, depth / 4**_SHALLOW) * 4**trial
        else:
            raise AccuracyError("the potential is too negative: no lowest eigenvalue was found")
        note = _closeness(mu, error, arithmetic)
        mu, U, error = mu[:count], U[:, :count], error[:count]
        U = U / np.sqrt((U * (M @ U)).sum(axis=0))
        for u in U.T:
            if u[np.argmax(np.abs(u) > largest(u) / 100)] < 0:
                u *= -1
        zeros = arithmetic.zeros((1, count))
        return Modes(1 / mu - shift, np.vstack([zeros, U, zeros]), error / mu, note)


def _closeness(mu: Array, error: Array, arithmetic: Arithmetic) -> str:
    """An eigenfunction is uncertain by its eigenvalue's error over the gap to the next."""
    digits = arithmetic.digits or _DOUBLE_FUNCTION_DIGITS
    close = np.flatnonzero((error * mu)[:-1] * 10**digits > mu[:-1] - mu[1:]) + 1
    if not len(close):
        return ""
    pairs = ", ".join(f"{k} and {k + 1}" for k in close[:5]) + ", …" * (len(close) > 5)
    return (
        f"eigenvalues {pairs} lie so close together that their eigenfunctions may have fewer "
        f"than {digits} correct digits, and be any mixture of the two. More digits separate them."
    )


def _largest_of(
    apply: Callable[[Array], Array], starts: Iterator[Array], count: int, repeats: bool
) -> tuple[Array, Array]:
    """The largest eigenpairs, rising. One Lanczos run sees one vector of a repeated eigenvalue,
    as in a potential with equal wells, so with `repeats` it searches what is left again."""

    def search(product: Callable[[Array], Array], wanted: int) -> tuple[Array, Array]:
        start = next(starts)
        operator = LinearOperator((len(start),) * 2, matvec=product, dtype=float)
        try:
            return eigsh(operator, wanted, which="LA", v0=start, tol=1e-12, maxiter=300)
        except ArpackError:
            raise AccuracyError("the eigenvalue iteration did not converge") from None

    def beyond(y: Array) -> Array:
        return y - Y @ (Y.T @ y)

    mu, Y = search(apply, count)
    while repeats:
        [value], y = search(lambda y: beyond(apply(beyond(y))), 1)
        if repeats := value > np.sort(mu)[-count] * (1 + 1e-13):
            mu, Y = np.append(mu, value), np.hstack([Y, y])
    kept = np.argsort(mu)[-count:]
    return mu[kept], Y[:, kept]


def _double_solver(
    geometry: Geometry, s: Fraction, M: Tridiagonal, count: int, dense: bool
) -> _Solver:
    """The largest eigenvalues of R (S + V)⁻¹ Rᵀ, with M = Rᵀ R."""
    size = len(M.diagonal)
    wanted = min(count + 1, size)
    bands = linalg.cholesky_banded([np.append(0, M.beside), M.diagonal])
    R = diags_array([bands[1], bands[0, 1:]], offsets=[0, 1], shape=(size, size), format="csr")

    def solver(V: Tridiagonal | None) -> tuple[Array, Array, Array]:
        system = DoubleSystem(geometry, s, V, dense)

        def apply(y: Array) -> Array:
            return R @ system.inverse(R.T @ y)

        if 4 * wanted > size or (dense and size < _FULL_SPECTRUM_UP_TO):
            inverse = R @ system.inverse_matrix() @ R.T
            mu, Y = linalg.eigh(inverse, subset_by_index=(size - wanted, size - 1))
        else:
            rng = np.random.default_rng(0)
            starts = (R @ rng.standard_normal(size) for _ in repeat(None))
            mu, Y = _largest_of(apply, starts, wanted, V is not None)
        if not 16 * EPS * mu[-1] < _WORST_DOUBLE_ERROR * mu[-count]:
            raise AccuracyError(
                f"eigenvalue {count} is too far above the first to resolve in double precision. "
                "Use a smaller k, or --precision 30."
            )
        # One more solve gives the nodal values without dividing by the tiny entries of R.
        solved = [system.solve(R.T @ y) for y in Y.T[::-1]]
        U = np.transpose([result.values for result in solved])
        mu = (Y[:, ::-1] * (R @ U)).sum(axis=0)
        return mu, U, np.array([result.rounding for result in solved]) + 16 * EPS * mu[0] / mu

    return solver


def _precise_solver(geometry: Geometry, s: Fraction, M: Tridiagonal, count: int) -> _Solver:
    # The eigenvalues spread as far as h_min^(-2s).
    system = PreciseStiffness(geometry, s, -2 * float(s) * geometry.mesh._log2_smallest)
    tolerance = geometry.arithmetic.eps * 2**24

    def solver(V: Tridiagonal | None) -> tuple[Array, Array, Array]:
        with system.active():
            pencil = system.in_basis(M), system.with_potential(V)
            mu, X = largest_eigenpairs(*pencil, count + 1, system.bits, tolerance)
            U = np.transpose([system.clean(u, 16 * tolerance) for u in system.values(X).T])
            return midpoints(mu), U, np.full(len(mu), 16 * tolerance)

    return solver
