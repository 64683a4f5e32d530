"""Meshes that are graded toward several points. Each point anchors a zone on either side.

Inside a zone a node is its distance to the anchor, which float64 holds however small it is.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fracfem_cli.numerics.arithmetic import Array, largest, running_sum

from .partition import LineGrid, Partition, from_nodes

_MULTIPLE, _FEWEST = 4, 8  # of a zone's elements: it can be coarsened twice, and keep two
_GENTLE, _OCTAVES = 2.2, 200  # the ratio of neighbouring elements; the most halvings to reach it


class Density(NamedTuple):
    """How many elements, not always a whole number, lie between these distances to an anchor."""

    distances: Array
    counts: Array | float


class Zone(NamedTuple):
    origin: Fraction
    edge: Fraction  # halfway to the next anchor

    @property
    def reach(self) -> float:
        return float(abs(self.edge - self.origin))

    def nodes_in(self, grid: LineGrid) -> tuple[Array, Array]:
        """The indices of the nodes that cover the zone, from its anchor on, and their distances."""
        every, (low, high) = range(len(grid.h) + 1), sorted(self)
        first = bisect_right(every, low, key=grid.exact_node) - 1
        last = bisect_left(every, high, key=grid.exact_node)
        side = 1 if self.origin < self.edge else -1
        nodes, h = np.arange(first, last + 1)[::side], grid.h[first:last][::side].astype(float)
        start = float(side * (grid.exact_node(int(nodes[0])) - self.origin))
        return nodes, running_sum(np.append(start, h))

    def divided(self, densities: Sequence[Density], power: float) -> Array:
        """The distances of nodes that are at least as dense as each of these. In the coordinate
        distance^power their spacing changes gently, since an abrupt change hides errors."""
        y = _evenly([(np.clip(d / self.reach, 0, 1) ** power, counts) for d, counts in densities])
        for _ in range(_OCTAVES):
            spacing = np.pad(np.diff(y), 1, "edge")
            steep = spacing[1:-1] > _GENTLE * np.minimum(spacing[:-2], spacing[2:])
            if not steep.any():
                break
            y = np.union1d(y, (y[:-1] + y[1:])[steep] / 2)
        # The first elements follow the power exactly, so that coarser meshes have their shape.
        first = np.array([0, _FEWEST * np.diff(y[: _FEWEST + 1]).min()])
        return self.reach * _evenly([(y, 1), (first, _FEWEST)]) ** (1 / power)


def divided(zones: Sequence[Zone], densities: list[list[Density]], powers: Array) -> list[Array]:
    """Each zone divided, with like elements where two of them meet."""
    parts = list(zip(zones, densities, powers, strict=True))
    last = np.array([np.diff(zone.divided(own, power)[-2:]) for zone, own, power in parts])
    shared = _GENTLE * last.reshape(-1, 2).min(axis=1).repeat(2)
    return [
        zone.divided([*own, Density(zone.reach - np.array([h, 0]), 1)], power)
        for (zone, own, power), h in zip(parts, shared, strict=True)
    ]


def _evenly(densities: Sequence[tuple[Array, Array | float]]) -> Array:
    """Nodes from 0 to 1, with the same share of the largest density between any two."""
    y = np.unique(np.concatenate([[0, 1], *(np.minimum(breaks, 1) for breaks, _ in densities)]))
    counts = np.zeros(len(y) - 1)
    for breaks, own in densities:
        before = np.append(0, np.cumsum(np.broadcast_to(own, len(breaks) - 1)))
        counts = np.maximum(counts, np.diff(np.interp(y, breaks, before)))
    total = np.append(0, np.cumsum(counts))
    n = max(_FEWEST, _MULTIPLE * math.ceil(total[-1] / _MULTIPLE - 1e-6))
    return np.interp(np.linspace(0, total[-1], n + 1), total, y)


def zones_between(breakpoints: Sequence[Fraction]) -> list[Zone]:
    return [Zone(end, (a + b) / 2) for a, b in pairwise(breakpoints) for end in (a, b)]


def assembled(zones: Sequence[Zone], distances: Iterable[Array]) -> Partition:
    """Distances are taken as the decimals that they print as, so that a file can hold the mesh."""
    nodes = [zones[0].origin]
    for (origin, edge), own in zip(zones, distances, strict=True):
        inner = [Fraction(repr(distance)) for distance in own[1:-1].tolist()]
        if origin < edge:
            nodes += [*(origin + distance for distance in inner), edge]
        else:
            nodes += [*(origin - distance for distance in reversed(inner)), origin]
    return from_nodes(nodes)


def largest_difference(zones: Sequence[Zone], *functions: tuple[LineGrid, Array]) -> float:
    """max |u - v| of two piecewise linear functions, each given by its mesh and nodal values."""
    result, unit = 0.0, max(float(largest(values)) for _, values in functions) or 1
    for zone in zones:
        located = [(zone.nodes_in(grid), values) for grid, values in functions]
        at = np.clip(np.concatenate([distances for (_, distances), _ in located]), 0, zone.reach)
        u, v = (np.interp(at, d, values[nodes] / unit) for (nodes, d), values in located)
        result = max(result, np.abs(u - v).max())
    return result * unit
