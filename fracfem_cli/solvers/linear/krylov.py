"""(S + V) u = b in float64, by conjugate gradients or GMRES around a preconditioner.

The names are those of `system.py`.
"""

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import LinearOperator, gmres

from fracfem_cli.errors import IndefiniteError, ResonanceError
from fracfem_cli.fem.operators import LocalMatrix, symmetric
from fracfem_cli.fem.space import Space
from fracfem_cli.numerics.arithmetic import Array, largest

from .system import System

MAX_ITERATIONS = 300
_LOOSEST_TOLERANCE = 1e-10  # to which rounding may raise that of CG

_GMRES_TOLERANCE = 1e-8
_GMRES_RUNS = 8
_GMRES_NUMBERS = 2**27  # that its basis may hold
_GMRES_LEAST_VECTORS = 30  # that it may hold in any case
# Iterative refinement around GMRES. All these are empirical.
_UNFINISHED = 1e-3  # a run that leaves this share of its residual says nothing of the error
_STALLED = 0.5  # the ratio of a correction to the last one, above which only rounding is left
_RESONANT_CORRECTION = 1e-4  # of max |x|: stalling above it shows a resonance
_CONTRACTION_SAFETY = 10  # times that ratio, to predict the next correction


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
            weights = self._weights(x)
            size = largest(self._basis.values(z) * weights)
            solution_size = largest(self._basis.values(x))
            contraction = 1.0 if previous_size is None else size / previous_size
            if previous_size is not None and contraction > _STALLED:
                if size > _RESONANT_CORRECTION * solution_size:
                    raise ResonanceError
                return x, len(residuals)
            next_share = min(1, _CONTRACTION_SAFETY * contraction)
            allowed = max(tolerance, self.rounding_error(x, b))
            is_small = next_share * size <= allowed * solution_size
            if is_small and self.negligible(next_share * z, x, allowed):
                return x, len(residuals)
            previous_size = size
        raise self._no_convergence(len(residuals))

    def _weights(self, x: Array) -> Array | float:
        """By how much more than max |x| suggests an error counts at each node."""
        return 1.0

    def gmres_correction(
        self, x: Array, b: Array, residuals: list[float], tolerance: float = _GMRES_TOLERANCE
    ) -> Array | None:
        """Run GMRES once, and append its `residuals`. Return None if x is exact.

        It works on the independent coefficients only. Off them, it would cheat.
        """
        basis = self._basis
        first_correction = self._fresh_correction(x, b)
        if not first_correction.any():
            return None
        weights = self._weights(x + first_correction)

        def product(v: Array) -> Array:
            image = self.precondition(self.operator @ basis.restore(v / weights))
            return basis.drop(image) * weights

        right_side = basis.drop(first_correction) * weights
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
        return basis.restore(z * unit / weights)


class IndefiniteSystem(GmresSystem, DoubleSystem):
    """A symmetric system that may have eigenvalues of either sign."""

    definite = False

    def __init__(self, space: Space, V: LocalMatrix | None, dense: bool) -> None:
        super().__init__(space, V, dense)
        self._mass_roots = np.sqrt(space.mass.diagonal)

    def _weights(self, x: Array) -> Array | float:
        """Make an error count in L² too, as it does in the energy norm for CG.

        For a small s, an eigenvalue solver's random loads give huge values at tiny elements. An
        error that is small beside those may be larger than all the other values.
        """
        if not (self._basis.nodal and x.any()):
            return 1.0
        l2_norm = linalg.norm(self._mass_roots * x / largest(x))
        return np.maximum(self._mass_roots / l2_norm, 1)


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
