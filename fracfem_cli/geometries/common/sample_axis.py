"""One axis of the samples of a file."""

from bisect import bisect_right
from collections.abc import Callable
from fractions import Fraction
from itertools import pairwise

import numpy as np

from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.problem.lattice import Nodes

# A node that is nearer to a sample than this share of its coordinate is placed exactly. Graded
# meshes have nodes and samples that float64 cannot tell apart.
_NEAR = 2.0**-20


class SampleAxis:
    """Segment k lies between the samples k and k + 1. That of a jump has no length."""

    def __init__(self, nodes: Nodes) -> None:
        self.nodes = nodes
        self.x = np.array(nodes, dtype=float)
        self.h = np.array([right - left for left, right in pairwise(nodes)], dtype=float)

    def segments(self, x: Array) -> Array:
        return self.x[1:-1].searchsorted(x, "right")

    def locate(self, x: Array) -> tuple[Array, Array]:
        """Find the segment of each float, and its share of that."""
        segment = self.segments(x)
        return segment, np.clip((x - self.x[segment]) / self.h[segment], 0, 1)

    def place(self, x: Array, exact: Callable[[int], Fraction]) -> tuple[Array, Array, Array]:
        """Find the segment of each node of a mesh, and the distances to the ends of that."""
        segment = self.segments(x)
        behind = x - self.x[segment]
        ahead = self.x[segment + 1] - x
        for j in np.flatnonzero(np.minimum(behind, ahead) <= _NEAR * np.abs(x)).tolist():
            node = exact(j)
            segment[j] = k = self._exact_segment(node, int(segment[j]))
            behind[j] = node - self.nodes[k]
            ahead[j] = self.nodes[k + 1] - node
        return np.maximum.accumulate(segment), behind, ahead

    def _exact_segment(self, node: Fraction, guess: int) -> int:
        if self.nodes[guess] <= node < self.nodes[guess + 1]:
            return guess
        return bisect_right(self.nodes, node, 1, len(self.h)) - 1
