"""Dense assembly in float64: exact blocks near the diagonal, matrix products elsewhere."""

from collections.abc import Callable
from functools import partial

import numpy as np

from fracfem_cli.core.arithmetic import Array
from fracfem_cli.core.clusters import ClusterTree
from fracfem_cli.core.forms import Form
from fracfem_cli.core.threads import slices, spread

_LEAF = 32
_RANK = 26  # interpolates the steepest kernel, r^-4, to 1e-12 relative at the least separation
_TILE = 256  # a tile stays in cache while it is written to both halves


def assemble(h: Array, form: Form) -> Array:
    """The exactly symmetric matrix of a form on elements of lengths h."""
    tree = ClusterTree(h, form, min(_LEAF, max(2, len(h))), _RANK)
    matrix = np.empty((tree.size, tree.size))
    tridiagonal = tree.tridiagonal()

    def place(block: Array, row: int, column: int) -> None:
        target = matrix[row : row + block.shape[0], column : column + block.shape[1]]
        block = block[: target.shape[0], : target.shape[1]]
        target[...] = block
        matrix[column : column + block.shape[1], row : row + block.shape[0]] = block.T

    def near(batch: slice) -> None:
        left, right, _ = tree.near.select(batch)
        blocks = np.ascontiguousarray(tree.near_blocks(batch, *tridiagonal))
        for block, row, column in zip(blocks, left * tree.leaf, right * tree.leaf, strict=True):
            place(block, row, column)

    def far(level: int, bases: Array, part: slice) -> None:
        step = tree.leaf << level
        left, right, _ = tree.far[level].select(part)
        for K, i, k in zip(tree.couplings(level, part), left, right, strict=True):
            UK, V = bases[i] @ K, bases[k]
            for rows in slices(step, _TILE):
                for columns in slices(min(step, tree.size - k * step), _TILE):
                    place(UK[rows] @ V[columns].T, i * step + rows.start, k * step + columns.start)

    tasks: list[Callable[[], None]] = [partial(near, batch) for batch in tree.near_batches()]
    bases = tree.leaf_bases()
    for level, separated in enumerate(tree.far):
        if not any(len(pairs.left) for pairs in tree.far[level:]):
            break
        if level:
            bases = _lift(bases, tree.transfers(level - 1))
        step = max(1, 2**18 // bases.shape[1] ** 2)
        tasks += [partial(far, level, bases, part) for part in slices(len(separated.left), step)]
    spread(lambda task: task(), reversed(tasks))
    return matrix


def _lift(bases: Array, transfers: Array) -> Array:
    """The explicit bases of the next level."""
    lifted = np.pad(bases @ transfers, ((0, len(bases) % 2), (0, 0), (0, 0)))
    return lifted.reshape(len(lifted) // 2, -1, lifted.shape[2])
