"""The closed curves that bound a shape. They are exact, and give their points in float64."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy.special import cosdg, sindg

from fracfem_cli.fem.domains import Ends
from fracfem_cli.numerics.arithmetic import Array

Point = tuple[Fraction, Fraction]

# An ellipse is traced by so many chords, which stay within 2e-8 of its size from it.
_TRACED_CHORDS = 2**14


def cross(first: Array, second: Array) -> Array:
    """The cross products of vectors that lie along the last axis."""
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def angle_between(first: Array, second: Array) -> Array:
    """The turn from each first vector to the second, in degrees from -180 to 180."""
    return np.degrees(np.arctan2(cross(first, second), (first * second).sum(axis=-1)))


@dataclass(frozen=True)
class Polygon:
    """Its vertices are in either order, and the first is not repeated."""

    vertices: tuple[Point, ...]

    @cached_property
    def trace(self) -> Array:
        """Points along it, as [point, axis]."""
        return np.array(self.vertices, dtype=float)

    @property
    def bounds(self) -> tuple[Ends, ...]:
        return tuple((min(axis), max(axis)) for axis in zip(*self.vertices, strict=True))

    @cached_property
    def signed_area(self) -> float:
        """It is positive if the vertices run counter-clockwise."""
        points = self.trace - self.trace[0]
        return float(cross(points, np.roll(points, -1, axis=0)).sum() / 2)

    def side_of(self, point: tuple[Fraction, ...]) -> int:
        """-1 inside, 0 on it, and 1 outside."""
        x, y = point
        side = 1
        for (a, b), (c, d) in zip(
            self.vertices, self.vertices[1:] + self.vertices[:1], strict=True
        ):
            if not min(b, d) <= y <= max(b, d):
                continue
            turn = (c - a) * (y - b) - (d - b) * (x - a)
            if turn == 0 and min(a, c) <= x <= max(a, c):
                return 0
            if (b <= y < d and turn > 0) or (d <= y < b and turn < 0):
                side = -side
        return side


@dataclass(frozen=True)
class Ellipse:
    """Its axes are parallel to x and y. A point on it is named by an angle in degrees."""

    centre: Point
    radii: Point

    @cached_property
    def trace(self) -> Array:
        """Points along it, as [point, axis]."""
        return self.at(np.arange(_TRACED_CHORDS) * 360 / _TRACED_CHORDS)

    @property
    def bounds(self) -> tuple[Ends, ...]:
        return tuple((x - r, x + r) for x, r in zip(self.centre, self.radii, strict=True))

    @property
    def signed_area(self) -> float:
        return np.pi * float(self.radii[0] * self.radii[1])

    def side_of(self, point: tuple[Fraction, ...]) -> int:
        """-1 inside, 0 on it, and 1 outside."""
        offsets = zip(point, self.centre, self.radii, strict=True)
        square = sum(((x - centre) / radius) ** 2 for x, centre, radius in offsets)
        return (square > 1) - (square < 1)

    def at(self, angles: Array) -> Array:
        on_the_circle = np.stack([cosdg(angles), sindg(angles)], axis=-1)
        return np.array(self.centre, dtype=float) + np.array(self.radii, float) * on_the_circle

    def on_the_circle(self, points: Array) -> Array:
        """The images of points under the map that takes it to the unit circle."""
        return (points - np.array(self.centre, dtype=float)) / np.array(self.radii, dtype=float)

    def between(self, starts: Array, ends: Array, shares: Array) -> Array:
        """Points at `shares` [arc, point] of the shorter arcs between its points."""
        first = self.on_the_circle(starts)
        spans = angle_between(first, self.on_the_circle(ends))
        angles = np.degrees(np.arctan2(first[:, 1], first[:, 0]))
        return self.at(angles[:, None] + spans[:, None] * shares)


Outline = Polygon | Ellipse
