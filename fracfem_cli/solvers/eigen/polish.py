"""An eigenvector's values at tiny elements.

They have no energy and no mass to speak of, so a method that converges in those norms may leave
them anywhere. For a small s, a solve hardly damps that error. Inverse iteration removes it.
"""

from contextlib import suppress

import numpy as np

from fracfem_cli.errors import AccuracyError
from fracfem_cli.fem.operators import LocalMatrix
from fracfem_cli.fem.space import Space
from fracfem_cli.numerics.arithmetic import Array, largest
from fracfem_cli.solvers.linear.krylov import DoubleSystem, system_for

from .shifts import shifted

_MAX_STEPS = 40
_SOLVE_TOLERANCE = 0.03  # of each solve, which only gives a correction; empirical
_SEEN = 1e-12  # a node's share of ∫u², above which those norms have determined its value
# λ - σ in the space's unit, for a shift at which a few steps do. Empirical.
_NEAR = 0.03
_POINTWISE = 1e-8  # the error that may be left, relative to the largest value
_ROUNDING_MARGIN = 10  # a change cannot fall below so many rounding errors


def polished(system: DoubleSystem, M: LocalMatrix, U: Array, value: float, bound: float) -> Array:
    """Improve the last column of U until a change is `negligible`. It is NaN if that is slow.

    The other columns are the lower eigenvectors, and `value` is the last one's λ - σ.
    """
    basis = system.operator.basis
    u = _clipped(M, U[:, -1])
    for _ in range(_MAX_STEPS):
        u, change = _step(system, M, U[:, :-1], u, value)
        if system.negligible(basis.coefficients(change), basis.coefficients(u), bound):
            return u
    return u * np.nan


def is_pointwise(
    space: Space, system: DoubleSystem, U: Array, value: float, rounding_error: float
) -> bool:
    """Tell whether the last column of U needs no polish. The arguments are those of `polished`.

    A step removes only about unit/(λ - σ) of the error, so its change has to be that much smaller.
    """
    M = space.mass
    if M.diagonal.min() >= _SEEN * M.diagonal.sum():
        return True
    _, change = _step(system, M, U[:, :-1], U[:, -1], value)
    slowness = max(1, abs(value) / space.unit)
    bound = max(_POINTWISE / slowness, _ROUNDING_MARGIN * rounding_error)
    return largest(change) <= bound * largest(U[:, -1])


def polished_nearby(
    space: Space, V: LocalMatrix | None, dense: bool, U: Array, eigenvalue: float
) -> tuple[Array, bool]:
    """Improve the last column of U with a shift of its own. Also tell whether that converged."""
    M = space.mass
    distance = _NEAR * space.unit
    u = _clipped(M, U[:, -1])
    with suppress(AccuracyError):
        system = system_for(space, shifted(space, V, eigenvalue - distance), dense)
        for _ in range(_MAX_STEPS):
            u, change = _step(system, M, U[:, :-1], u, distance)
            if largest(change) <= _POINTWISE * largest(u):
                return u, True
    return u, False


def _clipped(M: LocalMatrix, u: Array) -> Array:
    """Cut off huge values at nodes without mass, from which each step would take only a digit."""
    masses = M.diagonal * u * u
    largest_seen = np.abs(u[masses > _SEEN * masses.sum()]).max()
    return u.clip(-largest_seen, largest_seen)


def _step(
    system: DoubleSystem, M: LocalMatrix, lower: Array, u: Array, value: float
) -> tuple[Array, Array]:
    """Return u after a step of inverse iteration, and its change, both without the `lower` ones."""
    basis = system.operator.basis
    residual = value * (M @ u) - basis.loads(system.operator @ basis.coefficients(u))
    change = system.inverse(residual, _SOLVE_TOLERANCE)
    both = np.column_stack([u + change, change])
    both -= lower @ (lower.T @ (M @ both) / (lower * (M @ lower)).sum(axis=0)[:, None])
    return both[:, 0], both[:, 1]
