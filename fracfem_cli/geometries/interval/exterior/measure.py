"""Exterior data on one side, as weights for integrals against kernels that are smooth in ln r.

r is the distance to the end point, in lengths of the interval. Each octave of r is integrated
adaptively, out to where the rest is a geometric series. Data that oscillate for ever are faded
smoothly into their mean, which changes such an integral by less than any power of the wavelength.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from fracfem_cli.errors import AccuracyError, InputError
from fracfem_cli.numerics.arithmetic import Array, largest
from fracfem_cli.numerics.gauss_rules import gauss

Function = Callable[[Array], Array]
ORDER = 18  # nodes in an octave
NODES, _WEIGHTS = gauss(ORDER)
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(2 * NODES - 1, ORDER - 1))
_SAMPLES = np.r_[1e-13, NODES, 1 - 1e-13]  # the outer two see a jump beside a panel's end
_AT_THE_ENDS = legendre.legvander(np.array([-1, 1]), ORDER - 1) @ _TO_LEGENDRE
_TOLERANCE, _WORST = 1e-10, 1e-7  # of the size of the data
_NEAREST, _FARTHEST, _BLOCK = -896, 480, 16  # octaves
_MOST_PANELS = 1024  # that are still open in one octave
_FEW = 4
_POLE = 1e-4  # the most of an octave's integral that may lie where float64 cannot follow the data
_FAR_ROUNDING = 30  # on the tolerance, where the rounding of x shows in a wave's phase
_SLOWEST = 2**-0.004  # the ratio of two octaves' shares, below which their sum converges


class Measure(NamedTuple):
    limit: float  # of the data at the end point
    first: int  # the octave 2^first ≤ r ≤ 2^(first + 1)
    weights: Array  # [octave, node] for ∫ (data - limit) kernel dr/r
    data_error: float  # a change of the data that would move u as much as these errors may


class _Rule(NamedTuple):
    r: Array
    weighted: Array  # the values times the weights for dr
    unresolved: float = 0  # about the error of their sum, beside a jump or a pole


def _samples(g: Function, low: Array, width: Array, size: float) -> tuple[Array, Array, Array]:
    """At each panel's Gauss nodes: r, the values, and how far a polynomial is from fitting them."""
    r = low[:, None] + width[:, None] * _SAMPLES
    values = g(r)
    inner, unit = values[:, 1:-1], np.maximum(np.abs(values).max(axis=1), size)
    misfit = np.abs(inner @ _AT_THE_ENDS.T - values[:, [0, -1]]).max(axis=1)
    return r[:, 1:-1], inner, (misfit + np.abs(inner @ _TO_LEGENDRE[-2:].T).sum(axis=1)) / unit


def _resolved(g: Function, edges: Array, size: float) -> _Rule | None:
    """None if the data are too wild for that."""
    low, width, whole = edges[:-1], np.diff(edges), edges[-1] - edges[0]
    parts: list[tuple[Array, Array]] = []
    unresolved = 0.0
    while 0 < len(low) <= _MOST_PANELS:
        r, values, misfit = _samples(g, low, width, size)
        weighted, rough = values * _WEIGHTS * width[:, None], misfit > 100 * _TOLERANCE
        done = ~rough | (misfit * width <= _TOLERANCE * whole / 1000) | (width < 1e-14 * low)
        unresolved += np.abs(weighted[done & rough]).sum(axis=1) @ misfit[done & rough].clip(0, 1)
        parts.append((r[done].ravel(), weighted[done].ravel()))
        # Toward a few points, a round costs more than its panels do.
        count = 16 if len(parts) > 2 and np.count_nonzero(~done) <= _FEW else 2
        low, width = low[~done], width[~done] / count
        low, width = (low + width * np.arange(count)[:, None]).ravel(), np.tile(width, count)
    if len(low):
        return None
    r, weighted = map(np.concatenate, zip(*parts, strict=True))
    if unresolved > _POLE * (np.abs(weighted).sum() + size * whole):
        raise InputError("exterior is not finite, or nearly so, at a point outside")
    return _Rule(r, weighted, unresolved)


def _reduced(rule: _Rule, octave: int) -> Array:
    """The weights at the octave's own nodes, by interpolating the kernel."""
    low = 2.0**octave
    moments = rule.weighted @ legendre.legvander(2 * rule.r / low - 3, ORDER - 1)
    return moments @ _TO_LEGENDRE / (low * (1 + NODES))


def _limit(g: Function) -> tuple[float, int, float]:
    """At the end point; the octave below which the data stay there; and their size nearby."""
    octaves = np.arange(_NEAREST, 1, _BLOCK)
    values = g(2.0**octaves * 1.1)
    size = max(largest(values), largest(g(np.arange(1, 20) * 0.0931)), 1e-100)
    if abs(values[0] - values[2]) > _TOLERANCE * size or abs(values[0]) > 1e50:
        raise InputError("exterior has no finite limit at an end point")
    moved = np.append(np.abs(values - values[0]) > 1e-14 * size, True)
    return values[0], min(_NEAREST + _BLOCK * (int(moved.argmax()) - 1), -3 * _BLOCK), size


