"""Exterior data on one side, as weights for integrals against kernels that are smooth in ln r.

r is the distance to the end point, in lengths of the interval. The octaves of r are integrated one
by one, from where the data leave their limit out to where the rest is a geometric series.
"""

import math
from typing import NamedTuple

import numpy as np

from fracfem_cli.errors import AccuracyError, InputError
from fracfem_cli.estimation import richardson
from fracfem_cli.numerics.arithmetic import Array, largest

from .fading import faded, fitted_mean
from .octaves import (
    NODES,
    ORDER,
    TOLERANCE,
    WEIGHTS,
    Data,
    Rule,
    adaptive_rule,
    reduced,
    sampled,
    too_fast,
)

_WORST = 1e-7  # of the size of the data: a larger error is refused
_NEAREST = -896  # octave
_FARTHEST = 480
_BLOCK = 16  # octaves that are sampled together
_FAR = 40  # the sum may end once the kernel has fallen by so many powers of 2
_MOST_GROWTH = 1e3  # of the data's size in one block, so that growth does not excuse its own error
_SLOWEST = 2**-0.004  # the ratio of two octaves' shares, below which their sum converges


class Measure(NamedTuple):
    limit: float  # of the data at the end point
    first: int  # the octave 2^first ≤ r ≤ 2^(first + 1)
    weights: Array  # [octave, node] for ∫ (data - limit) kernel dr/r
    data_error: float  # a change of the data that would move u as much as these errors may


@np.errstate(over="ignore", invalid="ignore")  # data that grow too fast show in the remainder
def measure(g: Data, s: float, cuts: Array, offset: float) -> Measure:
    """`cuts` are values of r between which samples see all that the data do. |x| is proportional
    to r + `offset`."""
    limit, first, size = _at_the_end_point(g)
    if s == 1:  # the operator is local
        return Measure(limit, first, np.zeros((1, ORDER)), 0)
    octaves = _Octaves(g, s, cuts, offset, size)
    of_the_limit = limit * WEIGHTS / (1 + NODES)
    for start in range(first, _FARTHEST, _BLOCK):
        octaves.add_block(start)
        last = start + _BLOCK - 1
        rest, error = _remainder(np.array(octaves.rows[-3:]) - of_the_limit, last, s, octaves.size)
        if 2 * s * last > _FAR and error < TOLERANCE * octaves.size / 100:
            break
    if not math.isfinite(error):
        raise too_fast(s)
    if octaves.data_error + error > _WORST * octaves.size:
        raise AccuracyError("the tail of exterior cannot be summed: its mean does not settle")
    weights = np.array(octaves.rows) - of_the_limit
    weights[-1] *= 1 + rest
    return Measure(limit, first, weights, octaves.data_error + error + octaves.unresolved())


def _at_the_end_point(g: Data) -> tuple[float, int, float]:
    """The data's limit there, the octave below which they stay at it, and their size nearby."""
    values = g(2.0 ** np.arange(_NEAREST, 1, _BLOCK) * 1.1)
    size = max(largest(values), largest(g(np.arange(1, 20) * 0.0931)), 1e-100)
    limit = values[0]
    if abs(limit - values[2]) > TOLERANCE * size or abs(limit) > 1e50:
        raise InputError("exterior has no finite limit at an end point")
    has_moved = np.append(np.abs(values - limit) > 1e-14 * size, True)
    last_at_the_limit = _NEAREST + _BLOCK * (int(has_moved.argmax()) - 1)
    return limit, min(last_at_the_limit, -3 * _BLOCK), size


class _Octaves:
    """The octaves so far. Each has a rule, and a row of weights at its own nodes."""

    def __init__(self, g: Data, s: float, cuts: Array, offset: float, size: float) -> None:
        self.size = size
        self.data_error = TOLERANCE * size / 10
        self.rows: list[Array] = []
        self._rules: dict[int, Rule] = {}
        self._g = g
        self._data = g  # or from some octave on, its mean
        self._s = s
        self._cuts = cuts
        self._offset = offset

    def add_block(self, start: int) -> None:
        octaves = np.arange(start, start + _BLOCK)
        lows = 2.0**octaves
        samples = sampled(self._data, lows, lows, self.size)
        for j, octave in enumerate(octaves.tolist()):
            rule = self._rule(lows[j], samples.r[j], samples.values[j], samples.misfit[j])
            if rule is None:
                rule = self._fade_before(octave)
                samples = sampled(self._data, lows, lows, self.size)
            self._rules[octave] = rule
            self.rows.append(
                reduced(rule, octave) if len(rule.r) > ORDER else rule.weighted / rule.r
            )
        if start >= 0:
            self._update_size(octaves)

    def _rule(self, low: float, r: Array, values: Array, misfit: float) -> Rule | None:
        """Gauss's on these samples if that serves; None if the data oscillate too fast."""
        cuts = self._cuts[(low < self._cuts) & (self._cuts < 2 * low)]
        if not len(cuts) and not misfit > TOLERANCE:
            return Rule(r, values * WEIGHTS * low)
        local_size = max(self.size, float(np.median(np.abs(values))))
        return adaptive_rule(self._data, np.r_[low, cuts, 2 * low], local_size)

    def _fade_before(self, octave: int) -> Rule:
        """Replace the data by their mean from this octave on, and give its rule for that."""
        if octave - 4 not in self._rules:
            raise AccuracyError("exterior oscillates too fast at an end point")
        top = 2.0**octave
        below = [self._rules[octave - j] for j in (3, 2, 1)]
        mean, error = fitted_mean(self._g, below, top, self._s, self.size, self._offset)
        self._rules[octave - 1] = faded(below[-1], mean, top)
        self.rows[-1] = reduced(self._rules[octave - 1], octave - 1)
        self.data_error += error
        self._data = mean
        self._cuts = self._cuts[:0]
        rule = adaptive_rule(mean, np.array([top, 2 * top]), self.size)
        assert rule is not None
        return rule

    def _update_size(self, octaves: Array) -> None:
        """The data may be large only far away. Count what this block does to u."""
        effect = np.abs(self.rows[-_BLOCK:]).sum(axis=1) @ 2.0 ** (-2 * self._s * octaves)
        zero_so_far = self.size < 1e-50
        self.size = max(self.size, min(effect, 1e50 if zero_so_far else _MOST_GROWTH * self.size))

    def unresolved(self) -> float:
        """The data error from the panels that were left beside jumps and poles."""
        return sum(
            rule.unresolved / 2.0**octave * min(1, 4.0 ** (-self._s * octave))
            for octave, rule in self._rules.items()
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
    before, rest = richardson.remainder(np.ones(2), ratios)
    # The ratio may go on drifting for as many octaves as count.
    return rest, abs(shares[-1] * (rest - before)) * (1 + abs(rest))
