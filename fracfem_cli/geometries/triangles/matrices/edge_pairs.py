"""E for all pairs from two sets of edges, in closed form. docs/triangle-method.md derives it.

With T(x, f) = d⁵ ∫_f k, where d is the signed distance of x from the line of f,

    E_ef = (T(x₁, f) - T(x₀, f) - T(y₁, e) + T(y₀, e)) / sin θ

for the edge e from x₀ to x₁, the edge f from y₀ to y₁, and the angle θ from f to e.
"""

from typing import NamedTuple

import numpy as np

from fracfem_cli.numerics.arithmetic import EPS, Array
from fracfem_cli.numerics.gauss_rules import gauss

from .line_integrals import LineIntegrals, Radii

# A pair's tilt bounds the share by which turning one line onto the other changes their distance.
# The quotient loses the inverse of that in accuracy. But it is the mean of a derivative over θ,
# which Gauss's rules of these orders give to the rounding, up to these tilts.
_ORDERS = (1, 2, 3, 4, 6)
_TILTS = (1e-7, 1e-3, 2e-2, 8e-2, 0.3)
LARGEST_TILT = _TILTS[-1]
# An edge is short below this share of its distance. Then T would cancel, and Gauss gives it.
_SHORT = 2e-3
_ORDER_IF_SHORT = 2


class Edges:
    """Some edges with their vertices. A point of the plane is a complex number."""

    def __init__(self, points: Array, ends: Array) -> None:
        nodes, numbers = np.unique(ends, return_inverse=True)
        self.vertices = points[nodes]
        self.start, self.end = numbers.reshape(-1, 2).T.copy()
        self.vectors = self.vertices[self.end] - self.vertices[self.start]
        self.lengths = np.hypot(self.vectors.real, self.vectors.imag)
        self.directions = self.vectors / self.lengths


