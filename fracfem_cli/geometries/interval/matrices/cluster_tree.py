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
from numpy.lib.stride_tricks import sliding_window_view

from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.gauss_rules import gauss
from fracfem_cli.numerics.threads import slices, spread

from .entries import Form

# Clusters are separated if the gap is at least this share of the wider one. Below 1, so that
# next-but-one neighbours qualify on a gently graded mesh.
_SEPARATION = 0.8
_ENTRIES_PER_TASK = 2**17
_SAMPLES_PER_TASK = 2**19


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
    widths : list of Array
        For each level, the lengths of its clusters' supports.
    far : list of Pairs
        For each level, the pairs that are separated although their parents are not.
    far_levels : int
        The levels up to the last that has such pairs, and at least one.
    level_starts : Array
        Where each of those levels starts, and the last ends, if their clusters form one sequence.
        In it an imaginary cluster follows a level's last, if that has no sibling.
    near : Pairs
        The pairs of leaves that remain.
    """

    def __init__(self, h: Array, form: Form, leaf: int, rank: int) -> None:
        self.form = form
        self.leaf = leaf
        self.rank = rank
        self.size = len(h) - form.overlap
        self.leaves = math.ceil(self.size / leaf)
        # Imaginary elements fill the last leaf and a further one. Their functions are not used.
        self._h = np.pad(h, (0, (self.leaves + 1) * leaf - self.size), mode="edge")
        self._windows = sliding_window_view(self._h, 2 * leaf + form.overlap)[::leaf]
        # For each level, the sums over the first elements of its clusters' functions,
        self._bodies = [self._h[: self.leaves * leaf].reshape(-1, leaf).sum(axis=1)]
        # and those without what the cluster before overlaps.
        self._rests = [self.windows(leaf)[:, form.overlap :].sum(axis=1)]
        while len(self._bodies[-1]) > 1:
            self._add_level()
        self.widths = [self._supports(level) for level in range(len(self._bodies))]
        self.far, self.near = self._partition()
        used_levels = [level for level, pairs in enumerate(self.far) if len(pairs.left)]
        self.far_levels = max(used_levels, default=0) + 1
        counts = np.array([len(widths) for widths in self.widths[: self.far_levels]])
        self.level_starts = np.append(0, np.cumsum(counts + counts % 2))

    def cluster_size(self, level: int) -> int:
        """Return the number of functions in a full cluster of this level."""
        return self.leaf * 2**level

    def windows(self, count: int) -> Array:
        """Return a view of the first `count` lengths under each leaf and the next."""
        return self._windows[:, :count]

    def leaf_elements(self, leaves: Array) -> Array:
        """Return the lengths of the elements under these leaves, as [leaf, element]."""
        return self.windows(self.leaf + self.form.overlap)[leaves]

    def _add_level(self) -> None:
        second_children = self._bodies[-1][1::2]
        for sums in (self._bodies, self._rests):
            sums.append(sums[-1][::2].copy())
            sums[-1][: len(second_children)] += second_children

    def _supports(self, level: int) -> Array:
        """Measure the supports of the clusters of a level."""
        bodies = self._bodies[level]
        ends = np.arange(1, len(bodies) + 1) * self.cluster_size(level)
        return bodies + self.form.overlap * self._h[np.minimum(ends, self.leaves * self.leaf)]

    def _span(self, level: int, start: Array, stop: Array) -> Array:
        """Sum the bodies of the clusters start, …, stop - 1, in O(log N) positive terms."""
        result = np.zeros(len(start))
        for sums in self._bodies[level:]:
            remains = start < stop
            if not remains.any():
                break
            # An odd end of a range is not covered by the sums of the next level.
            result += (remains & (start % 2 == 1)) * sums.take(start, mode="clip")
            result += (remains & (stop % 2 == 1)) * sums.take(stop - 1, mode="clip")
            start = (start + 1) // 2
            stop = stop // 2
        return result

    def _partition(self) -> tuple[list[Pairs], Pairs]:
        """Find the separated pairs of each level, and the pairs of leaves that remain."""
        far: list[Pairs] = []
        left = right = np.zeros(1, dtype=int)  # the root with itself
        for level in reversed(range(len(self.widths))):
            pairs = self._existing_pairs(level, left, right)
            wider = np.maximum(self.widths[level][pairs.left], self.widths[level][pairs.right])
            separated = pairs.gap >= _SEPARATION * wider
            far.insert(0, _by_kinds(pairs.select(separated)))
            near = pairs.select(~separated)
            # Each pair that is not separated hands its four pairs of children to the next level.
            left = (2 * near.left[:, None] + [0, 0, 1, 1]).ravel()
            right = (2 * near.right[:, None] + [0, 1, 0, 1]).ravel()
        return far, near

    def _existing_pairs(self, level: int, left: Array, right: Array) -> Pairs:
        """Keep the pairs that lie in the matrix's upper triangle, and measure their gaps."""
        exists = (left <= right) & (right < len(self.widths[level]))
        left = left[exists]
        right = right[exists]
        first_between = (right > left + 1) * self._rests[level].take(left + 1, mode="clip")
        return Pairs(left, right, first_between + self._span(level, left + 2, right))

    def far_lengths(self, level: int) -> Array:
        """Return the left width, the gap and the right width of each `far` pair, in its row."""
        left, right, gap = self.far[level]
        return np.column_stack([self.widths[level][left], gap, self.widths[level][right]])

    def all_far(self) -> tuple[Array, Array, Array]:
        """Return the clusters of all `far` pairs, numbered by `level_starts`, and their lengths."""
        levels = range(self.far_levels)
        left = [self.level_starts[level] + self.far[level].left for level in levels]
        right = [self.level_starts[level] + self.far[level].right for level in levels]
        lengths = [self.far_lengths(level) for level in levels]
        return np.concatenate(left), np.concatenate(right), np.concatenate(lengths)

    def couplings(self, lengths: Array) -> Array:
        """Compute K, the kernel between the interpolation nodes, for rows of `far_lengths`."""
        nodes = gauss(self.rank).nodes
        result = np.empty((len(lengths), self.rank, self.rank))

        def fill(part: slice) -> None:
            left, gap, right = lengths[part].T[..., None, None]
            r = (1 + left / gap * nodes[::-1, None]) + right / gap * nodes  # distances over the gap
            result[part] = self.form.kernel(r, gap, left, right)

        spread(fill, slices(len(lengths), _ENTRIES_PER_TASK // self.rank**2))
        return result

    def leaf_bases(self, leaves: Array) -> Array:
        """Compute U: each function's integrals against the Lagrange polynomials of its leaf."""
        nodes, weights = gauss(self.rank // 2 + 1)
        bases = np.empty((len(leaves), self.leaf, self.rank))

        def fill(part: slice) -> None:
            share = self.leaf_elements(leaves[part]) / self.widths[0][leaves[part], None]
            start = np.cumsum(share, axis=1) - share
            samples = _chebyshev(start[..., None] + share[..., None] * nodes, self.rank)
            integrals = self.form.integrate(samples, nodes, weights, share)
            bases[part] = integrals.transpose(1, 2, 0) @ _to_lagrange(self.rank)

        spread(fill, slices(len(leaves), _SAMPLES_PER_TASK // (bases[0].size * len(nodes))))
        return bases

    def family_lengths(self, level: int) -> Array:
        """Return a row for each cluster above the leaves, with all that `transfers` depend on.

        Those are its width, those of its two children, and where the second starts. An only child
        stands in for its sibling.
        """
        first = 2 * np.arange(len(self.widths[level]))
        widths = self.widths[level - 1]
        children = [widths[first], widths.take(first + 1, mode="clip")]
        return np.column_stack([self.widths[level], *children, self._bodies[level - 1][first]])

    def transfers(self, lengths: Array) -> Array:
        """Compute T with U_parent = U_children T, for rows of `family_lengths`.

        The rows of the first child's T come first.
        """
        # Where each child lies in its parent, which is scaled to (0, 1).
        relative = lengths / lengths[:, :1]
        share = relative[:, 1:3].ravel()
        start = (relative[:, 3:] * [0, 1]).ravel()
        result = np.empty((len(share), self.rank, self.rank))

        def fill(part: slice) -> None:
            points = start[part, None] + share[part, None] * gauss(self.rank).nodes
            samples = _chebyshev(np.minimum(points, 1), self.rank).transpose(1, 2, 0)
            result[part] = samples @ _to_lagrange(self.rank)
            # The integrals of hats are relative to their cluster's width; those of ramps are means.
            result[part] *= share[part, None, None] ** self.form.overlap

        spread(fill, slices(len(share), _ENTRIES_PER_TASK // self.rank**2))
        return result.reshape(len(lengths), -1, self.rank)


def _by_kinds(pairs: Pairs) -> Pairs:
    """Order pairs so that on a smooth mesh each resembles the one before."""
    offset = pairs.right - pairs.left
    return pairs.select(np.lexsort((pairs.left, pairs.left % 2, offset)))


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
