"""(S + V) u = b in float64, by conjugate gradients or GMRES around a preconditioner.

`loads` and `values` belong to the inner nodes. b, x and z are in the operator's basis: the loads,
the solution, and a correction of it.
"""

import copy
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from fracfem_cli.errors import AccuracyError, ConvergenceError, IndefiniteError, ResonanceError
from fracfem_cli.fem.operators import LocalMatrix, symmetric
from fracfem_cli.fem.space import Preconditioned, Solved, Space
from fracfem_cli.numerics.arithmetic import EPS, Array, largest, negative_part

from .direct import amplification

MAX_ITERATIONS = 300
_TOLERANCE = 4e-15
_LOOSEST_TOLERANCE = 1e-10  # to which rounding may raise that of CG
_AMPLIFICATION_TOLERANCE = 1e-9
_BEST_ROUGH_TOLERANCE = 1e-3  # the cheaper operator has three digits
_WORST_ROUGH_TOLERANCE = 0.1
_TINY = 1e-150  # stands for the size of a zero vector

# Estimates of rounding. All these are empirical.
_LEAST_ROUNDING = 16  # times ε, where nothing cancels
_CANCELLATION_SAFETY = 4
_CORRECTION_SAFETY = 4  # times the correction that a fresh residual asks for
_RESTART_ABOVE = 10  # rounding errors: for s > 1, a larger correction calls for a second run

_GMRES_TOLERANCE = 1e-8
_GMRES_RUNS = 8
_GMRES_NUMBERS = 2**27  # that its basis may hold
_GMRES_LEAST_VECTORS = 30  # that it may hold in any case
# Iterative refinement around GMRES. All these are empirical.
_UNFINISHED = 1e-3  # a run that leaves this share of its residual says nothing of the error
_STALLED = 0.5  # the ratio of a correction to the last one, above which only rounding is left
_RESONANT_CORRECTION = 1e-4  # of max |x|: stalling above it shows a resonance
_CONTRACTION_SAFETY = 10  # times that ratio, to predict the next correction


class System(ABC):
    """Any system. V is the matrix of its potential."""

    definite = False

    def __init__(
        self, space: Space, parts: Preconditioned, V: LocalMatrix | None, dense: bool
    ) -> None:
        self.s = space.symbol.highest_order  # which decides how the system rounds
        self.dense = dense
        self.diagonal = space.diagonal()  # of S
        self.remedy = space.remedy
        self.operator = parts.operator
        self.precondition = parts.precondition
        self._energies = parts.energies
        self._envelope = parts.envelope
        self._accuracy = parts.accuracy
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
        return EPS * (_LEAST_ROUNDING + _CANCELLATION_SAFETY * cancellation) + self._accuracy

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
        if size == 0 or self.dense:
            return estimate
        tolerance = min(_WORST_ROUGH_TOLERANCE, max(_BEST_ROUGH_TOLERANCE, allowed / size))
        return self.rough_inverse(self._basis.loads(residual), tolerance)

    def rough_inverse(self, loads: Array, tolerance: float) -> Array:
        """Compute `inverse` to three digits at most, by a cheaper operator where there is one."""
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


class DoubleSystem(System):
    """A symmetric and definite system. An IndefiniteError, at once or from a solve, says that it
    is not definite."""

    definite = True

    def __init__(self, space: Space, V: LocalMatrix | None, dense: bool) -> None:
        V = None if V is None else symmetric(V)
        super().__init__(space, space.preconditioned(V, self.definite, dense), V, dense)

    def _cancellation(self, x: Array, b: Array) -> float:
        """That in uᵀ(S + |V|)u."""
        terms = self._energies @ x**2
        energy = b @ x
        if self.operator.potential is not None:
            squares = self._basis.values(x) ** 2
            terms += np.abs(self.operator.potential.diagonal) @ squares
            energy = abs(energy + 2 * self._negative_V @ squares)
        return terms / energy

    def _iterate(self, b: Array, tolerance: float, x: Array | None = None) -> tuple[Array, int]:
        """Run preconditioned CG from x or from zero. Return the solution and the number of steps.

        With z the preconditioned residual r, it stops when

            rᵀz ≤ tol² bᵀx,   max |z| ≤ tol max |x|   and   max |z/ω| ≤ tol max |x/ω|.

        The first hardly sees tiny elements. The last, with the envelope ω, asks for relative
        accuracy next to the end points. `tol` stays above a tenth of the `rounding_error`.
        """
        if x is None:
            x = np.zeros(len(b))
            r = b.copy()
        else:
            r = b - self.operator @ x
        p = self.precondition(r)
        energy = r @ p
        for iteration in range(1, MAX_ITERATIONS + 1):
            Ap = self.operator @ p
            curvature = p @ Ap
            if not (curvature > 0 and energy > 0):
                if self.operator.potential is not None:
                    raise IndefiniteError
                break
            x += energy / curvature * p
            r -= energy / curvature * Ap
            z = self.precondition(r)
            previous_energy = energy
            energy = r @ z
            tol = max(tolerance, min(self.rounding_error(x, b) / 10, _LOOSEST_TOLERANCE))
            if abs(energy) <= tol**2 * (b @ x) and self.negligible(z, x, tol):
                return x, iteration
            p = z + energy / previous_energy * p
        raise self._no_convergence(iteration)


