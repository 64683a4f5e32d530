"""(S + V) w = b + N(w) by Newton's method, damped by Deuflhard's test on simplified corrections.

Each step solves for the new iterate itself, so no product with S is formed, and none can cancel.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fracfem_cli.errors import AccuracyError, InputError, NewtonError
from fracfem_cli.fem.operators import LocalMatrix
from fracfem_cli.fem.space import Space
from fracfem_cli.numerics.arithmetic import Array, largest
from fracfem_cli.solvers.linear.krylov import system_for

_MAX_STEPS, _LEAST_DAMPING = 80, 1e-4
_TOLERANCE = 1e-9  # of a correction; the last solve, which follows, squares it
_VANISHED = 1e-13  # of the first guess


class Linearised(NamedTuple):
    """The linear problem whose solution is the next iterate."""

    loads: Array  # that N adds
    jacobian: LocalMatrix
    steps: int


def newton(
    space: Space, V: LocalMatrix | None, loads: Array, start: Array, size: float,
    term: Callable[[Array], Array], jacobian: Callable[[Array], LocalMatrix],
) -> Linearised:  # fmt: skip
    """`size` is that of the part of u that w does not hold."""
    w, own, damping, first = start, term(start), 1.0, largest(start)
    if not np.isfinite(own).all():
        raise InputError(
            "f is not finite and real at the first guess",
            "Give another with `initial`.",
        )
    for step in range(1, _MAX_STEPS + 1):
        J = jacobian(w)
        try:
            system = system_for(space, J if V is None else V + J, space.dense)
            solved = system.solve(loads + own + J @ w)
            change = solved.values - w
            length, scale = largest(change), max(largest(w), size)
            if largest(solved.values) <= _VANISHED * first and not (loads + term(0 * w)).any():
                return Linearised(0 * w, J, step)
            if length <= max(_TOLERANCE, 10 * min(solved.rounding, 1e-6)) * scale:
                J = jacobian(w := solved.values)
                return Linearised(term(w) + J @ w, J, step)
            damping = min(1, 4 * damping)
            while damping >= _LEAST_DAMPING:
                own = term(trial := w + damping * change)
                if np.isfinite(own).all() and largest(own) < 1e150:
                    left = system.inverse(loads + own + J @ trial) - trial
                    if _norm(space, left) <= (1 - damping / 4) * _norm(space, change):
                        break
                damping /= 2
        except AccuracyError:
            break
        if damping < _LEAST_DAMPING:
            break
        w = trial
    raise NewtonError(
        f"Newton's method did not converge: it stopped after {step} steps, at max |u| = "
        f"{max(largest(w), size):.3g}",
        "There may be no solution, as beyond a fold; or try another `initial`.",
    )


def _norm(space: Space, w: Array) -> float:
    """The mean square lets a front move, and the maximum sees tiny elements."""
    size = largest(w)
    mean = np.sqrt(space.mass.diagonal @ (w / (size or 1)) ** 2 / space.mass.diagonal.sum())
    return size * (mean + 0.01)
