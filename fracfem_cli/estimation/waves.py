"""A negative V makes waves of number |V|^(1/2s). Meshes too coarse for them agree on a wrong u."""

from collections.abc import Callable, Iterable
from fractions import Fraction

import numpy as np
from scipy import special

from fracfem_cli.numerics.arithmetic import Array

from .extrapolation import NestedSolutions
from .goals import Goal

_PHASE = 0.3  # the error in the waves' phase, over the domain, that the middle level may have
_STEADY_GAIN = 1.7  # the change from level to level of the factor by which a resonance magnifies
_LEAST_ANGLE = 1  # radians over the whole domain: with less, u does not oscillate
_RESERVE = 1.2  # on the number of parts

# From the means of V at the unknowns: for each direction of the mesh, its elements and the least V
# across it at its inner nodes.
Lines = Callable[[Array], Iterable[tuple[Array, Array]]]


def wave_demand(goal: Goal, nested: NestedSolutions, lines: Lines) -> Array:
    """The parts into which each element of the fine level has to be cut; all zero if none has."""
    fine = nested.fine
    middle = nested.middle
    if not goal.pointwise or goal.potential is None:
        return np.zeros(len(fine.space.grid.h))
    phase = _PHASE * (middle.mesh.N / fine.mesh.N) ** float(4 - 2 * goal.s)
    means = fine.space.potential(goal.potential).diagonal / fine.space.mass.diagonal
    parts = np.concatenate([_parts_needed(goal.s, h, V, phase) for h, V in lines(means)])
    # Near a resonance even a small error in the phase is too large. The amplification shows that.
    low, high = sorted(1 + level.result.amplification for level in (fine, middle))
    if not parts.any() and high > _STEADY_GAIN * low:
        return parts + 2
    return parts


def _parts_needed(order: Fraction, h: Array, V: Array, phase: float) -> Array:
    """The parts into which each element of a line has to be cut for this error in the phase."""
    s = float(order)
    rate = float(4 - 2 * order)
    depth = np.pad(np.maximum(-V, 1e-300), 1, "edge")
    log_angles = np.log(np.minimum(depth[:-1], depth[1:])) / (2 * s) + np.log(h)
    angles = np.exp(np.clip(log_angles, -50, 50))  # of the wave, over each element
    # Linear elements raise the symbol at the angle θ by 2 ζ(rate) (θ/2π)^rate of itself.
    drift = special.zeta(rate) / (2 * np.pi) ** rate / s
    if drift * (angles ** (1 + rate)).sum() <= phase or angles.sum() < _LEAST_ANGLE:
        return 0 * angles
    return _RESERVE * angles / min(1, (phase / (drift * angles.sum())) ** (1 / rate))
