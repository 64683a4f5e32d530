"""Exterior data g on an interval, for s ≤ 1. They change only the right-hand side.

Let ℓ take g's limits at the end points, be constant beyond them, and linear between. Then u = ℓ + w
inside, where w vanishes outside and has the further load

    -V ℓ - (-Δ)^s ℓ + C ∫ (g - ℓ)(y) |x - y|^(-1-2s) dy.
"""

import math
import pickle
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, partial
from itertools import product

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from fracfem_cli.errors import InputError
from fracfem_cli.fem.domains import Ends
from fracfem_cli.fem.exterior import Exterior, OuterValues
from fracfem_cli.fem.loads import Loads
from fracfem_cli.geometries.interval.fields.line_field import LineField
from fracfem_cli.geometries.interval.meshes.partition import LineGrid
from fracfem_cli.geometries.interval.meshes.points import Points
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.gauss_rules import gauss
from fracfem_cli.numerics.outlines import Outline
from fracfem_cli.numerics.threads import slices

from .measure import NODES, Measure, measure

_OCTAVES, _DEGREE = 4, 20  # of each polynomial in the logarithm of the distance
_ACCURACY = 1e-13
_SPAN = 1500  # octaves between the nearest and the farthest r
_CHEBYSHEV = np.cos(np.pi * (np.arange(_DEGREE) + 0.5) / _DEGREE)


class Outside(ABC):
    """g at the distance r from the left (0) or right (1) end point, in lengths of the interval."""

    @abstractmethod
    def beyond(self, side: int, r: Array) -> Array: ...

    def at(self, side: int, r: Array) -> Array:
        """At points that a user names. An integral's may be moved off a pole, and these not."""
        return self.beyond(side, r)

    @abstractmethod
    def cuts(self, side: int) -> Array:
        """Values of r around narrow features."""


class LineOuterValues(OuterValues):
    """A sum of multiples of some data. Each of those is integrated by itself."""

    def __init__(self, terms: Sequence[tuple[float, Outside]], interval: Ends) -> None:
        self.terms = list(terms)
        self.interval = interval
        self._lost = False

    def __getstate__(self) -> dict[str, object]:
        """A lambda does not pickle. Only the values outside need it."""
        try:
            pickle.dumps(self.terms)
        except (pickle.PicklingError, AttributeError, TypeError):
            return vars(self) | {"terms": [], "_lost": True}
        return vars(self)

    def at(self, side: int, r: Array) -> Array:
        """The values at the distances r from one end point, in lengths of the interval."""
        if self._lost:
            raise InputError("the exterior data were a lambda, and were lost in pickling")
        return sum((factor * g.at(side, r) for factor, g in self.terms), np.zeros(r.shape))

    def completed(self, values: Array, points: Array) -> Array:
        x = points[:, 0]
        a, b = np.array(self.interval, dtype=x.dtype)
        for side, distance in enumerate((a - x, x - b)):
            if (outside := distance > 0).any():
                values[outside] = self.at(side, (distance[outside] / (b - a)).astype(float))
        return values

    def scaled(self, factor: float) -> "LineOuterValues":
        return LineOuterValues([(factor * c, g) for c, g in self.terms], self.interval)

    def plus(self, other: "LineOuterValues") -> "LineOuterValues":
        return LineOuterValues([*self.terms, *other.terms], self.interval)

    def integrated(self, s: Fraction) -> "LineExterior":
        assert all(factor == 1 for factor, _ in self.terms)
        return LineExterior(self, s)


@lru_cache(maxsize=2)
def _kernels(s: float) -> Array:
    """[octave, node, coefficient] of (r/d) (1 + r/d)^(-1-2s), for 2^-_OCTAVES ≤ d ≤ 1."""
    r = np.arange(-_SPAN, _SPAN)[:, None] * math.log(2) + np.log1p(NODES)
    ratio = r[..., None] - (_CHEBYSHEV - 1) / 2 * _OCTAVES * math.log(2)
    values = np.exp(ratio - (1 + 2 * s) * np.logaddexp(0, ratio))
    return values @ np.linalg.inv(chebyshev.chebvander(_CHEBYSHEV, _DEGREE - 1)).T


