"""One cluster tree, which serves both dense assembly and the hierarchical operator.

Leaves hold `leaf` consecutive functions, and each level pairs up the clusters of the last.
Between well-separated clusters the kernel is interpolated, and a block is U K Vᵀ. The other
blocks are exact: see near_field.py.
The tree knows only lengths: every distance in it is a sum of positive terms.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.gauss_rules import gauss
from fracfem_cli.numerics.threads import slices, spread

from .entries import Form

# Clusters are separated if the gap is at least this share of the wider one. Below 1, so that
# next-but-one neighbours qualify on a gently graded mesh.
_SEPARATION = 0.8
_FUNCTIONS_PER_TASK = 2048
_TRANSFERS_PER_TASK = 512


class Pairs(NamedTuple):
    """Pairs of clusters of one level, left ≤ right, and the gaps between their supports."""

    left: Array
    right: Array
    gap: Array

    def select(self, chosen: Array | slice) -> "Pairs":
        return Pairs(self.left[chosen], self.right[chosen], self.gap[chosen])


class ClusterTree:
    """The clusters of a form's functions on elements of lengths h. Level 0 holds the leaves.

    Attributes
    ----------
    size, leaves : int
        The numbers of functions and of leaves.
    leaf, rank : int
        The functions in a leaf, and the interpolation nodes in a cluster.
    h : Array
        The lengths, with imaginary elements that fill the last leaf. Their functions are not used.
    widths : list of Array
        For each level, the lengths of its clusters' supports.
    far : list of Pairs
        For each level, the pairs that are separated although their parents are not.
    far_levels : int
        The levels up to the last that has such pairs, and at least one.
    near : Pairs
        The pairs of leaves that remain, ordered by their distance from the diagonal.
    """

    def __init__(self, h: Array, form: Form, leaf: int, rank: int) -> None:
        self.form = form
        self.leaf = leaf
        self.rank = rank
        self.size = len(h) - form.overlap
        self.leaves = math.ceil(self.size / leaf)
        self.h = np.pad(h, (0, self.leaves * leaf - self.size), mode="edge")
        self._dyadic_sums = _dyadic_sums(self.h)
        self.widths = [self._supports(0, self.leaves)]
        while len(self.widths[-1]) > 1:
            parents = (len(self.widths[-1]) + 1) // 2
            self.widths.append(self._supports(len(self.widths), parents))
        self.far, self.near = self._partition()
        used_levels = [level for level, pairs in enumerate(self.far) if len(pairs.left)]
        self.far_levels = max(used_levels, default=0) + 1

    def cluster_size(self, level: int) -> int:
        """Return the number of functions in a full cluster of this level."""
        return self.leaf * 2**level

    def leaf_elements(self, leaves: Array) -> Array:
        """Return the lengths of the elements under these leaves, as [leaf, element]."""
        return self.h[leaves[:, None] * self.leaf + np.arange(self.leaf + self.form.overlap)]

    def _span(self, start: Array, stop: Array) -> Array:
        """Sum the lengths of the elements start, …, stop - 1, in O(log N) positive terms."""
        result = np.zeros(len(start))
        for sums in self._dyadic_sums:
            # An odd end of a range is not covered by the sums of the next size.
            odd_start = (start < stop) & (start % 2 == 1)
            odd_stop = (start < stop) & (stop % 2 == 1)
            result[odd_start] += sums[start[odd_start]]
            result[odd_stop] += sums[stop[odd_stop] - 1]
            start = (start + 1) // 2
            stop = stop // 2
            if not (start < stop).any():
                break
        return result

    def _supports(self, level: int, count: int) -> Array:
        """Measure the supports of the `count` clusters of a level."""
        step = self.cluster_size(level)
        start = np.arange(count) * step
        stop = np.minimum(start + step + self.form.overlap, len(self.h))
        return self._span(start, stop)

    def _partition(self) -> tuple[list[Pairs], Pairs]:
        """Find the separated pairs of each level, and the pairs of leaves that remain."""
        far: list[Pairs] = []
        left = right = np.zeros(1, dtype=int)  # the root with itself
        for level in reversed(range(len(self.widths))):
            pairs = self._existing_pairs(level, left, right)
            wider = np.maximum(self.widths[level][pairs.left], self.widths[level][pairs.right])
            separated = pairs.gap >= _SEPARATION * wider
            far.insert(0, pairs.select(separated))
            near = pairs.select(~separated)
            # Each pair that is not separated hands its four pairs of children to the next level.
            left = (2 * near.left[:, None] + [0, 0, 1, 1]).ravel()
            right = (2 * near.right[:, None] + [0, 1, 0, 1]).ravel()
        by_offset = np.lexsort((near.left, near.right - near.left))
        return far, near.select(by_offset)

    def _existing_pairs(self, level: int, left: Array, right: Array) -> Pairs:
        """Keep the pairs that lie in the matrix's upper triangle, and measure their gaps."""
        exists = (left <= right) & (right < len(self.widths[level]))
        left = left[exists]
        right = right[exists]
        step = self.cluster_size(level)
        gap = self._span((left + 1) * step + self.form.overlap, right * step)
        return Pairs(left, right, gap)

    def keep_rows(self, count: int) -> None:
        """Forget the pairs that the first `count` rows do not need."""
        for level, pairs in enumerate(self.far):
            self.far[level] = pairs.select(pairs.left * self.cluster_size(level) < count)
        self.near = self.near.select(self.near.left * self.leaf < count)

    def couplings(self, level: int, part: slice) -> Array:
        """Compute K, the kernel between the interpolation nodes, for some `far` pairs."""
        pairs = self.far[level].select(part)
        left = self.widths[level][pairs.left][:, None, None]
        right = self.widths[level][pairs.right][:, None, None]
        gap = pairs.gap[:, None, None]
        nodes = gauss(self.rank).nodes
        r = (1 + left / gap * nodes[::-1, None]) + right / gap * nodes  # distances over the gap
        return self.form.kernel(r, gap, left, right)

    def leaf_bases(self) -> Array:
        """Compute U: each function's integrals against the Lagrange polynomials of its leaf."""
        nodes, weights = gauss(self.rank // 2 + 1)
        bases = np.empty((self.leaves, self.leaf, self.rank))

        def fill(part: slice) -> None:
            lengths = self.leaf_elements(np.arange(part.start, part.stop))
            share = lengths / self.widths[0][part, None]
            start = np.cumsum(share, axis=1) - share
            samples = _chebyshev(start[..., None] + share[..., None] * nodes, self.rank)
            integrals = self.form.integrate(samples, nodes, weights, share)
            bases[part] = integrals.transpose(1, 2, 0) @ _to_lagrange(self.rank)

        spread(fill, slices(self.leaves, _FUNCTIONS_PER_TASK // self.leaf))
        return bases

    def transfers(self, level: int) -> Array:
        """Compute T with U_parent = U_child T, for each cluster of a level below the top."""
        child = np.arange(len(self.widths[level]))
        first_sibling = child - child % 2
        step = self.cluster_size(level)
        parent_width = self.widths[level + 1][child // 2]
        # Where each child lies in its parent, which is scaled to (0, 1).
        start = self._span(first_sibling * step, child * step) / parent_width
        share = self.widths[level] / parent_width
        result = np.empty((len(child), self.rank, self.rank))

        def fill(part: slice) -> None:
            points = start[part, None] + share[part, None] * gauss(self.rank).nodes
            samples = _chebyshev(points, self.rank).transpose(1, 2, 0)
            result[part] = samples @ _to_lagrange(self.rank)
            # The integrals of hats are relative to their cluster's width; those of ramps are means.
            result[part] *= share[part, None, None] ** self.form.overlap

        spread(fill, slices(len(child), _TRANSFERS_PER_TASK))
        return result


def _dyadic_sums(h: Array) -> list[Array]:
    """Sum the lengths over aligned groups of 1, 2, 4, … elements."""
    sums = [h]
    while len(sums[-1]) > 1:
        below = sums[-1]
        sums.append(below[:-1:2] + below[1::2])
    return sums


def _chebyshev(points: Array, count: int) -> Array:
    """Evaluate T_0, …, T_(count-1) of (0, 1) at these points, along a new first axis."""
    values = np.empty((count, *points.shape))
    values[0] = 1
    values[1] = 2 * points - 1
    twice = 2 * values[1]
    for n in range(2, count):
        np.multiply(twice, values[n - 1], out=values[n])
        values[n] -= values[n - 2]
    return values


@cache
def _to_lagrange(rank: int) -> Array:
    """Return the matrix from Chebyshev polynomials to the Lagrange polynomials of the Gauss nodes.

    With those nodes the interpolation error is orthogonal to smooth functions, so it
    hardly reaches a solution.
    """
    return np.linalg.inv(_chebyshev(gauss(rank).nodes, rank).T)
