"""Random choices that are the same on every machine."""

import math
import random
from collections.abc import Sequence
from typing import TypeVar

from .problems import Box, Feature, Region

Option = TypeVar("Option")

WIDTHS_IN_A_DOMAIN = 100  # at most, unless the truth needs more room
_UNBOUNDED_SHARE = 0.25


def rounded(value: float, digits: int = 3) -> float:
    """Shorten a number, so that the command line holds exactly what the truth uses."""
    return float(f"{value:.{digits}g}")


def hull_of(features: Sequence[Feature], widths: float) -> Box:
    """The box that holds each centre with so many of its widths around it."""
    return [
        (
            min(centre[axis] - widths * width for centre, width in features),
            max(centre[axis] + widths * width for centre, width in features),
        )
        for axis in range(len(features[0].centre))
    ]


class Draw:
    """A stream of choices. It uses only `random()`, whose sequence Python promises to keep."""

    def __init__(self, key: str, dimension: int = 1) -> None:
        self.share = random.Random(key).random
        self.dimension = dimension

    def chance(self, probability: float) -> bool:
        return self.share() < probability

    def choice(self, options: Sequence[Option]) -> Option:
        return options[int(self.share() * len(options))]

    def uniform(self, low: float, high: float) -> float:
        return rounded(low + (high - low) * self.share())

    def scale(self, low: float, high: float, digits: int = 3) -> float:
        """A number whose logarithm is uniform."""
        return rounded(low * (high / low) ** self.share(), digits)

    def height(self) -> float:
        return self.choice((1, 1, -1)) * self.scale(0.3, 3)

    def width(self) -> float:
        return self.scale(0.03, 5)

    def point(self, reach: float) -> tuple[float, ...]:
        return tuple(self.uniform(-reach, reach) for _ in range(self.dimension))

    def order(self, low: float = 0.1, high: float = 1.4) -> float:
        """An s, which is 1/2 or 1 more often than others."""
        favourite = self.choice((0.5, 1, None, None, None))
        if favourite and low <= favourite <= high:
            return favourite
        return round(low + (high - low) * self.share(), 2)

    def times(self, until: float) -> list[float]:
        shares = self.choice(((1,), (0, 1), (0.1, 1), (0, 0.3, 1), (0.25, 0.5, 1)))
        return [rounded(share * until) for share in shares]

    def unbounded(self) -> bool:
        return self.chance(_UNBOUNDED_SHARE)

    def box_around(self, needed: Box, width: float) -> Box:
        """A box that holds the needed one, for data whose narrowest feature has this width."""
        size = width * WIDTHS_IN_A_DOMAIN * self.scale(0.15, 1)
        box = []
        for low, high in needed:
            spare = max(0, size * self.uniform(0.7, 1) - (high - low))
            below = spare * self.uniform(0.2, 0.8)
            places = 1 - math.floor(math.log10(width))
            unit = 10.0**-places
            box.append(
                (round(low - below - unit, places), round(high + spare - below + unit, places))
            )
        return box

    def region_around(self, needed: Box, width: float) -> Region:
        """A box, an L, the half line or all space, which holds the needed box."""
        box = self.box_around(needed, width)
        if self.unbounded():
            if self.dimension == 1 and self.chance(0.3):
                [(low, high)] = box
                return Region([[self.choice(((low, math.inf), (-math.inf, high)))]])
            return Region.whole(self.dimension)
        if self.dimension == 2 and self.chance(0.2):
            (left, right), (bottom, top) = box
            middle = rounded(left + (right - left) * self.uniform(0.3, 0.7), 4)
            end = rounded(top + (top - bottom) * self.uniform(0.3, 0.8), 4)
            return Region([box, [(left, middle), (bottom, end)]])
        return Region([box])
