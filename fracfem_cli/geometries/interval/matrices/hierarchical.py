"""The H² operator: a form's matrix applied in O(N) time and memory."""

from collections.abc import Callable

import numpy as np

from fracfem_cli.fem.operators import Operator
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.memory import require
from fracfem_cli.numerics.tridiagonal import Tridiagonal

from .blocks import BlockPairs, NearMatrix, by_leaves, leaf_bases, without_leaves
from .cluster_tree import ClusterTree
from .entries import FULL_ACCURACY
from .stacks import TO_ROUNDING, Stack, sampled
from .toeplitz import Toeplitz, suits_fft
from .unknowns import LineBasis

_LEAF = 32  # functions
_RANK = 20  # interpolation nodes in a cluster
# Near entries may be tiny beside the diagonal, as with viscosity. They lose at most this factor.
_LENIENCY = 100
_BYTES_PER_ENTRY = 8


def hierarchical(basis: LineBasis, symbol: Symbol, V: Tridiagonal | None = None) -> Operator:
    """Build S + V, with S as an H² matrix."""
    tree = ClusterTree(basis.h, basis.form(symbol, FULL_ACCURACY), _LEAF, _RANK)
    return Operator(basis, Hierarchical(tree), V)


def fast_operator(basis: LineBasis, symbol: Symbol, V: Tridiagonal | None = None) -> Operator:
    """Build S + V for a solver: by FFT on a large uniform mesh, and otherwise as `hierarchical`.

    An FFT is accurate in norm, and not in each entry of a product.
    """
    if suits_fft(basis.h):
        return Operator(basis, Toeplitz(basis.h, basis.form(symbol, FULL_ACCURACY)), V)
    return hierarchical(basis, symbol, V)


class Hierarchical:
    """The matrix of a tree's form: exact near blocks, and far blocks U K Vᵀ with nested bases."""

    def __init__(self, tree: ClusterTree) -> None:
        _require_memory(tree)
        self._leaf = tree.leaf
        self._rank = tree.rank
        self._level_starts = tree.level_starts
        self._near = NearMatrix(tree, TO_ROUNDING._replace(leniency=_LENIENCY))
        left, right, lengths = tree.all_far()
        self._far = BlockPairs(left, right, _stack(tree.couplings, lengths), tree.level_starts[-1])
        self._bases = leaf_bases(tree, TO_ROUNDING)
        families = map(tree.family_lengths, range(1, tree.far_levels))
        self._transfers = [_stack(tree.transfers, lengths) for lengths in families]

    def __matmul__(self, vector: Array) -> Array:
        """Multiply a vector, or several as columns."""
        x = by_leaves(vector, self._leaf)
        y = self._near @ x
        y += self._downward(self._far @ self._upward(x))
        return without_leaves(y, vector.shape)

    def _upward(self, x: Array) -> Array:
        """Compute the sources Vᵀx of every cluster, each from those of its children."""
        sources = np.zeros((self._level_starts[-1], self._rank, x.shape[2]))
        levels = np.split(sources, self._level_starts[1:-1])  # views
        levels[0][: len(x)] = self._bases.T @ x
        for level, transfers in enumerate(self._transfers):
            parents = transfers.T @ _siblings(levels[level])
            levels[level + 1][: len(parents)] = parents
        return sources

    def _downward(self, fields: Array) -> Array:
        """Sum U times the fields of all clusters, by handing each field down to the leaves."""
        levels = np.split(fields, self._level_starts[1:-1])
        for level in reversed(range(len(self._transfers))):
            _siblings(levels[level])[...] += self._transfers[level] @ levels[level + 1]
        return self._bases @ levels[0]


def _stack(compute: Callable[[Array], Array], lengths: Array) -> Stack:
    """Stack the blocks that `compute` gives for the rows of `lengths`."""
    return sampled(lambda numbers: compute(lengths[numbers]), lengths, TO_ROUNDING)


def _siblings(level: Array) -> Array:
    """View the values of a level's clusters with those of two siblings in one block."""
    return level.reshape(len(level) // 2, -1, level.shape[2])


def _require_memory(tree: ClusterTree) -> None:
    """Refuse a mesh whose blocks would not fit. The steeper it is, the more it has."""
    near_entries = len(tree.near.left) * tree.leaf**2
    far_entries = sum(len(pairs.left) for pairs in tree.far) * tree.rank**2
    require(
        _BYTES_PER_ENTRY * (near_entries + far_entries),
        "the hierarchical operator on this mesh",
        "Use a mesh whose lengths vary more gently, or a smaller N.",
    )
