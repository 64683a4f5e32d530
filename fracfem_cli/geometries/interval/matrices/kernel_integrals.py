"""Integrals of the kernel over two elements, in float64 and free of cancellation.

Throughout, t = 1 - 2s, the elements have lengths a and b, and `gap` lies between them.
Their centres are r apart, and z = (a+b)/2r, w = (a-b)/2r. Then y - x = r (1 + zσ + wδ) with
(σ, δ) uniform on |σ| + |δ| < 1, so each integral is a power series in z and w.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache, lru_cache, partial

import numpy as np

from fracfem_cli.numerics.arithmetic import Array

# Pairs with a larger z are split. Equal elements with one between them have z = 1/2.
_MAX_RATIO = 0.56
# The degrees in z² at which a series may be cut.
_DEGREES = np.array([3, 4, 5, 6, 8, 12, 17, 27, 36])
_RUN = 256  # pairs that share a degree
_MONOMIALS_PER_STEP = 2**20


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
        z, w = (u + v) / 2, (u - v) / 2
        leading = kernel(r, t)
        return leading + (1 + t * leading) * _series(z, w, _mean_table(s), tolerance)[0]

    def join(close: Array, distant: Array, share: Array, rest: Array) -> Array:
        return share * close + rest * distant

    return _split_until_apart(gap, a, b, expand, join)


def moments(gap: Array, a: Array, b: Array, s: Fraction, tolerance: float) -> Array:
    """M[p, q] = ∬ N_p(x) N_q(y) (y - x)^(-1-2s) over two separated elements.

    N_0 is the linear function that is 1 at the gap and 0 at the element's other end,
    and N_1 = 1 - N_0.
    """
    t = float(1 - 2 * s)

    def expand(r: Array, u: Array, v: Array) -> Array:
        z, w = (u + v) / 2, (u - v) / 2
        sums = _series(z, w, _moment_table(s), tolerance)
        sums *= r**t * u * v
        sums[1] *= z
        sums[3] *= w
        M = np.empty((4, len(r)))
        np.subtract(sums[0::2], sums[1::2], out=M[:2])
        np.add(sums[0::2], sums[1::2], out=M[:1:-1])
        return M.reshape(2, 2, -1)

    def join(close: Array, distant: Array, share: Array, rest: Array) -> Array:
        at_cut = close[1] + distant[0]
        return np.stack([close[0] + rest * at_cut, distant[1] + share * at_cut])

    return _split_until_apart(gap, a, b, expand, join)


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


def _split_until_apart(gap: Array, a: Array, b: Array, expand: Callable, join: Callable) -> Array:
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
        parts = _split_until_apart(
            np.append(gap, gap + cut), np.append(cut, rest * longer), np.tile(shorter, 2),
            expand, join,
        )  # fmt: skip
        joined = join(parts[..., : len(hard)], parts[..., len(hard) :], share, rest)
        exchanged = joined.swapaxes(0, 1) if joined.ndim > 1 else joined
        result[..., hard] = np.where(a >= b, joined, exchanged)
    return result


def _series(z: Array, w: Array, table: Array, tolerance: float) -> Array:
    """Σ table[:, i, j] z^2i w^2j.

    A pair gets the degree that it or any later pair needs, so nearest first is fastest.
    On a smooth mesh w is tiny, and few of its powers are needed.
    """
    sums = np.empty((len(table), len(z)))
    if not len(z):
        return sums
    needed = np.maximum.accumulate(np.maximum.reduceat(z, np.arange(0, len(z), _RUN))[::-1])
    reach = tolerance ** (1 / (2 * _DEGREES[:-1] + 2))
    ends = np.minimum(_RUN * (len(needed) - np.searchsorted(needed, reach)), len(z))
    p, q = z * z, w * w
    for degree, start, end in zip(_DEGREES, [*ends, 0], [len(z), *ends], strict=True):
        if start == end:
            continue
        powers = min(degree, int(math.log(tolerance) / math.log(q[start:end].max() + 1e-300)))
        j, i = _exponents(degree, powers)
        step = _MONOMIALS_PER_STEP // len(i)
        for low in range(start, end, step):
            part = slice(low, min(low + step, end))
            monomials = _monomials(p[part], q[part], degree, powers)
            np.matmul(table[:, i, j], monomials, out=sums[:, part])
    return sums


@cache
def _exponents(degree: int, powers: int) -> tuple[Array, ...]:
    """(j, i) with j ≤ powers and i + j ≤ degree."""
    return np.nonzero(np.add.outer(np.arange(powers + 1), np.arange(degree + 1)) <= degree)


def _monomials(p: Array, q: Array, degree: int, powers: int) -> Array:
    """p^i q^j in the order of `_exponents`, in few and long array operations."""
    rows = np.empty((len(_exponents(degree, powers)[0]), len(p)))
    rows[0], rows[1], known = 1, p, 1
    while known < degree:
        more = min(known, degree - known)
        np.multiply(rows[1 : 1 + more], rows[known], out=rows[known + 1 : known + 1 + more])
        known += more
    start = 0
    for count in range(degree, degree - powers, -1):
        np.multiply(rows[start : start + count], q, out=rows[start + count + 1 :][:count])
        start += count + 1
    return rows


@cache
def _diamond(sigma: int, delta: int) -> Array:
    """The mean of σ^(m+sigma) δ^(n+delta) / (m! n!), for the m and n that make both even."""
    orders = range(0, 2 * _DEGREES[-1] + 1, 2)

    def mean(m: int, n: int) -> float:
        top = 2 * math.perm(m + sigma, sigma) * math.perm(n + delta, delta)
        return top / math.factorial(m + sigma + n + delta + 2)

    return np.array(
        [[mean(m + sigma % 2, n + delta % 2) if m + n <= orders[-1] else 0 for n in orders]
         for m in orders]
    )  # fmt: skip


def _coefficients(derivatives: Array, sigma: int, delta: int) -> Array:
    """The series of the mean of σ^sigma δ^delta k(1 + zσ + wδ), less a factor z or w if odd."""
    i = np.arange(_DEGREES[-1] + 1)
    order = 2 * np.minimum(np.add.outer(i, i), i[-1]) + sigma % 2 + delta % 2
    return derivatives[order] * _diamond(sigma, delta)


def _falling(power: Fraction) -> Array:
    """The derivatives of r^power at r = 1."""
    return np.cumprod([1.0] + [float(power - i) for i in range(2 * _DEGREES[-1] + 1)])


@lru_cache(maxsize=32)
def _mean_table(s: Fraction) -> Array:
    return _coefficients(np.append(0.0, _falling(-2 * s)), 0, 0)[None]


@lru_cache(maxsize=32)
def _moment_table(s: Fraction) -> Array:
    """4 N_p N_q is 1 ∓ 2σ + (σ² - δ²) for p = q, and 1 ∓ 2δ - (σ² - δ²) otherwise."""
    term = partial(_coefficients, _falling(-1 - 2 * s))
    mean, twist = term(0, 0), term(2, 0) - term(0, 2)
    return np.array([mean + twist, 2 * term(1, 0), mean - twist, 2 * term(0, 1)]) / 4
