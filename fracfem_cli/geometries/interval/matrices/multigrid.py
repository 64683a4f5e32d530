"""A V-cycle on nested meshes, whose coarse matrices are the same form on the coarse mesh."""

from collections.abc import Callable
from fractions import Fraction

import numpy as np
from scipy import sparse

from fracfem_cli.fem.operators import Operator
from fracfem_cli.numerics.arithmetic import Array, negative_part
from fracfem_cli.numerics.tridiagonal import Tridiagonal

from .direct import Assembled, Direct
from .entries import hat_energy
from .hierarchical import fast_operator, is_mirrored
from .mass import interpolation, restrict
from .unknowns import Increments, LineBasis

_COARSEST = 256  # elements of the mesh that is solved directly
# An indefinite problem is not coarsened beyond this phase of its waves on an element, except at
# a few nodes, each of which costs about an iteration, or where the direct solve would be too large.
_WAVE_PHASE, _FEW_NODES, _LARGEST_DIRECT = 0.4, 16, 6144
# A Jacobi sweep cannot move two nodes that a much shorter element ties together. The nodes
# around such an element stay until it has been merged.
_TIED = 1 / 4
# p(t) = FIRST t - SECOND t² stays at or below 1, and near it for t in [1/2, 1].
_FIRST, _SECOND = 8 / 3, 16 / 9


class VCycle:
    """One damped Jacobi sweep before and after the coarse correction. It is symmetric, and
    definite if the coarsest matrix is."""

    def __init__(
        self,
        operator: Operator[LineBasis, Tridiagonal],
        s: Fraction,
        definite: bool,
        level: int = 0,
    ) -> None:
        self._operator, basis, potential = operator, operator.basis, operator.potential
        h, kept = basis.h, _kept_nodes(basis.h)
        diagonal = hat_energy(h[:-1], h[1:], s)
        if potential is not None and definite:
            diagonal += np.maximum(potential.diagonal, 0)
        elif potential is not None:  # where V outweighs S, a sweep has to follow its sign
            sign = np.where(negative_part(potential.diagonal) > 2 * diagonal, -1, 1)
            diagonal = sign * (diagonal + np.abs(potential.diagonal))
        # The scaled matrix's spectrum ends near 1.3 for small s, 2 at s = 1 and 3 as s → 3/2.
        self._weights = np.interp(float(s), [0.4, 1, 1.5], [0.85, 0.65, 0.55]) / diagonal
        coarse = type(basis)(np.add.reduceat(h, kept[:-1]))
        self._prolong = _prolongation(basis, kept, coarse.h)
        if potential is not None:
            potential = restrict(potential, interpolation(h, kept, coarse.h))
        self._coarse: Callable[[Array], Array]
        if len(coarse.h) <= _COARSEST or (not definite and needs_direct(coarse.h, s, potential)):
            self._coarse = Direct(Assembled(coarse, s), potential, definite)
        else:
            cycle = VCycle(fast_operator(coarse, s, potential, rough=True), s, definite, level + 1)
            self._coarse = cycle.twice if s > 1 and level % 2 else cycle

    def _sweep(self, residual: Array) -> Array:
        basis = self._operator.basis
        return basis.coefficients((self._weights * basis.loads(residual).T).T)

    def __call__(self, functional: Array) -> Array:
        x = self._sweep(functional)
        x += self._prolong @ self._coarse(self._prolong.T @ (functional - self._operator @ x))
        x += self._sweep(functional - self._operator @ x)
        return x

    def twice(self, functional: Array) -> Array:
        """Two cycles, weighted as a Chebyshev iteration. For s > 1 each level adds to a
        V-cycle's error; this on every other level stops the growth and keeps the work O(N)."""
        x = self(functional)
        return _FIRST * x - _SECOND * self(self._operator @ x)


def needs_direct(h: Array, s: Fraction, potential: Tridiagonal | None) -> bool:
    """Whether a coarser mesh would lose the waves of a negative V, of number |V|^(1/2s)."""
    if potential is None or len(h) > _LARGEST_DIRECT:
        return False
    width = h[:-1] + h[1:]
    strength = 3 * negative_part(potential.diagonal) * width ** float(2 * s - 1)
    coarse = strength > _WAVE_PHASE ** float(2 * s)
    return int(coarse.sum()) > _FEW_NODES


def _kept_nodes(h: Array) -> Array:
    """Drop every other node of each run of nodes that may go."""
    padded = np.concatenate([[np.inf], h, [np.inf]])
    free = (padded[:-3] >= _TIED * h[:-1]) & (padded[3:] >= _TIED * h[1:])
    if np.count_nonzero(free) < len(free) / 4:  # so steep that waiting would take N levels
        free[:] = True
    index = np.arange(len(free))
    last_fixed = np.maximum.accumulate(np.where(free, -1, index))
    dropped = free & ((index - last_fixed) % 2 == 1)
    if len(h) % 2 == 0 and is_mirrored(h):  # the coarse mesh is to be so too
        half = dropped[: len(dropped) // 2]
        dropped = np.concatenate([half, [False], half[::-1]])
    return np.flatnonzero(np.concatenate([[True], ~dropped, [True]]))


def _prolongation(basis: LineBasis, kept: Array, coarse_h: Array) -> sparse.csr_array:
    if not isinstance(basis, Increments):
        return interpolation(basis.h, kept, coarse_h)
    parent = np.repeat(np.arange(len(coarse_h)), np.diff(kept))
    return sparse.csr_array((basis.h / coarse_h[parent], (np.arange(len(parent)), parent)))
