"""What all linear systems in float64 share: solving, correcting, and estimating the rounding.

`loads` and `values` belong to the inner nodes. b, x and z are in the operator's basis: the loads,
the solution, and a correction of it.
"""

import copy
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Self

import numpy as np

from fracfem_cli.errors import AccuracyError, ConvergenceError
from fracfem_cli.fem.operators import LocalMatrix
from fracfem_cli.fem.space import Preconditioned, Solved, Space
from fracfem_cli.numerics.arithmetic import EPS, Array, largest, negative_part

from .direct import amplification

_TOLERANCE = 4e-15
_AMPLIFICATION_TOLERANCE = 1e-9
_BEST_ROUGH_TOLERANCE = 1e-3  # the cheaper operator has three digits
_WORST_ROUGH_TOLERANCE = 0.1
_TINY = 1e-150  # stands for the size of a zero vector

# Estimates of rounding. All these are empirical.
_LEAST_ROUNDING = 16  # times ε, where nothing cancels
_CANCELLATION_SAFETY = 4
_CORRECTION_SAFETY = 4  # times the correction that a fresh residual asks for
_RESTART_ABOVE = 10  # rounding errors: for s > 1, a larger correction calls for a second run


class System(ABC):
    """Any system. V is the matrix of its potential."""

    definite = False

    def __init__(
        self, space: Space, parts: Preconditioned, V: LocalMatrix | None, dense: bool
    ) -> None:
        self.s = space.symbol.highest_order  # which decides how the system rounds
        self.dense = dense
        self.factored = dense or parts.factored
        self.diagonal = space.diagonal()  # of S
        self.remedy = space.remedy
        self.operator = parts.operator
        self.precondition = parts.precondition
        self._energies = parts.energies
        self._envelope = parts.envelope
        self.accuracy = parts.accuracy
        self._make_rough_operator = parts.rough
        self._basis = self.operator.basis
        self._negative_V = 0 * self.diagonal if V is None else negative_part(V.diagonal)

    @cached_property
    def amplification(self) -> float:
        """The factor by which a resonance magnifies errors. It is 0 unless V < 0 somewhere."""
        if not self._negative_V.any():
            return 0
        return amplification(lambda b: self.inverse(b, _AMPLIFICATION_TOLERANCE), self._negative_V)

    def solve(self, loads: Array) -> Solved:
        """Solve as accurately as rounding allows, and estimate the error that it leaves.

        That estimate is the larger of two: the correction that a fresh residual asks for, and
        `rounding_error`.
        """
        size = self._size_of(loads)
        if size == 0:
            return Solved(np.zeros(len(loads)), 0, 0.0, self.definite, self.amplification)
        b = self._basis.functional(loads / size)
        x, iterations = self._iterate(b, _TOLERANCE)
        z = self._fresh_correction(x, b)
        # For s > 1 early iterates are far too large next to the ends, and leave their rounding.
        if self.s > 1 and not self.negligible(z, x, _RESTART_ABOVE * self.rounding_error(x, b)):
            x, further_iterations = self._iterate(b, _TOLERANCE, x)
            iterations += further_iterations
            z = self._fresh_correction(x, b)
        u = self._basis.values(x)
        observed = _CORRECTION_SAFETY * largest(self._basis.values(z)) / largest(u)
        rounding = max(observed, self._predicted_error(x, b))
        return Solved(u * size, iterations, rounding, self.definite, self.amplification)

    def rounding_error(self, x: Array, b: Array) -> float:
        """Estimate the relative error of x as ε times the cancellation in the equations."""
        cancellation = self._cancellation(x, b)
        return EPS * (_LEAST_ROUNDING + _CANCELLATION_SAFETY * cancellation) + self.accuracy

    def _predicted_error(self, x: Array, b: Array) -> float:
        return self.rounding_error(x, b) * (1 + self.amplification)

    @abstractmethod
    def _cancellation(self, x: Array, b: Array) -> float: ...

    @abstractmethod
    def _iterate(self, b: Array, tolerance: float, x: Array | None = None) -> tuple[Array, int]:
        """Iterate from x or from zero. Return the solution and the number of steps."""

    def inverse(self, loads: Array, tolerance: float = 1e-13) -> Array:
        """Compute (S + V)⁻¹ loads, with no error estimate."""
        size = self._size_of(loads)
        if size == 0:
            return np.zeros(len(loads))
        x, _ = self._iterate(self._basis.functional(loads / size), tolerance)
        return self._basis.values(x) * size

    def approximate_inverse(self, loads: Array, tolerance: float) -> Array:
        """Compute `inverse` where the tolerance need only hold for the preconditioned residual."""
        return self.inverse(loads, tolerance)

    def correction(self, values: Array, loads: Array, allowed: float) -> Array:
        """Compute the solution minus these values, to three digits or to the error `allowed`."""
        residual = self._basis.functional(loads) - self.operator @ self._basis.coefficients(values)
        estimate = self._basis.values(self.precondition(residual))
        size = largest(estimate)
        if size == 0 or self.factored:
            return estimate
        tolerance = min(_WORST_ROUGH_TOLERANCE, max(_BEST_ROUGH_TOLERANCE, allowed / size))
        return self.rough_inverse(self._basis.loads(residual), tolerance)

    def rough_inverse(self, loads: Array, tolerance: float) -> Array:
        """Compute `inverse` to three digits at most, by a cheaper operator where there is one."""
        if self.factored:
            return self._basis.values(self.precondition(self._basis.functional(loads)))
        return self._rough_inverse(loads, tolerance)

    def _rough_inverse(self, loads: Array, tolerance: float) -> Array:
        return self._rough.inverse(loads, tolerance)

    @cached_property
    def _rough(self) -> Self:
        system = copy.copy(self)
        if self._make_rough_operator:
            system.operator = self._make_rough_operator()
        return system

    def inverse_matrix(self) -> Array:
        """Form (S + V)⁻¹ for nodal values. The system must be dense."""
        identity = np.eye(len(self.diagonal))
        return self._basis.values(self.precondition(self._basis.functional(identity)))

    def share(self, z: Array, x: Array, decaying: bool = True) -> float:
        """Return max |z| / max |x|. If `decaying`, return max |z/ω| / max |x/ω| if it is larger."""
        correction = self._basis.values(z)
        values = self._basis.values(x)
        share = _ratio_of_sizes(correction, values)
        if not decaying or self._envelope is None:
            return share
        return max(share, _ratio_of_sizes(correction / self._envelope, values / self._envelope))

    def negligible(self, z: Array, x: Array, tolerance: float) -> bool:
        return self.share(z, x) <= tolerance

    def _size_of(self, loads: Array) -> float:
        """Return the divisor of the loads that keeps energies within the range of float64."""
        return largest(loads / np.sqrt(self.diagonal))

    def _fresh_correction(self, x: Array, b: Array) -> Array:
        return self.precondition(b - self.operator @ x)

    def _no_convergence(self, iterations: int) -> AccuracyError:
        return ConvergenceError(
            f"the iteration did not converge in {iterations} steps", self.remedy()
        )


def _ratio_of_sizes(correction: Array, values: Array) -> float:
    return largest(correction) / (largest(values) or _TINY)
