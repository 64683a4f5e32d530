"""One axis of a tensor mesh in float64: a 1D mesh on each of its pieces."""

from bisect import bisect_right
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from itertools import groupby, pairwise

import numpy as np
from scipy import sparse

from fracfem_cli.geometries.interval.meshes.partition import LineGrid, Partition, from_nodes
from fracfem_cli.numerics.arithmetic import DOUBLE, EPS, Array

# A node is at 0 if its coordinate is below this share of its distance from its piece's nearer end.
# What is left of it then is the rounding of a sum that cancels.
_ZERO_WITHIN = 8 * EPS
# Nodes of two meshes coincide if they differ by less than this share of an element.
_SAME_NODE_WITHIN = 1e-12
# In an element below this share of its coordinate, rounding may put a point on the wrong side of a
# node.
_BLURRED = 2**12 * EPS


class Axis:
    """Its pieces lie between the `cuts`, and one of the `lines` is stretched onto each."""

    def __init__(self, cuts: Sequence[Fraction], lines: Sequence[LineGrid]) -> None:
        self.cuts = cuts
        self._lines = lines
        self._ends = np.array(cuts, dtype=float)
        piece_lengths = np.array([float(b - a) for a, b in pairwise(cuts)])
        self._scales = piece_lengths / [line.length for line in lines]
        counts = [len(line.h) for line in lines]
        self._first_elements = np.cumsum([0, *counts])  # of each piece
        self.h = np.concatenate([line.h for line in lines]) * self._scales.repeat(counts)
        self.x = np.concatenate([*map(self._nodes, range(len(lines))), self._ends[-1:]])
        # For each element, the outermost floats inside its piece.
        self._first_inside = np.nextafter(self._ends[:-1], np.inf).repeat(counts)
        self._last_inside = np.nextafter(self._ends[1:], -np.inf).repeat(counts)

    def _nodes(self, piece: int) -> Array:
        """Compute each node of a piece but the last, from the nearer end."""
        left = self._scales[piece] * self._lines[piece].from_left
        right = self._scales[piece] * self._lines[piece].from_right
        x = np.where(left <= right, self._ends[piece] + left, self._ends[piece + 1] - right)
        x[np.abs(x) < _ZERO_WITHIN * np.minimum(left, right)] = 0
        return x[:-1]

    @cached_property
    def exact_nodes(self) -> list[Fraction]:
        """The nodes without the rounding of `x`, which may merge them."""
        nodes = []
        for (a, b), line in zip(pairwise(self.cuts), self._lines, strict=True):
            start, end = line.mesh.interval
            own = [line.exact_node(j) for j in range(len(line.h))]
            stretch = (b - a) / (end - start)
            nodes += own if (a, b) == (start, end) else [a + (x - start) * stretch for x in own]
        return [*nodes, self.cuts[-1]]

    def position(self, element: Array, share: Array) -> Array:
        """Return the coordinates at these shares of these elements.

        They stay strictly inside their piece, where a tiny element would round onto its end.
        """
        x = self.x[element] + share * self.h[element]
        return np.clip(x, self._first_inside[element], self._last_inside[element])

    def locate(self, x: Array) -> tuple[Array, Array]:
        """Find the element and the share of it for each float or Fraction.

        A point outside the axis is taken to the nearer end.
        """
        if x.dtype == object:
            piece, left, right = self._in_pieces_exactly(x)
        else:
            piece = np.searchsorted(self._ends[1:-1], x, "right")
            left = x - self._ends[piece]
            right = self._ends[piece + 1] - x
        element = np.empty(np.shape(x), dtype=int)
        share = np.empty(np.shape(x))
        for k, (line, scale) in enumerate(zip(self._lines, self._scales, strict=True)):
            here = piece == k
            element[here], share[here] = _locate_in_line(
                line, left[here] / scale, right[here] / scale
            )
        return self._first_elements[piece] + element, share

    def _in_pieces_exactly(self, x: Array) -> tuple[Array, Array, Array]:
        """Return each Fraction's piece, and its distances from both ends, rounded only once."""
        pieces = [bisect_right(self.cuts[1:-1], point) for point in x]
        left = [point - self.cuts[piece] for point, piece in zip(x, pieces, strict=True)]
        right = [self.cuts[piece + 1] - point for point, piece in zip(x, pieces, strict=True)]
        return (
            np.array(pieces, dtype=int),
            np.array(left, dtype=float),
            np.array(right, dtype=float),
        )

    def interpolation(self, other: "Axis") -> sparse.csr_array:
        """Build the matrix from all nodes of any other mesh of this axis to all of this one."""
        if self.cuts == other.cuts and self.is_stretched and other.is_stretched:
            element, share = other.locate_stretched(self._lines[0])
        else:
            element, share = other.locate(np.array(self.exact_nodes, dtype=object))
        return other.evaluation(element, share)

    def evaluation(self, element: Array, share: Array) -> sparse.csr_array:
        """Build the matrix from all nodes to the points at these shares of these elements."""
        at_a_node = np.abs(share - 0.5) > 0.5 - _SAME_NODE_WITHIN
        share = np.where(at_a_node, share.round(), share)
        rows = np.tile(np.arange(len(share)), 2)
        columns = np.append(element, element + 1)
        shape = (len(share), len(self.x))
        return sparse.csr_array((np.append(1 - share, share), (rows, columns)), shape)

    @property
    def is_stretched(self) -> bool:
        """Whether all pieces have one pattern, which is a grading and so has no exact nodes."""
        first = self._lines[0]
        return first.mesh.nodes is None and all(line is first for line in self._lines)

    def locate_stretched(self, pattern: LineGrid) -> tuple[Array, Array]:
        """Locate the nodes that another pattern has on these pieces."""
        element, share = _locate_in_line(self._lines[0], pattern.from_left, pattern.from_right)
        # Every piece repeats that, without its last node. The axis's last node is added at the end.
        element = np.append(self._first_elements[:-1, None] + element[:-1], len(self.h) - 1)
        return element, np.append(np.tile(share[:-1], len(self._lines)), 1)