class _Sight:
    """How edges look from other vertices, as [edge, vertex]."""

    def __init__(self, lines: LineIntegrals, edges: Edges, x: Array, y: Array, radii: Radii):
        """The arrays are [vertex of the edges, other vertex], and x and y lead to the latter."""
        self._lines = lines
        self._to_start = radii.take(edges.start)
        self._to_end = radii.take(edges.end)
        self._lengths = edges.lengths[:, None]
        x, y = x[edges.start], y[edges.start]
        self.along = x * edges.directions.real[:, None] + y * edges.directions.imag[:, None]
        # Dividing last leaves exactly zero at the edge's own ends, which matters as s → 3/2.
        self.across = y * edges.vectors.real[:, None] - x * edges.vectors.imag[:, None]
        self.across /= self._lengths
        inverses = self._to_start.inverse
        self._short = np.flatnonzero((inverses < _SHORT / self._lengths) & (inverses > 0))

    def T(self) -> Array:
        from_end = self.along - self._lengths
        integrals = self._lines.signed_tail(from_end, self._to_end)
        integrals -= self._lines.signed_tail(self.along, self._to_start)
        beside = np.flatnonzero(np.signbit(self.along) != np.signbit(from_end))
        integrals.ravel()[beside] += 2 * self._lines.half(self.across.take(beside))
        integrals.ravel()[self._short] = self._over_short_edges()
        integrals *= self.across
        integrals *= np.square(np.square(self.across))
        return integrals

    def _over_short_edges(self) -> Array:
        nodes, weights = gauss(_ORDER_IF_SHORT)
        lengths = self._lengths.take(self._short // self.along.shape[1])
        t = self.along.take(self._short) - nodes[:, None] * lengths
        return weights @ self._lines.kernel(t * t + self.across.take(self._short) ** 2) * lengths

    def squared_noise(self) -> Array:
        """Of T over ε. The distance d is uncertain by ε times that from the edge's start."""
        squares = self.across**2
        beyond = self.along - np.clip(self.along, 0, self._lengths)
        reach = np.abs(self.along) + np.abs(self.across)
        noise = squares**2 * reach * self._lines.size_of_tail(squares + beyond**2)
        lengths = self._lengths.take(self._short // self.along.shape[1])
        noise.ravel()[self._short] *= lengths / reach.take(self._short)
        return noise**2


class _Parallel(NamedTuple):
    """Nearly parallel pairs, and where e starts in the axes of f."""

    flat: Array  # their indices in [e, f]
    e: Array
    f: Array
    sines: Array
    along: Array
    across: Array
    reach: Array  # bounds the distance between any two of their points

    def take(self, chosen: Array) -> "_Parallel":
        return _Parallel(*(values[chosen] for values in self))

    def tilted_within(self, tilt: float) -> Array:
        return np.abs(self.sines) * self.reach <= tilt * np.abs(self.across)


class EdgePairs:
    """Arrays are [e, f]. A larger `tilt` costs more time, and leaves less rounding."""

    def __init__(self, lines: LineIntegrals, e: Edges, f: Edges, tilt: float) -> None:
        self._lines = lines
        self._e = e
        self._f = f
        x = f.vertices.real - e.vertices.real[:, None]
        y = f.vertices.imag - e.vertices.imag[:, None]
        radii = lines.radii(x * x + y * y)
        self._of_e = _Sight(lines, e, x, y, radii)
        self._of_f = _Sight(lines, f, -x.T.copy(), -y.T.copy(), radii.transposed())
        self._sines = _as_rows(e.directions) @ _as_rows(1j * f.directions).T
        candidates = self._placed(np.flatnonzero(np.abs(self._sines) <= tilt))
        self._parallel = candidates.take(np.flatnonzero(candidates.tilted_within(tilt)))
        self._sines.ravel()[self._parallel.flat] = np.inf

    def _placed(self, index: Array) -> _Parallel:
        e = index // len(self._f.lengths)
        f = index - e * len(self._f.lengths)
        place = f * len(self._e.vertices) + self._e.start[e]
        along, across = self._of_f.along.take(place), self._of_f.across.take(place)
        reach = np.abs(along) + np.abs(across) + self._e.lengths[e] + self._f.lengths[f]
        return _Parallel(index, e, f, self._sines.take(index), along, across, reach)

    def integrals(self) -> Array:
        of_e, of_f = self._of_e.T(), self._of_f.T().T.copy()
        E = of_f[self._e.end]
        E -= of_f[self._e.start]
        E -= of_e.take(self._f.end, axis=1)
        E += of_e.take(self._f.start, axis=1)
        E /= self._sines
        pairs = self._parallel
        for order, tilt in zip(_ORDERS, _TILTS, strict=True):
            served = pairs.tilted_within(tilt)
            if served.any():
                E.ravel()[pairs.flat[served]] = self._by_turning(pairs.take(served), order)
                pairs = pairs.take(np.flatnonzero(~served))
        return E

    def _by_turning(self, pairs: _Parallel, order: int) -> Array:
        """Average the derivative of each of the four terms, as the axes turn from f to e."""
        cosines = (self._e.directions[pairs.e] * self._f.directions[pairs.f].conj()).real
        sense = np.sign(cosines)
        angles = np.arcsin(sense * pairs.sines)
        start = pairs.along + 1j * pairs.across
        end = start + self._e.lengths[pairs.e] * (cosines + 1j * pairs.sines)
        length = self._f.lengths[pairs.f]
        offsets = np.array([end, start - length, start, end - length])
        mean = np.zeros(len(angles))
        for node, weight in zip(*gauss(order), strict=True):
            turned = offsets * np.exp(-1j * node * angles)
            rates = self._lines.turning_rate(turned.real.copy(), turned.imag.copy())
            mean += weight * (rates[0] + rates[1] - rates[2] - rates[3])
        return mean * sense / np.sinc(angles / np.pi)

    def variances(self) -> Array:
        """The squares of about what rounding does to the integrals."""
        of_e, of_f = self._of_e.squared_noise(), self._of_f.squared_noise().T.copy()
        noise = of_f[self._e.end] + of_f[self._e.start]
        noise += of_e.take(self._f.end, axis=1)
        noise += of_e.take(self._f.start, axis=1)
        noise /= self._sines**2
        pairs = self._parallel
        squares = pairs.across**2
        sizes = squares**2 * pairs.reach * self._lines.size_of_tail(squares)
        noise.ravel()[pairs.flat] = 4 * sizes**2
        return EPS**2 * noise


def _as_rows(vectors: Array) -> Array:
    return np.column_stack([vectors.real, vectors.imag])
