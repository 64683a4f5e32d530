"""Samples on a product of points, as the piecewise linear or multilinear function through them."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from fracfem_cli.fem.domains import Ends
from fracfem_cli.numerics.arithmetic import Array

Nodes = Sequence[Fraction]  # exact and rising. One that stands twice is a jump

# Shares of the values' range. A tail is below the first, and a bump in it rises by the second.
_NOTABLE = 0.1
_FAINT = 1e-6


@dataclass(frozen=True, eq=False)
class Lattice:
    """Beyond the outermost samples on an axis, the function keeps their values.

    Without `axes`, it stands for the scattered samples in its `rows`, which only a shape takes.
    """

    axes: Sequence[Nodes]
    values: Array  # with an index for each axis; NaN where there is no sample
    # The rows of an earlier run, as [coordinate or value, node]. They tell apart nodes whose
    # coordinates have rounded to the same.
    rows: Array | None = None

    def spanning(self, box: Sequence[Ends]) -> "Lattice":
        """The same function, with its outermost nodes on the sides of this box."""
        if not self.axes:
            return self
        axes = []
        values = self.values
        for nodes, (a, b) in zip(self.axes, box, strict=True):
            first = bisect_right(nodes, a)
            end = bisect_left(nodes, b)
            axes.append([a, *nodes[first:end], b])
            parts = [_at(a, nodes, first, values), values[first:end], _at(b, nodes, end, values)]
            values = np.moveaxis(np.concatenate(parts), 0, -1)
        return Lattice(axes, values, self.rows)

    def reach(self, centre: Sequence[Fraction]) -> float:
        """The distance from a centre beyond which it only fades toward its outermost values."""
        values = np.nan_to_num(self.values)
        values = values / (np.ptp(values) or 1)
        reaches = []
        for axis, (nodes, middle) in enumerate(zip(self.axes, centre, strict=True)):
            offsets = np.array(nodes, dtype=float) - float(middle)
            rows = np.moveaxis(values, axis, 0).reshape(len(nodes), -1)
            for sign in (1, -1):
                distances = sign * offsets[::sign]
                sizes = np.abs(rows[::sign] - rows[::sign][-1]).max(axis=1)
                reaches.append(_reach(distances, sizes))
        return max(reaches)


def _reach(distances: Array, sizes: Array) -> float:
    """On one side: the sample after the last that is large, or larger than the one before it."""
    rises = np.diff(sizes, prepend=0) > _FAINT
    notable = np.flatnonzero((sizes > _NOTABLE) | rises)
    return float(distances[min(notable[-1] + 1, len(sizes) - 1)]) if len(notable) else 0.0


def _at(x: Fraction, nodes: Nodes, after: int, values: Array) -> Array:
    """Interpolate along the first axis, between the node `after` and the one before it."""
    if after in (0, len(nodes)):
        return values[:1] if after == 0 else values[-1:]
    left, right = nodes[after - 1 : after + 1]
    share = float((x - left) / (right - left))
    return values[[after - 1]] * (1 - share) + values[[after]] * share
