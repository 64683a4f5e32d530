"""JᵀEJ over all pairs from two sets of edges, in closed form. See docs/triangle-method.md.

With T(x, f) = d⁵ ∫_f k, where d is the signed distance of x from the line of f,

    E_ef = (T(x₁, f) - T(x₀, f) - T(y₁, e) + T(y₀, e)) / sin θ

for the edge e from x₀ to x₁, the edge f from y₀ to y₁, and the angle θ from f to e.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array

from fracfem_cli.numerics.arithmetic import EPS, Array
from fracfem_cli.numerics.gauss_rules import gauss

from .line_integrals import LineIntegrals, Radii

# A pair's tilt bounds the share by which turning one line onto the other changes their distance.
# The quotient loses the inverse of that in accuracy. But it is the mean of a derivative over θ,
# which Gauss's rules of these orders give to the rounding, up to these tilts.
_ORDERS = (1, 2, 3, 4)
_TILTS = (1e-7, 1e-3, 2e-2, 8e-2)
LARGEST_TILT = _TILTS[-1]


class Edges:
    """Some edges, their vertices as complex numbers, and some hats' jumps as [hat, edge]."""

    def __init__(self, points: Array, ends: Array, jumps: csc_array) -> None:
        self.jumps = jumps
        nodes, numbers = np.unique(ends, return_inverse=True)
        self.vertices = points[nodes]
        self.start, self.end = numbers.reshape(-1, 2).T.copy()
        self.vectors = self.vertices[self.end] - self.vertices[self.start]
        self.lengths = np.hypot(self.vectors.real, self.vectors.imag)
        self.directions = self.vectors / self.lengths

    def variances(self, cosecants: Array, of_T: Array) -> Array:
        """[hat, other edge], from 1/sin θ [edge, other edge] and those of T [vertex, other edge].

        The edges at a vertex share its T, and their terms cancel most of that one's error.
        """
        J = self.jumps.tocoo()
        hat, edge = np.tile(J.row, 2).astype(np.intp), np.tile(J.col, 2)
        vertex = np.append(self.end[J.col], self.start[J.col])
        keys, place = np.unique(hat * len(self.vertices) + vertex, return_inverse=True)
        hat, vertex = np.divmod(keys, len(self.vertices))
        signed = csr_array((np.append(J.data, -J.data), (place, edge)))
        sums = csr_array((np.ones(len(keys)), (hat, np.arange(len(keys)))), (J.shape[0], len(keys)))
        return sums @ ((signed @ cosecants) ** 2 * of_T[vertex])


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

    def T(self) -> Array:
        """The two tails leave out the whole line's integral where a vertex is beside the edge."""
        from_end = self.along - self._lengths
        integrals = self._lines.signed_tail(from_end, self._to_end)
        integrals -= self._lines.signed_tail(self.along, self._to_start)
        beside = np.flatnonzero(np.signbit(self.along) != np.signbit(from_end))
        integrals.flat[beside] += 2 * self._lines.half(self.across.take(beside))
        integrals *= self.across
        integrals *= np.square(np.square(self.across))
        return integrals

    def variances(self) -> Array:
        """Of T, over ε². The distance d is uncertain by ε times that from the edge's start."""
        squares = self.across**2
        beyond = self.along - np.clip(self.along, 0, self._lengths)
        reach = np.abs(self.along) + np.abs(self.across)
        return (squares**2 * reach * self._lines.size_of_tail(squares + beyond**2)) ** 2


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
        self._sines.put(self._parallel.flat, np.inf)
        self._differences = self._differences_of_T()
        self._E = self._integrals()

    def _placed(self, index: Array) -> _Parallel:
        e = index // len(self._f.lengths)
        f = index - e * len(self._f.lengths)
        place = f * len(self._e.vertices) + self._e.start[e]
        along, across = self._of_f.along.take(place), self._of_f.across.take(place)
        reach = np.abs(along) + np.abs(across) + self._e.lengths[e] + self._f.lengths[f]
        return _Parallel(index, e, f, self._sines.take(index), along, across, reach)

    def sums(self) -> Array:
        """JᵀEJ, as [hat of e, hat of f]."""
        return self._e.jumps @ self._E @ self._f.jumps.T

    def _differences_of_T(self) -> tuple[Array, Array]:
        """Between the ends of e, and between those of f."""
        of_e, of_f = self._of_e.T(), self._of_f.T().T.copy()
        along_e = of_f[self._e.end]
        along_e -= of_f[self._e.start]
        along_f = of_e.take(self._f.end, axis=1)
        along_f -= of_e.take(self._f.start, axis=1)
        return along_e, along_f

    def _integrals(self) -> Array:
        E = np.subtract(*self._differences)
        E /= self._sines
        pairs = self._parallel
        for order, tilt in zip(_ORDERS, _TILTS, strict=True):
            served = pairs.tilted_within(tilt)
            if served.any():
                E.put(pairs.flat[served], self._by_turning(pairs.take(served), order))
                pairs = pairs.take(np.flatnonzero(~served))
        return E

    def _by_turning(self, pairs: _Parallel, order: int) -> Array:
        """Average the derivative of each of the four terms, as the axes turn from f to e."""
        cosines = (self._e.directions[pairs.e] * self._f.directions[pairs.f].conj()).real
        sense = np.sign(cosines)
        angles = np.arcsin(sense * pairs.sines)
        lengths = self._e.lengths[pairs.e]
        # The offsets x₁ - y₀, x₀ - y₁, x₀ - y₀ and x₁ - y₁, in the axes of f.
        t = pairs.along + np.outer([1, 0, 0, 1], lengths * cosines)
        t[[1, 3]] -= self._f.lengths[pairs.f]
        d = pairs.across + np.outer([1, 0, 0, 1], lengths * pairs.sines)
        radii = self._lines.radii(t * t + d * d)
        mean = np.zeros(len(angles))
        for node, weight in zip(*gauss(order), strict=True):
            cosine, sine = np.cos(node * angles), np.sin(node * angles)
            rates = self._lines.turning_rate(cosine * t + sine * d, cosine * d - sine * t, radii)
            mean += weight * (rates[0] + rates[1] - rates[2] - rates[3])
        return mean * sense / np.sinc(angles / np.pi)

    def variances(self) -> Array:
        """The squares of about what rounding does to the sums."""
        e, f = self._e, self._f
        cosecants = 1 / self._sines
        along_e, along_f = self._differences
        of_E = (along_e**2 + along_f**2 + self._E**2) * cosecants**2
        pairs = self._parallel
        squares = pairs.across**2
        terms = squares**2 * pairs.reach * self._lines.size_of_tail(squares)
        of_E.put(pairs.flat, 4 * terms**2)
        by_f = e.jumps.power(2) @ of_E + e.variances(cosecants, self._of_f.variances().T)
        by_e = f.variances(cosecants.T, self._of_e.variances().T)
        return EPS**2 * (by_f @ f.jumps.power(2).T + e.jumps.power(2) @ by_e.T)


def _as_rows(vectors: Array) -> Array:
    return np.column_stack([vectors.real, vectors.imag])
