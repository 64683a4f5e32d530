"""Dense assembly. In float64: exact blocks near the diagonal, matrix products elsewhere."""

import operator
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from fracfem_cli.geometries.interval.meshes.partition import LineGrid
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.threads import slices, spread

from .cluster_tree import ClusterTree
from .entries import FULL_ACCURACY, Form, Hats
from .theorem1 import certified_stiffness

_LEAF = 32
_RANK = 26  # interpolates the steepest kernel, r^-4, to 1e-12 relative at the least separation
_TILE = 256  # a tile stays in cache while it is written to both halves
_WINDOW, _BAND_ACCURACY = 900, 1e-10
_TASK = 2**19  # entries
_PAGE = 512  # entries in the smallest page of memory


def stiffness(grid: LineGrid, s: Fraction) -> Array:
    if not grid.arithmetic.double:
        return certified_stiffness(grid.h, s, grid.arithmetic.bits)
    grid.mesh.require_double_range(float(1 - 2 * s))
    return assemble(grid.h, Hats(s, FULL_ACCURACY))


def assemble(h: Array, form: Form) -> Array:
    """The exactly symmetric matrix of a form on elements of lengths h."""
    tree = ClusterTree(h, form, min(_LEAF, max(2, len(h))), _RANK)
    matrix = np.empty((tree.size, tree.size))
    tasks: list[Callable[[], None]] = []

    def plan() -> None:
        bands = tree.bands()
        tasks.extend(partial(_near, matrix, tree, batch, bands) for batch in tree.near_batches())
        bases = tree.leaf_bases()
        for level in range(tree.far_levels):
            bases = _lift(bases, tree.transfers(level - 1)) if level else bases
            parts = slices(len(tree.far[level].left), max(1, _TASK // bases.shape[1] ** 2))
            tasks.extend(partial(_far, matrix, tree, level, bases, part) for part in parts)

    # The system zeroes a page when it is first written. Other cores do that meanwhile.
    pages = matrix.ravel()[::_PAGE]
    touch: Any = [partial(pages[part].fill, 0) for part in slices(len(pages), 2**13)]
    spread(operator.call, [plan, *touch] if len(touch) > 1 else [plan])
    spread(operator.call, reversed(tasks))
    return matrix


def stiffness_bands(h: Array, s: Fraction, count: int) -> Array:
    """[offset, column]. An entry depends only on the elements from one hat to the other."""
    bands = np.zeros((count, len(h) - 1))
    for part in slices(len(h) - 1, _WINDOW):
        block = assemble(h[part.start : part.stop + count + 1], Hats(s, _BAND_ACCURACY))
        for offset, row in enumerate(bands[:, part]):
            entries = np.diagonal(block, offset)[: len(row)]
            row[: len(entries)] = entries
    return bands


def _near(matrix: Array, tree: ClusterTree, batch: Array, bands: Array) -> None:
    left, right, _ = tree.near.select(batch)
    _place_all(matrix, tree.near_blocks(batch, bands), left, right)


def _far(matrix: Array, tree: ClusterTree, level: int, bases: Array, part: slice) -> None:
    step = tree.leaf << level
    left, right, _ = tree.far[level].select(part)
    UK = bases[left] @ tree.couplings(level, part)
    if step < _TILE:
        _place_all(matrix, UK @ bases[right].swapaxes(1, 2), left, right)
        return
    # Rows a power of two apart would evict each other from the cache in the transposition.
    tile = np.empty((_TILE, _TILE + 8))[:, :_TILE]
    for A, i, k in zip(UK, left, right, strict=True):
        for rows in slices(step, _TILE):
            for start in range(0, min(step, tree.size - k * step), _TILE):
                np.matmul(A[rows], bases[k, start : start + _TILE].T, out=tile)
                _place(matrix, tile, i * step + rows.start, k * step + start)


def _place(matrix: Array, block: Array, row: int, column: int) -> None:
    """Write a block and its mirror image, cut off at the matrix's edge."""
    block = block[: len(matrix) - row, : len(matrix) - column]
    rows, columns = slice(row, row + block.shape[0]), slice(column, column + block.shape[1])
    matrix[rows, columns] = block
    matrix[columns, rows] = block.T


def _place_all(matrix: Array, blocks: Array, rows: Array, columns: Array) -> None:
    """`_place` for a stack of square blocks, whose positions count in blocks."""
    size = blocks.shape[1]
    count = len(matrix) // size
    cut = columns == count
    for i in np.flatnonzero(cut):
        _place(matrix, blocks[i], rows[i] * size, columns[i] * size)
    if cut.any():
        blocks, rows, columns = blocks[~cut], rows[~cut], columns[~cut]
    grid = matrix[: count * size, : count * size].reshape(count, size, count, size)  # a view
    grid[rows, :, columns] = blocks
    grid[columns, :, rows] = blocks.swapaxes(1, 2)


def _lift(bases: Array, transfers: Array) -> Array:
    """The explicit bases of the next level."""
    lifted = np.pad(bases @ transfers, ((0, len(bases) % 2), (0, 0), (0, 0)))
    return lifted.reshape(len(lifted) // 2, -1, lifted.shape[2])
