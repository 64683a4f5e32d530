"""Meshes that are graded toward several breakpoints.

Each breakpoint is the origin of a zone on either side, which reaches halfway to the next one.
Inside a zone a node is its distance to the origin, which float64 holds however small it is.
A mesh is made in three steps: `zones_between` the breakpoints, `divided` into elements as densely
as is asked for, and `assembled` from those.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fracfem_cli.numerics.arithmetic import Array, running_sum

from .partition import LineGrid, Partition, from_nodes

_MULTIPLE = 4  # a zone's elements are a multiple of this, so that it can be coarsened twice
_EVEN = 8  # so many of the first are evenly spaced, of which the coarsest nested mesh keeps two
_COUNT_ROUNDING = 1e-6  # a count that exceeds a multiple by rounding alone is not raised
_GENTLE_RATIO = 2.2  # the most between neighbouring elements; above 2, so that halving reaches it
_SHRINKING = 3  # from the first element to a later one of the first few
_MOST_HALVINGS = 200  # the rounds of halving that are spent on reaching it


class Density(NamedTuple):
    """How many elements, not always a whole number, lie between these distances to an origin."""

    distances: Array
    counts: Array | float


class Shape(NamedTuple):
    """How the elements of a zone are laid out."""

    power: float  # nodes are placed in the coordinate y = (distance/reach)^power
    sparing: bool = False  # whether each counts, as on an axis of a tensor mesh
    singular: bool = False  # whether the data are so at the origin

    @property
    def fewest(self) -> int:
        return _MULTIPLE if self.sparing else _EVEN


class Zone(NamedTuple):
    origin: Fraction  # a breakpoint
    edge: Fraction  # halfway to the next breakpoint, on either side

    @property
    def reach(self) -> float:
        return float(abs(self.edge - self.origin))

    def nodes_in(self, grid: LineGrid) -> tuple[Array, Array]:
        """Return the indices of the nodes that cover the zone, and their distances to its origin.

        They begin at the origin. If that is no node, the first distance is negative.
        """
        all_nodes = range(len(grid.h) + 1)
        first = bisect_right(all_nodes, min(self.origin, self.edge), key=grid.exact_node) - 1
        last = bisect_left(all_nodes, max(self.origin, self.edge), key=grid.exact_node)
        direction = 1 if self.origin < self.edge else -1
        nodes = np.arange(first, last + 1)[::direction]
        h = grid.h[first:last][::direction].astype(float)
        first_distance = float(direction * (grid.exact_node(int(nodes[0])) - self.origin))
        return nodes, running_sum(np.append(first_distance, h))

    def density_of(self, x: Array, counts: Array) -> Density:
        """Return the part in this zone of so many elements between each two rising coordinates."""
        distances = x - float(self.origin)
        if self.edge < self.origin:
            distances, counts = -distances[::-1], counts[::-1]
        inside = np.unique(np.clip([0, *distances, self.reach], 0, self.reach))
        return Density(
            inside, np.diff(np.interp(inside, distances, np.append(0, np.cumsum(counts))))
        )

    def divided(self, densities: Sequence[Density], shape: Shape) -> Array:
        """Return the distances of nodes that are at least as dense as each of these densities."""
        power = shape.power
        in_y = [
            Density(np.clip(density.distances / self.reach, 0, 1) ** power, density.counts)
            for density in densities
        ]
        if shape.sparing:
            gradual = _growing_freely(_equidistributed(in_y, 1, multiple=1))
        else:
            gradual = Density(_without_abrupt_changes(_equidistributed(in_y, shape.fewest)), 1)
        y = _equidistributed([gradual], shape.fewest) if shape.sparing else gradual.distances
        graded = shape.singular or (power < 1 and not _shrink_outward(y))
        start = [_even_start(y)] if graded else []
        y = _equidistributed([gradual, *start], shape.fewest)
        return self.reach * y ** (1 / power)


def zones_between(breakpoints: Sequence[Fraction]) -> list[Zone]:
    """Return the zones from left to right. Zones 2k and 2k + 1 share their edge."""
    zones = []
    for left, right in pairwise(breakpoints):
        middle = (left + right) / 2
        zones += [Zone(left, middle), Zone(right, middle)]
    return zones


def divided(
    zones: Sequence[Zone], densities: list[list[Density]], shapes: Sequence[Shape]
) -> list[Array]:
    """Return the distances of each zone's nodes, with like elements where two zones meet."""
    requests = list(zip(zones, densities, shapes, strict=True))
    separately = [zone.divided(wanted, shape) for zone, wanted, shape in requests]
    distances = []
    for (zone, wanted, shape), h in zip(requests, _longest_at_edges(separately), strict=True):
        at_the_edge = Density(zone.reach - np.array([h, 0]), 1)
        distances.append(zone.divided([*wanted, at_the_edge], shape))
    return distances


