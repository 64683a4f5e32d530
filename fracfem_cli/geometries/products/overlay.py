"""One axis of a mesh, cut at the samples of a datum. On each piece both are linear."""

from collections.abc import Callable
from fractions import Fraction

import numpy as np
from scipy import sparse

from fracfem_cli.geometries.common.sample_axis import SampleAxis
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.gauss_rules import gauss

_SLIVER = 1e-9  # a sample within this share of an element from a node lies on that node
_GAUSS_POINTS = 2  # exact for a linear function times two hats


class Overlay:
    """The pieces, from left to right. The mesh has the nodes `x` or `exact`, and the lengths h.

    Attributes
    ----------
    element, before, width : a piece's element, and the shares of that before it and in it.
    segment, start, span : likewise its segment of the samples.
    first : the first piece of each element.
    """

    def __init__(
        self, samples: SampleAxis, x: Array, h: Array, exact: Callable[[int], Fraction]
    ) -> None:
        self.h = h
        self._sample_count = len(samples.x)
        of_nodes, behind, ahead = samples.place(x, exact)
        counts = np.diff(of_nodes) + 1
        element = np.repeat(np.arange(len(h)), counts)
        last = np.cumsum(counts) - 1
        first = last - counts + 1
        segment = of_nodes[element] + np.arange(len(element)) - first[element]
        lengths = samples.h[segment]
        lengths[last] = behind[1:]
        lengths[first] = np.where(counts == 1, h, ahead[:-1])
        skipped = np.zeros(len(segment))
        skipped[first] = behind[:-1]

        kept = lengths > 0
        self.element = element[kept]
        self.segment = segment[kept]
        self.start = skipped[kept] / samples.h[self.segment]
        self.span = lengths[kept] / samples.h[self.segment]
        self.first = self.element.searchsorted(np.arange(len(h)))
        self.width = lengths[kept] / np.add.reduceat(lengths[kept], self.first)[self.element]
        self.before = self.summed_before(self.width, np.ones(len(h)))
        self._keys = self.element + 1j * self.before  # which sort by element, and then by share

    def summed_before(self, amounts: Array, totals: Array) -> Array:
        """Sum the amounts of the earlier pieces in each piece's element, given the elements' sums.

        Those are taken off on the way, so that no element's rounding depends on all before it.
        """
        steps = np.append(0, amounts[:-1])
        steps[self.first[1:]] -= totals[:-1]
        sums = np.cumsum(steps)
        return sums - sums[self.first][self.element]

    @property
    def is_nested(self) -> bool:
        """Whether all samples lie on nodes."""
        return bool((np.maximum.reduceat(self.width, self.first) > 1 - _SLIVER).all())

    def locate(self, element: Array, share: Array) -> tuple[Array, Array]:
        """Turn elements and shares of them into segments and shares of those."""
        piece = self._keys.searchsorted(element + 1j * np.maximum(share, 0), "right") - 1
        inside = np.clip((share - self.before[piece]) / self.width[piece], 0, 1)
        return self.segment[piece], self.start[piece] + self.span[piece] * inside

    def at_nodes(self) -> tuple[Array, Array]:
        """The segment of each node, and its share of that."""
        end = self.start[-1] + self.span[-1]
        segments = np.append(self.segment[self.first], self.segment[-1])
        return segments, np.append(self.start[self.first], end)

    def integration(self, degree: int) -> sparse.csr_array:
        """Build the matrix from the samples to their integrals times hats, by [product, element].

        With r the share of the element, product p is r^p (1 - r)^(degree - p).
        """
        nodes, weights = gauss(_GAUSS_POINTS)
        r = self.before[:, None] + self.width[:, None] * nodes
        share = self.start[:, None] + self.span[:, None] * nodes
        weights = (self.width * self.h[self.element])[:, None] * weights
        places = (np.tile(self.element, 2), np.append(self.segment, self.segment + 1))
        blocks = []
        for p in range(degree + 1):
            product = weights * r**p * (1 - r) ** (degree - p)
            entries = np.concatenate([product * (1 - share), product * share]).sum(axis=1)
            blocks.append(sparse.csr_array((entries, places), (len(self.h), self._sample_count)))
        return sparse.vstack(blocks, "csr")
