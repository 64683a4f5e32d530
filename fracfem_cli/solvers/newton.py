"""(S + V) w = b + N(w) by Newton's method, damped by Deuflhard's test on simplified corrections.

Each step solves for the new iterate itself, so no product with S is formed, and none can cancel.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fracfem_cli.errors import AccuracyError, InputError, NewtonError
from fracfem_cli.fem.operators import LocalMatrix, with_potential
from fracfem_cli.fem.space import Solved, Space
from fracfem_cli.numerics.arithmetic import Array, largest
from fracfem_cli.solvers.linear.krylov import DoubleSystem, system_for

_MAX_STEPS = 80
_TOLERANCE = 1e-9  # of a correction; the last solve, which follows, squares it
_ROUNDING_SAFETY = 10  # a correction within so many rounding errors is small enough too,
_WORST_ROUNDING = 1e-6  # but they count only up to this share of u
_VANISHED = (
    1e-13  # of the first guess: an iterate below it is taken for zero, if zero is a solution
)
_LARGEST_TERM = 1e150  # beyond which the squares in a solve could overflow
# These three are empirical.
_LEAST_DAMPING = 1e-4
_DAMPING_RECOVERY = 4  # a step first tries so many times the last step's damping
_MAXIMUM_WEIGHT = 0.01  # of max |w| in the norm of corrections


class NonlinearSystem(NamedTuple):
    """(S + V) w = loads + term(w)."""

    space: Space
    V: LocalMatrix | None
    loads: Array
    term: Callable[[Array], Array]  # N
    jacobian: Callable[[Array], LocalMatrix]  # -∂N/∂w


class Linearised(NamedTuple):
    """The linear problem whose solution is the next iterate."""

    loads: Array  # that N adds
    jacobian: LocalMatrix
    steps: int


class _Iterate(NamedTuple):
    w: Array
    term: Array  # N(w)
    damping: float  # the share of Newton's correction that led to it


def newton(equations: NonlinearSystem, start: Array, lift_size: float) -> Linearised:
    """Iterate from `start` until one more linear solve gives the solution, and return its problem.

    `lift_size` is the size of the part of u that w does not hold.
    """
    space = equations.space
    iterate = _Iterate(start, equations.term(start), damping=1.0)
    if not np.isfinite(iterate.term).all():
        raise InputError(
            "f is not finite and real at the first guess", "Give another with `initial`."
        )
    for step in range(1, _MAX_STEPS + 1):
        w = iterate.w
        J = equations.jacobian(w)
        try:
            system = system_for(space, with_potential(equations.V, J), space.dense)
            solved = system.solve(equations.loads + iterate.term + J @ w)
            if _has_vanished(equations, w, solved, start):
                return Linearised(0 * w, J, step)
            if _has_converged(w, solved, lift_size):
                return _linearised_at(equations, solved.values, step)
            damped = _damped_step(equations, system, J, iterate, solved.values - w)
        except AccuracyError:
            break
        if damped is None:
            break
        iterate = damped
    raise NewtonError(
        f"Newton's method did not converge: it stopped after {step} steps, at max |u| = "
        f"{max(largest(iterate.w), lift_size):.3g}",
        "There may be no solution, as beyond a fold; or try another `initial`.",
    )


def _has_vanished(equations: NonlinearSystem, w: Array, solved: Solved, start: Array) -> bool:
    """Tell whether the iterates tend to the solution zero, which no relative test would accept."""
    if not largest(solved.values) <= _VANISHED * largest(start):
        return False
    return not (equations.loads + equations.term(0 * w)).any()


def _has_converged(w: Array, solved: Solved, lift_size: float) -> bool:
    tolerance = max(_TOLERANCE, _ROUNDING_SAFETY * min(solved.rounding, _WORST_ROUNDING))
    return largest(solved.values - w) <= tolerance * max(largest(w), lift_size)


def _linearised_at(equations: NonlinearSystem, w: Array, steps: int) -> Linearised:
    J = equations.jacobian(w)
    return Linearised(equations.term(w) + J @ w, J, steps)


def _damped_step(
    equations: NonlinearSystem,
    system: DoubleSystem,
    J: LocalMatrix,
    iterate: _Iterate,
    correction: Array,
) -> _Iterate | None:
    """Take so much of the correction that the next one, with the same Jacobian, is shorter.

    Return None if no share of it will do.
    """
    space = equations.space
    damping = min(1, _DAMPING_RECOVERY * iterate.damping)
    while damping >= _LEAST_DAMPING:
        w = iterate.w + damping * correction
        term = equations.term(w)
        if np.isfinite(term).all() and largest(term) < _LARGEST_TERM:
            simplified = system.inverse(equations.loads + term + J @ w) - w
            if _is_shorter(space, simplified, correction, damping):
                return _Iterate(w, term, damping)
        damping /= 2
    return None


def _is_shorter(space: Space, simplified: Array, correction: Array, damping: float) -> bool:
    """Apply Deuflhard's restricted test of monotonicity."""
    return _norm(space, simplified) <= (1 - damping / 4) * _norm(space, correction)


def _norm(space: Space, w: Array) -> float:
    """Mix the root mean square, which lets a front move, and max |w|, which sees tiny elements."""
    size = largest(w)
    masses = space.mass.diagonal
    relative_mean = np.sqrt(masses @ (w / (size or 1)) ** 2 / masses.sum())
    return size * (relative_mean + _MAXIMUM_WEIGHT)
