"""Data at times within a step, on the right side of their jumps however short that step is."""

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from fracfem_cli.fem.equations import Evolution
from fracfem_cli.numerics.arithmetic import Array

from .semi_discrete import SemiDiscrete

_CLEARANCE = 4e-15  # a sample keeps this share of t away from a jump
_SAMPLE_SHARE = 0.382  # of a span of time: no round number, at which data could vanish


def span_around(evolution: Evolution, t: float) -> tuple[float, float]:
    """Return the last jump up to t and the next one, or else the ends of the run."""
    jumps = evolution.jumps
    count = bisect_right(jumps, t)
    return jumps[count - 1] if count else 0, jumps[count] if count < len(jumps) else evolution.until


def between_jumps(evolution: Evolution, t: float, offsets: Sequence[float]) -> list[float]:
    """Return the times so long after t, but off the jumps around it."""
    start, end = span_around(evolution, t)
    earliest = start * (1 + _CLEARANCE)
    latest = end * (1 - _CLEARANCE)
    return [min(max(t + offset, earliest), latest) for offset in offsets]


def sources(equations: SemiDiscrete, t: float) -> Array:
    """Return the loads that act at time t if w is 0. They are not finite if f then has no value."""
    data = equations.at(t)
    if not equations.nonlinear:
        return data.loads
    return data.loads + equations.reaction(t, data, 0 * data.loads)


def mean_sources(equations: SemiDiscrete, t: float, length: float) -> Array:
    """Estimate their mean from t on, by samples before and after the next jump."""
    evolution = equations.evolution
    _, end = span_around(evolution, t)
    before = min(end - t, length)
    integrals = []
    for start, width in ((t, before), (end, length - before)):
        if width:
            [time] = between_jumps(evolution, start, [_SAMPLE_SHARE * width])
            integrals.append(width * sources(equations, time))
    return np.nan_to_num(np.sum(integrals, axis=0) / length, posinf=0, neginf=0)