def listed_axis(line: Partition, cuts: Sequence[Fraction]) -> Axis:
    """Make the axis with the nodes of a listed mesh, among which are the cuts.

    It is also cut where the mesh closes in on a point further than coordinates can tell, since
    the data may jump there.
    """
    assert line.nodes is not None
    grid = line.grid(DOUBLE)
    blurred = grid.h < _BLURRED * np.abs(grid.x[1:])
    ends = set(cuts)
    for is_blurred, run in groupby(range(line.N), blurred.__getitem__):
        elements = list(run)
        nodes = line.nodes[elements[0] : elements[-1] + 2]
        if is_blurred and ends.isdisjoint(nodes):
            # The others are that point plus a small distance, and so have more digits.
            ends.add(min(nodes, key=lambda node: node.denominator))
    in_order = sorted(ends)
    return Axis(in_order, [piece.grid(DOUBLE) for piece in cut_up(line, in_order)])


def cut_up(line: Partition, cuts: Sequence[Fraction]) -> list[Partition]:
    """Return the pieces of a listed mesh between these of its nodes."""
    nodes = line.nodes
    assert nodes is not None
    if tuple(cuts) == line.interval:
        return [line]
    indices = [bisect_right(nodes, cut) - 1 for cut in cuts]
    assert [nodes[j] for j in indices] == list(cuts)
    return [from_nodes(nodes[first : last + 1]) for first, last in pairwise(indices)]


def _locate_in_line(line: LineGrid, left: Array, right: Array) -> tuple[Array, Array]:
    """Find elements and shares from the distances to both ends. Only the smaller is accurate."""
    nearer_left = left <= right
    element_by_left = np.searchsorted(line.from_left[1:-1], left)
    element_by_right = np.searchsorted(-line.from_right[1:-1], -right)
    element = np.where(nearer_left, element_by_left, element_by_right)
    offset = np.where(nearer_left, left - line.from_left[element], line.from_right[element] - right)
    return element, np.clip(offset / line.h[element], 0, 1)
