"""The lowest eigenpairs by Knyazev's LOBPCG: a product and a preconditioning for each vector in a
step, and no solves. A block finds every copy of a repeated eigenvalue.

It seeks the largest μ = 1/(λ - σ) of M u = μ A u, A = S + V - σM, in the inner product of A.
SciPy's lobpcg stops on the plain residual, which on a graded mesh sees no small element.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from fracfem_cli.fem.operators import LocalMatrix
from fracfem_cli.numerics.arithmetic import EPS, Array
from fracfem_cli.solvers.linear.krylov import DoubleSystem

GUARDS = 2  # further vectors, which speed up the last wanted ones
BYTES_PER_VALUE = 240  # the peak, for each entry of the block
_TOLERANCE, _LAST_TOLERANCE = 1e-9, 1e-5  # of a correction; the last pair only shows the gap
_POINTWISE = 100  # times the tolerance, for the correction's largest value
# A cycle that leaves more than this share of the correction has met the rounding error of the tiny
# values next to the end points, which increments do not hold to all digits.
_PROGRESS = 0.8
_MAX_STEPS = {True: 60, False: 400}  # with a multigrid cycle, solves are soon the faster way
_MAX_POLISHES = 40
_SEEN = 1e-12  # a node's share of ∫u²
_DEPENDENT = 1e-10


class Eigenpairs(NamedTuple):
    values: Array
    vectors: Array  # nodal, as columns
    errors: Array


def block_modes(
    system: DoubleSystem, M: LocalMatrix, start: Array, wanted: int, multigrid: bool
) -> Eigenpairs | None:
    """Those of A, from nodal columns that may include guards. None if they do not converge."""
    basis, count = system.operator.basis, start.shape[1]
    tolerances = np.append(np.full(wanted - 1, _TOLERANCE), _LAST_TOLERANCE)
    new = basis.coefficients(start)
    kept = np.empty((3, 0, len(new)))  # rows of vectors, and their products with A and M
    last_excess = np.inf
    for _ in range(_MAX_STEPS[multigrid]):
        space = np.concatenate([kept, _orthonormal(new, kept, system, M)], axis=1)
        if space.shape[1] < count:
            return None
        try:
            mu, Y = linalg.eigh(space[0] @ space[2].T, gram := space[0] @ space[1].T)
        except linalg.LinAlgError:
            return None
        mu, Y = mu[: -count - 1 : -1], Y[:, : -count - 1 : -1]
        # The directions of the last step: the new vectors' parts beyond the old ones.
        steps = Y * (np.arange(len(Y)) >= count)[:, None]
        for _ in range(2):
            steps -= Y @ (Y.T @ gram @ steps)
        kept = np.hstack([Y, steps @ _normaliser(steps.T @ gram @ steps)]).T @ space
        x, Ax, Mx = kept[:, :count]
        residuals = (Mx / mu[:, None] - Ax).T
        new = system.precondition(residuals)
        sizes = np.sqrt(np.abs((new * residuals).sum(axis=0)))
        rounding_errors = np.array([system.rounding_error(x[k], Ax[k]) for k in range(wanted)])
        allowed = np.maximum(tolerances, 10 * rounding_errors)
        done = sizes[:wanted] <= allowed
        if done.all():
            bounds = _POINTWISE * allowed
            excess = np.array([system.share(new[:, k], x[k]) for k in range(wanted)]) / bounds
            if multigrid and 1 < excess.max() < _PROGRESS * last_excess:
                # A cycle converges by itself, and also at the nodes that have no energy.
                new, kept, last_excess = x.T + new, kept[:, :0], excess.max()
                continue
            U, values = basis.values(x[:wanted].T).copy(), 1 / mu[:wanted]
            for k in np.flatnonzero(excess > 1):
                if system.share(new[:, k], x[k], decaying=False) > bounds[k] or not multigrid:
                    U[:, k] = _polished(system, M, U[:, : k + 1], values[k], bounds[k])
            x = x[:wanted].T  # a fresh product shows what the updates have lost
            fresh = (x * (system.operator @ x)).sum(axis=0) / (x.T * Mx[:wanted]).sum(axis=1)
            relative = rounding_errors + 16 * EPS * mu[0] * values + 100 * sizes[:wanted] ** 2
            errors = fresh * relative + np.abs(fresh - values)
            return Eigenpairs(fresh, U, errors) if np.isfinite(U).all() else None
        new = new[:, np.append(~done, np.ones(count - wanted, dtype=bool))]
    return None


def _polished(system: DoubleSystem, M: LocalMatrix, U: Array, value: float, bound: float) -> Array:
    """The last column, by inverse iteration; NaN if that fails. Values at tiny elements have no
    energy to speak of, so the block iteration may leave them anywhere."""
    lower, u, basis = U[:, :-1], U[:, -1], system.operator.basis
    masses = M.diagonal * u * u
    size = np.abs(u[masses > _SEEN * masses.sum()]).max()
    u = u.clip(-size, size)
    for _ in range(_MAX_POLISHES):
        residual = value * (M @ u) - basis.loads(system.operator @ basis.coefficients(u))
        change = system.inverse(residual, 0.03)
        u = u + change
        u -= lower @ ((M @ u) @ lower / (lower * (M @ lower)).sum(axis=0))
        if system.negligible(basis.coefficients(change), basis.coefficients(u), bound):
            return u
    return u * np.nan


def _normaliser(gram: Array) -> Array:
    """Combinations that are orthonormal, without those that are nearly dependent."""
    scale = 1 / np.sqrt(np.maximum(np.diagonal(gram), 1e-300))
    sizes, Y = linalg.eigh(gram * scale * scale[:, None])
    return scale[:, None] * Y[:, sizes > _DEPENDENT] / np.sqrt(sizes[sizes > _DEPENDENT])


def _orthonormal(new: Array, kept: Array, system: DoubleSystem, M: LocalMatrix) -> Array:
    for _ in range(2):
        new = new - kept[0].T @ (kept[1] @ new)
    basis = system.operator.basis
    triple = np.array([new.T, (system.operator @ new).T, basis.functional(M @ basis.values(new)).T])
    return _normaliser(triple[0] @ triple[1].T).T @ triple
