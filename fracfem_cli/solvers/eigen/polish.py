"""An eigenvector's values at tiny elements.

They have no energy and no mass to speak of, so a method that converges in those norms may leave
them anywhere. For a small s, a solve hardly damps that error. Inverse iteration removes it.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from fracfem_cli.fem.operators import LocalMatrix
from fracfem_cli.numerics.arithmetic import Array, largest
from fracfem_cli.solvers.linear.krylov import DoubleSystem

_FEW_STEPS = 40  # where another method can take over
_MANY_STEPS = (
    400  # where none can. Each step leaves about h^2s of the error at elements of length h
)
_SOLVE_TOLERANCE = 0.03  # of each solve, which only gives a correction; empirical
_SEEN = 1e-12  # a node's share of ∫u², above which those norms have determined its value


def has_unseen_nodes(M: LocalMatrix) -> bool:
    """Tell whether a value as large as the others could hide from those norms."""
    return bool(M.diagonal.min() < _SEEN * M.diagonal.sum())


def polished(system: DoubleSystem, M: LocalMatrix, U: Array, value: float, bound: float) -> Array:
    """Improve the last column of U until a change is `negligible`. It is NaN if that is slow.

    The other columns are the lower eigenvectors, and `value` is the last one's λ - σ.
    """
    basis = system.operator.basis
    for u, change in islice(_inverse_iteration(system, M, U, value), _FEW_STEPS):
        if system.negligible(basis.coefficients(change), basis.coefficients(u), bound):
            return u
    return U[:, -1] * np.nan


def polished_patiently(
    system: DoubleSystem, M: LocalMatrix, U: Array, value: float, bound: float
) -> tuple[Array, bool]:
    """Likewise, until a change is within `bound` of max |u|. Also tell whether one was."""
    for u, change in islice(_inverse_iteration(system, M, U, value), _MANY_STEPS):
        if largest(change) <= bound * largest(u):
            return u, True
    return u, False


def _inverse_iteration(
    system: DoubleSystem, M: LocalMatrix, U: Array, value: float
) -> Iterator[tuple[Array, Array]]:
    """Yield the vector after each step, and its change."""
    basis = system.operator.basis
    lower = U[:, :-1]
    u = U[:, -1]
    masses = M.diagonal * u * u
    largest_seen = np.abs(u[masses > _SEEN * masses.sum()]).max()
    u = u.clip(-largest_seen, largest_seen)
    while True:
        residual = value * (M @ u) - basis.loads(system.operator @ basis.coefficients(u))
        change = system.inverse(residual, _SOLVE_TOLERANCE)
        u = u + change
        along_lower = (M @ u) @ lower / (lower * (M @ lower)).sum(axis=0)
        u -= lower @ along_lower
        yield u, change
