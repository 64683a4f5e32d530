"""(S + V) u = b in float64, by conjugate gradients or GMRES around a preconditioner."""

import copy
from functools import cached_property

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from fracfem_cli.errors import AccuracyError, ConvergenceError, IndefiniteError, ResonanceError
from fracfem_cli.fem.operators import LocalMatrix
from fracfem_cli.fem.space import Solved, Space
from fracfem_cli.numerics.arithmetic import EPS, Array, largest, negative_part

from .direct import amplification

MAX_ITERATIONS = 300
_TOLERANCE, _LOOSEST_TOLERANCE = 4e-15, 1e-10
_GMRES_TOLERANCE, _GMRES_RUNS = 1e-8, 8
_GMRES_NUMBERS = 2**27  # that its basis may hold
_TINY = 1e-150  # stands for the size of a zero vector


class DoubleSystem:
    """A definite system. An IndefiniteError, at once or from a solve, says that it is not."""

    definite = True

    def __init__(self, space: Space, V: LocalMatrix | None, dense: bool) -> None:
        self.s, self.dense, self.diagonal = space.s, dense, space.diagonal()
        self.remedy = space.remedy
        parts = space.preconditioned(V, self.definite, dense)
        self.operator, self.precondition, self._own_energies, self._envelope = parts[:4]
        self._accuracy, self._rough_operator = parts.accuracy, parts.rough
        self._basis = self.operator.basis
        self._pull = 0 * self.diagonal if V is None else negative_part(V.diagonal)

    @cached_property
    def amplification(self) -> float:
        return amplification(lambda b: self.inverse(b, 1e-9), self._pull) if self._pull.any() else 0

    def solve(self, loads: Array) -> Solved:
        """The solution, with the larger of two estimates of its rounding error: the
        correction that a fresh residual asks for, and the `floor`."""
        size = largest(loads / np.sqrt(self.diagonal))
        if size == 0:
            return Solved(np.zeros(len(loads)), 0, 0.0, self.definite, self.amplification)
        b = self._basis.functional(loads / size)
        x, iterations = self._iterate(b, _TOLERANCE)
        z = self.precondition(b - self.operator @ x)
        # For s > 1 early iterates are far too large next to the ends, and leave their rounding.
        if self.s > 1 and not self.negligible(z, x, 10 * self.rounding_error(x, b)):
            x, more = self._iterate(b, _TOLERANCE, x)
            z, iterations = self.precondition(b - self.operator @ x), iterations + more
        u, correction = self._basis.values(x), self._basis.values(z)
        rounding_error = self.rounding_error(x, b) * (1 + self.amplification)
        rounding = max(4 * largest(correction) / largest(u), rounding_error)
        return Solved(u * size, iterations, rounding, self.definite, self.amplification)

    def rounding_error(self, x: Array, b: Array) -> float:
        """ε times the cancellation in uᵀ(S + |V|)u."""
        terms, energy = self._own_energies @ x**2, b @ x
        if self.operator.potential is not None:
            squares = self._basis.values(x) ** 2
            terms += np.abs(self.operator.potential.diagonal) @ squares
            energy = abs(energy + 2 * self._pull @ squares)
        return EPS * (16 + 4 * terms / energy) + self._accuracy

    def inverse(self, loads: Array, tolerance: float = 1e-13) -> Array:
        """(S + V)⁻¹ loads, with no error estimate."""
        size = largest(loads / np.sqrt(self.diagonal))
        if size == 0:
            return np.zeros(len(loads))
        x, _ = self._iterate(self._basis.functional(loads / size), tolerance)
        return self._basis.values(x) * size

    def correction(self, values: Array, loads: Array, allowed: float) -> Array:
        """From these values toward the solution: to three digits, or to the error `allowed`."""
        residual = self._basis.functional(loads) - self.operator @ self._basis.coefficients(values)
        first = self._basis.values(self.precondition(residual))
        if (size := largest(first)) == 0 or self.dense:
            return first
        return self.roughly(self._basis.loads(residual), min(0.1, max(1e-3, allowed / size)))

    def roughly(self, loads: Array, tolerance: float) -> Array:
        """`inverse` to three digits at most, by a cheaper operator where there is one."""
        return self._rough.inverse(loads, tolerance)

    @cached_property
    def _rough(self) -> "DoubleSystem":
        system = copy.copy(self)
        system.operator = self._rough_operator() if self._rough_operator else self.operator
        return system

    def inverse_matrix(self) -> Array:
        """Of a dense system."""
        identity = np.eye(len(self.diagonal))
        return self._basis.values(self.precondition(self._basis.functional(identity)))

    def _iterate(self, b: Array, tolerance: float, x: Array | None = None) -> tuple[Array, int]:
        """Preconditioned CG. With z the preconditioned residual r, it stops when

            rᵀz ≤ tol² bᵀx,   max |z| ≤ tol max |x|   and   max |z/ω| ≤ tol max |x/ω|.

        The first hardly sees tiny elements. The last, with the envelope ω asks for
        relative accuracy next to the end points. `tol` stays above a tenth of the `floor`.
        """
        x, r = (np.zeros(len(b)), b.copy()) if x is None else (x, b - self.operator @ x)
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
            previous, energy = energy, r @ z
            tol = max(tolerance, min(self.rounding_error(x, b) / 10, _LOOSEST_TOLERANCE))
            if abs(energy) <= tol**2 * (b @ x) and self.negligible(z, x, tol):
                return x, iteration
            p = z + energy / previous * p
        raise self._no_convergence(iteration)

    def _no_convergence(self, iterations: int) -> AccuracyError:
        return ConvergenceError(
            f"the iteration did not converge in {iterations} steps", self.remedy()
        )

    def share(self, z: Array, x: Array, decaying: bool = True) -> float:
        """max |z| over max |x|. If `decaying`, that of z/ω and x/ω where it is larger."""
        z, x = self._basis.values(z), self._basis.values(x)
        weights = [1.0, self._envelope] if decaying and self._envelope is not None else [1.0]
        return max(largest(z / w) / (largest(x / w) or _TINY) for w in weights)

    def negligible(self, z: Array, x: Array, tolerance: float) -> bool:
        return self.share(z, x) <= tolerance


