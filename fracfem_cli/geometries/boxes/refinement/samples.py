"""A field on a product of points, and how far it bends at each. Outside the domain it is NaN."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.geometries.boxes.domain import Boxes
from fracfem_cli.geometries.common.fields import PointField
from fracfem_cli.numerics.arithmetic import Array


def sampled(field: PointField, domain: Boxes, coordinates: Sequence[Array]) -> Array:
    """Evaluate the field where these coordinates, which broadcast, lie inside the domain."""
    pieces = []
    for x, exact_cuts in zip(coordinates, domain.cuts, strict=True):
        cuts = np.array(exact_cuts, dtype=float)
        pieces.append(np.where(np.isin(x, cuts), 0, cuts.searchsorted(x)))
    inside = np.pad(domain.blocks, 1)[tuple(pieces)]
    if inside.all():
        return np.array(np.broadcast_to(field.at(coordinates), inside.shape))
    values = np.full(inside.shape, np.nan)
    if inside.any():
        values[inside] = field.at([np.broadcast_to(x, inside.shape)[inside] for x in coordinates])
    return values


def on_axis(vector: Array, axis: int, dimension: int) -> Array:
    """Shape a vector so that it runs along one axis of an array."""
    return vector.reshape([-1 if k == axis else 1 for k in range(dimension)])


def across(axis: int, dimension: int) -> tuple[int, ...]:
    return tuple(k for k in range(dimension) if k != axis)


class Bends(NamedTuple):
    """How far each value lies from the chord of its two neighbours along an axis."""

    whole: Array
    details: Array  # the part of that which an even curvature does not explain


class Samples(NamedTuple):
    """Each value stands for a cell. The cells of an axis lie between its `edges`."""

    x: list[Array]
    edges: list[Array]
    values: Array
    potential: Array  # V on the same cells, or a single number

    def bends(self, axis: int) -> Bends:
        x = self.x[axis]
        if len(x) < 3:
            return Bends(np.zeros(self.values.shape), np.zeros(self.values.shape))
        gaps = on_axis(np.diff(x), 0, self.values.ndim)
        bends = _off_the_chord(np.moveaxis(self.values, axis, 0), gaps)
        squares = gaps[:-1] * gaps[1:]
        curvatures = bends / squares
        curvatures = np.concatenate([curvatures[:1], curvatures, curvatures[-1:]])
        whole = np.abs(bends)
        details = np.minimum(whole, np.abs(_off_the_chord(curvatures, gaps)) * (squares / 2))
        result = np.zeros((2, len(x), *whole.shape[1:]))
        np.fmax(whole, 0, out=result[0, 1:-1])  # which turns NaN into 0
        np.fmax(details, 0, out=result[1, 1:-1])
        return Bends(*np.moveaxis(result, 1, axis + 1))

    def stiffness(self, axis: int, symbol: Symbol) -> Array:
        """What the symbol makes of a wave that changes its sign from cell to cell along the axis.

        Where the points are uneven, the nearer neighbour counts.
        """
        gaps = np.pad(np.diff(self.x[axis]), 1, constant_values=np.inf)
        lengths = np.minimum(np.diff(self.edges[axis]), 2 * np.minimum(gaps[:-1], gaps[1:]))
        return on_axis(symbol.strength(lengths / np.pi), axis, self.values.ndim)

    def damping(self, floor: float = 0) -> Array:
        """How far V lies above this floor."""
        return np.fmax(self.potential - floor, 0)

    def largest_effect(self, symbol: Symbol) -> float:
        """About the largest u that the field causes as a load, on the scale of these cells."""
        stiffness = self.stiffness(0, symbol)
        for axis in range(1, self.values.ndim):
            stiffness = np.maximum(stiffness, self.stiffness(axis, symbol))
        return float(np.nanmax(np.abs(self.values) / (stiffness + self.damping()), initial=0))

    def pyramid(self) -> Iterator["Samples"]:
        """These samples, and then their means over ever larger cells."""
        level = self
        yield level
        while level.values.size > 1:
            for axis in range(level.values.ndim):
                level = level.merged(axis)
            yield level

    def merged(self, axis: int) -> "Samples":
        """Join the cells of an axis in pairs. A linear function stays what it is."""
        widths = np.diff(self.edges[axis])
        first = np.arange(0, len(widths), 2)
        shares = widths / np.add.reduceat(widths, first).repeat(2)[: len(widths)]

        def means(values: Array) -> Array:
            if not values.ndim:
                return values
            return np.add.reduceat(values * on_axis(shares, axis, values.ndim), first, axis)

        x, edges = list(self.x), list(self.edges)
        x[axis] = np.add.reduceat(x[axis] * shares, first)
        edges[axis] = edges[axis][np.append(first, -1)]
        return Samples(x, edges, means(self.values), means(self.potential))


def _off_the_chord(values: Array, gaps: Array) -> Array:
    """Each inner value along the first axis, less the chord of its neighbours."""
    share = gaps[:-1] / (gaps[:-1] + gaps[1:])
    return values[1:-1] - values[:-2] * (1 - share) - values[2:] * share
