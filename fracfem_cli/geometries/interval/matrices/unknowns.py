"""The unknowns of the linear system: nodal values, or their increments.

Both span the same space and differ only in how they round. In nodal values the terms of
S u cancel by N^2s, and by far more at a tiny element inside the interval. In increments they
do not, but for s < 1 the values next to the end points keep only absolute accuracy.
"""

from fractions import Fraction

import numpy as np

from fracfem_cli.fem.operators import Basis
from fracfem_cli.geometries.interval.meshes.partition import LineGrid
from fracfem_cli.numerics.arithmetic import Array, running_sum

from .entries import Form, Hats, Ramps, hat_energy

# Factors on the rounding unit. Nodal values are kept while they lose no more than the first.
# Up to the second they are kept if increments would lose more next to the end points, and up to
# the third if increments would leave hardly a digit there.
_HARMLESS_LOSS, _NOTABLE_LOSS, _INTOLERABLE_LOSS = 30.0, 3e3, 1e7
_RUINOUS_AT_THE_ENDS = 1e12


class LineBasis(Basis):
    """The unknowns on a mesh whose elements have the lengths `h`."""

    def __init__(self, h: Array) -> None:
        self.h = h

    def form(self, s: Fraction, tolerance: float) -> Form:
        return Hats(s, tolerance)


class Nodal(LineBasis):
    """The values themselves."""


class Increments(LineBasis):
    """N increments that sum to zero. A functional is defined up to a constant.

    Sums run between the end points and one long central element, the pivot, whose own
    increment is the dependent one.
    """

    nodal = False

    def __init__(self, h: Array) -> None:
        super().__init__(h)
        share = (h / h.sum()).astype(float)
        depth = np.minimum(np.cumsum(share), np.cumsum(share[::-1])[::-1])
        self.pivot = int(np.argmax(share * depth))

    def form(self, s: Fraction, tolerance: float) -> Form:
        return Ramps(s, tolerance, self.h.sum())

    def values(self, coefficients: Array) -> Array:
        """Values at the inner nodes."""
        left, right = coefficients[: self.pivot], coefficients[: self.pivot : -1]
        return np.concatenate([running_sum(left), -running_sum(right)[::-1]])

    def coefficients(self, values: Array) -> Array:
        return np.concatenate([values[:1], np.diff(values, axis=0), -values[-1:]])

    def functional(self, loads: Array) -> Array:
        """The transpose of `values`."""
        left, right = loads[: self.pivot][::-1], loads[self.pivot :]
        return np.concatenate([running_sum(left)[::-1], 0 * loads[:1], -running_sum(right)])

    def loads(self, functional: Array) -> Array:
        """The transpose of `coefficients`."""
        return functional[:-1] - functional[1:]

    def normalise(self, functional: Array) -> Array:
        """The one representative of a functional that `functional` would give."""
        return functional - functional[self.pivot]

    def add_potential(self, A: Array, diagonal: Array, beside: Array) -> None:
        """Add a tridiagonal matrix on nodal values to one on the independent coefficients. Each of
        those is a step that reaches to the pivot, so an entry sums the rows from the nearer on."""
        p = self.pivot
        if 0 < p < len(diagonal):
            A[:p, p:] -= beside[p - 1]
            A[p:, :p] -= beside[p - 1]
        for block, way in ((np.s_[:p], 1), (np.s_[p:], -1)):
            own = diagonal[block][::way]
            links = beside[: max(p - 1, 0)] if way == 1 else beside[p:][::-1]
            sums = running_sum((own + 2 * np.append(links, 0)[: len(own)])[::-1])[::-1]
            later = sums + np.append(0, links)[: len(own)]
            part = A[block, block][::way, ::way]
            for j, row in enumerate(part):
                row[:j] += later[j]
                row[j] += sums[j]
                row[j + 1 :] += later[j + 1 :]

    def drop(self, vector: Array) -> Array:
        """The N - 1 independent entries, from which `restore` gives the coefficients."""
        return np.delete(vector, self.pivot, axis=0)

    def restore(self, independent: Array) -> Array:
        dependent = -independent.sum(axis=0, keepdims=True)
        return np.concatenate([independent[: self.pivot], dependent, independent[self.pivot :]])


def in_basis(basis: LineBasis, matrix: Array) -> Array:
    """A symmetric matrix on nodal values, for the basis's independent coefficients."""
    return basis.drop(basis.functional(basis.drop(basis.functional(matrix)).T))


def envelope(grid: LineGrid, s: Fraction) -> Array:
    """(4 (x-a) (b-x) / (b-a)²)^s at the inner nodes: how a solution decays at the ends."""
    left, right = grid.from_left[1:-1], grid.from_right[1:-1]
    length, power = grid.length, grid.arithmetic.number(s)
    return (4 * (left / length) * (right / length)) ** power


def choose_basis(grid: LineGrid, s: Fraction) -> LineBasis:
    """The basis that loses fewer digits in float64 on a solution shaped like the `envelope`."""
    h, order = grid.h / grid.length, float(s)
    nodal = hat_energy(h[:-1], h[1:], s) @ envelope(grid, s) ** 2 / 4**order
    absolute = h.min() ** min(0, 2 * order - 1)
    at_the_ends = _loss_at_the_ends(grid, s)
    limit = _NOTABLE_LOSS if at_the_ends < _RUINOUS_AT_THE_ENDS else _INTOLERABLE_LOSS
    bearable = max(_HARMLESS_LOSS * absolute, min(at_the_ends, limit))
    return Increments(grid.h) if nodal > bearable else Nodal(grid.h)


def resolves_the_ends(basis: LineBasis, grid: LineGrid, s: Fraction) -> bool:
    """Whether the tiny values next to the end points have relative accuracy."""
    return isinstance(basis, Nodal) or _loss_at_the_ends(grid, s) < _RUINOUS_AT_THE_ENDS


def _loss_at_the_ends(grid: LineGrid, s: Fraction) -> float:
    return (min(grid.h[0], grid.h[-1]) / grid.length) ** min(0, float(s) - 1)
