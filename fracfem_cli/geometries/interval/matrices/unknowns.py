"""The unknowns of the linear system: nodal values, or their increments.

Both span the same space and differ only in how they round. In nodal values the terms of
S u cancel by N^2s, and by far more at a tiny element inside the interval. In increments they
do not, but for s < 1 the values next to the end points keep only absolute accuracy.
"""

import numpy as np

from fracfem_cli.fem.operators import Basis
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.geometries.interval.meshes.partition import LineGrid
from fracfem_cli.numerics.arithmetic import Array, running_sum
from fracfem_cli.numerics.tridiagonal import Tridiagonal

from .entries import Form, Ramps
from .whole_symbol import hat_energies, hats, whole

# A loss is a factor on the rounding unit. The limits are empirical.
# Nodal values are kept while they lose no more than this times what increments would.
_HARMLESS_LOSS = 30.0
# Up to this loss they are kept if increments would lose more next to the end points.
_NOTABLE_LOSS = 3e3
# Up to this loss they are kept if the loss of increments there would be ruinous.
_INTOLERABLE_LOSS = 1e7
# This loss leaves hardly a digit of the values next to the end points.
_RUINOUS_AT_THE_ENDS = 1e12


class LineBasis(Basis):
    """The unknowns on a mesh whose elements have the lengths `h`."""

    def __init__(self, h: Array) -> None:
        self.h = h

    def form(self, symbol: Symbol, tolerance: float) -> Form:
        """Return the bilinear form on the functions that these unknowns multiply."""
        return hats(symbol, tolerance)


class Nodal(LineBasis):
    """The unknowns are the values at the inner nodes."""


class Increments(LineBasis):
    """The unknowns are N increments that sum to zero. A functional is defined up to a constant.

    Sums run between the end points and one long central element, the pivot, whose own
    increment is the dependent one.
    """

    nodal = False

    def __init__(self, h: Array) -> None:
        super().__init__(h)
        share = (h / h.sum()).astype(float)
        from_left = np.cumsum(share)
        from_right = np.cumsum(share[::-1])[::-1]
        self.pivot = int(np.argmax(share * np.minimum(from_left, from_right)))

    def form(self, symbol: Symbol, tolerance: float) -> Form:
        return whole(Ramps(symbol.s, tolerance, self.h.sum()), symbol)

    def values(self, coefficients: Array) -> Array:
        """Sum the increments from both end points, to the values at the inner nodes."""
        left = running_sum(coefficients[: self.pivot])
        right = -running_sum(coefficients[: self.pivot : -1])[::-1]
        return np.concatenate([left, right])

    def coefficients(self, values: Array) -> Array:
        return np.concatenate([values[:1], np.diff(values, axis=0), -values[-1:]])

    def functional(self, loads: Array) -> Array:
        """Apply the transpose of `values`. The result is zero at the pivot."""
        left = running_sum(loads[: self.pivot][::-1])[::-1]
        right = -running_sum(loads[self.pivot :])
        return np.concatenate([left, 0 * loads[:1], right])

    def loads(self, functional: Array) -> Array:
        """Apply the transpose of `coefficients`."""
        return functional[:-1] - functional[1:]

    def normalise(self, functional: Array) -> Array:
        """Return the one representative of a functional that `functional` would give."""
        return functional - functional[self.pivot]

    def add_potential(self, A: Array, V: Tridiagonal) -> None:
        """Add V, a matrix on nodal values, to A on the independent coefficients, in place.

        Up to rounding this is `A += in_basis(self, V.dense())`. But `in_basis`, which serves full
        matrices in multiple precision, takes N² compensated sums and several N × N arrays. A
        tridiagonal V has only O(N) different entries in this basis, and so float64, where N is
        large, gets them from one running sum on each side, with no further matrix.
        """
        p = self.pivot
        if 0 < p < len(V.diagonal):  # only the pivot element couples the two sides
            A[:p, p:] -= V.beside[p - 1]
            A[p:, :p] -= V.beside[p - 1]
        _add_on_steps(A[:p, :p], V.diagonal[:p], V.beside[: max(p - 1, 0)])
        _add_on_steps(A[p:, p:][::-1, ::-1], V.diagonal[p:][::-1], V.beside[p:][::-1])

    def drop(self, vector: Array) -> Array:
        """Return the N - 1 independent entries, from which `restore` gives the coefficients."""
        return np.delete(vector, self.pivot, axis=0)

    def restore(self, independent: Array) -> Array:
        dependent = -independent.sum(axis=0, keepdims=True)
        return np.concatenate([independent[: self.pivot], dependent, independent[self.pivot :]])


