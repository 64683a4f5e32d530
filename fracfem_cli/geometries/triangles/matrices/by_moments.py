"""Entries of distant hats, from Taylor's series of the kernel about their centres.

In complex numbers, |z + δ|^(-2a) = |z|^(-2a) Σ b_m b_n (δ/z)^m (δ̄/z̄)^n, with a = 1 + s and the
binomial coefficients b of -a. Here z joins the centres, and δ = ξ - η is the difference of the
offsets from them. So the mean of δ^m δ̄^n is a sum of products of the two hats' moments.
"""

from fractions import Fraction
from functools import cache

import numpy as np
from scipy.special import factorial, poch

from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.gauss_rules import gauss

from .hats import Hats, kernel_constant

DEGREE = 12  # at most. Beyond it, the sum costs as much as the formula on edges
_LARGEST_RATIO = 0.9  # of the sum of two radii to their distance. The series diverges at 1
# Unlike roundings, the remainders of a row add up. So they are negligible below this tolerance
# times a power of that ratio, which falls faster than the number of such entries grows.
_TOLERANCE = 1e-10
_FALL = 3
# The energy of a smooth function cancels, which magnifies them. Beyond this factor, the tolerance
# falls in proportion.
_HARMLESS_CANCELLATION = 5e4


class Remainders:
    """Bounds of what the series leaves of a block's entries, relative to √(S_jj S_kk)."""

    def __init__(self, sizes: Array, ratios: Array, tolerances: Array) -> None:
        self._tolerances = tolerances
        self._ratios = np.minimum(ratios, _LARGEST_RATIO)
        self._sizes = sizes / (1 - self._ratios)
        self._sizes[ratios > _LARGEST_RATIO] = np.inf

    def after(self, degree: int) -> Array:
        return self._sizes * self._ratios ** (degree + 1)

    def are_negligible(self) -> Array:
        return self.after(DEGREE - _FALL) <= self._tolerances

    def degree_for(self, chosen: Array) -> int:
        """The least that leaves negligible remainders in these entries, or else the largest."""
        excess = np.maximum(self._sizes[chosen] / self._tolerances[chosen], 1)
        needed = (np.log(excess) / -np.log(self._ratios[chosen])).max()
        return min(int(needed) + _FALL, DEGREE)


class ByMoments:
    def __init__(self, hats: Hats, s: Fraction, cancellation: float = 1) -> None:
        self._hats = hats
        self._tolerance = _TOLERANCE / max(1, cancellation / _HARMLESS_CANCELLATION)
        self._a = float(1 + s)
        self._constant = kernel_constant(s)
        n = np.arange(DEGREE + 2)
        self._rising = poch(self._a, n) * (-1.0) ** n
        # The terms of degree n are at most Gegenbauer's C_n(1) times the mean of |δ/z|^n. Over a
        # hat, the mean of |ξ|^n is at most that over a cone of its radius.
        self._growth = (poch(2 * self._a, n) / factorial(n) * 6 / ((n + 2) * (n + 3))).max()
        self._masses = hats.areas / 3
        self._known = np.zeros(len(hats.nodes), dtype=bool)
        self._moments = np.zeros((len(hats.nodes), len(_powers()[0])), dtype=complex)

    def remainders(self, rows: Array, columns: Array) -> Remainders:
        hats = self._hats
        radii = hats.radii[rows, None] + hats.radii[columns]
        distances = np.maximum(np.abs(hats.centres[rows, None] - hats.centres[columns]), radii)
        weights = np.outer(*(self._masses[k] / hats.norms[k] for k in (rows, columns)))
        sizes = abs(self._constant) * self._growth * weights * distances ** (-2 * self._a)
        tolerances = self._tolerance / hats.disparities(rows, columns)
        return Remainders(sizes, radii / distances, tolerances)

    def block(self, rows: Array, columns: Array, degree: int) -> Array:
        """Where the series diverges, the values are finite and mean nothing."""
        centres = self._hats.centres
        z = centres[rows, None] - centres[columns]
        z[z == 0] = 1
        inverse_squares = 1 / (z.real**2 + z.imag**2)
        inverses = z.conj() * inverse_squares
        left = self._moments_of(rows)
        right = self._moments_of(columns) * (-1.0) ** sum(_powers())
        total = np.zeros_like(z)
        for excess in range(degree, -1, -1):  # m - n. The terms with n - m are their conjugates
            terms = np.zeros_like(z)
            for n in range((degree - excess) // 2, -1, -1):
                m = n + excess
                parts = _parts(m, n)
                coefficient = self._rising[m] * self._rising[n] * (2 if excess else 1)
                terms *= inverse_squares
                terms += (coefficient * left[:, parts]) @ right[:, parts[::-1]].T
            total *= inverses
            total += terms
        return self._constant * total.real * inverse_squares**self._a

    def _moments_of(self, hats: Array) -> Array:
        """∫ φ ξ^m ξ̄^n / (m! n!), as [hat, (m, n)]. Each is computed when it is first needed."""
        new = hats[~self._known[hats]]
        if len(new):
            self._moments[new] = self._integrated(new)
            self._known[new] = True
        return self._moments[hats]

    def _integrated(self, hats: Array) -> Array:
        starts, corners = self._hats.corners_of(hats)
        mesh, points = self._hats.mesh, self._hats.points
        centres = self._hats.centres[hats].repeat(np.diff(starts))
        top = points[mesh.triangles.ravel()[corners]] - centres
        base = points[mesh.triangles[corners[:, None] // 3, (corners[:, None] + [1, 2]) % 3]]
        base -= centres[:, None]
        down, down_weights = gauss(DEGREE // 2 + 2)
        along, along_weights = gauss(DEGREE // 2 + 1)
        feet = base[:, :1] + along * (base[:, 1:] - base[:, :1])
        offsets = top[:, None, None] * (1 - down)[:, None] + down[:, None] * feet[:, None]
        weights = 2 * np.outer(down * (1 - down) * down_weights, along_weights).ravel()
        powers = np.empty((len(corners), DEGREE + 1, len(weights)), dtype=complex)
        powers[:, 0] = np.sqrt(mesh.areas[corners // 3, None] * weights)
        for m in range(1, DEGREE + 1):
            powers[:, m] = powers[:, m - 1] * (offsets.reshape(len(corners), -1) / m)
        products = powers @ powers.conj().transpose(0, 2, 1)
        first, second = _powers()
        return np.add.reduceat(products[:, first, second], starts[:-1])


@cache
def _powers() -> tuple[Array, ...]:
    """All m and n with m + n ≤ DEGREE."""
    return np.nonzero(np.add.outer(*[np.arange(DEGREE + 1)] * 2) <= DEGREE)


@cache
def _parts(m: int, n: int) -> Array:
    """The places of the powers up to m and n. In reverse, each is what the other lacks."""
    first, second = _powers()
    return np.flatnonzero((first <= m) & (second <= n))
