"""The exact blocks of a form's matrix, between the leaves that are too near to interpolate."""

from functools import cache
from typing import NamedTuple

import numpy as np

from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.threads import slices, spread

from .cluster_tree import ClusterTree
from .entries import ElementPairs

_PAIRS_PER_TASK = 2**16
_FUNCTIONS_PER_TASK = 2**15
_STEEPNESS = (0.3, 2.0)  # empirical classes of ln(longest / shortest element) in a leaf

# The offset of two leaves: they are one and the same, neighbours, or any further apart.
_SAME = 0
_ADJACENT = 1
_BEYOND = 2


class NearField:
    """The blocks of a tree's `near` pairs, which are computed a batch at a time."""

    def __init__(self, tree: ClusterTree) -> None:
        self._tree = tree
        # The form's values of these names, as [leaf, position].
        self._diagonal, self._beside, self._touching = _bands(tree)

    def batches(self) -> list[Array]:
        """Group the indices of the `near` pairs, so that the pairs of a batch are alike.

        They are all on the diagonal, all next to it or all beyond. They are also about equally
        graded, since a batch's series suit its steepest pair.
        """
        tree = self._tree
        lengths = tree.h[: tree.leaves * tree.leaf].reshape(tree.leaves, -1)
        steepness = np.digitize(np.log(lengths.max(axis=1) / lengths.min(axis=1)), _STEEPNESS)
        left, right, _ = tree.near
        offset = np.minimum(right - left, _BEYOND)
        kinds = (_BEYOND + 1) * np.maximum(steepness[left], steepness[right]) + offset
        step = _PAIRS_PER_TASK // tree.leaf**2
        batches = []
        for kind in np.unique(kinds):
            alike = np.flatnonzero(kinds == kind)
            batches += [alike[part] for part in slices(len(alike), step)]
        return batches

    def blocks(self, batch: Array) -> Array:
        """Compute the blocks of one of the `batches`, as [block, row, column]."""
        tree = self._tree
        first, second, gap = tree.near.select(batch)
        offset = min(second[0] - first[0], _BEYOND)
        left = tree.leaf_elements(first).T
        right = tree.leaf_elements(second).T
        pattern = _pattern(tree.leaf, tree.form.overlap, offset)
        element_gaps = pattern.gap_weights @ np.vstack([left, gap, right])
        separated = ElementPairs(pattern.separated_left, pattern.separated_right, element_gaps)
        corners = self._touching.take(first * tree.leaf + pattern.touching_left[:, None])
        touching = ElementPairs(pattern.touching_left, pattern.touching_right, corners)
        blocks = tree.form.apart(separated, touching, left, right)
        if offset == _SAME:
            i = np.arange(tree.leaf)
            blocks[i[:-1], i[1:]] = self._beside[first, :-1].T
            blocks = blocks + blocks.swapaxes(0, 1)
            blocks[i, i] = self._diagonal[first].T
        elif offset == _ADJACENT:
            blocks[-1, 0] = self._beside[first, -1]
        return blocks.transpose(2, 0, 1)


def _bands(tree: ClusterTree) -> Array:
    """Compute the form's `diagonal`, `beside` and `touching` values, as [kind, leaf, position]."""
    form = tree.form
    count = tree.leaves * tree.leaf
    h = np.append(tree.h, tree.h[-1])
    bands = np.empty((3, count))

    def fill(part: slice) -> None:
        bands[0, part] = form.diagonal(h[part.start : part.stop + form.overlap])
        bands[1, part] = form.beside(h[part.start : part.stop + form.overlap + 1])
        bands[2, part] = form.touching(h[part.start : part.stop + 1])

    spread(fill, slices(count, _FUNCTIONS_PER_TASK))
    return bands.reshape(3, -1, tree.leaf)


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
