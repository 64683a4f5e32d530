"""(S + V) u = b in float64, by conjugate gradients around a factor or a V-cycle."""

from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from fracfem_cli.core.arithmetic import EPS, Array, Number, largest
from fracfem_cli.core.bases import choose_basis, envelope, resolves_the_ends
from fracfem_cli.core.forms import FULL_ACCURACY, hat_energy
from fracfem_cli.core.mesh import Geometry
from fracfem_cli.core.multigrid import VCycle
from fracfem_cli.core.operators import Direct, hierarchical
from fracfem_cli.core.tridiagonal import Tridiagonal
from fracfem_cli.errors import AccuracyError, IndefiniteError

MAX_ITERATIONS = 300
_TOLERANCE, _LOOSEST_TOLERANCE = 4e-15, 1e-10
_SMALLEST_CYCLE = 4  # a mesh with fewer elements has no coarser one


class Solved(NamedTuple):
    values: Array  # at the inner nodes
    iterations: int
    rounding: Number  # an estimate of their error, relative to the largest


class DoubleSystem:
    def __init__(
        self, geometry: Geometry, s: Fraction, potential: Tridiagonal | None, dense: bool
    ) -> None:
        geometry.mesh._require_double_range(float(1 - 2 * s))
        self.geometry, self.s, self.dense = geometry, s, dense
        self.diagonal = hat_energy(geometry.h[:-1], geometry.h[1:], s)
        self._basis = basis = choose_basis(geometry, s)
        self._envelope = envelope(geometry, s) if resolves_the_ends(basis, geometry, s) else None
        self._own_energies = basis.form(s, FULL_ACCURACY).diagonal(basis.h)
        self._precondition: Callable[[Array], Array]
        if dense or len(geometry.h) < _SMALLEST_CYCLE:
            self._precondition = direct = Direct(basis, s, potential)
            self.operator = direct.operator if dense else hierarchical(basis, s, potential)
        else:
            self.operator = hierarchical(basis, s, potential)
            self._precondition = VCycle(self.operator, s)

    def solve(self, loads: Array) -> Solved:
        """The solution, with the larger of two estimates of its rounding error: the
        correction that a fresh residual asks for, and the `_floor`."""
        size = largest(loads / np.sqrt(self.diagonal))
        if size == 0:
            return Solved(np.zeros(len(loads)), 0, 0.0)
        b = self._basis.functional(loads / size)
        x, iterations = self._iterate(b, _TOLERANCE)
        z = self._precondition(b - self.operator @ x)
        # For s > 1 early iterates are far too large next to the ends, and leave their rounding.
        if self.s > 1 and not self._negligible(z, x, 10 * self._floor(x, b)):
            x, more = self._iterate(b, _TOLERANCE, x)
            z, iterations = self._precondition(b - self.operator @ x), iterations + more
        u, correction = self._basis.values(x), self._basis.values(z)
        rounding = max(4 * largest(correction) / largest(u), self._floor(x, b))
        return Solved(u * size, iterations, rounding)

    def _floor(self, x: Array, b: Array) -> float:
        """ε times the cancellation in uᵀ(S + V)u."""
        terms = self._own_energies @ x**2
        if self.operator.potential is not None:
            terms += np.abs(self.operator.potential.diagonal) @ self._basis.values(x) ** 2
        return EPS * (16 + 4 * terms / (b @ x))

    def inverse(self, loads: Array, tolerance: float = 1e-13) -> Array:
        """(S + V)⁻¹ loads, with no error estimate."""
        size = largest(loads / np.sqrt(self.diagonal))
        x, _ = self._iterate(self._basis.functional(loads / size), tolerance)
        return self._basis.values(x) * size

    def inverse_matrix(self) -> Array:
        identity = np.eye(len(self.diagonal))
        if not self.dense:
            return np.array([self.inverse(column) for column in identity])
        return self._basis.values(self._precondition(self._basis.functional(identity)))

    def _iterate(self, b: Array, tolerance: float, x: Array | None = None) -> tuple[Array, int]:
        """Preconditioned CG. With z the preconditioned residual r, it stops when

            rᵀz ≤ tol² bᵀx,   max |z| ≤ tol max |x|   and   max |z/ω| ≤ tol max |x/ω|.

        The first hardly sees tiny elements. The last, with the envelope ω asks for
        relative accuracy next to the end points. `tol` stays above a tenth of the `_floor`.
        """
        x, r = (np.zeros(len(b)), b.copy()) if x is None else (x, b - self.operator @ x)
        p = self._precondition(r)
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
            z = self._precondition(r)
            previous, energy = energy, r @ z
            tol = max(tolerance, min(self._floor(x, b) / 10, _LOOSEST_TOLERANCE))
            if abs(energy) <= tol**2 * (b @ x) and self._negligible(z, x, tol):
                return x, iteration
            p = z + energy / previous * p
        raise AccuracyError(
            f"conjugate gradients did not converge in {iteration} iterations. Use "
            + ("multiple precision (--precision 30)." if self.dense else "--solver dense.")
        )

    def _negligible(self, z: Array, x: Array, tolerance: float) -> bool:
        z, x = self._basis.values(z), self._basis.values(x)
        weights = [1.0] if self._envelope is None else [1.0, self._envelope]
        return all(largest(z / w) <= tolerance * largest(x / w) for w in weights)
