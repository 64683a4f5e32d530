"""One axis of a tensor mesh in float64: a copy of one 1D mesh on each of its pieces."""

from bisect import bisect_right
from fractions import Fraction
from itertools import pairwise

import numpy as np
from scipy import sparse

from fracfem_cli.geometries.interval.meshes.partition import LineGrid
from fracfem_cli.numerics.arithmetic import EPS, Array

# A node is at 0 if its coordinate is below this share of its distance from its piece's nearer end.
# What is left of it then is the rounding of a sum that cancels.
_ZERO_WITHIN = 8 * EPS
# Nodes of two meshes coincide if they differ by less than this share of an element.
_SAME_NODE_WITHIN = 1e-12


class Axis:
    """Its pieces lie between the `cuts`, and the mesh `line` is stretched onto each."""

    def __init__(self, cuts: list[Fraction], line: LineGrid) -> None:
        self.cuts = cuts
        self.line = line
        self._ends = np.array(cuts, dtype=float)
        piece_lengths = np.array([float(b - a) for a, b in pairwise(cuts)])
        self.scales = piece_lengths / line.length  # by which each piece stretches the line
        self.h = np.outer(self.scales, line.h).ravel()
        self.x = self._nodes()
        # For each element, the outermost floats inside its piece.
        self._first_inside = np.nextafter(self._ends[:-1], np.inf).repeat(len(line.h))
        self._last_inside = np.nextafter(self._ends[1:], -np.inf).repeat(len(line.h))

    def _nodes(self) -> Array:
        """Compute each node from the nearer end of its piece."""
        left = np.outer(self.scales, self.line.from_left)
        right = np.outer(self.scales, self.line.from_right)
        x = np.where(left <= right, self._ends[:-1, None] + left, self._ends[1:, None] - right)
        x[np.abs(x) < _ZERO_WITHIN * np.minimum(left, right)] = 0
        return np.append(x[:, :-1], self._ends[-1])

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
        scale = self.scales[piece]
        element, share = _locate_in_line(self.line, left / scale, right / scale)
        return piece * len(self.line.h) + element, share

    def _in_pieces_exactly(self, x: Array) -> tuple[Array, Array, Array]:
        """Return each Fraction's piece, and its distances from both ends, rounded only once."""
        pieces = [bisect_right(self.cuts[1:-1], point) for point in x]
        left = [point - self.cuts[piece] for point, piece in zip(x, pieces, strict=True)]
        right = [self.cuts[piece + 1] - point for point, piece in zip(x, pieces, strict=True)]
        return np.array(pieces), np.array(left, dtype=float), np.array(right, dtype=float)

    def interpolation(self, coarse: "Axis") -> sparse.csr_array:
        """Build the matrix from all nodes of another mesh of these pieces to all of this one."""
        element, share = _locate_in_line(coarse.line, self.line.from_left, self.line.from_right)
        # Every piece repeats that, without its last node. The axis's last node is added at the end.
        first_elements = np.arange(len(self.scales))[:, None] * len(coarse.line.h)
        element = np.append(first_elements + element[:-1], len(coarse.h) - 1)
        share = np.append(np.tile(share[:-1], len(first_elements)), 1)
        at_a_node = np.abs(share - 0.5) > 0.5 - _SAME_NODE_WITHIN
        share = np.where(at_a_node, share.round(), share)
        rows = np.tile(np.arange(len(share)), 2)
        columns = np.append(element, element + 1)
        return sparse.csr_array((np.append(1 - share, share), (rows, columns)))


def _locate_in_line(line: LineGrid, left: Array, right: Array) -> tuple[Array, Array]:
    """Find elements and shares from the distances to both ends. Only the smaller is accurate."""
    nearer_left = left <= right
    element_by_left = np.searchsorted(line.from_left[1:-1], left)
    element_by_right = np.searchsorted(-line.from_right[1:-1], -right)
    element = np.where(nearer_left, element_by_left, element_by_right)
    offset = np.where(nearer_left, left - line.from_left[element], line.from_right[element] - right)
    return element, np.clip(offset / line.h[element], 0, 1)