def _longest_at_edges(distances: Sequence[Array]) -> Array:
    """Return how long each zone's last element may be, beside that of the zone which it meets."""
    last_lengths = np.array([nodes[-1] - nodes[-2] for nodes in distances])
    shorter_of_pair = last_lengths.reshape(-1, 2).min(axis=1)
    return _GENTLE_RATIO * shorter_of_pair.repeat(2)


def _equidistributed(densities: Sequence[Density], fewest: int, multiple: int = _MULTIPLE) -> Array:
    """Return nodes from 0 to 1, with the same share of the largest density between any two."""
    steps = [np.minimum(density.distances, 1) for density in densities]
    y = np.unique(np.concatenate([[0, 1], *steps]))
    counts = np.zeros(len(y) - 1)  # the most that any density asks for between neighbours in y
    for density in densities:
        asked = np.broadcast_to(density.counts, len(density.distances) - 1)
        asked_up_to = np.append(0, np.cumsum(asked))
        counts = np.maximum(counts, np.diff(np.interp(y, density.distances, asked_up_to)))
    counts_up_to = np.append(0, np.cumsum(counts))
    total = counts_up_to[-1]
    n = max(fewest, multiple * math.ceil(total / multiple - _COUNT_ROUNDING))
    return np.interp(np.linspace(0, total, n + 1), counts_up_to, y)


def _without_abrupt_changes(y: Array) -> Array:
    """Halve elements until none is much longer than a neighbour, since that would hide errors."""
    for _ in range(_MOST_HALVINGS):
        spacing = np.diff(y)
        padded = np.pad(spacing, 1, "edge")
        too_long = spacing > _GENTLE_RATIO * np.minimum(padded[:-2], padded[2:])
        if not too_long.any():
            break
        middles = (y[:-1] + y[1:]) / 2
        y = np.union1d(y, middles[too_long])
    return y


def _growing_freely(y: Array) -> Density:
    """Return the fewest elements that are no longer than these, and grow by the gentle ratio.

    Halving takes about half as many again.
    """
    finer = _without_abrupt_changes(y)
    middles = (finer[:-1] + finer[1:]) / 2
    lengths = np.diff(y)[np.clip(y.searchsorted(middles) - 1, 0, len(y) - 2)]
    rise = math.log(_GENTLE_RATIO) * middles
    from_the_left = np.minimum.accumulate(lengths - rise) + rise
    from_the_right = np.minimum.accumulate((lengths + rise)[::-1])[::-1] - rise
    allowed = np.maximum(np.minimum(from_the_left, from_the_right), np.diff(finer) / 2)
    return Density(finer, np.diff(finer) / (allowed + 1e-300))


def _shrink_outward(y: Array) -> bool:
    """Tell whether the first elements do, so that what needs them lies away from the origin."""
    first = np.diff(y[: _EVEN + 1])
    return bool(first[0] > _SHRINKING * first.min())


def _even_start(y: Array) -> Density:
    """Return a density that makes the first elements equal in y.

    They then follow the power exactly, and so the coarser nested meshes have the same shape.
    """
    first = np.diff(y[: _EVEN + 1])
    return Density(np.array([0, len(first) * first.min()]), len(first))


def assembled(zones: Sequence[Zone], distances: Iterable[Array]) -> Partition:
    """Make the mesh whose nodes lie at these distances in each zone.

    Distances are taken as the decimals that they print as, so that a file can hold the mesh.
    """
    nodes = [zones[0].origin]
    for zone, in_zone in zip(zones, distances, strict=True):
        inner = [Fraction(repr(distance)) for distance in in_zone[1:-1].tolist()]
        if zone.origin < zone.edge:
            nodes.extend(zone.origin + distance for distance in inner)
            nodes.append(zone.edge)
        else:
            nodes.extend(zone.origin - distance for distance in reversed(inner))
            nodes.append(zone.origin)
    return from_nodes(nodes)


def largest_difference(zones: Sequence[Zone], *functions: tuple[LineGrid, Array]) -> Array:
    """Return max |u - v| for each column of two sets of nodal values, each with its grid."""
    (u_grid, u), (v_grid, v) = functions
    # In these units, the slopes on tiny elements do not overflow.
    units = np.maximum(np.abs(u).max(axis=0), np.abs(v).max(axis=0))
    units[units == 0] = 1
    differences = np.zeros(len(units))
    for zone in zones:
        u_nodes, u_distances = zone.nodes_in(u_grid)
        v_nodes, v_distances = zone.nodes_in(v_grid)
        distances = np.clip(np.concatenate([u_distances, v_distances]), 0, zone.reach)
        for k, unit in enumerate(units):
            u_values = np.interp(distances, u_distances, u[u_nodes, k] / unit)
            v_values = np.interp(distances, v_distances, v[v_nodes, k] / unit)
            differences[k] = max(differences[k], np.abs(u_values - v_values).max())
    return differences * units
