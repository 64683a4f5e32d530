"""Extreme eigenvalues of a symmetric operator that is known only by its products."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from fracfem_cli.errors import ConvergenceError
from fracfem_cli.numerics.arithmetic import Array

_MAX_STEPS = 8000
# An isolated eigenvalue soon meets the first tolerance. At the edge of a dense spectrum the
# error falls only like steps⁻², and after `_PATIENCE` steps the second is enough.
_TOLERANCES, _PATIENCE = (1e-12, 2e-7), 1500
_SLOW = 40  # steps
Shortcut = Callable[[float, bool], tuple[float, float] | None]


class Lanczos:
    """The three-term recurrence without reorthogonalisation, which the extremes do not need."""

    def __init__(self, apply: Callable[[Array], Array], size: int, remedy: str) -> None:
        self._remedy = remedy  # if it does not converge
        start = np.random.default_rng(0).standard_normal(size)
        self._apply, self._vectors = apply, (np.zeros(size), start / np.linalg.norm(start))
        self._diagonal: list[float] = []
        self._beside = [0.0]
        self._unit, self._exhausted = 0.0, False

    def _step(self) -> None:
        previous, v = self._vectors
        w = self._apply(v)
        self._unit = self._unit or np.abs(w).max()  # keeps squares in range
        w = w / self._unit - self._beside[-1] * previous
        self._diagonal.append(float(v @ w))
        w -= self._diagonal[-1] * v
        self._beside.append(float(np.linalg.norm(w)))
        self._exhausted = self._beside[-1] <= 1e-15 * self._diagonal[0]
        self._vectors = (v, w if self._exhausted else w / self._beside[-1])

    def ritz(self, top: bool, steps: int | None = None) -> float:
        """The largest or smallest Ritz value after this many steps, by default all so far."""
        steps = steps or len(self._diagonal)
        if steps == 1:
            return self._unit * self._diagonal[0]
        index = steps - 1 if top else 0
        T = (self._diagonal[:steps], self._beside[1:steps])
        return self._unit * eigvalsh_tridiagonal(*T, select="i", select_range=(index, index))[0]

    def extreme(self, top: bool, shortcut: Shortcut | None = None) -> tuple[float, float]:
        """An extreme eigenvalue and its estimated relative error: twice the change over the
        last third of the steps, which under the steps⁻² law is about the remaining error.
        If that is slow, the `shortcut` gets the Ritz value."""
        while len(self._diagonal) < _MAX_STEPS:
            for _ in range(max(3, len(self._diagonal) // 12)):
                if not self._exhausted:
                    self._step()
            steps, value = len(self._diagonal), self.ritz(top)
            change = 0 if self._exhausted else abs(1 - self.ritz(top, 2 * steps // 3) / value)
            if (steps >= 12 or self._exhausted) and change <= _TOLERANCES[steps >= _PATIENCE]:
                return value, max(2 * change, _TOLERANCES[0])
            if shortcut and steps >= _SLOW:
                if found := shortcut(value, top):
                    return found
                shortcut = None
        cause = f"the Lanczos iteration did not converge in {_MAX_STEPS} steps"
        raise ConvergenceError(cause, self._remedy)