class _Pull:
    """∫ (g - ℓ) (d + r)^(-1-2s) dr on one side, at the distance d inside."""

    def __init__(self, found: Measure, s: float) -> None:
        starts = _SPAN + found.first + np.arange(0, -found.first, _OCTAVES)
        tables = (_kernels(s)[start : start + len(found.weights)] for start in starts)
        self._s, self._nearest = s, 2.0**found.first
        self._series = np.array([np.tensordot(found.weights, table) for table in tables]).T

    def __call__(self, d: Array) -> Array:
        held = np.maximum(d, self._nearest)
        depth = -np.log2(held) / _OCTAVES
        panel = np.clip(depth.astype(int), 0, self._series.shape[1] - 1)
        scaled = chebyshev.chebval(1 - 2 * (depth - panel), self._series[:, panel], tensor=False)
        power = min(2 * self._s, 1)  # how it goes on where g has reached its limit
        return scaled * held**-power * d ** (power - 2 * self._s)


class LineExterior(Exterior):
    def __init__(self, values: LineOuterValues, s: Fraction) -> None:
        self.values = values
        self._s = float(s)
        a, b = values.interval
        parts = [g for _, g in values.terms]
        self.limits, self.data_error = np.zeros(2), 0.0
        self._pulls: list[list[_Pull]] = [[], []]  # by side
        for g, (side, origin) in product(parts, enumerate((-a / (b - a), b / (b - a)))):
            found = measure(partial(g.beyond, side), self._s, g.cuts(side), float(origin))
            self.limits[side] += found.limit
            self.data_error += found.data_error
            self._pulls[side].append(_Pull(found, self._s))
        gammas = special.gamma(self._s + 0.5) * special.rgamma(float(1 - s)) / math.sqrt(math.pi)
        self._constant = self._s * gammas * (2 / float(b - a)) ** (2 * self._s)

    def loads(self, grid: LineGrid) -> Loads:
        """Without -V ℓ. It is a sum of two parts, each singular at one end point alone."""
        (left, first), (right, second) = (self._one_side(grid, side) for side in (0, 1))
        scale = self._constant * grid.length
        values, sizes = scale * (left + right[::-1]), scale * (first + second[::-1])
        return Loads(values, sizes, _ACCURACY * sizes)

    def _one_side(self, grid: LineGrid, side: int) -> Array:
        """Its integrals against the hats and their sizes, counted from that end. Gauss's rule is
        applied in the logarithm of the distance d, to panels over which d at most doubles."""
        way, power = 1 - 2 * side, 1 - 2 * self._s
        distances = grid.from_right[::-1] if side else grid.from_left
        h, start = grid.h[::way] / grid.length, distances[:-1] / grid.length
        start[0] = max(h[0] * 2.0**-50, 1e-300)
        span = np.log1p(h / start)
        counts = np.ceil(span / math.log(2)).astype(int)
        element, (nodes, weights) = np.repeat(np.arange(len(h)), counts), gauss(6)
        position = np.arange(len(element)) - (np.cumsum(counts) - counts)[element]
        slope, sums = (
            way * (self.limits[1] - self.limits[0]) / (2 * self._s),
            np.zeros((2, 2, len(h))),
        )
        for part in slices(len(element), 2**14):
            e = element[part]
            width = span[e] / counts[e]
            rise = start[e] * np.expm1((position[part] + nodes[:, None]) * width)
            d = start[e] + rise
            pull = sum(own(d) for own in self._pulls[side])
            ramp = slope * np.log(d) * special.exprel(power * np.log(d))
            hats = np.array([1 - rise / h[e], rise / h[e]]) * weights[:, None] * width * d
            terms = np.array([pull - ramp, np.abs(pull) + np.abs(ramp)])
            np.add.at(sums.T, e, np.einsum("kqn,aqn->nak", terms, hats))
        return sums[:, 1, :-1] + sums[:, 0, 1:]


def linear_lift(limits: Array, grid: LineGrid) -> Array:
    """ℓ at all nodes, from its values at the two end points."""
    left, right = limits
    shares = grid.from_right / grid.length, grid.from_left / grid.length
    return left * shares[0] + right * shares[1]


@dataclass(frozen=True)
class Tilted(LineField):
    """A field times the linear function that is 1 at this end point and 0 at the other."""

    field: LineField
    side: int

    def __post_init__(self) -> None:
        for name in ("noise", "outlined", "serves_balls"):
            object.__setattr__(self, name, getattr(self.field, name))

    def __call__(self, points: Points) -> Array:
        distance = points.from_left if self.side else points.from_right
        return self.field(points) * (distance / points.grid.length)

    def outline(self, points: Points) -> Outline:
        return self.field.outline(points)

    def rationed(self, grid: LineGrid) -> AbstractContextManager[None]:
        return self.field.rationed(grid)
