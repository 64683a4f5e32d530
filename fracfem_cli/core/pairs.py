"""Integrals of the kernel over two elements, in float64 and free of cancellation.

Throughout, t = 1 - 2s, the elements have lengths a and b, and `gap` lies between them.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache

import numpy as np

from fracfem_cli.core.arithmetic import Array

# With r the distance between the centres, the series below converge like ((a+b)/2r)^n.
# Pairs beyond this ratio are split. Equal elements with one between them have 1/2.
_MAX_RATIO = 0.56
# The degrees, in (a/r)² and (b/r)², at which a series may be cut.
_DEGREES = np.array([2, 3, 4, 5, 6, 7, 9, 12, 16, 22, 27, 36])
_MONOMIALS_IN_CACHE = 2**17


def power_log(logarithm: Array, t: float) -> Array:
    """E_t(r) = (r^t - 1) / t from ln r. It passes smoothly through t = 0, where it is ln r."""
    return np.expm1(t * logarithm) / t if abs(t) > 1e-100 else logarithm


def kernel(r: Array, t: float) -> Array:
    """E_t(r), to a few rounding units of max(1, r^t)."""
    return (r**t - 1) / t if abs(t) > 0.25 else power_log(np.log(r), t)


def mean_kernel(gap: Array, a: Array, b: Array, s: Fraction, tolerance: float) -> Array:
    """The mean of E_t(y - x) over two separated elements."""
    t = float(1 - 2 * s)

    def expand(r: Array, u: Array, v: Array) -> Array:
        leading = kernel(r, t)
        return leading + (1 + t * leading) * _series(u, v, _mean_table(s), tolerance)[0]

    def join(close: Array, distant: Array, share: Array, rest: Array) -> Array:
        return share * close + rest * distant

    return _split_until_separated(gap, a, b, expand, join)


def moments(gap: Array, a: Array, b: Array, s: Fraction, tolerance: float) -> Array:
    """M[p, q] = ∬ N_p(x) N_q(y) (y - x)^(-1-2s) over two separated elements.

    N_0 is the linear function that is 1 at the gap and 0 at the element's other end,
    and N_1 = 1 - N_0.
    """
    t = float(1 - 2 * s)

    def expand(r: Array, u: Array, v: Array) -> Array:
        even, in_x, in_y, in_both = _series(u, v, _moment_table(s), tolerance)
        in_x *= u
        in_both *= u
        M = np.empty((2, 2, len(r)))
        for p, (mean, tilt) in enumerate(
            [(even - in_x, in_y - in_both), (even + in_x, in_y + in_both)]
        ):
            tilt *= v
            np.subtract(mean, tilt, out=M[p, 0])
            np.add(mean, tilt, out=M[p, 1])
        M *= r**t * u * v
        return M

    def join(close: Array, distant: Array, share: Array, rest: Array) -> Array:
        at_cut = close[1] + distant[0]
        return np.stack([close[0] + rest * at_cut, distant[1] + share * at_cut])

    return _split_until_separated(gap, a, b, expand, join)


def corner_moment(a: Array, b: Array, s: Fraction) -> Array:
    """M[1, 1] of two touching elements: ∬ (x/a) (y/b) (x + y)^(-1-2s).

    By Euler's identity for homogeneous functions it is (a^t J(b/a) + b^t J(a/b)) / (3-2s),
    with J(z) = ∫₀^z y (1+y)^(-1-2s) dy / z.
    """
    t, lower = float(1 - 2 * s), float(-2 * s)
    series = [(t**n - lower**n) / math.factorial(n + 1) for n in range(24, 0, -1)]

    def J(z: Array) -> Array:
        log = np.log1p(z)
        small = np.minimum(log, 0.5)
        closed = (power_log(log, t) - power_log(log, lower)) / z
        return np.where(log < 0.5, np.polyval(series, small) * small * (small / z), closed)

    return (a**t * J(b / a) + b**t * J(a / b)) / float(3 - 2 * s)


def _split_until_separated(
    gap: Array, a: Array, b: Array, expand: Callable[..., Array], join: Callable[..., Array]
) -> Array:
    """`expand` on pairs far enough apart; the others `join` two parts of the longer element.

    The cut halves the logarithm of the range of distances, so lengths that differ by
    hundreds of decades need only tens of steps.
    """
    r = gap + (a + b) / 2
    u, v = a / r, b / r
    hard = np.flatnonzero(u + v > 2 * _MAX_RATIO)
    u[hard] = v[hard] = 0
    result = expand(r, u, v)
    if len(hard):
        gap, a, b = gap[hard], a[hard], b[hard]
        longer, shorter = np.maximum(a, b), np.minimum(a, b)
        share = 1 / (1 + np.sqrt(1 + longer / gap))
        rest, cut = 1 - share, share * longer
        parts = _split_until_separated(
            np.append(gap, gap + cut), np.append(cut, rest * longer), np.tile(shorter, 2),
            expand, join,
        )  # fmt: skip
        joined = join(parts[..., : len(hard)], parts[..., len(hard) :], share, rest)
        exchanged = joined.swapaxes(0, 1) if joined.ndim > 1 else joined
        result[..., hard] = np.where(a >= b, joined, exchanged)
    return result


def _series(u: Array, v: Array, table: Array, tolerance: float) -> Array:
    """Each row of `table` as a power series in u² and v², cut where a pair allows it."""
    reach = 2 * (tolerance / 4) ** (1 / (2 * _DEGREES[:-1] + 2))
    group = np.searchsorted(reach, u + v).astype(np.uint8)
    order = np.argsort(group, kind="stable")
    squares = np.stack([u[order], v[order]]) ** 2
    ends = np.cumsum(np.bincount(group, minlength=len(_DEGREES)))
    sums = np.empty((len(table), len(u)))
    for degree, start, end in zip(_DEGREES, [0, *ends], ends, strict=False):
        terms = (degree + 1) * (degree + 2) // 2
        step = _MONOMIALS_IN_CACHE // terms
        for low in range(start, end, step):
            part = slice(low, min(low + step, end))
            np.matmul(table[:, :terms], _monomials(*squares[:, part], degree), out=sums[:, part])
    place = np.empty_like(order)
    place[order] = np.arange(len(order))
    return sums.take(place, axis=1)


def _monomials(p: Array, q: Array, degree: int) -> Array:
    """1, p, q, p², pq, q², … up to this total degree."""
    rows = np.empty(((degree + 1) * (degree + 2) // 2, len(p)))
    rows[0] = 1
    for d in range(1, degree + 1):
        start = d * (d + 1) // 2
        np.multiply(rows[start - d : start], p, out=rows[start : start + d])
        np.multiply(rows[start - 1], q, out=rows[start + d])
    return rows


def _taylor_row(derivatives: Array, odd_x: int, odd_y: int) -> Array:
    """Coefficients of the mean of (2ξ)^odd_x (2η)^odd_y k(1 + uξ + vη) over |ξ|, |η| < 1/2,
    as a series in u² and v² once u^odd_x v^odd_y is taken out."""
    total, second = np.tril_indices(_DEGREES[-1] + 1)
    m, n = 2 * (total - second) + odd_x, 2 * second + odd_y
    scale = np.array([math.factorial(i) * 2.0**i for i in range(len(derivatives))])
    return derivatives[m + n] / (scale[m] * (m + odd_x + 1) * scale[n] * (n + odd_y + 1))


def _falling(start: Fraction) -> Array:
    """The derivatives of r^start at r = 1."""
    return np.cumprod([1.0] + [float(start - i) for i in range(2 * _DEGREES[-1] + 2)])


@lru_cache(maxsize=32)
def _mean_table(s: Fraction) -> Array:
    return _taylor_row(np.append(0.0, _falling(-2 * s)), 0, 0)[None]


@lru_cache(maxsize=32)
def _moment_table(s: Fraction) -> Array:
    derivatives = _falling(-1 - 2 * s)
    return np.array([_taylor_row(derivatives, i, j) for j in (0, 1) for i in (0, 1)]) / 4
