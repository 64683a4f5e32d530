"""The nested meshes of a multigrid cycle, with all that does not depend on a potential."""

from functools import cached_property

import numpy as np
from scipy import sparse

from fracfem_cli.fem.operators import LinearMap
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.tridiagonal import Tridiagonal

from .direct import DenseStiffness
from .mass import interpolation, restrict
from .rough import FIVE_DIGITS, THREE_DIGITS, rough_matrix
from .unknowns import Increments, LineBasis, loss_of_increments
from .whole_symbol import hat_energies

# A Jacobi sweep cannot move two nodes that a much shorter element ties together. The nodes
# around such an element stay until it has been merged. This ratio of lengths is empirical.
_TIED = 1 / 4
# If a smaller share of the nodes is free to go, the mesh is so steep that waiting would take N
# levels, and ties are ignored.
_LEAST_FREE_SHARE = 1 / 4

# The loss of increments up to which an operator of three digits serves. Empirical.
_BEARABLE_LOSS = 100


class CycleLevel:
    """One mesh. Its parts are made on first use. `depth` counts the finer meshes above it."""

    def __init__(self, basis: LineBasis, symbol: Symbol, depth: int = 0) -> None:
        self.basis = basis
        self.symbol = symbol
        self.depth = depth

    @cached_property
    def energies(self) -> Array:
        """The diagonal of S."""
        return hat_energies(self.basis.h[:-1], self.basis.h[1:], self.symbol)

    @cached_property
    def dense(self) -> DenseStiffness:
        return DenseStiffness(self.basis, self.symbol)

    @cached_property
    def with_three_digits(self) -> LinearMap:
        return rough_matrix(self.basis, self.symbol, THREE_DIGITS)

    @cached_property
    def with_five_digits(self) -> LinearMap:
        return rough_matrix(self.basis, self.symbol, FIVE_DIGITS)

    @cached_property
    def cancels(self) -> bool:
        """Whether the terms of a product cancel too much for three digits."""
        h = self.basis.h
        return not self.basis.nodal and loss_of_increments(h, h.sum(), self.symbol) > _BEARABLE_LOSS

    @cached_property
    def coarser(self) -> "CycleLevel":
        coarse_h = np.add.reduceat(self.basis.h, self._kept[:-1])
        return CycleLevel(type(self.basis)(coarse_h), self.symbol, self.depth + 1)

    @cached_property
    def prolongation(self) -> sparse.csr_array:
        """The matrix that takes a function's coefficients on the `coarser` mesh to those here."""
        if not isinstance(self.basis, Increments):
            return self._interpolation
        # Fine elements share the increment of their parent in proportion to their lengths.
        coarse_h = self.coarser.basis.h
        parent = np.repeat(np.arange(len(coarse_h)), np.diff(self._kept))
        shares = self.basis.h / coarse_h[parent]
        return sparse.csr_array((shares, parent, np.arange(len(parent) + 1)))

    def restricted(self, V: Tridiagonal | None) -> Tridiagonal | None:
        """Return a potential's matrix on the `coarser` mesh."""
        return None if V is None else restrict(V, self._interpolation)

    @cached_property
    def _kept(self) -> Array:
        return _kept_nodes(self.basis.h)

    @cached_property
    def _interpolation(self) -> sparse.csr_array:
        return interpolation(self.basis.h, self._kept, self.coarser.basis.h)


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
