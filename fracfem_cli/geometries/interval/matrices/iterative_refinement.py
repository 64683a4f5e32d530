"""(S + V) u = b in multiple precision: Theorem 1 for the residuals, float64 for the corrections."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager

import numpy as np
from flint import arb

from fracfem_cli.errors import IndefiniteError, ResonanceError
from fracfem_cli.fem.space import Solved
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.geometries.interval.meshes.partition import LineGrid
from fracfem_cli.numerics.arithmetic import (
    Array,
    Number,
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

from .unknowns import Increments, LineBasis, Nodal, envelope, in_basis
from .whole_symbol import certified_whole

# If nodal values lose more bits than this, a float64 factor is too poor and increments are used.
_MAX_NODAL_LOSS = 24
_MAX_AMPLIFICATION = 1e12  # beyond it a float64 factor may not even see how near a resonance is
_GUARD_BITS = 16  # of the entries, beyond what solving consumes
_WORKING_BITS = 32  # of sums and products, beyond those of the entries

Inverse = Callable[[Array], Array]


class PreciseStiffness:
    """S from Theorem 1, with as many extra bits as solving with it will consume."""

    def __init__(self, grid: LineGrid, symbol: Symbol, spare: float = 0) -> None:
        self.grid = grid
        self.basis: LineBasis = Nodal(grid.h)
        with working(64):
            self.envelope = midpoints(envelope(grid, symbol))
            lost_bits = _nodal_loss(grid, symbol, self.envelope)
            if lost_bits > _MAX_NODAL_LOSS:
                self.basis = Increments(grid.h)
                # Sums over increments reach the smallest values by cancellation.
                lost_bits -= log2(self.envelope.min())
        self.bits = grid.arithmetic.bits + math.ceil(lost_bits + spare) + _GUARD_BITS
        self.S = certified_whole(grid.h, symbol, self.bits)

    def active(self) -> AbstractContextManager[None]:
        return working(self.bits + _WORKING_BITS)

    def in_basis(self, A: Array | Tridiagonal) -> BallMatrix | Tridiagonal:
        if isinstance(A, Tridiagonal):
            if self.basis.nodal:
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

    def solve(self, loads: Array, V: Tridiagonal | None) -> Solved:
        with self.active():
            A = self.with_potential(V)
            definite = True
            try:
                inverse = self._factor(A)
            except IndefiniteError:
                if V is None:
                    raise
                definite = False
                inverse = self._factor(A, definite=False)
            gain = 0.0 if V is None else self._amplification(inverse, V)
            if not gain < _MAX_AMPLIFICATION:
                raise ResonanceError
            tolerance = self.grid.arithmetic.eps * 2**12 * (1 + gain)
            u, steps = self._refine(A, inverse, self._functional(loads), tolerance)
            return Solved(self.clean(u, tolerance * 2**8), steps, tolerance, definite, gain)

    def clean(self, u: Array, accuracy: Number) -> Array:
        """Zero what has no correct digit, such as the middle value of an odd function."""
        local = self.envelope * largest(u / self.envelope)
        noise = np.minimum(local, largest(u)) * accuracy
        return np.where(np.abs(u) < noise, arb(0), u)

    def _refine(
        self, A: BallMatrix | Tridiagonal, inverse: Inverse, b: Array, tolerance: Number
    ) -> tuple[Array, int]:
        """Iterative refinement, until max |z/ω| ≤ tol max |u/ω| for the correction z and the
        envelope ω, and likewise without ω. Each step gains some ten digits in O(N²)."""
        x = self.grid.arithmetic.zeros(len(b))
        u = x
        residual = b
        steps = 0
        while largest(residual) != 0:
            steps += 1
            if steps > self.bits:
                raise ResonanceError
            correction = inverse(residual)
            x = midpoints(x + correction)
            z = self.values(correction)
            u = self.values(x)
            if all(largest(z / w) <= tolerance * largest(u / w) for w in (1, self.envelope)):
                break
            residual = midpoints(b - A @ x)
        return u, steps

    def _factor(self, A: BallMatrix | Tridiagonal, definite: bool = True) -> Inverse:
        """Factor A in float64, after scaling it by the size that its diagonal has without V."""
        plain = A.diagonal if definite else self.with_potential(None).diagonal
        scale = inverse_roots(plain + np.abs(A.diagonal - plain))
        factor = ScaledFactor(scaled_floats(A, scale), None if definite else np.ones(len(scale)))

        def inverse(b: Array) -> Array:
            size = largest(b * scale)
            if size == 0:
                return b
            return scale * factor.solve(each(float, b * scale / size).astype(float)) * size

        return inverse

    def _functional(self, loads: Array) -> Array:
        return self.basis.drop(self.basis.functional(loads))

    def _amplification(self, inverse: Inverse, V: Tridiagonal) -> float:
        root = each(arb.sqrt, midpoints(negative_part(V.diagonal)))  # float64 may not hold it
        if not (root > 0).any():
            return 0.0

        def weighted(v: Array) -> Array:
            return (root * self.values(inverse(self._functional(root * v)))).astype(float)

        return amplification(weighted, (root > 0).astype(float))


def _nodal_loss(grid: LineGrid, symbol: Symbol, decay: Array) -> float:
    """The bits that cancel in S u, for nodal values u with this decay."""
    if 2 * symbol.highest_order <= 1:
        return math.log2(len(grid.h))
    shorter = np.minimum(grid.h[:-1], grid.h[1:])
    terms = shorter * symbol.strength(shorter, grid.arithmetic) * decay * decay
    energy = grid.length * symbol.strength(grid.length, grid.arithmetic)
    return max(0.0, log2(terms.sum() / energy))
