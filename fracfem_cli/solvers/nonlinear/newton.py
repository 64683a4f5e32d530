"""(S + V) w = b + N(w) by Newton's method, damped by Deuflhard's test on simplified corrections.

Each step solves for the new iterate itself, so no product with S is formed, and none can cancel.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from fracfem_cli.errors import AccuracyError, NewtonError
from fracfem_cli.fem.space import Solved, Space
from fracfem_cli.numerics.arithmetic import Array, largest

from .system import Linearisation, NonlinearSystem

_MAX_STEPS = 80
_TOLERANCE = 1e-9  # of a correction; the last solve, which follows, squares it
_ROUNDING_SAFETY = 10  # a correction within so many rounding errors is small enough too,
_WORST_ROUNDING = 1e-6  # but they count only up to this share of u
_VANISHED = (
    1e-13  # of the first guess: an iterate below it is taken for zero, if zero is a solution
)
_LARGEST_TERM = 1e150  # beyond which the squares in a solve could overflow
_SHORT_STEP = 1e-2  # of max |u|: after it, a held Jacobian is still as good as a new one
_CONTRACTION = 0.1  # and it is kept while the steps fall so fast
# These three are empirical.
_LEAST_DAMPING = 1e-4
_DAMPING_RECOVERY = 4  # a step first tries so many times the last step's damping
_MAXIMUM_WEIGHT = 0.01  # of max |w| in the norm of corrections


class Root(NamedTuple):
    """A solution, as that of Newton's last linear problem."""

    solved: Solved
    loads: Array  # that N adds to that problem
    linearisation: Linearisation
    steps: int

    @property
    def w(self) -> Array:
        return self.solved.values


class _Iterate(NamedTuple):
    w: Array
    term: Array  # N(w)
    damping: float  # the share of Newton's correction that led to it
    longest: float = np.inf  # the next step that may still be taken with the last Jacobian


Lineariser = Callable[[Array], Linearisation]


def newton(
    equations: NonlinearSystem,
    start: Array,
    linearise: Lineariser | None = None,
    most_steps: int = _MAX_STEPS,
) -> Root:
    """Iterate from `start`. By default each step takes the Jacobian as it is."""
    linearise = linearise or partial(_plain, equations)
    lift_size = largest(equations.base)
    iterate = _Iterate(start, equations.term(start), damping=1.0)
    kept: Linearisation | None = None
    for step in range(1, most_steps + 1):
        w = iterate.w
        size = max(largest(w), lift_size)
        try:
            linear = kept or linearise(w)
            added = iterate.term + linear.J @ w
            solved = linear.solve(equations.loads + added)
            if _has_vanished(equations, w, solved, start):
                return Root(solved._replace(values=0 * w), 0 * w, linear, step)
            if _has_converged(w, solved, size):
                if linear.reusable:
                    return Root(solved, added, linear, step)
                return _root(equations, solved.values, linearise(solved.values), step)
            following = _short_step(equations, iterate, solved, size) if linear.reusable else None
            kept = linear if following else None
            following = following or _damped_step(equations, linear, iterate, solved.values - w)
        except AccuracyError:
            break
        if following is None:
            break
        iterate = following
    raise NewtonError(
        f"Newton's method did not converge: it stopped after {step} steps, at max |u| = "
        f"{max(largest(iterate.w), lift_size):.3g}",
        "There may be no solution, as beyond a fold; or try another `initial`.",
    )


def _plain(equations: NonlinearSystem, w: Array) -> Linearisation:
    return Linearisation(equations, equations.jacobian(w))


def _has_vanished(equations: NonlinearSystem, w: Array, solved: Solved, start: Array) -> bool:
    """Tell whether the iterates tend to the solution zero, which no relative test would accept."""
    if not largest(solved.values) <= _VANISHED * largest(start):
        return False
    return not (equations.loads + equations.term(0 * w)).any()


def _has_converged(w: Array, solved: Solved, size: float) -> bool:
    tolerance = max(_TOLERANCE, _ROUNDING_SAFETY * min(solved.rounding, _WORST_ROUNDING))
    return largest(solved.values - w) <= tolerance * size


def _root(equations: NonlinearSystem, w: Array, linear: Linearisation, steps: int) -> Root:
    added = equations.term(w) + linear.J @ w
    return Root(linear.solve(equations.loads + added), added, linear, steps)


def _short_step(
    equations: NonlinearSystem, iterate: _Iterate, solved: Solved, size: float
) -> _Iterate | None:
    """Take the whole step without a test, if it is short, and far shorter than the last."""
    length = largest(solved.values - iterate.w)
    if not length <= min(_SHORT_STEP * size, iterate.longest):
        return None
    term = equations.term(solved.values)
    if not np.isfinite(term).all():
        return None
    return _Iterate(solved.values, term, damping=1.0, longest=_CONTRACTION * length)


def _damped_step(
    equations: NonlinearSystem, linear: Linearisation, iterate: _Iterate, correction: Array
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
            simplified = linear.next_iterate(equations.loads + term + linear.J @ w) - w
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
