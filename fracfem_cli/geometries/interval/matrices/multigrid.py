"""A V-cycle on nested meshes, whose coarse matrices are the same form on the coarse mesh."""

from collections.abc import Callable

import numpy as np

from fracfem_cli.fem.operators import Operator
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.numerics.arithmetic import Array, negative_part
from fracfem_cli.numerics.tridiagonal import Tridiagonal

from .cycle_levels import CycleLevel
from .direct import DenseSolver
from .toeplitz import suits_fft
from .unknowns import LineBasis

_COARSEST = 256  # elements of the mesh that is solved directly
_LEAST_COPIED = 2**13  # elements; empirical

# An indefinite problem is not coarsened beyond this phase of its waves on an element (empirical),
_WAVE_PHASE = 0.4
# except at so few nodes, each of which costs about an iteration,
_FEW_NODES = 16
# or where the direct solve would have more elements than this.
_LARGEST_DIRECT = 6144

# The damping of a sweep at three values of s. The spectrum of the scaled matrix ends near 1.3 for
# small s, at 2 for s = 1 and at 3 as s → 3/2.
_DAMPING_ORDERS = (0.4, 1, 1.5)
_DAMPINGS = (0.85, 0.65, 0.55)
# Where -V_jj is more than this times S_jj, a sweep has to follow the sign of V. Empirical.
_OUTWEIGHS = 2

# p(t) = LINEAR t - QUADRATIC t² stays at or below 1, and near it for t in [1/2, 1].
_CHEBYSHEV_LINEAR = 8 / 3
_CHEBYSHEV_QUADRATIC = 16 / 9


class VCycle:
    """A preconditioner for S + V: one damped Jacobi sweep before and after a coarse correction.

    It is symmetric, and definite if the coarsest matrix is. A call takes a functional to
    coefficients.
    """

    def __init__(
        self, operator: Operator[LineBasis, Tridiagonal], level: CycleLevel, definite: bool
    ) -> None:
        V = operator.potential
        if _three_digits_suffice(level, definite) and _worth_a_copy(level.basis.h):
            operator = Operator(level.basis, level.with_three_digits, V)
        self._operator = operator
        self._weights = _sweep_weights(level, V, definite)
        self._prolong = level.prolongation
        self._restrict = self._prolong.T
        self._coarse_solve = _coarse_solver(level.coarser, level.restricted(V), definite)

    def _sweep(self, residual: Array) -> Array:
        """Take a Jacobi step in nodal values, whatever the basis."""
        basis = self._operator.basis
        return basis.coefficients((self._weights * basis.loads(residual).T).T)

    def __call__(self, functional: Array) -> Array:
        x = self._sweep(functional)
        coarse_residual = self._restrict @ (functional - self._operator @ x)
        x += self._prolong @ self._coarse_solve(coarse_residual)
        x += self._sweep(functional - self._operator @ x)
        return x

    def twice(self, functional: Array) -> Array:
        """Apply two cycles, weighted as a Chebyshev iteration."""
        x = self(functional)
        return _CHEBYSHEV_LINEAR * x - _CHEBYSHEV_QUADRATIC * self(self._operator @ x)


def _three_digits_suffice(level: CycleLevel, definite: bool) -> bool:
    """They do not if the operator's errors are magnified, by a resonance or by cancellation."""
    return definite and not level.cancels


def _worth_a_copy(h: Array) -> bool:
    """Tell whether a rough copy of an exact operator saves more in one solve than it costs."""
    return len(h) >= _LEAST_COPIED and not suits_fft(h)


def _sweep_weights(level: CycleLevel, V: Tridiagonal | None, definite: bool) -> Array:
    """Return the damping over the diagonal of S + V, in which V is not allowed to cancel S."""
    h = level.basis.h
    diagonal = level.energies
    if V is not None and definite:
        diagonal = diagonal + np.maximum(V.diagonal, 0)
    elif V is not None:
        sign = np.where(negative_part(V.diagonal) > _OUTWEIGHS * diagonal, -1, 1)
        diagonal = sign * (diagonal + np.abs(V.diagonal))
    orders = level.symbol.order_at(np.log(np.minimum(h[:-1], h[1:])))
    return np.interp(orders, _DAMPING_ORDERS, _DAMPINGS) / diagonal


def _coarse_solver(
    level: CycleLevel, V: Tridiagonal | None, definite: bool
) -> Callable[[Array], Array]:
    """Build the solver of the problem on a coarse mesh: a factor, or further cycles.

    For s > 1 each level adds to a V-cycle's error. Two cycles on every other level stop the growth
    and keep the work O(N).
    """
    h = level.basis.h
    if len(h) <= _COARSEST or (not definite and needs_direct(h, level.symbol, V)):
        return DenseSolver(level.dense, V, definite)
    S = (
        level.with_three_digits
        if _three_digits_suffice(level, definite)
        else level.with_five_digits
    )
    cycle = VCycle(Operator(level.basis, S, V), level, definite)
    if level.symbol.s > 1 and level.depth % 2 == 0:
        return cycle.twice
    return cycle


def needs_direct(h: Array, symbol: Symbol, potential: Tridiagonal | None) -> bool:
    """Tell whether a coarser mesh would lose the waves of a negative V."""
    if potential is None or len(h) > _LARGEST_DIRECT:
        return False
    coarse_h = h[:-1] + h[1:]
    depth = 3 * negative_part(potential.diagonal) / coarse_h  # V_jj is about V coarse_h / 3
    unresolved = depth > symbol.strength(coarse_h / _WAVE_PHASE)
    return int(unresolved.sum()) > _FEW_NODES
