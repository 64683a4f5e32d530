"""(S + V) u = b in multiple precision: Theorem 1 for the residuals, float64 for the corrections."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb, arb_mat

from ...errors import IndefiniteError, ResonanceError
from ..matrices.theorem1 import certified_stiffness
from ..matrices.tridiagonal import Tridiagonal
from ..matrices.unknowns import Basis, Increments, Nodal, envelope, in_basis
from ..meshes.partition import Geometry
from ..numbers.arithmetic import Array, ball, each, largest, log2, midpoints, negative_part, working
from .direct import ScaledFactor, amplification
from .krylov import Solved

# If nodal values lose more bits than this, a float64 factor is too poor and increments are used.
_MAX_NODAL_LOSS = 24
_MAX_AMPLIFICATION = 1e12  # beyond it a float64 factor may not even see how near a resonance is


class Matrix:
    """A symmetric matrix of balls, with fast products."""

    def __init__(self, entries: Array) -> None:
        self.entries = entries
        self._packed = arb_mat(*entries.shape, entries.ravel().tolist())

    def __matmul__(self, v: Array) -> Array:
        columns = arb_mat(len(v), v.size // len(v), midpoints(v).ravel().tolist())
        return np.array((self._packed * columns).mid().entries(), dtype=object).reshape(v.shape)

    @property
    def diagonal(self) -> Array:
        return np.diagonal(self.entries)


def scaled_floats(A: Matrix | Tridiagonal, scale: Array) -> Array:
    """diag(scale) A diag(scale) in float64; A itself may lie outside that range."""
    if isinstance(A, Tridiagonal):
        diagonal, beside = A.diagonal * scale * scale, A.beside * scale[1:] * scale[:-1]
        return Tridiagonal(diagonal.astype(float), beside.astype(float)).dense()
    j, k = np.triu_indices(len(scale))
    result = np.empty(A.entries.shape)
    with working(64):
        result[j, k] = result[k, j] = each(float, A.entries[j, k] * scale[j] * scale[k])
    return result


def inverse_roots(diagonal: Array) -> Array:
    if not (midpoints(diagonal) > 0).all():
        raise IndefiniteError
    return midpoints(each(arb.rsqrt, diagonal))


class PreciseStiffness:
    """S from Theorem 1, with as many extra bits as solving with it will consume."""

    def __init__(self, geometry: Geometry, s: Fraction, spare: float = 0) -> None:
        self.geometry, h = geometry, geometry.h
        with working(64):
            self.envelope = midpoints(envelope(geometry, s))
            shorter = np.minimum(h[:-1], h[1:]) / geometry.length
            terms = (shorter ** ball(1 - 2 * s) * self.envelope * self.envelope).sum()
            loss = max(0.0, log2(terms)) if 2 * s > 1 else math.log2(len(h))
            self.basis: Basis = Increments(h) if loss > _MAX_NODAL_LOSS else Nodal(h)
            # Sums over increments reach the smallest values by cancellation.
            depth = -log2(self.envelope.min()) if loss > _MAX_NODAL_LOSS else 0
        self.bits = geometry.arithmetic.bits + math.ceil(loss + depth + spare) + 16
        self.S = certified_stiffness(h, s, self.bits)

    def active(self) -> AbstractContextManager[None]:
        return working(self.bits + 32)

    def in_basis(self, A: Array | Tridiagonal) -> Matrix | Tridiagonal:
        if isinstance(A, Tridiagonal):
            if isinstance(self.basis, Nodal):
                return A
            A = A.dense()
        return Matrix(in_basis(self.basis, A))

    def with_potential(self, V: Tridiagonal | None) -> Matrix | Tridiagonal:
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

    def _factor(self, A: Matrix | Tridiagonal, definite: bool = True) -> Callable[[Array], Array]:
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
        arithmetic = self.geometry.arithmetic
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
