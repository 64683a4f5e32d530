"""Extreme eigenvalues of a symmetric operator that is known only by its products."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from fracfem_cli.errors import ConvergenceError
from fracfem_cli.numerics.arithmetic import Array

_MAX_STEPS = 8000
_LEAST_STEPS = 12  # before which a small change may be chance; empirical
# An isolated eigenvalue soon meets the tight tolerance. At the edge of a dense spectrum the
# error falls only like steps⁻², and after `_PATIENCE` steps the loose one is enough.
_TIGHT_TOLERANCE = 1e-12
_SHARE_OF_ACCURACY = 0.1  # of the operator, which is as tight as a tolerance need be
_LOOSE_TOLERANCE = 2e-7
_PATIENCE = 1500
_SLOW = 40  # steps, after which a shortcut is tried
_NEARLY_DONE = 1e-6  # a change that earns as many steps again; no dense edge has it so early
# Convergence is checked whenever the steps have grown by a twelfth, and by at least three.
_CHECK_DIVISOR = 12
_LEAST_BETWEEN_CHECKS = 3
_BREAKDOWN = 1e-15  # a new vector this small, relative to the first Ritz value, is only rounding

# From a Ritz value, and whether it is the top one, to the eigenvalue and its relative error.
Shortcut = Callable[[float, bool], tuple[float, float] | None]


def _is_slow(steps: int, change: float) -> bool:
    return steps >= (2 * _SLOW if change < _NEARLY_DONE else _SLOW)


class Lanczos:
    """The three-term recurrence without reorthogonalisation, which the extremes do not need.

    `remedy` is what to use instead if it does not converge. `accuracy` is that of the operator.
    """

    def __init__(
        self, apply: Callable[[Array], Array], size: int, remedy: str, accuracy: float = 0
    ) -> None:
        self._tolerance = max(_TIGHT_TOLERANCE, _SHARE_OF_ACCURACY * accuracy)
        self._apply = apply
        self._remedy = remedy
        start = np.random.default_rng(0).standard_normal(size)
        self._vector = start / np.linalg.norm(start)
        self._previous = np.zeros(size)
        # The tridiagonal matrix, in multiples of `_unit`. That keeps squares in range.
        self._diagonal: list[float] = []
        self._beside = [0.0]
        self._unit = 0.0
        self._exhausted = False  # whether the vectors span an invariant subspace

    def _step(self) -> None:
        v = self._vector
        w = self._apply(v)
        if self._unit == 0:
            self._unit = np.abs(w).max()
        w = w / self._unit - self._beside[-1] * self._previous
        self._diagonal.append(float(v @ w))
        w -= self._diagonal[-1] * v
        self._beside.append(float(np.linalg.norm(w)))
        self._exhausted = self._beside[-1] <= _BREAKDOWN * self._diagonal[0]
        self._previous = v
        self._vector = w if self._exhausted else w / self._beside[-1]

    def _advance_to_next_check(self) -> None:
        for _ in range(max(_LEAST_BETWEEN_CHECKS, len(self._diagonal) // _CHECK_DIVISOR)):
            if self._exhausted:
                return
            self._step()

    def ritz(self, top: bool, steps: int | None = None) -> float:
        """Return the largest or smallest Ritz value after so many steps, by default all so far."""
        if steps is None:
            steps = len(self._diagonal)
        if steps == 1:
            return self._unit * self._diagonal[0]
        index = steps - 1 if top else 0
        [value] = eigvalsh_tridiagonal(
            self._diagonal[:steps], self._beside[1:steps], select="i", select_range=(index, index)
        )
        return self._unit * value

    def extreme(self, top: bool, shortcut: Shortcut | None = None) -> tuple[float, float]:
        """Return the largest or smallest eigenvalue, and its estimated relative error.

        The estimate is twice the change over the last third of the steps, which under the steps⁻²
        law is about the remaining error. If convergence is slow, the `shortcut` gets one try.
        """
        while len(self._diagonal) < _MAX_STEPS:
            self._advance_to_next_check()
            steps = len(self._diagonal)
            value = self.ritz(top)
            if self._exhausted:
                return value, _TIGHT_TOLERANCE
            change = abs(1 - self.ritz(top, 2 * steps // 3) / value)
            tolerance = self._tolerance if steps < _PATIENCE else _LOOSE_TOLERANCE
            if steps >= _LEAST_STEPS and change <= tolerance:
                return value, max(2 * change, _TIGHT_TOLERANCE)
            if shortcut is not None and _is_slow(steps, change):
                value_and_error = shortcut(value, top)
                if value_and_error is not None:
                    return value_and_error
                shortcut = None
        cause = f"the Lanczos iteration did not converge in {_MAX_STEPS} steps"
        raise ConvergenceError(cause, self._remedy)
