"""The H² operator: a form's matrix applied in O(N) time and memory."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fracfem_cli.fem.operators import Operator
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.memory import require
from fracfem_cli.numerics.threads import slices, spread
from fracfem_cli.numerics.tridiagonal import Tridiagonal

from .cluster_tree import ClusterTree
from .entries import FULL_ACCURACY
from .near_field import NearField
from .toeplitz import Toeplitz, suits_fft
from .unknowns import LineBasis

_ENTRIES_PER_TASK = 2**20
_COUPLINGS_PER_TASK = 256
_BYTES_PER_ENTRY = 8
_WORTH_MIRRORING = 2**17  # elements; empirical


class _Resolution(NamedTuple):
    leaf: int  # functions in a leaf
    rank: int  # interpolation nodes in a cluster
    tolerance: float  # of the series in the exact blocks


_FULL = _Resolution(leaf=32, rank=20, tolerance=FULL_ACCURACY)
_ROUGH = _Resolution(leaf=16, rank=6, tolerance=1e-9)


def hierarchical(
    basis: LineBasis, symbol: Symbol, V: Tridiagonal | None = None, rough: bool = False
) -> Operator:
    """Build S + V, with S as an H² matrix.

    A `rough` operator has five digits or more, which is enough inside a preconditioner.
    """
    leaf, rank, tolerance = _ROUGH if rough else _FULL
    tree = ClusterTree(basis.h, basis.form(symbol, tolerance), leaf, rank)
    if worth_mirroring(basis.h):
        return Operator(basis, _Mirrored(tree), V)
    return Operator(basis, Hierarchical(tree), V)


def fast_operator(
    basis: LineBasis, symbol: Symbol, V: Tridiagonal | None = None, rough: bool = False
) -> Operator:
    """Build S + V for a solver: by FFT on a large uniform mesh, and otherwise as `hierarchical`.

    An FFT is accurate in norm, and not in each entry of a product.
    """
    if suits_fft(basis.h):
        return Operator(basis, Toeplitz(basis.h, basis.form(symbol, FULL_ACCURACY)), V)
    return hierarchical(basis, symbol, V, rough)


def worth_mirroring(h: Array) -> bool:
    """Tell whether a mesh is exactly symmetric, and so large that half an operator pays."""
    return len(h) >= _WORTH_MIRRORING and np.array_equal(h, h[::-1])


class _BlockPairs:
    """A symmetric block matrix with nothing on its diagonal, stored by its upper blocks.

    Block i lies in the block row `left[i]` and the block column `right[i]`, of `count` each.
    """

    def __init__(self, left: Array, right: Array, blocks: Array, count: int) -> None:
        self._left = left
        self._right = right
        self._blocks = blocks
        # This sums the products with the blocks, and then with their transposes, into their rows.
        rows = np.concatenate([left, right])
        ones = np.ones(len(rows))
        columns = np.arange(len(rows))
        self._gather = sparse.csr_array((ones, (rows, columns)), shape=(count, len(rows)))

    def __matmul__(self, x: Array) -> Array:
        """Multiply vectors that are stored as [block row, position, vector]."""
        count, size, _ = self._blocks.shape
        products = np.empty((2, count, *x.shape[1:]))

        def work(part: slice) -> None:
            blocks = self._blocks[part]
            np.matmul(blocks, x[self._right[part]], out=products[0, part])
            np.matmul(blocks.swapaxes(1, 2), x[self._left[part]], out=products[1, part])

        spread(work, slices(count, _ENTRIES_PER_TASK // size**2))
        return (self._gather @ products.reshape(2 * count, x[0].size)).reshape(x.shape)


class Hierarchical:
    """The matrix of a tree's form: exact near blocks, and far blocks U K Vᵀ with nested bases."""

    def __init__(self, tree: ClusterTree) -> None:
        _require_memory(tree)
        self.size = tree.size
        self._leaf = tree.leaf
        self._rank = tree.rank
        # The clusters of all levels are numbered in one sequence.
        counts = [len(widths) for widths in tree.widths[: tree.far_levels]]
        self._level_starts = np.cumsum([0, *counts])
        self._diagonal, self._near = _near_blocks(tree)
        self._far = _far_couplings(tree, self._level_starts)
        self._bases = tree.leaf_bases()
        self._transfers = [tree.transfers(level) for level in range(tree.far_levels - 1)]

    def __matmul__(self, vector: Array) -> Array:
        """Multiply a vector, or several as columns."""
        columns = vector.size // self.size
        x = np.zeros((len(self._bases), self._leaf, columns))
        x.reshape(-1, columns)[: self.size] = vector.reshape(-1, columns)
        y = self._downward(self._far @ self._upward(x))
        y += self._near @ x
        y[: len(self._diagonal)] += _multiply(self._diagonal, x)
        return y.reshape(-1, columns)[: self.size].reshape(vector.shape)

    def _upward(self, x: Array) -> Array:
        """Compute the sources Vᵀx of every cluster, each from those of its children."""
        sources = np.empty((self._level_starts[-1], self._rank, x.shape[2]))
        levels = np.split(sources, self._level_starts[1:-1])  # views
        levels[0][...] = _multiply(self._bases.swapaxes(1, 2), x)
        for level, transfers in enumerate(self._transfers):
            from_children = _multiply(transfers.swapaxes(1, 2), levels[level])
            parents = levels[level + 1]
            parents[...] = from_children[0::2]
            parents[: len(from_children) // 2] += from_children[1::2]
        return sources

    def _downward(self, fields: Array) -> Array:
        """Sum U times the fields of all clusters, by handing each field down to the leaves."""
        levels = np.split(fields, self._level_starts[1:-1])
        for level in reversed(range(len(self._transfers))):
            from_parents = levels[level + 1].repeat(2, axis=0)
            levels[level] += _multiply(self._transfers[level], from_parents)
        return _multiply(self._bases, levels[0])


class _Mirrored:
    """On a symmetric mesh, the first half of the rows gives the second from the reversed vector."""

    def __init__(self, tree: ClusterTree) -> None:
        self._rows = (tree.size + 1) // 2
        tree.keep_rows(self._rows)
        self._half = Hierarchical(tree)

    def __matmul__(self, vector: Array) -> Array:
        products = self._half @ np.stack([vector, vector[::-1]], axis=1)
        first_half = products[: self._rows, 0]
        second_half = products[: len(vector) - self._rows, 1][::-1]
        return np.concatenate([first_half, second_half])


def _require_memory(tree: ClusterTree) -> None:
    """Refuse a mesh whose blocks would not fit. The steeper it is, the more it has."""
    near_entries = len(tree.near.left) * tree.leaf**2
    far_entries = sum(len(pairs.left) for pairs in tree.far) * tree.rank**2
    require(
        _BYTES_PER_ENTRY * (near_entries + far_entries),
        "the hierarchical operator on this mesh",
        "Use a mesh whose lengths vary more gently, or a smaller N.",
    )


def _near_blocks(tree: ClusterTree) -> tuple[Array, _BlockPairs]:
    """Compute the exact blocks: those on the diagonal, and the others."""
    blocks = np.empty((len(tree.near.left), tree.leaf, tree.leaf))
    near_field = NearField(tree)

    def fill(batch: Array) -> None:
        blocks[batch] = near_field.blocks(batch)

    spread(fill, near_field.batches())
    on_diagonal = int(np.count_nonzero(tree.near.left == tree.near.right))  # these come first
    others = tree.near.select(slice(on_diagonal, None))
    off_diagonal = _BlockPairs(others.left, others.right, blocks[on_diagonal:], tree.leaves)
    return blocks[:on_diagonal], off_diagonal


def _far_couplings(tree: ClusterTree, level_starts: Array) -> _BlockPairs:
    """Compute the K of all separated pairs, as one matrix on the clusters of all levels."""
    far = tree.far[: tree.far_levels]
    pair_ends = np.cumsum([len(pairs.left) for pairs in far])
    blocks = np.empty((pair_ends[-1], tree.rank, tree.rank))
    by_level = np.split(blocks, pair_ends[:-1])  # views

    def fill(level: int, part: slice) -> None:
        by_level[level][part] = tree.couplings(level, part)

    left = []
    right = []
    for level, pairs in enumerate(far):
        spread(partial(fill, level), slices(len(pairs.left), _COUPLINGS_PER_TASK))
        left.append(level_starts[level] + pairs.left)
        right.append(level_starts[level] + pairs.right)
    return _BlockPairs(np.concatenate(left), np.concatenate(right), blocks, level_starts[-1])


def _multiply(blocks: Array, vectors: Array) -> Array:
    """Multiply each block by its own columns of `vectors`. Any further ones are ignored."""
    result = np.empty((len(blocks), blocks.shape[1], vectors.shape[2]))

    def work(part: slice) -> None:
        np.matmul(blocks[part], vectors[part], out=result[part])

    spread(work, slices(len(blocks), _ENTRIES_PER_TASK // blocks[0].size))
    return result