class IndefiniteSystem(DoubleSystem):
    definite = False

    def _iterate(self, b: Array, tolerance: float, x: Array | None = None) -> tuple[Array, int]:
        """Iterative refinement, with each correction z from preconditioned GMRES. It stops when
        the next z, at the rate seen so far, is negligible as for CG, or max |z| does not halve."""
        basis, x = self._basis, np.zeros(len(b)) if x is None else x

        def product(v: Array) -> Array:  # off the independent coefficients GMRES would cheat
            return basis.drop(self.precondition(self.operator @ basis.restore(v)))

        operator = LinearOperator((len(self.diagonal),) * 2, product, dtype=float)
        steps: list[float] = []
        previous, restart = None, min(MAX_ITERATIONS, max(30, _GMRES_NUMBERS // len(b)))
        for _ in range(_GMRES_RUNS):
            start = basis.drop(self.precondition(b - self.operator @ x))
            if (unit := largest(start)) == 0:
                return x, len(steps)
            z, _ = gmres(
                operator, start / unit, rtol=_GMRES_TOLERANCE, restart=restart, maxiter=1,
                callback=steps.append, callback_type="pr_norm",
            )  # fmt: skip
            z = basis.restore(z * unit)
            x, size = x + z, largest(basis.values(z))
            if steps[-1] > 1e-3:
                continue
            fall = 1.0 if previous is None else size / previous
            if previous is not None and fall > 0.5:
                if size > 1e-4 * largest(basis.values(x)):
                    raise ResonanceError
                return x, len(steps)
            if self.negligible(z * min(1, 10 * fall), x, max(tolerance, self.rounding_error(x, b))):
                return x, len(steps)
            previous = size
        raise self._no_convergence(len(steps))


def definite_system(space: Space, V: LocalMatrix | None, dense: bool) -> DoubleSystem | None:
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
    return definite_system(space, V, dense) or IndefiniteSystem(space, V, dense)
