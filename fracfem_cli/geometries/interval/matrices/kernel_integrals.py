"""Integrals of the kernel over two elements, in float64 and free of cancellation.

Throughout, t = 1 - 2s, the elements have lengths a and b, and `gap` lies between them.
Their centres are r apart, and u = a/r, v = b/r. Each integral is a power series in
z = (u+v)/2 and w = (u-v)/2: see kernel_series.py.
"""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from fracfem_cli.numerics.arithmetic import Array

from .kernel_series import MAX_RATIO, mean_table, moment_table, sum_series

# Below this |t|, E_t(r) is ln r to all digits, and t ln r might underflow.
_NEGLIGIBLE_POWER = 1e-100
# Above this |t|, dividing r^t - 1 by t costs at most two bits.
_DIRECT_POWER = 0.25
# Below this ln(1 + z), the closed form of J(z) in `corner_moment` cancels, and its series is used.
_CORNER_SERIES_BELOW = 0.5
_CORNER_TERMS = 24  # enough for float64 in that range, for every s < 3/2

# An integral over pairs of elements, from (r, u, v).
Expansion = Callable[[Array, Array, Array], Array]
# An integral over a whole element, from those over its close and its distant part, and the shares
# of the length that these two have.
Join = Callable[[Array, Array, Array, Array], Array]


def power_log(logarithm: Array, t: float) -> Array:
    """Compute E_t(r) = (r^t - 1) / t from ln r. It is smooth at t = 0, where it is ln r."""
    if abs(t) > _NEGLIGIBLE_POWER:
        return np.expm1(t * logarithm) / t
    return logarithm


def kernel(r: Array, t: float) -> Array:
    """Compute E_t(r), to a few rounding units of max(1, r^t)."""
    if abs(t) > _DIRECT_POWER:
        return (r**t - 1) / t
    return power_log(np.log(r), t)


def mean_kernel(gap: Array, a: Array, b: Array, s: Fraction, tolerance: float) -> Array:
    """Compute the mean of E_t(y - x) over two separated elements."""
    t = float(1 - 2 * s)

    def expand(r: Array, u: Array, v: Array) -> Array:
        z = (u + v) / 2
        w = (u - v) / 2
        # E_t(r ρ) = E_t(r) + r^t E_t(ρ), and r^t = 1 + t E_t(r).
        at_centres = kernel(r, t)
        return at_centres + (1 + t * at_centres) * sum_series(z, w, mean_table(s), tolerance)[0]

    def join(close: Array, distant: Array, close_share: Array, distant_share: Array) -> Array:
        return close_share * close + distant_share * distant

    return _split_until_apart(gap, a, b, expand, join)


def moments(gap: Array, a: Array, b: Array, s: Fraction, tolerance: float) -> Array:
    """Compute M[p, q] = ∬ N_p(x) N_q(y) (y - x)^(-1-2s) over two separated elements.

    N_0 is the linear function that is 1 at the gap and 0 at the element's other end,
    and N_1 = 1 - N_0.
    """
    t = float(1 - 2 * s)

    def expand(r: Array, u: Array, v: Array) -> Array:
        z = (u + v) / 2
        w = (u - v) / 2
        sums = sum_series(z, w, moment_table(s), tolerance)
        sums *= r**t * u * v
        even = sums[0::2]
        odd = sums[1::2]
        odd[0] *= z
        odd[1] *= w
        M = np.empty((2, 2, len(r)))
        np.subtract(even, odd, out=M[0])  # M[0, 0] and M[0, 1]
        np.add(even, odd, out=M[1, ::-1])  # M[1, 1] and M[1, 0]
        return M

    def join(close: Array, distant: Array, close_share: Array, distant_share: Array) -> Array:
        hat_at_cut = close[1] + distant[0]
        at_gap = close[0] + distant_share * hat_at_cut
        at_other_end = distant[1] + close_share * hat_at_cut
        return np.stack([at_gap, at_other_end])

    return _split_until_apart(gap, a, b, expand, join)


def corner_moment(a: Array, b: Array, s: Fraction) -> Array:
    """Compute M[1, 1] of two touching elements: ∬ (x/a) (y/b) (x + y)^(-1-2s).

    By Euler's identity for homogeneous functions it is (a^t J(b/a) + b^t J(a/b)) / (3-2s),
    with J(z) = ∫₀^z y (1+y)^(-1-2s) dy / z = (E_t(1+z) - E_(t-1)(1+z)) / z.
    """
    t = float(1 - 2 * s)
    t_less_one = float(-2 * s)
    # z J(z) / ln²(1+z) as a polynomial in ln(1+z), from the highest power down.
    series = [(t**n - t_less_one**n) / math.factorial(n + 1) for n in range(_CORNER_TERMS, 0, -1)]

    def J(z: Array) -> Array:
        log = np.log1p(z)
        result = (power_log(log, t) - power_log(log, t_less_one)) / z
        small = log < _CORNER_SERIES_BELOW
        if small.any():
            log = log[small]
            result[small] = np.polyval(series, log) * log * (log / z[small])
        return result

    return (a**t * J(b / a) + b**t * J(a / b)) / float(3 - 2 * s)


def _split_until_apart(gap: Array, a: Array, b: Array, expand: Expansion, join: Join) -> Array:
    """Integrate by `expand` where the pairs are far enough apart, and elsewhere in two parts."""
    r = gap + (a + b) / 2
    u = a / r
    v = b / r
    too_close = np.flatnonzero(u + v > 2 * MAX_RATIO)
    # These get the cheapest series, whose result is then replaced.
    u[too_close] = 0
    v[too_close] = 0
    result = expand(r, u, v)
    if len(too_close):
        result[..., too_close] = _in_two_parts(
            gap[too_close], a[too_close], b[too_close], expand, join
        )
    return result


def _in_two_parts(gap: Array, a: Array, b: Array, expand: Expansion, join: Join) -> Array:
    """Cut the longer element of each pair in two, and `join` the integrals over its parts.

    The cut halves the logarithm of the range of distances, so lengths that differ by
    hundreds of decades need only tens of steps.
    """
    longer = np.maximum(a, b)
    shorter = np.minimum(a, b)
    close_share = 1 / (1 + np.sqrt(1 + longer / gap))
    distant_share = 1 - close_share
    cut = close_share * longer
    gaps = np.append(gap, gap + cut)
    lengths = np.append(cut, distant_share * longer)
    parts = _split_until_apart(gaps, lengths, np.tile(shorter, 2), expand, join)
    joined = join(parts[..., : len(gap)], parts[..., len(gap) :], close_share, distant_share)
    if joined.ndim == 1:  # a mean, in which the order of the elements does not matter
        return joined
    return np.where(a >= b, joined, joined.swapaxes(0, 1))
