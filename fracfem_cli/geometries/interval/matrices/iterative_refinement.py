"""(S + V) u = b in multiple precision: Theorem 1 for the residuals, float64 for the corrections."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb

from fracfem_cli.errors import IndefiniteError, ResonanceError
from fracfem_cli.fem.space import Solved
from fracfem_cli.geometries.interval.meshes.partition import LineGrid
from fracfem_cli.numerics.arithmetic import (
    Array,
    ball,
    each,
    largest,
    log2,
    midpoints,
    negative_part,
    working,
)
from fracfem_cli.numerics.ball_matrices import BallMatrix, inverse_roots, scaled_floats
from fracfem_cli.numerics.tridiagonal import Tridiagonal
from fracfem_cli.solvers.linear.direct import ScaledFactor, amplification

from .theorem1 import certified_stiffness
from .unknowns import Increments, LineBasis, Nodal, envelope, in_basis

# If nodal values lose more bits than this, a float64 factor is too poor and increments are used.
_MAX_NODAL_LOSS = 24
_MAX_AMPLIFICATION = 1e12  # beyond it a float64 factor may not even see how near a resonance is


class PreciseStiffness:
    """S from Theorem 1, with as many extra bits as solving with it will consume."""

    def __init__(self, grid: LineGrid, s: Fraction, spare: float = 0) -> None:
        self.grid, h = grid, grid.h
        with working(64):
            self.envelope = midpoints(envelope(grid, s))
            shorter = np.minimum(h[:-1], h[1:]) / grid.length
            terms = (shorter ** ball(1 - 2 * s) * self.envelope * self.envelope).sum()
            loss = max(0.0, log2(terms)) if 2 * s > 1 else math.log2(len(h))
            self.basis: LineBasis = Increments(h) if loss > _MAX_NODAL_LOSS else Nodal(h)
            # Sums over increments reach the smallest values by cancellation.
            depth = -log2(self.envelope.min()) if loss > _MAX_NODAL_LOSS else 0
        self.bits = grid.arithmetic.bits + math.ceil(loss + depth + spare) + 16
        self.S = certified_stiffness(h, s, self.bits)

    def active(self) -> AbstractContextManager[None]:
        return working(self.bits + 32)

    def in_basis(self, A: Array | Tridiagonal) -> BallMatrix | Tridiagonal:
        if isinstance(A, Tridiagonal):
            if isinstance(self.basis, Nodal):
                return A
            A = A.dense()
        return BallMatrix(in_basis(self.basis, A))

    def with_potential(self, V: Tridiagonal | None) -> BallMatrix | Tridiagonal:
        return self.in_basis(self.S if V is None else V.add_to(self.S.copy()))

    def values(self, independent: Array) -> Array:
        return midpoints(self.basis.values(self.basis.restore(independent)))

    def is_definite(self, V: Tridiagonal) -> bool:
        with self.active():
            try:
                self._factor(self.with_potential(V))
            except IndefiniteError:
                return False
            return True

    def _factor(
        self, A: BallMatrix | Tridiagonal, definite: bool = True
    ) -> Callable[[Array], Array]:
        """A⁻¹ to about float64's accuracy."""
        own = A.diagonal if definite else self.with_potential(None).diagonal
        scale = inverse_roots(own + np.abs(A.diagonal - own))
        factor = ScaledFactor(scaled_floats(A, scale), None if definite else np.ones(len(scale)))

        def inverse(b: Array) -> Array:
            if (size := largest(b * scale)) == 0:
                return b
            return scale * factor.solve(each(float, b * scale / size).astype(float)) * size

        return inverse

    def solve(self, loads: Array, V: Tridiagonal | None) -> Solved:
        """Iterative refinement, until max |z/ω| ≤ tol max |u/ω| for the correction z and the
        envelope ω, and likewise without ω. Each step gains some ten digits in O(N²)."""
        arithmetic = self.grid.arithmetic
        with self.active():
            A, definite = self.with_potential(V), True
            try:
                inverse = self._factor(A)
            except IndefiniteError:
                if V is None:
                    raise
                inverse, definite = self._factor(A, definite=False), False
            gain = 0.0 if V is None else self._amplification(inverse, V)
            if not gain < _MAX_AMPLIFICATION:
                raise ResonanceError
            b, tolerance = self._functional(loads), arithmetic.eps * 2**12 * (1 + gain)
            x = u = arithmetic.zeros(len(b))
            residual, steps = b, 0
            while largest(residual) != 0:
                if (steps := steps + 1) > self.bits:
                    raise ResonanceError
                step = inverse(residual)
                x = midpoints(x + step)
                z, u = self.values(step), self.values(x)
                if all(largest(z / w) <= tolerance * largest(u / w) for w in (1, self.envelope)):
                    break
                residual = midpoints(b - A @ x)
            return Solved(self.clean(u, tolerance * 2**8), steps, tolerance, definite, gain)

    def _functional(self, loads: Array) -> Array:
        return self.basis.drop(self.basis.functional(loads))

    def _amplification(self, inverse: Callable[[Array], Array], V: Tridiagonal) -> float:
        root = each(arb.sqrt, midpoints(negative_part(V.diagonal)))  # float64 may not hold it

        def weighted(v: Array) -> Array:
            return (root * self.values(inverse(self._functional(root * v)))).astype(float)

        return amplification(weighted, (root > 0).astype(float)) if (root > 0).any() else 0.0

    def clean(self, u: Array, accuracy: Any) -> Array:
        """Zero what has no correct digit, such as the middle value of an odd function."""
        local = self.envelope * largest(u / self.envelope)
        noise = np.minimum(local, largest(u)) * accuracy
        return np.where(np.abs(u) < noise, arb(0), u)
