"""Matrices of small dense blocks. They act on vectors stored as [block, position, vector]."""

import math

import numpy as np
from scipy import sparse

from fracfem_cli.numerics.arithmetic import Array

from .cluster_tree import ClusterTree, Pairs
from .near_field import near_blocks
from .stacks import Sampling, Stack, sampled, stored


def by_leaves(vector: Array, leaf: int) -> Array:
    """Cut a vector, or several as columns, into blocks of `leaf` rows. Zeros fill the last."""
    columns = vector.size // len(vector)
    x = np.empty((math.ceil(len(vector) / leaf), leaf, columns))
    x[-1] = 0
    x.reshape(-1, columns)[: len(vector)] = vector.reshape(-1, columns)
    return x


def without_leaves(x: Array, shape: tuple[int, ...]) -> Array:
    """Undo `by_leaves` for vectors of this shape."""
    return x.reshape(-1, x.shape[2])[: shape[0]].reshape(shape)


def leaf_bases(tree: ClusterTree, sampling: Sampling) -> Stack:
    """Stack the U of all leaves."""
    return sampled(tree.leaf_bases, tree.windows(tree.leaf + tree.form.overlap), sampling)


class BlockPairs:
    """A symmetric block matrix with nothing on its diagonal, stored by its upper blocks.

    Block i lies in the block row `left[i]` and the block column `right[i]`, of `count` each.
    """

    def __init__(self, left: Array, right: Array, blocks: Stack, count: int) -> None:
        self._left = left
        self._right = right
        self._blocks = blocks
        # This sums the products with the blocks, and then with their transposes, into their rows.
        rows = np.concatenate([left, right])
        ones = np.ones(len(rows))
        columns = np.arange(len(rows))
        self._gather = sparse.csr_array((ones, (rows, columns)), shape=(count, len(rows)))

    def __matmul__(self, x: Array) -> Array:
        above = self._blocks @ x.take(self._right, axis=0)
        below = self._blocks.T @ x.take(self._left, axis=0)
        products = np.concatenate([above, below])
        return (self._gather @ products.reshape(-1, x[0].size)).reshape(x.shape)


class NearMatrix:
    """The exact part of a tree's matrix. It is block tridiagonal, but where the mesh is steep."""

    def __init__(self, tree: ClusterTree, sampling: Sampling) -> None:
        self._diagonal = _block_diagonal(tree, 0, sampling)
        self._beside = _block_diagonal(tree, 1, sampling)
        beyond = tree.near.select(tree.near.right - tree.near.left > 1)
        # The leaves that have further blocks, which are numbered anew.
        self._steep, numbers = np.unique([beyond.left, beyond.right], return_inverse=True)
        left, right = numbers.reshape(2, -1)
        blocks = stored(near_blocks(tree, beyond))
        self._beyond = BlockPairs(left, right, blocks, len(self._steep))

    def __matmul__(self, x: Array) -> Array:
        y = self._diagonal @ x
        y[:-1] += self._beside @ x[1:]
        y[1:] += self._beside.T @ x
        if len(self._steep):
            y[self._steep] += self._beyond @ x[self._steep]
        return y


def _block_diagonal(tree: ClusterTree, offset: int, sampling: Sampling) -> Stack:
    """Stack the blocks of each leaf with itself or with the next, for an offset of 0 or 1."""

    def compute(leaves: Array) -> Array:
        return near_blocks(tree, Pairs(leaves, leaves + offset, np.zeros(len(leaves))))

    lengths = tree.windows((1 + offset) * tree.leaf + tree.form.overlap)
    return sampled(compute, lengths[: tree.leaves - offset], sampling)
