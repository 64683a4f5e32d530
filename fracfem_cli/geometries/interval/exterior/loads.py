"""Exterior data g on an interval, for s ≤ 1. They change only the right-hand side.

Let ℓ take g's limits at the end points, be constant beyond them, and linear between. Then u = ℓ + w
inside, where w vanishes outside and has the further load

    -V ℓ - (-Δ)^s ℓ + C ∫ (g - ℓ)(y) |x - y|^(-1-2s) dy.
"""

import math
import pickle
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, partial

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from fracfem_cli.errors import InputError
from fracfem_cli.fem.domains import Ends
from fracfem_cli.fem.exterior import Exterior, OuterValues
from fracfem_cli.fem.loads import Loads
from fracfem_cli.geometries.interval.fields.line_field import LineField
from fracfem_cli.geometries.interval.meshes.partition import LineGrid
from fracfem_cli.geometries.interval.meshes.points import Panels, Points
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.gauss_rules import gauss
from fracfem_cli.numerics.outlines import Outline
from fracfem_cli.numerics.threads import slices

from .measure import Measure, measure
from .octaves import NODES
from .outside import Outside

# The pull is a polynomial of this degree in the logarithm of the distance, on so many octaves each.
_OCTAVES = 4
_DEGREE = 20
_ACCURACY = 1e-13  # of a load, relative to its size
_GAUSS_POINTS = 6
_PANELS_PER_STEP = 2**14
_SPAN = 1500  # octaves between the nearest and the farthest r
_CHEBYSHEV = np.cos(np.pi * (np.arange(_DEGREE) + 0.5) / _DEGREE)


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
    """∫ (g - ℓ) (d + r)^(-1-2s) dr over one side, as a function of the distance d inside."""

    def __init__(self, data: Measure, s: float) -> None:
        self._s = s
        self._nearest = 2.0**data.first
        starts = _SPAN + data.first + np.arange(0, -data.first, _OCTAVES)
        tables = (_kernels(s)[start : start + len(data.weights)] for start in starts)
        self._series = np.array([np.tensordot(data.weights, table) for table in tables]).T

    def __call__(self, d: Array) -> Array:
        tabulated = np.maximum(d, self._nearest)
        depth = -np.log2(tabulated) / _OCTAVES
        panel = np.clip(depth.astype(int), 0, self._series.shape[1] - 1)
        scaled = chebyshev.chebval(1 - 2 * (depth - panel), self._series[:, panel], tensor=False)
        power = min(2 * self._s, 1)  # how it goes on where g has reached its limit
        return scaled * tabulated**-power * d ** (power - 2 * self._s)


class LineExterior(Exterior):
    def __init__(self, values: LineOuterValues, s: Fraction) -> None:
        self.values = values
        self.limits = np.zeros(2)
        self.data_error = 0.0
        self._s = float(s)
        self._pulls: list[list[_Pull]] = [[], []]  # by side
        a, b = values.interval
        offsets = (-a / (b - a), b / (b - a))
        for _, g in values.terms:
            for side, offset in enumerate(offsets):
                data = measure(partial(g.beyond, side), self._s, g.cuts(side), float(offset))
                self.limits[side] += data.limit
                self.data_error += data.data_error
                self._pulls[side].append(_Pull(data, self._s))
        gammas = special.gamma(self._s + 0.5) * special.rgamma(float(1 - s)) / math.sqrt(math.pi)
        self._constant = self._s * gammas * (2 / float(b - a)) ** (2 * self._s)

    def loads(self, grid: LineGrid) -> Loads:
        """The further load without -V ℓ: a sum of two parts, each singular at one end point."""
        left, left_sizes = self._from_one_end(0, grid.h, grid.from_left, grid.length)
        right, right_sizes = self._from_one_end(1, grid.h[::-1], grid.from_right[::-1], grid.length)
        scale = self._constant * grid.length
        sizes = scale * (left_sizes + right_sizes[::-1])
        return Loads(scale * (left + right[::-1]), sizes, _ACCURACY * sizes)

    def _from_one_end(self, side: int, lengths: Array, distances: Array, length: float) -> Array:
        """One part's integrals against the hats, and their sizes. All are counted from that end.

        Gauss's rule is applied in the logarithm of the distance d, to panels over which d at most
        doubles.
        """
        h = lengths / length
        start = distances[:-1] / length
        start[0] = max(h[0] * 2.0**-50, 1e-300)
        span = np.log1p(h / start)
        counts = np.ceil(span / math.log(2)).astype(int)
        elements = np.repeat(np.arange(len(h)), counts)
        numbers = np.arange(len(elements)) - (np.cumsum(counts) - counts)[elements]
        nodes, weights = gauss(_GAUSS_POINTS)
        sums = np.zeros((2, 2, len(h)))  # [value or size, nearer or further hat, element]
        for panels in slices(len(elements), _PANELS_PER_STEP):
            e = elements[panels]
            width = span[e] / counts[e]
            rise = start[e] * np.expm1((numbers[panels] + nodes[:, None]) * width)
            d = start[e] + rise
            hats = np.array([1 - rise / h[e], rise / h[e]]) * weights[:, None] * width * d
            np.add.at(sums.T, e, np.einsum("kqn,aqn->nak", self._density(side, d), hats))
        return sums[:, 1, :-1] + sums[:, 0, 1:]

    def _density(self, side: int, d: Array) -> Array:
        """One part of the load at the distances d from its end point, and its size."""
        pull = sum(part(d) for part in self._pulls[side])
        slope = (self.limits[1 - side] - self.limits[side]) / (2 * self._s)
        # (-Δ)^s ℓ has a part (d^(1-2s) - 1)/(1 - 2s) from the kink of ℓ at each end point.
        kink = slope * np.log(d) * special.exprel((1 - 2 * self._s) * np.log(d))
        return np.array([pull - kink, np.abs(pull) + np.abs(kink)])


def linear_lift(limits: Array, grid: LineGrid) -> Array:
    """ℓ at all nodes, from its values at the two end points."""
    left, right = limits
    return left * (grid.from_right / grid.length) + right * (grid.from_left / grid.length)


@dataclass(frozen=True)
class Tilted(LineField):
    """A field times the linear function that is 1 at this end point and 0 at the other."""

    field: LineField
    side: int

    def __post_init__(self) -> None:
        for name in ("noise", "has_enclosures", "takes_balls"):
            object.__setattr__(self, name, getattr(self.field, name))

    def __call__(self, points: Points) -> Array:
        distance = points.from_left if self.side else points.from_right
        return self.field(points) * (distance / points.grid.length)

    def outline(self, points: Points) -> Outline:
        return self.field.outline(points)

    def cut_at_kinks(self, grid: LineGrid, panels: Panels) -> Panels:
        return self.field.cut_at_kinks(grid, panels)

    def work_limit(self, grid: LineGrid) -> AbstractContextManager[None]:
        return self.field.work_limit(grid)
