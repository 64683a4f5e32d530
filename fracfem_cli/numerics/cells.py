"""Axis-parallel parts of the elements of a product mesh."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .arithmetic import Array

Located = Sequence[tuple[Array, Array]]  # for each axis, elements and shares of them


class Cells(NamedTuple):
    """Parts of elements, as [axis, cell]: the element, and the shares before and within each."""

    element: Array
    before: Array
    width: Array

    def select(self, chosen: Array | slice) -> "Cells":
        return Cells(*(array[:, chosen] for array in self))

    def located(self, nodes: Array) -> list[tuple[Array, Array]]:
        """For each axis, elements and shares, as [node along x, node along y, …, cell]."""
        spread = np.ix_(*[nodes] * len(self.element))
        shares = (b + w * t[..., None] for b, w, t in zip(*self[1:], spread, strict=True))
        return list(zip(self.element, shares, strict=True))

    def sides(self, lengths: Sequence[Array]) -> Array:
        """Their side lengths as [axis, cell], from those of the elements along each axis."""
        return self.width * [h[e] for h, e in zip(lengths, self.element, strict=True)]

    def divided(self, parts: Array) -> "Cells":
        """Each into so many equal parts along each axis, given as [axis, cell]."""
        counts = parts.prod(axis=0)
        parent = np.repeat(np.arange(len(counts)), counts)
        number = np.arange(len(parent)) - (np.cumsum(counts) - counts)[parent]
        parts = parts[:, parent]
        place = number // (np.cumprod(parts, axis=0) // parts) % parts
        width = self.width[:, parent] / parts
        return Cells(self.element[:, parent], self.before[:, parent] + place * width, width)

    def halved(self, axes: Array) -> "Cells":
        """Each along the axes in its column of this mask."""
        element, before, width = self
        for axis in range(len(axes)):
            cut, width = np.flatnonzero(axes[axis]), width.copy()
            width[axis, cut] /= 2
            order = np.append(np.arange(axes.shape[1]), cut)
            element, before, width, axes = (a[:, order] for a in (element, before, width, axes))
            added = np.s_[axis, len(order) - len(cut) :]
            before[added] += width[added]
        return Cells(element, before, width)
