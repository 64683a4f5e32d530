"""The power series behind the kernel's integrals over two separated elements.

The elements have lengths a and b, their centres are r apart, and z = (a+b)/2r, w = (a-b)/2r.
Then y - x = r (1 + zσ + wδ) with (σ, δ) uniform on the diamond |σ| + |δ| < 1, so each integral
is a power series in z and w. A table holds the coefficient of z^2i w^2j as [series, i, j].
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cache, lru_cache, partial

import numpy as np

from fracfem_cli.numerics.arithmetic import Array

# The largest z at which the series may be used. Equal elements with one between them have z = 1/2.
MAX_RATIO = 0.56
# The degrees in z² at which a series may be cut. The last is enough for float64 at `MAX_RATIO`.
_DEGREES = np.array([3, 4, 5, 6, 8, 12, 17, 27, 36])
_RUN = 256  # pairs that share a degree
_POWERS_PER_STEP = 2**16
_TINY = 1e-300  # keeps the logarithm of w² = 0 finite


def sum_series(z: Array, w: Array, table: Array, tolerance: float) -> Array:
    """Return Σ table[:, i, j] z^2i w^2j as [series, pair], without the terms below `tolerance`.

    On a smooth mesh w is tiny, and few of its powers are needed.
    """
    sums = np.empty((len(table), len(z)))
    if len(z) == 0:
        return sums
    p = z * z
    q = w * w
    for degree, start, end in _ranges_by_degree(z, tolerance):
        needed_in_q = int(math.log(tolerance) / math.log(q[start:end].max() + _TINY))
        terms = table[:, : degree + 1, : min(degree, needed_in_q) + 1]
        step = _POWERS_PER_STEP // (degree + 1)
        for first in range(start, end, step):
            part = slice(first, min(first + step, end))
            _evaluate(terms, p[part], q[part], sums[:, part])
    return sums


def _ranges_by_degree(z: Array, tolerance: float) -> Iterator[tuple[int, int, int]]:
    """Yield each degree that is needed, with the start and the end of the pairs that get it.

    A pair gets the degree that it or any later pair needs, so nearest first is fastest.
    """
    largest_in_run = np.maximum.reduceat(z, np.arange(0, len(z), _RUN))
    largest_from_the_end = np.maximum.accumulate(largest_in_run[::-1])
    largest_served = tolerance ** (1 / (2 * _DEGREES[:-1] + 2))  # by each degree but the last
    runs_not_served = len(largest_in_run) - np.searchsorted(largest_from_the_end, largest_served)
    starts = np.minimum(_RUN * runs_not_served, len(z))
    for degree, start, end in zip(_DEGREES, [*starts, 0], [len(z), *starts], strict=True):
        if start != end:
            yield degree, start, end


def _evaluate(terms: Array, p: Array, q: Array, out: Array) -> None:
    """Write Σ terms[:, i, j] p^i q^j into `out`. One matrix product does all sums over i."""
    series, in_p, in_q = terms.shape
    by_q = terms.swapaxes(1, 2).reshape(-1, in_p) @ _powers(p, in_p)
    np.einsum("sjn,jn->sn", by_q.reshape(series, in_q, -1), _powers(q, in_q), out=out)


def _powers(x: Array, count: int) -> Array:
    """Compute x^0, …, x^(count-1) as rows, in few and long array operations."""
    rows = np.empty((count, len(x)))
    rows[0] = 1
    rows[1:2] = x
    known = 1  # the highest power so far, which each step doubles
    while known < count - 1:
        more = min(known, count - 1 - known)
        np.multiply(rows[1 : 1 + more], rows[known], out=rows[known + 1 : known + 1 + more])
        known += more
    return rows


@lru_cache(maxsize=32)
def mean_table(s: Fraction) -> Array:
    """Tabulate the mean of E_t(1 + zσ + wδ), where E_t(r) = (r^t - 1) / t and t = 1 - 2s."""
    derivatives = np.append(0.0, _power_derivatives(-2 * s))  # E_t(1) = 0, and E_t' = r^-2s
    return _coefficients(derivatives, 0, 0)[None]


@lru_cache(maxsize=32)
def moment_table(s: Fraction) -> Array:
    """Tabulate the even and odd parts of the mean of N_p N_q (1 + zσ + wδ)^(-1-2s).

    4 N_p N_q is 1 ∓ 2σ + (σ² - δ²) for p = q, and 1 ∓ 2δ - (σ² - δ²) otherwise. The four series
    are the even and the odd part for p = q, and then those for p ≠ q. The odd parts lack a
    factor z and w respectively.
    """
    term = partial(_coefficients, _power_derivatives(-1 - 2 * s))
    constant = term(0, 0)
    quadratic = term(2, 0) - term(0, 2)
    parts = [constant + quadratic, 2 * term(1, 0), constant - quadratic, 2 * term(0, 1)]
    return np.array(parts) / 4


def _power_derivatives(power: Fraction) -> Array:
    """Return the derivatives of r^power at r = 1, from the zeroth on."""
    factors = [float(power - i) for i in range(2 * _DEGREES[-1] + 1)]
    return np.cumprod([1.0, *factors])


def _coefficients(derivatives: Array, sigma: int, delta: int) -> Array:
    """Expand the mean of σ^sigma δ^delta k(1 + zσ + wδ), from the derivatives of k at 1.

    An odd `sigma` leaves a factor z, and an odd `delta` a factor w, which the result lacks.
    """
    i = np.arange(_DEGREES[-1] + 1)
    degree = np.minimum(np.add.outer(i, i), _DEGREES[-1])
    order = 2 * degree + sigma % 2 + delta % 2
    return derivatives[order] * _diamond_means(sigma, delta)


@cache
def _diamond_means(sigma: int, delta: int) -> Array:
    """Tabulate the mean of σ^(m+sigma) δ^(n+delta) / (m! n!), for the m, n that make both even."""
    highest = int(_DEGREES[-1])
    means = np.zeros((highest + 1, highest + 1))
    for i in range(highest + 1):
        m = 2 * i + sigma % 2
        for j in range(highest + 1 - i):
            n = 2 * j + delta % 2
            numerator = 2 * math.perm(m + sigma, sigma) * math.perm(n + delta, delta)
            means[i, j] = numerator / math.factorial(m + sigma + n + delta + 2)
    return means