def _add_on_steps(A: Array, diagonal: Array, beside: Array) -> None:
    """Add a tridiagonal V to A on one side of the pivot, numbered from the end point inward.

    Coefficient j stands for a step that is 1 from node j to the pivot. So entry (j, j) sums V over
    the rows and columns from j on, and an entry (i, j) with i < j also has V_(j-1,j).
    """
    size = len(diagonal)
    to_next = np.append(beside, 0)[:size]
    to_previous = np.append(0, beside)[:size]
    on_diagonal = running_sum((diagonal + 2 * to_next)[::-1])[::-1]
    off_diagonal = on_diagonal + to_previous
    for j, row in enumerate(A):
        row[:j] += off_diagonal[j]
        row[j] += on_diagonal[j]
        row[j + 1 :] += off_diagonal[j + 1 :]


def in_basis(basis: LineBasis, matrix: Array) -> Array:
    """Transform a full symmetric matrix on nodal values to the basis's independent coefficients."""
    rows_transformed = basis.drop(basis.functional(matrix))
    return basis.drop(basis.functional(rows_transformed.T))


def envelope(grid: LineGrid, symbol: Symbol) -> Array:
    """Return how u decays at the ends, at the inner nodes: (4 (x-a) (b-x) / (b-a)²)^s if ν = 0."""
    left = grid.from_left[1:-1] / grid.length
    right = grid.from_right[1:-1] / grid.length
    return symbol.decay(4 * left * right, grid.length, grid.arithmetic)


def choose_basis(grid: LineGrid, symbol: Symbol) -> LineBasis:
    """Choose the basis that loses fewer digits in float64 on a solution like the `envelope`."""
    h = grid.h
    length = grid.length
    # The diagonal terms of uᵀ S u, over about the size of that energy.
    terms = hat_energies(h[:-1], h[1:], symbol) * envelope(grid, symbol) ** 2
    losses = terms / (length * symbol.strength(length / 2))
    increments_loss = loss_of_increments(h, length, symbol)
    loss_at_the_ends = _loss_at_the_ends(grid, symbol)
    limit = _NOTABLE_LOSS if loss_at_the_ends < _RUINOUS_AT_THE_ENDS else _INTOLERABLE_LOSS
    bearable_loss = max(_HARMLESS_LOSS * increments_loss, min(loss_at_the_ends, limit))
    if losses.sum() > bearable_loss or _may_drown_a_spike(symbol, losses, increments_loss):
        return Increments(grid.h)
    return Nodal(grid.h)


def loss_of_increments(h: Array, length: float, symbol: Symbol) -> float:
    """Return the energy of a long ramp, over the least that a hat has."""
    return max(1, length * symbol.strength(length) / (h * symbol.strength(h)).min())


def _may_drown_a_spike(symbol: Symbol, losses: Array, increments_loss: float) -> bool:
    """For s < 1/2, a pole of the load gives u a high spike of little energy.

    Viscosity makes the hats at its top stiff, and the spike multiplies what those lose.
    """
    spiky = 2 * symbol.s < 1 and symbol.viscosity > 0
    return spiky and losses.max() > _HARMLESS_LOSS and increments_loss < _RUINOUS_AT_THE_ENDS


def resolves_the_ends(basis: LineBasis, grid: LineGrid, symbol: Symbol) -> bool:
    """Tell whether the tiny values next to the end points have relative accuracy."""
    return isinstance(basis, Nodal) or _loss_at_the_ends(grid, symbol) < _RUINOUS_AT_THE_ENDS


def _loss_at_the_ends(grid: LineGrid, symbol: Symbol) -> float:
    """Estimate the relative loss of increments in the values next to the end points."""
    end_share = min(grid.h[0], grid.h[-1]) / grid.length
    return max(1, symbol.decay(end_share, grid.length) / end_share)
