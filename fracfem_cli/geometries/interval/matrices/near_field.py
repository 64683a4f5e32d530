"""The exact blocks of a form's matrix, between the leaves that are too near to interpolate."""

from functools import cache
from typing import NamedTuple

import numpy as np

from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.threads import slices, spread

from .cluster_tree import ClusterTree, Pairs
from .entries import ElementPairs

_PAIRS_PER_TASK = 2**16
_FUNCTIONS_PER_TASK = 2**13
_STEEPNESS = (0.3, 2.0)  # empirical classes of ln(longest / shortest element) in a leaf

# The offset of two leaves: they are one and the same, neighbours, or any further apart.
_SAME = 0
_ADJACENT = 1
_BEYOND = 2


class NearField:
    """The blocks of some pairs of a tree's leaves, which are computed a batch at a time."""

    def __init__(self, tree: ClusterTree, pairs: Pairs) -> None:
        self._tree = tree
        self._pairs = pairs
        self._banded = np.unique(pairs.left[pairs.right - pairs.left < _BEYOND])
        # The form's values of these names, as [position, one of those leaves].
        self._diagonal, self._beside, self._touching = _bands(tree, self._banded)

    def batches(self) -> list[Array]:
        """Group the indices of the pairs, so that the pairs of a batch are alike.

        They are all on the diagonal, all next to it or all beyond. They are also about equally
        graded, since a batch's series suit its steepest pair.
        """
        tree = self._tree
        left, right, _ = self._pairs
        steepness = np.maximum(_steepness(tree, left), _steepness(tree, right))
        kinds = (_BEYOND + 1) * steepness + np.minimum(right - left, _BEYOND)
        step = _PAIRS_PER_TASK // tree.leaf**2
        batches = []
        for kind in np.unique(kinds):
            alike = np.flatnonzero(kinds == kind)
            batches += [alike[part] for part in slices(len(alike), step)]
        return batches

    def blocks(self, batch: Array) -> Array:
        """Compute the blocks of one of the `batches`, as [block, row, column]."""
        tree = self._tree
        first, second, gap = self._pairs.select(batch)
        bands = np.searchsorted(self._banded, first)
        offset = min(second[0] - first[0], _BEYOND)
        left = tree.leaf_elements(first).T
        right = tree.leaf_elements(second).T
        pattern = _pattern(tree.leaf, tree.form.overlap, offset)
        element_gaps = pattern.gap_weights @ np.vstack([left, gap, right])
        separated = ElementPairs(pattern.separated_left, pattern.separated_right, element_gaps)
        corners = np.empty((0, len(batch)))
        if offset != _BEYOND:
            corners = self._touching[pattern.touching_left[:, None], bands]
        touching = ElementPairs(pattern.touching_left, pattern.touching_right, corners)
        blocks = tree.form.apart(separated, touching, left, right)
        if offset == _SAME:
            i = np.arange(tree.leaf)
            blocks[i[:-1], i[1:]] = self._beside[:-1, bands]
            blocks = blocks + blocks.swapaxes(0, 1)
            blocks[i, i] = self._diagonal[:, bands]
        elif offset == _ADJACENT:
            blocks[-1, 0] = self._beside[-1, bands]
        return blocks.transpose(2, 0, 1)


def near_blocks(tree: ClusterTree, pairs: Pairs) -> Array:
    """Compute the blocks of these pairs of leaves on all cores, as [block, row, column]."""
    blocks = np.empty((len(pairs.left), tree.leaf, tree.leaf))
    near_field = NearField(tree, pairs)

    def fill(batch: Array) -> None:
        blocks[batch] = near_field.blocks(batch)

    spread(fill, near_field.batches())
    return blocks


def _steepness(tree: ClusterTree, leaves: Array) -> Array:
    lengths = np.ascontiguousarray(tree.windows(tree.leaf)[leaves].T)
    return np.digitize(np.log(lengths.max(axis=0) / lengths.min(axis=0)), _STEEPNESS)


def _bands(tree: ClusterTree, leaves: Array) -> tuple[Array, Array, Array]:
    """Compute the form's `diagonal`, `beside` and `touching` values, as [position, leaf]."""
    form = tree.form
    elements = tree.leaf + form.overlap
    diagonal = np.empty((tree.leaf, len(leaves)))
    beside = np.empty_like(diagonal)
    touching = np.empty((elements, len(leaves)))

    def fill(part: slice) -> None:
        h = np.ascontiguousarray(tree.windows(elements + 1)[leaves[part]].T)
        diagonal[:, part] = form.diagonal(h[:-1])
        beside[:, part] = form.beside(h)
        touching[:, part] = form.touching(h)

    spread(fill, slices(len(leaves), _FUNCTIONS_PER_TASK // tree.leaf))
    return diagonal, beside, touching


class _Pattern(NamedTuple):
    """The pairs of elements in two leaves, by their positions in the left and the right one."""

    separated_left: Array  # the nearest pairs come first
    separated_right: Array
    # For each separated pair, 0/1 weights that sum (left elements, the leaves' gap, right elements)
    # to the gap of that pair.
    gap_weights: Array
    touching_left: Array
    touching_right: Array


@cache
def _pattern(leaf: int, overlap: int, offset: int) -> _Pattern:
    """List the pairs of elements in two leaves that are `offset` apart."""
    in_left = np.arange(leaf + overlap)
    in_right = offset * leaf + in_left  # also counted from the start of the left leaf
    distance = in_right - in_left[:, None]
    nearest_first = np.argsort(distance, axis=None, kind="stable")
    separated = nearest_first[np.count_nonzero(distance < 2) :]
    e, f = np.divmod(separated, len(in_left))
    # An element that both leaves have counts among the right ones.
    left_between = (e[:, None] < in_left) & (in_left < offset * leaf)
    right_between = (e[:, None] < in_right) & (in_left < f[:, None])
    gap_weights = np.hstack([left_between, np.ones((len(e), 1)), right_between])
    touching_left, touching_right = np.nonzero(distance == 1)
    return _Pattern(e, f, gap_weights, touching_left, touching_right)
