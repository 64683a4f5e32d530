"""A domain of the plane that is bounded by polygons and ellipses."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
import shapely

from fracfem_cli.fem.domains import Capability, Domain, Ends, Place
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.scatter import scattered_shares

from .outlines import Ellipse, Outline

_MOST_TRIES = 2**20  # for scattered points. In a sliver, those that are found are then repeated


@dataclass(frozen=True)
class Shape(Domain):
    """No outlines cross. The domain is what lies inside an odd number of them."""

    outlines: tuple[Outline, ...]
    holes: tuple[bool, ...]  # for each outline, whether the domain lies outside it
    text: str  # as a heading shows it; unless it is a given mesh's, it is read as this domain

    capabilities = frozenset[Capability]()
    where = "on triangles"

    def __str__(self) -> str:
        return self.text

    def __hash__(self) -> int:
        return hash(self.text)  # a given mesh's outline has too many vertices to hash

    @property
    def dimension(self) -> int:
        return 2

    @cached_property
    def bounds(self) -> tuple[Ends, ...]:
        """The box around it."""
        by_axis = zip(*(outline.bounds for outline in self.outlines), strict=True)
        return tuple((min(a for a, _ in ends), max(b for _, b in ends)) for ends in by_axis)

    @property
    def length(self) -> float:
        """The longer side of that box."""
        return float(max(high - low for low, high in self.bounds))

    @property
    def area(self) -> float:
        pairs = zip(self.outlines, self.holes, strict=True)
        return sum(abs(outline.signed_area) * (-1 if hole else 1) for outline, hole in pairs)

    @property
    def is_curved(self) -> bool:
        return any(isinstance(outline, Ellipse) for outline in self.outlines)

    @property
    def ellipse(self) -> Ellipse | None:
        """Its outline, if the whole domain is one disc or ellipse."""
        only, *others = self.outlines
        return only if isinstance(only, Ellipse) and not others else None

    @property
    def is_round(self) -> bool:
        return self.ellipse is not None and self.ellipse.radii[0] == self.ellipse.radii[1]

    def same_as(self, other: Domain) -> bool:
        return isinstance(other, Shape) and self.outlines == other.outlines

    def contains(self, point: tuple[Fraction, ...]) -> bool:
        sides = [outline.side_of(point) for outline in self.outlines]
        return 0 in sides or sides.count(-1) % 2 == 1

    def covers(self, points: Array) -> Array:
        """Tell in float64 which points [point, axis] lie inside. On the boundary it may err."""
        inside = np.zeros(len(points), dtype=bool)
        for outline in self.outlines:
            if isinstance(outline, Ellipse):
                inside ^= np.hypot(*outline.on_the_circle(points).T) < 1
            else:
                inside ^= shapely.contains_xy(shapely.Polygon(outline.trace), points)
        return inside

    def between(self, pieces: Array, curves: Array, shares: Array) -> Array:
        """Points along pieces [piece, end, axis] of the boundary, as [piece, point, axis].

        `curves` numbers the ellipse that each piece follows among the outlines, or is -1 for a
        straight one. The `shares` are [point] or [piece, point].
        """
        starts, ends = pieces[:, 0], pieces[:, 1]
        shares = np.broadcast_to(shares, (len(starts), shares.shape[-1]))
        points = starts[:, None] + shares[..., None] * (ends - starts)[:, None]
        for curve in np.unique(curves[curves >= 0]):
            ellipse = self.outlines[curve]
            assert isinstance(ellipse, Ellipse)
            on_it = curves == curve
            points[on_it] = ellipse.between(starts[on_it], ends[on_it], shares[on_it])
        return points

    def places(self, shares: Sequence[Fraction]) -> list[Place]:
        """Return two scattered points for each share. The shares' values are not used."""
        points = np.transpose(self.scattered(2 * len(shares))).tolist()
        return [dict(zip(self.coordinates, map(Fraction, point), strict=True)) for point in points]

    def scattered(self, count: int) -> list[Array]:
        """Return the coordinates of points that are spread over it, at no round places."""
        low, high = np.array(self.bounds, dtype=float).T
        tried = count
        while True:
            tried *= 2
            points = low + (high - low) * scattered_shares(2, tried).T
            inside = points[self.covers(points)]
            if len(inside) >= count:
                return list(inside[:count].T)
            if tried > _MOST_TRIES and len(inside):
                return list(np.resize(inside, (count, 2)).T)
