"""A negative V makes waves of number |V|^(1/2s). Meshes too coarse for them agree on a wrong u."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special

from fracfem_cli.geometries.boxes.grids import BoxGrid
from fracfem_cli.numerics.arithmetic import Array

from .extrapolation import NestedSolutions
from .goals import Goal

_PHASE = 0.3  # the error in the waves' phase, over the interval, that the middle level may have
_STEADY_GAIN = 1.7  # the change from level to level of the factor by which a resonance magnifies


def _missing(goal: Goal, h: Array, V: Array, phase: float) -> Array:
    """The parts into which each element has to be cut for this error in the phase."""
    s, rate, depth = float(goal.s), float(4 - 2 * goal.s), np.pad(np.maximum(-V, 1e-300), 1, "edge")
    logs = np.log(np.minimum(depth[:-1], depth[1:])) / (2 * s) + np.log(h)
    angles = np.exp(np.clip(logs, -50, 50))
    # Linear elements raise the symbol at the angle θ by 2 ζ(rate) (θ/2π)^rate of itself.
    drift = special.zeta(rate) / (2 * np.pi) ** rate / s
    if drift * (angles ** (1 + rate)).sum() <= phase or angles.sum() < 1:
        return 0 * angles
    return 1.2 * angles / min(1, (phase / (drift * angles.sum())) ** (1 / rate))


def _lines(space: Any, V: Array) -> Iterator[tuple[Array, Array]]:
    """For each axis, its elements and the least V across it at its inner nodes."""
    if not isinstance(grid := space.grid, BoxGrid):
        yield grid.h, V
        return
    means = np.zeros(grid.unknown.shape)
    means[grid.unknown] = V
    for a, axis in enumerate(grid.axes):
        yield axis.h, np.moveaxis(means, a, 0).reshape(means.shape[a], -1).min(axis=1)


def wave_demand(goal: Goal, nested_solutions: NestedSolutions) -> Array:
    """For each element of the fine level, the parts that waves ask for. All zero if it suffices."""
    fine, middle, space = (
        nested_solutions.fine,
        nested_solutions.middle,
        nested_solutions.fine.space,
    )
    if not goal.pointwise or goal.potential is None:
        return np.zeros(len(fine.grid.h))
    phase = _PHASE * (len(middle.grid.h) / len(fine.grid.h)) ** float(4 - 2 * goal.s)
    means = space.potential(goal.potential).diagonal / space.mass.diagonal
    parts = np.concatenate([_missing(goal, h, V, phase) for h, V in _lines(space, means)])
    low, high = sorted(1 + level.result.amplification for level in (fine, middle))
    return parts if parts.any() or high <= _STEADY_GAIN * low else parts + 2
