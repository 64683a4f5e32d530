"""The H² operator: a form's matrix applied in O(N) time and memory."""

from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from fracfem_cli.fem.operators import Operator
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.memory import require
from fracfem_cli.numerics.threads import slices, spread

from .cluster_tree import ClusterTree
from .entries import FULL_ACCURACY
from .toeplitz import Toeplitz, is_uniform
from .unknowns import LineBasis

_ENTRIES_PER_TASK = 2**20
_WORTH_MIRRORING = 2**17  # elements


def _multiply(blocks: Array, vectors: Array, transposed: bool = False) -> Array:
    """Each block, or its transpose, times its columns."""
    result = np.empty((len(blocks), blocks.shape[2 if transposed else 1], vectors.shape[2]))
    matrices = blocks.swapaxes(1, 2) if transposed else blocks

    def work(part: slice) -> None:
        np.matmul(matrices[part], vectors[part], out=result[part])

    spread(work, slices(len(blocks), _ENTRIES_PER_TASK // blocks[0].size))
    return result


class _BlockPairs:
    """A symmetric block matrix with nothing on its diagonal, stored by its upper blocks."""

    def __init__(self, left: Array, right: Array, blocks: Array, count: int) -> None:
        self._left, self._right, self._blocks = left, right, blocks
        rows = np.concatenate([left, right])
        ones, columns = np.ones(len(rows)), np.arange(len(rows))
        self._gather = sparse.csr_array((ones, (rows, columns)), shape=(count, len(rows)))

    def __matmul__(self, x: Array) -> Array:
        count, size, _ = self._blocks.shape
        products = np.empty((2, count, *x.shape[1:]))

        def work(part: slice) -> None:
            blocks = self._blocks[part]
            np.matmul(blocks, x[self._right[part]], out=products[0, part])
            np.matmul(blocks.swapaxes(1, 2), x[self._left[part]], out=products[1, part])

        spread(work, slices(count, _ENTRIES_PER_TASK // size**2))
        return (self._gather @ products.reshape(2 * count, x[0].size)).reshape(x.shape)


class Hierarchical:
    def __init__(self, tree: ClusterTree) -> None:
        self.size, self._leaf, self._rank = tree.size, tree.leaf, tree.rank
        levels = tree.far_levels
        # The clusters of all levels are numbered in one sequence.
        self._starts = np.cumsum([0] + [len(widths) for widths in tree.widths[:levels]])
        far_starts = np.cumsum([0] + [len(far.left) for far in tree.far[:levels]])
        require(
            8 * (len(tree.near.left) * tree.leaf**2 + far_starts[-1] * tree.rank**2),
            "the hierarchical operator on this mesh",
            "Use a mesh whose lengths vary more gently, or a smaller N.",
        )
        near = np.empty((len(tree.near.left), tree.leaf, tree.leaf))
        far = np.empty((far_starts[-1], tree.rank, tree.rank))
        bands = tree.bands()

        def fill_near(batch: Array) -> None:
            near[batch] = tree.near_blocks(batch, bands)

        def fill_far(level: int, part: slice) -> None:
            far[far_starts[level] : far_starts[level + 1]][part] = tree.couplings(level, part)

        spread(fill_near, tree.near_batches())
        for level in range(levels):
            spread(partial(fill_far, level), slices(len(tree.far[level].left), 256))
        own = int(np.count_nonzero(tree.near.left == tree.near.right))
        left, right, _ = tree.near.select(slice(own, None))
        self._diagonal = near[:own]
        self._near = _BlockPairs(left, right, near[own:], tree.leaves)
        pairs = zip(self._starts, tree.far, strict=False)
        left, right = np.concatenate([start + np.array(p[:2]) for start, p in pairs], axis=1)
        self._far = _BlockPairs(left, right, far, self._starts[-1])
        self._bases = tree.leaf_bases()
        self._transfers = [tree.transfers(level) for level in range(levels - 1)]

    def __matmul__(self, vector: Array) -> Array:
        """Or several, as columns."""
        columns = vector.size // self.size
        x = np.zeros((len(self._bases), self._leaf, columns))
        x.reshape(-1, columns)[: self.size] = vector.reshape(-1, columns)
        sources = np.empty((self._starts[-1], self._rank, columns))
        levels = np.split(sources, self._starts[1:-1])
        levels[0][...] = _multiply(self._bases, x, transposed=True)
        for level, transfers in enumerate(self._transfers):
            lifted = _multiply(transfers, levels[level], transposed=True)
            levels[level + 1][...] = lifted[0::2]
            levels[level + 1][: len(lifted) // 2] += lifted[1::2]
        fields = np.split(self._far @ sources, self._starts[1:-1])
        for level, transfers in reversed(list(enumerate(self._transfers))):
            fields[level] += _multiply(transfers, fields[level + 1].repeat(2, axis=0))
        y = _multiply(self._bases, fields[0])
        y += self._near @ x
        y[: len(self._diagonal)] += _multiply(self._diagonal, x)
        return y.reshape(-1, columns)[: self.size].reshape(vector.shape)


def is_mirrored(h: Array) -> bool:
    return len(h) >= _WORTH_MIRRORING and np.array_equal(h, h[::-1])


class _Mirrored:
    """On a symmetric mesh, the first half of the rows gives the second from the reversed vector."""

    def __init__(self, tree: ClusterTree) -> None:
        self._rows = (tree.size + 1) // 2
        tree.keep_rows(self._rows)
        self._half = Hierarchical(tree)

    def __matmul__(self, vector: Array) -> Array:
        both = self._half @ np.stack([vector, vector[::-1]], axis=1)
        return np.concatenate([both[: self._rows, 0], both[: len(vector) - self._rows, 1][::-1]])


def hierarchical(basis: LineBasis, s: Fraction, V: Any = None, rough: bool = False) -> Operator:
    """A `rough` operator has five digits or more, which is enough inside a preconditioner."""
    leaf, rank, tolerance = (16, 6, 1e-9) if rough else (32, 20, FULL_ACCURACY)
    tree = ClusterTree(basis.h, basis.form(s, tolerance), leaf, rank)
    return Operator(basis, _Mirrored(tree) if is_mirrored(basis.h) else Hierarchical(tree), V)


def fast_operator(basis: LineBasis, s: Fraction, V: Any = None, rough: bool = False) -> Operator:
    """For solvers. An FFT is accurate in norm, and not in each entry of a product."""
    if is_uniform(basis.h):
        return Operator(basis, Toeplitz(basis.h, basis.form(s, FULL_ACCURACY)), V)
    return hierarchical(basis, s, V, rough)
