"""One cluster tree, which serves both dense assembly and the hierarchical operator.

Leaves hold `leaf` consecutive functions, and each level pairs up the clusters of the last.
Between well-separated clusters the kernel is interpolated, and a block is U K Vᵀ.
The tree knows only lengths: every distance in it is a sum of positive terms.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.gauss_rules import gauss
from fracfem_cli.numerics.threads import slices, spread

from .entries import Couples, Form

# Clusters are separated if the gap is at least this share of the wider one. Below 1, so that
# next-but-one neighbours qualify on a gently graded mesh.
_SEPARATION = 0.8
_PAIRS_PER_TASK = 2**16
_STEEPNESS = (0.3, 2.0)  # classes of ln(longest / shortest element) in a leaf


class Pairs(NamedTuple):
    """Pairs of clusters of one level, left ≤ right, and the gaps between their supports."""

    left: Array
    right: Array
    gap: Array

    def select(self, chosen: Array | slice) -> "Pairs":
        return Pairs(self.left[chosen], self.right[chosen], self.gap[chosen])


class ClusterTree:
    def __init__(self, h: Array, form: Form, leaf: int, rank: int) -> None:
        self.form, self.leaf, self.rank = form, leaf, rank
        self.size = len(h) - form.overlap
        self.leaves = -(-self.size // leaf)
        # The last leaf is filled with imaginary elements, whose functions are never used.
        self._h = np.pad(h, (0, self.leaves * leaf + form.overlap - len(h)), mode="edge")
        self._sums = [self._h]
        while len(self._sums[-1]) > 1:
            below = self._sums[-1]
            self._sums.append(below[0 : len(below) - 1 : 2] + below[1::2])
        self.widths = [self._supports(0, self.leaves)]
        while len(self.widths[-1]) > 1:
            self.widths.append(self._supports(len(self.widths), (len(self.widths[-1]) + 1) // 2))
        self.far, self.near = self._partition()
        self.far_levels = max([1] + [i + 1 for i, far in enumerate(self.far) if len(far.left)])

    def _span(self, start: Array, stop: Array) -> Array:
        """The total length of the elements start, …, stop - 1."""
        result = np.zeros(len(start))
        for sums in self._sums:
            first, last = (start < stop) & (start % 2 == 1), (start < stop) & (stop % 2 == 1)
            result[first] += sums[start[first]]
            result[last] += sums[stop[last] - 1]
            start, stop = (start + 1) // 2, stop // 2
            if not (start < stop).any():
                break
        return result

    def _supports(self, level: int, count: int) -> Array:
        step = self.leaf << level
        start = np.arange(count) * step
        return self._span(start, np.minimum(start + step + self.form.overlap, len(self._h)))

    def _partition(self) -> tuple[list[Pairs], Pairs]:
        """The separated pairs of each level, and the pairs of leaves that remain."""
        far: list[Pairs] = []
        left = right = np.zeros(1, dtype=int)
        for level in reversed(range(len(self.widths))):
            step, widths = self.leaf << level, self.widths[level]
            exists = (left <= right) & (right < len(widths))
            left, right = left[exists], right[exists]
            gap = self._span((left + 1) * step + self.form.overlap, right * step)
            apart = gap >= _SEPARATION * np.maximum(widths[left], widths[right])
            far.insert(0, Pairs(left, right, gap).select(apart))
            near = Pairs(left, right, gap).select(~apart)
            left = (2 * near.left[:, None] + [0, 0, 1, 1]).ravel()
            right = (2 * near.right[:, None] + [0, 1, 0, 1]).ravel()
        return far, near.select(np.lexsort((near.left, near.right - near.left)))

    def keep_rows(self, count: int) -> None:
        """Forget the pairs that the first `count` rows do not need."""
        self.far = [f.select(f.left * (self.leaf << k) < count) for k, f in enumerate(self.far)]
        self.near = self.near.select(self.near.left * self.leaf < count)

    def near_batches(self) -> list[Array]:
        """Indices of `near` pairs that are alike: all on the diagonal, all next to it or all
        beyond, and about equally graded, since a batch's series suit its steepest pair."""
        lengths = self._h[: self.leaves * self.leaf].reshape(self.leaves, -1)
        steep = np.digitize(np.log(lengths.max(axis=1) / lengths.min(axis=1)), _STEEPNESS)
        left, right, _ = self.near
        kind = 3 * np.maximum(steep[left], steep[right]) + np.minimum(right - left, 2)
        groups = [np.flatnonzero(kind == value) for value in np.unique(kind)]
        step = _PAIRS_PER_TASK // self.leaf**2
        return [group[part] for group in groups for part in slices(len(group), step)]

    def bands(self) -> Array:
        """The form's `diagonal`, `beside` and `touching` values, as [kind, leaf, position]."""
        count, extra = self.leaves * self.leaf, self.form.overlap
        h, bands = np.append(self._h, self._h[-1]), np.empty((3, count))

        def fill(part: slice) -> None:
            bands[0, part] = self.form.diagonal(h[part.start : part.stop + extra])
            bands[1, part] = self.form.beside(h[part.start : part.stop + extra + 1])
            bands[2, part] = self.form.touching(h[part.start : part.stop + 1])

        spread(fill, slices(count, 2**15))
        return bands.reshape(3, -1, self.leaf)

    def near_blocks(self, batch: Array, bands: Array) -> Array:
        """The blocks of one of the `near_batches`."""
        first, second, between = self.near.select(batch)
        m, offset = self.leaf, min(second[0] - first[0], 2)
        left, right = self._elements(first).T, self._elements(second).T
        (e, f, inside), (low, high) = _pattern(m, self.form.overlap, offset)
        separated = Couples(e, f, inside @ np.vstack([left, between, right]))
        touching = Couples(low, high, bands[2].take(first * m + low[:, None]))
        blocks = self.form.apart(separated, touching, left, right)
        i = np.arange(m)
        if offset == 0:
            blocks[i[:-1], i[1:]] = bands[1, first, :-1].T
            blocks = blocks + blocks.swapaxes(0, 1)
            blocks[i, i] = bands[0, first].T
        elif offset == 1:
            blocks[-1, 0] = bands[1, first, -1]
        return blocks.transpose(2, 0, 1)

    def _elements(self, leaves: Array) -> Array:
        return self._h[leaves[:, None] * self.leaf + np.arange(self.leaf + self.form.overlap)]

    def couplings(self, level: int, part: slice) -> Array:
        """K: the kernel between the interpolation nodes of separated clusters."""
        first, second, gap = self.far[level].select(part)
        left, right = (self.widths[level][c][:, None, None] for c in (first, second))
        nodes, gap = gauss(self.rank).nodes, gap[:, None, None]
        r = (1 + left / gap * nodes[::-1, None]) + right / gap * nodes
        return self.form.kernel(r, gap, left, right)

    def leaf_bases(self) -> Array:
        """U: each function's integrals against the Lagrange polynomials of its leaf."""
        nodes, weights = gauss(self.rank // 2 + 1)
        bases = np.empty((self.leaves, self.leaf, self.rank))

        def fill(part: slice) -> None:
            share = self._elements(np.arange(part.start, part.stop)) / self.widths[0][part, None]
            start = np.cumsum(share, axis=1) - share
            samples = _chebyshev(start[..., None] + share[..., None] * nodes, self.rank)
            integrals = self.form.integrate(samples, nodes, weights, share)
            bases[part] = integrals.transpose(1, 2, 0) @ _to_lagrange(self.rank)

        spread(fill, slices(self.leaves, 2048 // self.leaf))
        return bases

    def transfers(self, level: int) -> Array:
        """T with U_parent = U_child T, for each cluster of a level below the top."""
        child = np.arange(len(self.widths[level]))
        step, whole = self.leaf << level, self.widths[level + 1][child // 2]
        start = self._span((child - child % 2) * step, child * step) / whole
        share = self.widths[level] / whole
        result = np.empty((len(child), self.rank, self.rank))

        def fill(part: slice) -> None:
            points = start[part, None] + share[part, None] * gauss(self.rank).nodes
            samples = _chebyshev(points, self.rank).transpose(1, 2, 0)
            result[part] = samples @ _to_lagrange(self.rank)
            result[part] *= share[part, None, None] ** self.form.overlap

        spread(fill, slices(len(child), 512))
        return result


@cache
def _pattern(leaf: int, overlap: int, offset: int) -> tuple[tuple[Array, ...], tuple[Array, ...]]:
    """For two leaves `offset` apart: the pairs of separated elements, nearest first, with the
    0/1 weights that sum (left elements, gap, right elements) to their gaps; the touching pairs."""
    local = np.arange(leaf + overlap)
    distance = offset * leaf + local - local[:, None]
    order = np.argsort(distance, axis=None, kind="stable")[np.count_nonzero(distance < 2) :]
    e, f = (index[:, None] for index in np.divmod(order, len(local)))
    after_e = (e < local) & (local < offset * leaf)
    before_f = (e < offset * leaf + local) & (local < f)
    inside = np.hstack([after_e, np.ones(e.shape), before_f])
    return (e[:, 0], f[:, 0], inside), np.nonzero(distance == 1)


def _chebyshev(points: Array, count: int) -> Array:
    """T_0, …, T_(count-1) of (0, 1) at these points, along a new first axis."""
    values = np.empty((count, *points.shape))
    values[0], values[1] = 1, 2 * points - 1
    twice = 2 * values[1]
    for n in range(2, count):
        np.multiply(twice, values[n - 1], out=values[n])
        values[n] -= values[n - 2]
    return values


@cache
def _to_lagrange(rank: int) -> Array:
    """From Chebyshev polynomials to the Lagrange polynomials of the Gauss nodes.

    With those nodes the interpolation error is orthogonal to smooth functions, so it
    hardly reaches a solution.
    """
    return np.linalg.inv(_chebyshev(gauss(rank).nodes, rank).T)
