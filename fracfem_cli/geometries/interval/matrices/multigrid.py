"""A V-cycle on nested meshes, whose coarse matrices are the same form on the coarse mesh."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from fracfem_cli.fem.operators import Operator
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.numerics.arithmetic import Array, negative_part
from fracfem_cli.numerics.tridiagonal import Tridiagonal

from .direct import DenseSolver, DenseStiffness
from .mass import interpolation, restrict
from .rough import FIVE_DIGITS, THREE_DIGITS, rough_operator
from .toeplitz import suits_fft
from .unknowns import Increments, LineBasis, loss_of_increments
from .whole_symbol import hat_energies

_COARSEST = 256  # elements of the mesh that is solved directly

# An indefinite problem is not coarsened beyond this phase of its waves on an element (empirical),
_WAVE_PHASE = 0.4
# except at so few nodes, each of which costs about an iteration,
_FEW_NODES = 16
# or where the direct solve would have more elements than this.
_LARGEST_DIRECT = 6144

# A Jacobi sweep cannot move two nodes that a much shorter element ties together. The nodes
# around such an element stay until it has been merged. This ratio of lengths is empirical.
_TIED = 1 / 4
# If a smaller share of the nodes is free to go, the mesh is so steep that waiting would take N
# levels, and ties are ignored.
_LEAST_FREE_SHARE = 1 / 4

# The damping of a sweep at three values of s. The spectrum of the scaled matrix ends near 1.3 for
# small s, at 2 for s = 1 and at 3 as s → 3/2.
_DAMPING_ORDERS = (0.4, 1, 1.5)
_DAMPINGS = (0.85, 0.65, 0.55)
# Where -V_jj is more than this times S_jj, a sweep has to follow the sign of V. Empirical.
_OUTWEIGHS = 2

# The loss of increments up to which an operator of three digits serves. Empirical.
_BEARABLE_LOSS = 100

# p(t) = LINEAR t - QUADRATIC t² stays at or below 1, and near it for t in [1/2, 1].
_CHEBYSHEV_LINEAR = 8 / 3
_CHEBYSHEV_QUADRATIC = 16 / 9


class VCycle:
    """A preconditioner for S + V: one damped Jacobi sweep before and after a coarse correction.

    It is symmetric, and definite if the coarsest matrix is. A call takes a functional to
    coefficients. `level` counts the finer meshes above this one. Where three digits suffice, even
    the finest level applies a rough copy of its operator, which is five times cheaper.
    """

    def __init__(
        self,
        operator: Operator[LineBasis, Tridiagonal],
        symbol: Symbol,
        definite: bool,
        level: int = 0,
    ) -> None:
        basis = operator.basis
        V = operator.potential
        if level == 0 and not suits_fft(basis.h) and _three_digits_suffice(basis, symbol, definite):
            operator = rough_operator(basis, symbol, V, THREE_DIGITS)
        self._operator = operator
        self._weights = _sweep_weights(basis.h, symbol, V, definite)
        kept = _kept_nodes(basis.h)
        coarse_h = np.add.reduceat(basis.h, kept[:-1])
        self._prolong = _prolongation(basis, kept, coarse_h)
        self._restrict = self._prolong.T
        coarse_basis = type(basis)(coarse_h)
        coarse_V = None if V is None else restrict(V, interpolation(basis.h, kept, coarse_h))
        self._coarse_solve = _coarse_solver(coarse_basis, symbol, coarse_V, definite, level)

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


def _three_digits_suffice(basis: LineBasis, symbol: Symbol, definite: bool) -> bool:
    """They do not if the operator's errors are magnified, by a resonance or by cancellation."""
    if basis.nodal or not definite:
        return definite
    return loss_of_increments(basis.h, basis.h.sum(), symbol) <= _BEARABLE_LOSS


def _sweep_weights(h: Array, symbol: Symbol, V: Tridiagonal | None, definite: bool) -> Array:
    """Return the damping over the diagonal of S + V, in which V is not allowed to cancel S."""
    diagonal = hat_energies(h[:-1], h[1:], symbol)
    if V is not None and definite:
        diagonal += np.maximum(V.diagonal, 0)
    elif V is not None:
        sign = np.where(negative_part(V.diagonal) > _OUTWEIGHS * diagonal, -1, 1)
        diagonal = sign * (diagonal + np.abs(V.diagonal))
    orders = symbol.order_at(np.log(np.minimum(h[:-1], h[1:])))
    return np.interp(orders, _DAMPING_ORDERS, _DAMPINGS) / diagonal


def _coarse_solver(
    basis: LineBasis, symbol: Symbol, V: Tridiagonal | None, definite: bool, level: int
) -> Callable[[Array], Array]:
    """Build the solver of the coarse problem below `level`: a factor, or further cycles.

    For s > 1 each level adds to a V-cycle's error. Two cycles on every other level stop the growth
    and keep the work O(N).
    """
    if len(basis.h) <= _COARSEST or (not definite and needs_direct(basis.h, symbol, V)):
        return DenseSolver(DenseStiffness(basis, symbol), V, definite)
    resolution = THREE_DIGITS if _three_digits_suffice(basis, symbol, definite) else FIVE_DIGITS
    cycle = VCycle(rough_operator(basis, symbol, V, resolution), symbol, definite, level + 1)
    if symbol.s > 1 and level % 2 == 1:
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


def _kept_nodes(h: Array) -> Array:
    """List the nodes of the coarse mesh: every other one goes from each run of free nodes."""
    free = _free_nodes(h)
    index = np.arange(len(free))
    last_tied = np.maximum.accumulate(np.where(free, -1, index))
    dropped = free & ((index - last_tied) % 2 == 1)
    return np.flatnonzero(np.concatenate([[True], ~dropped, [True]]))


def _free_nodes(h: Array) -> Array:
    """Mark the inner nodes that may go: those with no neighbour that a short element ties."""
    padded = np.concatenate([[np.inf], h, [np.inf]])
    free_on_the_left = padded[:-3] >= _TIED * h[:-1]
    free_on_the_right = padded[3:] >= _TIED * h[1:]
    free = free_on_the_left & free_on_the_right
    if np.count_nonzero(free) < _LEAST_FREE_SHARE * len(free):
        free[:] = True
    return free


def _prolongation(basis: LineBasis, kept: Array, coarse_h: Array) -> sparse.csr_array:
    """Return the matrix that takes a coarse function's coefficients to its fine ones."""
    if not isinstance(basis, Increments):
        return interpolation(basis.h, kept, coarse_h)
    # Fine elements share the increment of their parent in proportion to their lengths.
    parent = np.repeat(np.arange(len(coarse_h)), np.diff(kept))
    shares = basis.h / coarse_h[parent]
    return sparse.csr_array((shares, (np.arange(len(parent)), parent)))
