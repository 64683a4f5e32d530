"""Which elements and nodes of a bounding box belong to a union of boxes."""

from collections.abc import Sequence

import numpy as np

from fracfem_cli.numerics.arithmetic import Array


def element_mask(blocks: Array, counts: Sequence[Sequence[int]]) -> Array:
    """Expand a mask of blocks to one of elements, with so many on each piece of each axis."""
    for axis, on_the_pieces in enumerate(counts):
        blocks = blocks.repeat(on_the_pieces, axis)
    return blocks


def at_nodes(elements: Array, join: np.ufunc) -> Array:
    """Turn a mask of elements into one of nodes, by joining the elements around each node."""
    mask = np.pad(elements, 1)
    for _ in range(mask.ndim):
        mask = np.moveaxis(join(mask[:-1], mask[1:]), 0, -1)
    return mask
