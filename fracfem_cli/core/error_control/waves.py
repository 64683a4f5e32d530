"""A negative V makes waves of number |V|^(1/2s). Meshes too coarse for them agree on a wrong u."""

import numpy as np
from scipy import special

from ..numbers.arithmetic import Array
from .extrapolation import Ladder
from .goals import Goal, Level

_PHASE = 0.3  # the error in the waves' phase, over the interval, that the middle level may have
_STEADY_GAIN = 1.7  # the change from level to level of the factor by which a resonance magnifies


def _missing(goal: Goal, level: Level, phase: float) -> Array:
    """The parts into which each element has to be cut for this error in the phase."""
    if not goal.pointwise or goal.potential is None:
        return np.zeros(len(level.geometry.h))
    V = level.space.potential(goal.potential).diagonal / level.space.mass.diagonal
    s, rate, depth = float(goal.s), float(4 - 2 * goal.s), np.pad(np.maximum(-V, 1e-300), 1, "edge")
    logs = np.log(np.minimum(depth[:-1], depth[1:])) / (2 * s) + np.log(level.geometry.h)
    angles = np.exp(np.clip(logs, -50, 50))
    # Linear elements raise the symbol at the angle θ by 2 ζ(rate) (θ/2π)^rate of itself.
    drift = special.zeta(rate) / (2 * np.pi) ** rate / s
    if drift * (angles ** (1 + rate)).sum() <= phase or angles.sum() < 1:
        return 0 * angles
    return 1.2 * angles / min(1, (phase / (drift * angles.sum())) ** (1 / rate))


def wave_demand(goal: Goal, ladder: Ladder) -> Array:
    """For each element of the fine level, the parts that waves ask for. All zero if it suffices."""
    fine, middle = ladder.fine, ladder.middle
    ratio = len(fine.geometry.h) / len(middle.geometry.h)
    parts = _missing(goal, fine, _PHASE / ratio ** float(4 - 2 * goal.s))
    if goal.pointwise and not parts.any():
        low, high = sorted(1 + level.result.amplification for level in (fine, middle))
        parts += 2 * (high > _STEADY_GAIN * low)
    return parts