def _ratio_of_sizes(correction: Array, values: Array) -> float:
    return largest(correction) / (largest(values) or _TINY)


class GmresSystem(System):
    """A system that need be neither symmetric nor definite."""

    def approximate_inverse(self, loads: Array, tolerance: float) -> Array:
        """One run of GMRES will do, unless it falls short."""
        size = self._size_of(loads)
        if size == 0:
            return np.zeros(len(loads))
        b = self._basis.functional(loads / size)
        residuals: list[float] = []
        x = self.gmres_correction(np.zeros(len(b)), b, residuals, tolerance)
        if x is None or residuals[-1] > tolerance:
            return self.inverse(loads, tolerance)
        return self._basis.values(x) * size

    def _iterate(self, b: Array, tolerance: float, x: Array | None = None) -> tuple[Array, int]:
        """Refine x iteratively, with each correction z from preconditioned GMRES.

        It stops when the next z, at the rate seen so far, is negligible as for CG, or when max |z|
        does not halve.
        """
        if x is None:
            x = np.zeros(len(b))
        residuals: list[float] = []  # relative, after each step of every run
        previous_size = None
        for _ in range(_GMRES_RUNS):
            z = self.gmres_correction(x, b, residuals)
            if z is None:
                return x, len(residuals)
            x = x + z
            if residuals[-1] > _UNFINISHED:
                continue
            size = largest(self._basis.values(z))
            contraction = 1.0 if previous_size is None else size / previous_size
            if previous_size is not None and contraction > _STALLED:
                if size > _RESONANT_CORRECTION * largest(self._basis.values(x)):
                    raise ResonanceError
                return x, len(residuals)
            next_z = z * min(1, _CONTRACTION_SAFETY * contraction)
            if self.negligible(next_z, x, max(tolerance, self.rounding_error(x, b))):
                return x, len(residuals)
            previous_size = size
        raise self._no_convergence(len(residuals))

    def gmres_correction(
        self, x: Array, b: Array, residuals: list[float], tolerance: float = _GMRES_TOLERANCE
    ) -> Array | None:
        """Run GMRES once, and append its `residuals`. Return None if x is exact.

        It works on the independent coefficients only. Off them, it would cheat.
        """
        basis = self._basis

        def product(v: Array) -> Array:
            return basis.drop(self.precondition(self.operator @ basis.restore(v)))

        right_side = basis.drop(self._fresh_correction(x, b))
        unit = largest(right_side)
        if unit == 0:
            return None
        unknowns = len(self.diagonal)
        z, _ = gmres(
            LinearOperator((unknowns, unknowns), product, dtype=float),
            right_side / unit,
            rtol=tolerance,
            restart=min(MAX_ITERATIONS, max(_GMRES_LEAST_VECTORS, _GMRES_NUMBERS // len(b))),
            maxiter=1,
            callback=residuals.append,
            callback_type="pr_norm",
        )
        return basis.restore(z * unit)


class IndefiniteSystem(GmresSystem, DoubleSystem):
    """A symmetric system that may have eigenvalues of either sign."""

    definite = False


def definite_system(space: Space, V: LocalMatrix | None, dense: bool) -> DoubleSystem | None:
    """Set up S + V for CG, or return None if it is not definite."""
    try:
        system = DoubleSystem(space, V, dense)
        # CG cannot converge from a random load without meeting every negative direction.
        _ = system.amplification
    except IndefiniteError:
        if V is None:
            raise
        return None
    return system


def system_for(space: Space, V: LocalMatrix | None, dense: bool) -> DoubleSystem:
    """Set up S + V for CG if it is definite, and otherwise for GMRES."""
    return definite_system(space, V, dense) or IndefiniteSystem(space, V, dense)
