"""The lowest eigenpairs by Knyazev's LOBPCG: a product and a preconditioning for each vector in a
step, and no solves. A block finds every copy of a repeated eigenvalue.

It seeks the largest μ = 1/(λ - σ) of M u = μ A u, A = S + V - σM, in the inner product of A.
SciPy's lobpcg stops on the plain residual, which on a graded mesh sees no small element.

A subspace is one array [3, vector, coefficient]: vectors x as rows, then their A x, then their M x.
So one product with a small matrix combines all three alike.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
from scipy import linalg

from fracfem_cli.errors import IndefiniteError
from fracfem_cli.fem.operators import LinearMap, LocalMatrix
from fracfem_cli.numerics.arithmetic import EPS, Array
from fracfem_cli.solvers.linear.krylov import DoubleSystem

from .polish import polished

EXTRA_VECTORS = 2  # further vectors, which speed up the last wanted ones
BYTES_PER_VALUE = 240  # the peak, for each entry of the block

_TOLERANCE = 1e-9  # of a correction, in the energy norm
_LAST_TOLERANCE = 1e-5  # for the last pair, which only shows the gap
_ROUNDING_MARGIN = 10  # a tolerance stays this many times above the rounding error
_POINTWISE = 100  # times the tolerance, for the correction's largest value
# A cycle that leaves more than this share of the correction has met the rounding error of the tiny
# values next to the end points, which increments do not hold to all digits.
_PROGRESS = 0.8
_MAX_STEPS = 400
_MAX_MULTIGRID_STEPS = 60  # with a multigrid cycle, solves are soon the faster way
_STEPS_PER_CHECK = 3  # with a focus, since a check then takes a preconditioning of its own
_DEPENDENT = 1e-10  # an eigenvalue of a scaled Gram matrix, below which its direction is dropped
_TINY = 1e-300  # stands for the energy of a zero vector

# The error of an eigenvalue. Both factors are empirical.
_MU_ROUNDING = 16 * EPS  # of each μ, relative to the largest
_ERROR_PER_SQUARED_CORRECTION = 100


Focus = Callable[[Array, Array], Array]  # from residuals as columns, and their Ritz values


@runtime_checkable
class Focusing(Protocol):
    """A space that can precondition each residual for its own eigenvalue.

    One shift for all is slow for values that lie close together and far from it, as do those of a
    lattice of wells, or those above the wells of a large domain.
    """

    def focused(self, V: LocalMatrix, count: int) -> Focus: ...


class Eigenpairs(NamedTuple):
    values: Array
    vectors: Array  # nodal, as columns
    errors: Array
    unconverged: tuple[float, ...] = ()  # the values whose vectors may be wrong at tiny elements


class _Iterate(NamedTuple):
    """The Ritz pairs of one step, and how far they are from eigenpairs."""

    # For the whole block, with its guards:
    mu: Array
    x: Array  # coefficients, as rows
    Mx: Array
    residuals: Array  # as columns
    corrections: Array  # the preconditioned residuals
    # For the wanted pairs only:
    correction_norms: Array  # in the energy norm
    rounding_errors: Array
    allowed: Array  # the norms at which they have converged


def block_modes(
    system: DoubleSystem,
    M: LocalMatrix,
    start: Array,
    wanted: int,
    multigrid: bool,
    focus: Focus | None = None,
) -> Eigenpairs | None:
    """Find the `wanted` lowest eigenpairs of A, or return None if they do not converge.

    `start` holds nodal columns, and may include guards. `multigrid` says that the system's
    preconditioner is a multigrid cycle. A `focus` gives the directions in its place.
    """
    count = start.shape[1]
    directions = system.operator.basis.coefficients(start)
    kept = np.empty((3, 0, len(directions)))
    previous_excess = np.inf
    active = np.ones(count, dtype=bool)
    for step in range(_MAX_MULTIGRID_STEPS if multigrid else _MAX_STEPS):
        subspace = np.concatenate([kept, _orthonormal(directions, kept, system, M)], axis=1)
        ritz = _rayleigh_ritz(subspace, count)
        if ritz is None:
            return None
        mu, kept = ritz
        if focus and (step + 1) % _STEPS_PER_CHECK:
            directions = focus(_residuals(mu, kept[:, :count])[:, active], 1 / mu[active])
            continue
        iterate = _assess(system, mu, kept[:, :count], wanted)
        converged = iterate.correction_norms <= iterate.allowed
        if not converged.all():
            active = np.append(~converged, np.ones(count - wanted, dtype=bool))
            directions = iterate.corrections[:, active]
            if focus:
                directions = focus(iterate.residuals[:, active], 1 / mu[active])
            continue
        excess = _pointwise_excess(system, iterate)
        if multigrid and 1 < excess.max() < _PROGRESS * previous_excess:
            # A cycle converges by itself, and also at the nodes that have no energy. So the
            # iteration starts afresh from the corrected vectors.
            directions = iterate.x.T + iterate.corrections
            kept = kept[:, :0]
            previous_excess = excess.max()
            continue
        vectors = _nodal_vectors(system, M, iterate, excess, multigrid)
        values, errors = _values_and_errors(system, iterate)
        return Eigenpairs(values, vectors, errors) if np.isfinite(vectors).all() else None
    return None


def lowest_value(
    system: DoubleSystem, M: LinearMap, loads: Array, tolerance: float
) -> tuple[float, float] | None:
    """Find the lowest eigenvalue of A alone, and its relative error, from some random `loads`.

    That error is the correction's norm and not its square, so it needs no gap to the next value.
    The result is None if the iteration does not converge.
    """
    basis = system.operator.basis
    directions = system.precondition(basis.functional(loads[:, None]))
    kept = np.empty((3, 0, len(directions)))
    for _ in range(_MAX_MULTIGRID_STEPS):
        subspace = np.concatenate([kept, _orthonormal(directions, kept, system, M)], axis=1)
        ritz = _rayleigh_ritz(subspace, 1)
        if ritz is None:
            return None
        mu, kept = ritz
        iterate = _assess(system, mu, kept[:, :1], 1)
        allowed = max(tolerance, iterate.rounding_errors[0])
        if iterate.correction_norms[0] <= allowed:
            [value], [error] = _values_and_errors(system, iterate)
            return value, max(allowed, error / value)
        directions = iterate.corrections
    return None


def _orthonormal(directions: Array, kept: Array, system: DoubleSystem, M: LinearMap) -> Array:
    """Make an A-orthonormal subspace of the columns `directions`, A-orthogonal to `kept`."""
    kept_x, kept_Ax, _ = kept
    for _ in range(2):  # the second pass removes the rounding of the first
        directions = directions - kept_x.T @ (kept_Ax @ directions)
    basis = system.operator.basis
    subspace = np.array(
        [
            directions.T,
            (system.operator @ directions).T,
            basis.functional(M @ basis.values(directions)).T,
        ]
    )
    x, Ax, _ = subspace
    return _normaliser(x @ Ax.T).T @ subspace


def _normaliser(gram: Array) -> Array:
    """Return orthonormal combinations as columns, without those that are nearly dependent."""
    if (np.diagonal(gram) < 0).any():  # the shift is not below the spectrum after all
        raise IndefiniteError
    scale = 1 / np.sqrt(np.maximum(np.diagonal(gram), _TINY))
    sizes, Y = linalg.eigh(gram * scale * scale[:, None])
    independent = sizes > _DEPENDENT
    return scale[:, None] * Y[:, independent] / np.sqrt(sizes[independent])


def _rayleigh_ritz(subspace: Array, count: int) -> tuple[Array, Array] | None:
    """Return the `count` largest Ritz values, falling, and the subspace to keep for the next step.

    That holds their Ritz vectors, and then the directions of this step. The result is None if the
    subspace has collapsed.
    """
    x, Ax, Mx = subspace
    if len(x) < count:
        return None
    gram = x @ Ax.T
    try:
        mu, Y = linalg.eigh(x @ Mx.T, gram)
    except linalg.LinAlgError:
        return None
    mu = mu[::-1][:count]
    Y = Y[:, ::-1][:, :count]
    # The directions of this step are the new vectors' parts beyond the old ones, which come first.
    beyond_the_old = np.arange(len(Y)) >= count
    steps = Y * beyond_the_old[:, None]
    for _ in range(2):
        steps -= Y @ (Y.T @ gram @ steps)
    steps = steps @ _normaliser(steps.T @ gram @ steps)
    return mu, np.hstack([Y, steps]).T @ subspace


def _residuals(mu: Array, ritz_vectors: Array) -> Array:
    _, Ax, Mx = ritz_vectors
    return (Mx / mu[:, None] - Ax).T


def _assess(system: DoubleSystem, mu: Array, ritz_vectors: Array, wanted: int) -> _Iterate:
    """Precondition the residuals of Ritz pairs, and measure those of the wanted ones."""
    x, Ax, Mx = ritz_vectors
    residuals = _residuals(mu, ritz_vectors)
    corrections = system.precondition(residuals)
    norms = np.sqrt(np.abs((corrections * residuals).sum(axis=0)))
    rounding_errors = np.array([system.rounding_error(x[k], Ax[k]) for k in range(wanted)])
    tolerances = np.append(np.full(wanted - 1, _TOLERANCE), _LAST_TOLERANCE)
    allowed = np.maximum(tolerances, _ROUNDING_MARGIN * rounding_errors)
    return _Iterate(mu, x, Mx, residuals, corrections, norms[:wanted], rounding_errors, allowed)


def _pointwise_excess(system: DoubleSystem, iterate: _Iterate) -> Array:
    """Measure the largest value of each wanted correction, as a multiple of what is allowed."""
    wanted = len(iterate.allowed)
    shares = [system.share(iterate.corrections[:, k], iterate.x[k]) for k in range(wanted)]
    return np.array(shares) / (_POINTWISE * iterate.allowed)


def _nodal_vectors(
    system: DoubleSystem, M: LocalMatrix, iterate: _Iterate, excess: Array, multigrid: bool
) -> Array:
    """Return the wanted vectors as nodal columns, polished where their `excess` is above 1.

    After multigrid cycles, an excess that only the tiny values next to the end points have is
    their rounding error, and is left.
    """
    U = system.operator.basis.values(iterate.x[: len(excess)].T).copy()
    for k in np.flatnonzero(excess > 1):
        bound = _POINTWISE * iterate.allowed[k]
        plain_share = system.share(iterate.corrections[:, k], iterate.x[k], decaying=False)
        if plain_share > bound or not multigrid:
            U[:, k] = polished(system, M, U[:, : k + 1], 1 / iterate.mu[k], bound)
    return U


def _values_and_errors(system: DoubleSystem, iterate: _Iterate) -> tuple[Array, Array]:
    """Return the wanted eigenvalues of A, and estimates of their errors.

    They are Rayleigh quotients from a fresh product, which shows what the updates have lost.
    """
    wanted = len(iterate.allowed)
    x = iterate.x[:wanted]
    energies = (x.T * (system.operator @ x.T)).sum(axis=0)
    masses = (x * iterate.Mx[:wanted]).sum(axis=1)
    values = energies / masses
    ritz_values = 1 / iterate.mu[:wanted]
    relative_errors = (
        iterate.rounding_errors
        + _MU_ROUNDING * iterate.mu[0] * ritz_values
        + _ERROR_PER_SQUARED_CORRECTION * iterate.correction_norms**2
    )
    return values, values * relative_errors + np.abs(values - ritz_values)
