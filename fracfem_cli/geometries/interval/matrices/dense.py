"""Dense assembly. In float64: exact blocks near the diagonal, matrix products elsewhere."""

import operator
from collections.abc import Callable
from functools import partial

import numpy as np

from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.geometries.interval.meshes.partition import LineGrid
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.threads import slices, spread

from .cluster_tree import ClusterTree
from .entries import Form
from .near_field import NearField
from .whole_symbol import certified_whole, hats

_LEAF = 32  # functions
_RANK = 26  # interpolates the steepest kernel, r^-4, to 1e-12 relative at the least separation
_TILE = 256  # a tile stays in cache while it is written to both halves
# Rows a power of two apart would evict each other from the cache in a tile's transposition.
_TILE_PADDING = 8
_BAND_WINDOW = 900  # columns whose bands are taken from one small matrix
_BAND_ACCURACY = 1e-10  # the bands only serve a preconditioner
_ENTRIES_PER_TASK = 2**19
_PAGE = 512  # entries in the smallest page of memory
_PAGES_PER_TASK = 2**13

Task = Callable[[], None]


def stiffness(grid: LineGrid, symbol: Symbol) -> Array:
    """Assemble S in the grid's arithmetic."""
    if not grid.arithmetic.double:
        return certified_whole(grid.h, symbol, grid.arithmetic.bits)
    grid.mesh.require_double_range(symbol)
    return assemble(grid.h, hats(symbol))


def assemble(h: Array, form: Form) -> Array:
    """Assemble the matrix of a form on elements of lengths h. It is exactly symmetric."""
    leaf = min(_LEAF, max(2, len(h)))
    tree = ClusterTree(h, form, leaf, _RANK)
    matrix = np.empty((tree.size, tree.size))
    tasks: list[Task] = []

    def plan() -> None:
        tasks.extend(_near_tasks(matrix, tree))
        tasks.extend(_far_tasks(matrix, tree))

    spread(operator.call, [plan, *_paging_tasks(matrix)])
    spread(operator.call, reversed(tasks))  # the largest blocks first
    return matrix


def stiffness_bands(h: Array, symbol: Symbol, count: int) -> Array:
    """Compute the first `count` diagonals of S, as [offset, column], padded with zeros.

    An entry depends only on the elements from one hat to the other, so windows of the mesh do.
    """
    bands = np.zeros((count, len(h) - 1))
    for part in slices(len(h) - 1, _BAND_WINDOW):
        block = assemble(h[part.start : part.stop + count + 1], hats(symbol, _BAND_ACCURACY))
        for offset, row in enumerate(bands[:, part]):
            entries = np.diagonal(block, offset)[: len(row)]
            row[: len(entries)] = entries
    return bands


def _paging_tasks(matrix: Array) -> list[Task]:
    """List tasks that write to each page of a large new matrix.

    The system zeroes a page when it is first written. Other cores do that while one plans.
    """
    pages = matrix.ravel()[::_PAGE]
    if len(pages) <= _PAGES_PER_TASK:
        return []
    return [partial(pages[part].fill, 0) for part in slices(len(pages), _PAGES_PER_TASK)]


def _near_tasks(matrix: Array, tree: ClusterTree) -> list[Task]:
    """List the tasks that write the exact blocks."""
    near_field = NearField(tree, tree.near)

    def write(batch: Array) -> None:
        pairs = tree.near.select(batch)
        _place_all(matrix, near_field.blocks(batch), pairs.left, pairs.right)

    return [partial(write, batch) for batch in near_field.batches()]


def _far_tasks(matrix: Array, tree: ClusterTree) -> list[Task]:
    """List the tasks that write the interpolated blocks, from the leaves upward."""
    tasks: list[Task] = []
    bases = tree.leaf_bases(np.arange(tree.leaves))
    for level in range(tree.far_levels):
        if level > 0:
            bases = _parent_bases(bases, tree.transfers(tree.family_lengths(level)))
        blocks_per_task = max(1, _ENTRIES_PER_TASK // tree.cluster_size(level) ** 2)
        for part in slices(len(tree.far[level].left), blocks_per_task):
            tasks.append(partial(_write_far, matrix, tree, level, bases, part))
    return tasks


def _parent_bases(bases: Array, transfers: Array) -> Array:
    """Compute the explicit bases of the next level. A missing last sibling counts as zero."""
    siblings = np.pad(bases, ((0, len(bases) % 2), (0, 0), (0, 0)))
    halves = siblings @ transfers.reshape(len(siblings), -1, bases.shape[2])
    return halves.reshape(len(transfers), -1, bases.shape[2])


def _write_far(matrix: Array, tree: ClusterTree, level: int, bases: Array, part: slice) -> None:
    """Write U K Vᵀ for some `far` pairs of a level: small blocks at once, large ones in tiles."""
    size = tree.cluster_size(level)
    left, right, _ = tree.far[level].select(part)
    products = bases[left] @ tree.couplings(tree.far_lengths(level)[part])
    if size < _TILE:
        _place_all(matrix, products @ bases[right].swapaxes(1, 2), left, right)
        return
    tile = np.empty((_TILE, _TILE + _TILE_PADDING))[:, :_TILE]
    for UK, i, k in zip(products, left, right, strict=True):
        columns_inside = min(size, tree.size - k * size)
        for rows in slices(size, _TILE):
            for start in range(0, columns_inside, _TILE):
                np.matmul(UK[rows], bases[k, start : start + _TILE].T, out=tile)
                _place(matrix, tile, i * size + rows.start, k * size + start)


def _place(matrix: Array, block: Array, row: int, column: int) -> None:
    """Write a block and its mirror image, cut off at the matrix's edge."""
    block = block[: len(matrix) - row, : len(matrix) - column]
    rows = slice(row, row + block.shape[0])
    columns = slice(column, column + block.shape[1])
    matrix[rows, columns] = block
    matrix[columns, rows] = block.T


def _place_all(matrix: Array, blocks: Array, rows: Array, columns: Array) -> None:
    """Do as `_place` for a stack of square blocks, whose positions count in blocks."""
    size = blocks.shape[1]
    count = len(matrix) // size
    cut_off = columns == count
    for i in np.flatnonzero(cut_off):
        _place(matrix, blocks[i], rows[i] * size, columns[i] * size)
    if cut_off.any():
        blocks = blocks[~cut_off]
        rows = rows[~cut_off]
        columns = columns[~cut_off]
    by_blocks = matrix[: count * size, : count * size].reshape(count, size, count, size)  # a view
    by_blocks[rows, :, columns] = blocks
    by_blocks[columns, :, rows] = blocks.swapaxes(1, 2)
