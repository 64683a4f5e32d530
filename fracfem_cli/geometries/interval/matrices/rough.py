"""H² operators of few digits, which are enough inside a preconditioner.

Their far blocks are too small for BLAS, and are held in sparse matrices.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from fracfem_cli.fem.operators import LinearMap
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.threads import spread

from .blocks import NearMatrix, by_leaves, leaf_bases, without_leaves
from .cluster_tree import ClusterTree
from .entries import FULL_ACCURACY
from .hierarchical import fast_operator
from .stacks import TO_ROUNDING, Sampling
from .toeplitz import suits_fft
from .unknowns import LineBasis

_LEAF = 16  # functions
_ENTRIES_PER_STAGE = 2**14  # up to which a sparse product costs little more than its call
_WORTH_TWO_CORES = 2**15  # numbers in the vectors


class Resolution(NamedTuple):
    rank: int  # interpolation nodes in a cluster
    tolerance: float  # of the series in the exact blocks
    sampling: Sampling


THREE_DIGITS = Resolution(4, 1e-5, Sampling(samples=6, tolerance=1e-4, negligible=1e-5))
FIVE_DIGITS = Resolution(6, FULL_ACCURACY, TO_ROUNDING)


def rough_matrix(basis: LineBasis, symbol: Symbol, resolution: Resolution) -> LinearMap:
    """Build S to this resolution, or exactly where the FFT makes that cheaper."""
    if suits_fft(basis.h):
        return fast_operator(basis, symbol).matrix
    rank, tolerance, sampling = resolution
    return _Rough(ClusterTree(basis.h, basis.form(symbol, tolerance), _LEAF, rank), sampling)


class _Rough:
    """The matrix of a tree's form. One core takes its near part, and another its far part."""

    def __init__(self, tree: ClusterTree, sampling: Sampling) -> None:
        self._leaf = tree.leaf
        self._near = NearMatrix(tree, sampling)
        self._far = _SparseFarField(tree, sampling)

    def __matmul__(self, vector: Array) -> Array:
        """Multiply a vector, or several as columns."""
        x = by_leaves(vector, self._leaf)
        parts: list[LinearMap] = [self._near, self._far]
        products = [x, x]

        def work(index: int) -> None:
            products[index] = parts[index] @ x

        if x.size >= _WORTH_TWO_CORES:
            spread(work, range(len(parts)))
        else:
            products = [part @ x for part in parts]
        return without_leaves(products[0] + products[1], vector.shape)


class _Stage(NamedTuple):
    """A step between the clusters of one level and those of some levels above it."""

    lower: slice  # the nodes of those clusters, in the sequence of all levels
    upper: slice
    down: sparse.csr_array  # hands fields down
    up: sparse.csc_array  # its transpose, which gathers sources


class _SparseFarField:
    """The sum of a tree's blocks U K Vᵀ."""

    def __init__(self, tree: ClusterTree, sampling: Sampling) -> None:
        left, right, lengths = tree.all_far()
        K = tree.couplings(lengths)
        self._couplings = _sparse(K, left, right, tree.level_starts[-1], tree.level_starts[-1])
        self._transposed_couplings = self._couplings.T
        self._bases = leaf_bases(tree, sampling)
        self._stages = _stages(tree)

    def __matmul__(self, x: Array) -> Array:
        moments = self._bases.T @ x
        of_leaves = slice(moments.shape[0] * moments.shape[1])
        sources = np.zeros((self._couplings.shape[0], x.shape[2]))
        sources[of_leaves] = moments.reshape(-1, x.shape[2])
        for stage in self._stages:
            sources[stage.upper] = stage.up @ sources[stage.lower]
        fields = self._couplings @ sources
        fields += self._transposed_couplings @ sources
        for stage in reversed(self._stages):
            fields[stage.lower] += stage.down @ fields[stage.upper]
        return self._bases @ fields[of_leaves].reshape(moments.shape)


def _stages(tree: ClusterTree) -> list[_Stage]:
    """List the steps from the leaves upward. One from few clusters takes several levels at once."""
    stages = []
    top = tree.far_levels - 1
    level = 0
    while level < top:
        entries = len(tree.widths[level]) * tree.rank**2
        last = min(top, level + max(1, _ENTRIES_PER_STAGE // entries))
        stages.append(_stage(tree, level, last))
        level = last
    return stages


def _stage(tree: ClusterTree, first: int, last: int) -> _Stage:
    """Join each cluster of the `first` level to its ancestors up to the `last` level."""
    starts = tree.level_starts
    clusters = np.arange(len(tree.widths[first]))
    blocks = [_transfers(tree, first)[clusters]]
    ancestors = clusters // 2
    columns = [ancestors]
    for level in range(first + 1, last):
        blocks.append(blocks[-1] @ _transfers(tree, level)[ancestors])
        ancestors = ancestors // 2
        columns.append(starts[level + 1] - starts[first + 1] + ancestors)
    rows = np.tile(clusters, len(blocks))
    above = starts[last + 1] - starts[first + 1]
    below = starts[first + 1] - starts[first]
    down = _sparse(np.concatenate(blocks), rows, np.concatenate(columns), below, above)
    start, middle, end = tree.rank * starts[[first, first + 1, last + 1]]
    return _Stage(slice(start, middle), slice(middle, end), down, down.T)


def _transfers(tree: ClusterTree, level: int) -> Array:
    """Compute T with U_parent = U_child T, for each cluster of a level."""
    return tree.transfers(tree.family_lengths(level + 1)).reshape(-1, tree.rank, tree.rank)


def _sparse(
    blocks: Array, rows: Array, columns: Array, height: int, width: int
) -> sparse.csr_array:
    """Make a matrix of blocks. Their positions, and its height and width, count in blocks."""
    order = np.argsort(rows, kind="stable")
    row_starts = np.append(0, np.cumsum(np.bincount(rows, minlength=height)))
    positions = columns[order].astype(np.int32), row_starts.astype(np.int32)
    shape = height * blocks.shape[1], width * blocks.shape[2]
    return sparse.bsr_array((blocks.take(order, axis=0), *positions), shape=shape).tocsr()
