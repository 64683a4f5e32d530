"""Exterior data that oscillate for ever are faded smoothly into their mean, A + B |x|^p.

That changes an integral against a smooth kernel by less than any power of the wavelength.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from fracfem_cli.numerics.arithmetic import Array

from .octaves import NODES, TOLERANCE, WEIGHTS, Data, Rule, adaptive_rule, too_fast

_MIDDLE = 0.75  # of an octave's upper end: where its mean is taken, and where it is half faded
_BELL = 18  # a mean's bell is such a part of its distance wide, and so stays inside the octave
_STEEPNESS = 24  # of the fading, which is complete to rounding at both ends of the octave
_SMOOTH_PANELS = 16  # for the mean in the faded octave
_CHECKED_OCTAVES = 14  # beyond the faded one
_FAR_ROUNDING = 30  # on the tolerance, where the rounding of x shows in a wave's phase
# The share of 4^s, the growth of |x|^2s over an octave, above which waves count as diverging.
# Their mean would not show that. Empirical.
_FASTEST_GROWTH = 0.99


@dataclass(frozen=True)
class Mean:
    """level + spread ((r + offset) / scale)^power."""

    level: float
    spread: float
    power: float
    offset: float
    scale: float
    last_change: float  # of the means to which it was fitted

    def __call__(self, r: Array) -> Array:
        with np.errstate(over="ignore"):
            growth = np.minimum(((r + self.offset) / self.scale) ** self.power, 1e290)
            return self.level + self.spread * growth


def fitted_mean(
    g: Data, rules: Sequence[Rule], top: float, s: float, size: float, offset: float
) -> tuple[Mean, float]:
    """The mean beyond r = `top`, from the `rules` of the three octaves below, and its data error.

    |x| is proportional to r + `offset`.
    """
    sizes = [np.abs(rule.weighted).sum() * 2.0**-j for j, rule in enumerate(rules)]
    if sizes[2] > _FASTEST_GROWTH * 4**s * sizes[1] and top > 4:
        raise too_fast(s)
    mean = _through_three_means(rules, top, size, offset if abs(offset) < top / 1000 else 0)
    error = abs(mean.last_change) * min(1, top ** (-2 * s)) if mean.power == 0 else 0.0
    unit = _FAR_ROUNDING * max(size, sizes[2] / top)
    return mean, max(error, _largest_miss(g, mean, top, s, unit))


def _through_three_means(rules: Sequence[Rule], top: float, size: float, offset: float) -> Mean:
    places = _MIDDLE * top / np.array([4, 2, 1])
    means = [_mean_at(rule, r - offset, r / _BELL) for rule, r in zip(rules, places, strict=True)]
    before, after = np.diff(means)
    ratio = after / before if abs(before) > 100 * TOLERANCE * size else 0.0
    if not ratio > 0:
        return Mean(means[2], 0.0, 0.0, offset, places[2], after)
    power = math.log2(ratio)
    spread = after * ratio / (ratio - 1)
    bell_effect = 1 + power * (power - 1) / 4 / _BELL**2  # on r^power
    return Mean(means[2] - spread, spread / bell_effect, power, offset, places[2], after)


def _largest_miss(g: Data, mean: Mean, top: float, s: float, unit: float) -> float:
    """Compare with the data's means in narrow windows further out, weighted as the kernel does."""
    largest_miss = 0.0
    for r in top * 2.0 ** np.arange(_CHECKED_OCTAVES):
        if rule := adaptive_rule(g, r + top * np.linspace(-1, 1, 65) / 16, unit):
            miss = abs(_mean_at(rule, r, top / 90) - float(mean(np.array(r))))
            largest_miss = max(largest_miss, miss * min(1, (r / 8) ** (-2 * s)))
    return largest_miss


def _mean_at(rule: Rule, middle: float, width: float) -> float:
    """The mean under a Gaussian bell."""
    bell = np.exp(-(((rule.r - middle) / width) ** 2))
    return rule.weighted @ bell / (width * math.sqrt(math.pi))


def faded(rule: Rule, mean: Mean, top: float) -> Rule:
    """The rule of the octave below `top`, for data that turn into their mean on the way."""
    shares = (np.arange(_SMOOTH_PANELS)[:, None] + NODES).ravel() / _SMOOTH_PANELS
    r = top / 2 * (1 + shares)
    of_the_data = special.erfc((rule.r / top - _MIDDLE) * _STEEPNESS) / 2
    of_the_mean = special.erfc(-(r / top - _MIDDLE) * _STEEPNESS) / 2
    weighted = of_the_mean * mean(r) * np.tile(WEIGHTS, _SMOOTH_PANELS) * top / (2 * _SMOOTH_PANELS)
    return Rule(np.append(rule.r, r), np.append(rule.weighted * of_the_data, weighted))