@np.errstate(over="ignore", invalid="ignore")  # data that grow too fast show in the remainder
def measure(g: Function, s: float, cuts: Array, origin: float) -> Measure:
    """`cuts` are values of r between which samples see all that the data do. |x| is
    proportional to r + `origin`."""
    limit, first, size = _limit(g)
    if s == 1:
        return Measure(limit, first, np.zeros((1, ORDER)), 0)
    rows: list[Array] = []
    rules: dict[int, _Rule] = {}
    data, data_error = g, _TOLERANCE * size / 10
    for start in range(first, _FARTHEST, _BLOCK):
        misfits = None
        for k, low in enumerate(2.0 ** np.arange(start, start + _BLOCK), start):
            if misfits is None:
                lows = 2.0 ** np.arange(start, start + _BLOCK)
                r, values, misfits = _samples(data, lows, lows, size)
            own = cuts[(low < cuts) & (cuts < 2 * low)] if data is g else cuts[:0]
            rule: _Rule | None = _Rule(r[k - start], values[k - start] * _WEIGHTS * low)
            if len(own) or misfits[k - start] > _TOLERANCE:
                local = max(size, float(np.median(np.abs(values[k - start]))))
                rule = _resolved(data, np.r_[low, own, 2 * low], local)
            if rule is None:
                data, error = _faded(g, rules, k, s, size, origin)
                rows[-2:] = [_reduced(rules[j], j) for j in (k - 2, k - 1)]
                rule, misfits, data_error = (
                    _resolved(data, np.array([low, 2 * low]), size),
                    None,
                    data_error + error,
                )
            assert rule is not None
            rules[k] = rule
            rows.append(_reduced(rule, k) if len(rule.r) > ORDER else rule.weighted / rule.r)
        if start >= 0:  # the data may be large only far away
            reach = np.abs(rows[-_BLOCK:]).sum(axis=1) @ 2.0 ** (-2 * s * np.arange(start, k + 1))
            size = max(size, min(reach, 1e50 if size < 1e-50 else 1e3 * size))
        rest, error = _remainder(np.array(rows[-3:]) - limit * _WEIGHTS / (1 + NODES), k, s, size)
        if 2 * s * k > 40 and error < _TOLERANCE * size / 100:
            break
    if not math.isfinite(error):
        raise too_fast(s)
    if data_error + error > _WORST * size:
        raise AccuracyError("the tail of exterior cannot be summed: its mean does not settle")
    weights = np.array(rows) - limit * _WEIGHTS / (1 + NODES)
    weights[-1] *= 1 + rest
    lost = sum(rule.unresolved / 2.0**k * min(1, 4.0 ** (-s * k)) for k, rule in rules.items())
    return Measure(limit, first, weights, data_error + error + lost)


def too_fast(s: float) -> InputError:
    return InputError(
        f"exterior has to grow more slowly than |x|^2s = |x|^{2 * s:g}, or the integral that "
        "defines (-Δ)^s u diverges"
    )


def _remainder(rows: Array, octave: int, s: float, size: float) -> tuple[float, float]:
    """All further octaves as a multiple of the last of these three, and the error of that."""
    shares = rows @ (1 + NODES) ** (-2 * s) * 2.0 ** (-2 * s * (octave + np.arange(-2, 1)))
    if largest(shares) < 1e-16 * size:
        return 0, 0
    with np.errstate(all="ignore"):
        ratios = shares[1:] / shares[:-1]
    if not (np.abs(ratios) < _SLOWEST).all():
        return 0, math.inf
    rests = ratios / (1 - ratios)
    # The ratio may go on drifting for as many octaves as count.
    return rests[1], abs(shares[-1] * (rests[1] - rests[0])) * (1 + abs(rests[1]))


def _mean(rule: _Rule, middle: float, width: float) -> float:
    bell = np.exp(-(((rule.r - middle) / width) ** 2))
    return rule.weighted @ bell / (width * math.sqrt(math.pi))


def _faded(
    g: Function, rules: dict[int, _Rule], octave: int, s: float, size: float, origin: float
) -> tuple[Function, float]:
    """The mean A + B |x|^p of data that oscillate too fast from this octave on, and what it may be
    off by. The rule of the octave before is faded into it."""
    if octave - 4 not in rules:
        raise AccuracyError("exterior oscillates too fast at an end point")
    last, top = [rules[octave - j] for j in (3, 2, 1)], 2.0**octave
    sizes = [np.abs(rule.weighted).sum() * 2.0**-j for j, rule in enumerate(last)]
    if sizes[2] > 0.99 * 4**s * sizes[1] and top > 4:
        raise too_fast(s)
    origin = origin if abs(origin) < top / 1000 else 0
    places = 0.75 * top / np.array([4, 2, 1])
    means = [_mean(rule, r - origin, r / 18) for rule, r in zip(last, places, strict=True)]
    before, after = np.diff(means)
    ratio = after / before if abs(before) > 100 * _TOLERANCE * size else 0.0
    power, spread = (math.log2(ratio), after * ratio / (ratio - 1)) if ratio > 0 else (0.0, 0.0)
    level = means[2] - spread
    spread /= 1 + power * (power - 1) / 4 / 18**2  # the bell's own effect on r^p

    def mean(r: Array) -> Array:
        with np.errstate(over="ignore"):
            return level + spread * np.minimum(((r + origin) / places[2]) ** power, 1e290)

    data_error = abs(after) * min(1, top ** (-2 * s)) if power == 0 else 0.0
    for r in top * 2.0 ** np.arange(14):
        unit = _FAR_ROUNDING * max(size, sizes[2] / top)
        if rule := _resolved(g, r + top * np.linspace(-1, 1, 65) / 16, unit):
            miss = abs(_mean(rule, r, top / 90) - mean(np.array(r)))
            data_error = max(data_error, miss * min(1, (r / 8) ** (-2 * s)))
    r, weighted, _ = rules[octave - 1]
    smooth = top / 2 * (1 + (np.arange(16)[:, None] + NODES).ravel() / 16)
    kept, gained = (
        special.erfc(sign * (x / top - 0.75) * 24) / 2 for sign, x in ((1, r), (-1, smooth))
    )
    gained = gained * mean(smooth) * np.tile(_WEIGHTS, 16) * top / 32
    rules[octave - 1] = _Rule(np.append(r, smooth), np.append(weighted * kept, gained))
    return mean, data_error
