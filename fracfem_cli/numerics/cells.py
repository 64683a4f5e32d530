"""Axis-parallel parts of the elements of a product mesh."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .arithmetic import Array

Located = Sequence[tuple[Array, Array]]  # for each axis, elements and shares of them


class Cells(NamedTuple):
    """Parts of elements. Each array is indexed as [axis, cell]."""

    element: Array  # the index, along that axis, of the element that holds the cell
    before: Array  # the share of the element that lies before the cell
    width: Array  # the share of the element that the cell covers

    @classmethod
    def from_panels(cls, panels: Sequence[Sequence[Array]], indices: Sequence[Array]) -> "Cells":
        """Make cell k the product of panel `indices[a][k]` of each axis a.

        The panels of an axis are three arrays: their elements, the shares before, and the widths.
        """
        elements = []
        befores = []
        widths = []
        for (element, before, width), index in zip(panels, indices, strict=True):
            elements.append(element[index])
            befores.append(before[index])
            widths.append(width[index])
        return cls(np.array(elements), np.array(befores), np.array(widths))

    @classmethod
    def joined(cls, groups: Sequence["Cells"]) -> "Cells":
        return cls(*(np.concatenate(arrays, axis=1) for arrays in zip(*groups, strict=True)))

    @property
    def size(self) -> int:
        """The number of cells."""
        return self.width.shape[1]

    def select(self, chosen: Array | slice) -> "Cells":
        return Cells(self.element[:, chosen], self.before[:, chosen], self.width[:, chosen])

    def located(self, nodes: Array) -> list[tuple[Array, Array]]:
        """Place the tensor product of these nodes of (0, 1) in each cell.

        Each axis gets its elements and shares, which broadcast to
        [node along x, node along y, …, cell].
        """
        nodes_by_axis = np.ix_(*[nodes] * len(self.element))
        located = []
        for axis, axis_nodes in enumerate(nodes_by_axis):
            share = self.before[axis] + self.width[axis] * axis_nodes[..., None]
            located.append((self.element[axis], share))
        return located

    def sides(self, lengths: Sequence[Array]) -> Array:
        """Return the side lengths as [axis, cell], given those of each axis's elements."""
        return self.width * [h[element] for h, element in zip(lengths, self.element, strict=True)]

    def divided(self, parts: Array) -> "Cells":
        """Cut each cell into `parts[axis, cell]` equal parts along each axis.

        The children of a cell stand together, in the order of their parents.
        """
        children = parts.prod(axis=0)
        parent = np.repeat(np.arange(len(children)), children)
        first_child = np.cumsum(children) - children
        child_number = np.arange(len(parent)) - first_child[parent]
        parts = parts[:, parent]
        # The digits of a child's number, in the mixed radix `parts`, are its places on the axes.
        strides = np.cumprod(parts, axis=0) // parts
        place = child_number // strides % parts
        width = self.width[:, parent] / parts
        return Cells(self.element[:, parent], self.before[:, parent] + place * width, width)

    def halved(self, axes: Array) -> "Cells":
        """Halve each cell along the axes on which the mask `axes[axis, cell]` is true.

        `divided` can make the same cells, but here the upper halves go to the end, and that order
        decides how sums over the cells round and how ties between cells are broken.
        """
        cells = self
        for axis in range(len(axes)):
            old_size = cells.size
            cut = np.flatnonzero(axes[axis])
            width = cells.width.copy()
            width[axis, cut] /= 2
            parent = np.append(np.arange(old_size), cut)
            cells = cells._replace(width=width).select(parent)
            cells.before[axis, old_size:] += cells.width[axis, old_size:]
            axes = axes[:, parent]
        return cells


def panels_from_starts(element: Array, start: Array) -> tuple[Array, Array, Array]:
    """Cut the elements of one axis into panels that start at these shares, given in any order.

    Return each panel's element, start and end, from left to right. A panel ends where the next
    one of its element starts, or else at 1. Empty panels are left out.
    """
    order = np.lexsort((start, element))
    element = element[order]
    start = start[order]
    has_successor = np.diff(element, append=-1) == 0
    end = np.where(has_successor, np.roll(start, -1), 1)
    nonempty = end > start
    return element[nonempty], start[nonempty], end[nonempty]
