"""A negative V makes waves. Meshes that are too coarse for them agree on a wrong u.

They have the length at which the symbol is as strong as -V.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy import special

from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.numerics.arithmetic import Array

from .extrapolation import NestedSolutions
from .goals import Goal

_PHASE = 0.3  # the error in the waves' phase, over the domain, that the middle level may have
_STEADY_GAIN = 1.7  # the change from level to level of the factor by which a resonance magnifies
_LEAST_ANGLE = 1  # radians over the whole domain: with less, u does not oscillate
_RESERVE = 1.2  # on the number of parts


class Line(NamedTuple):
    """The elements that a wave passes on its way through the domain."""

    h: Array
    V: Array
    chances: Array | float = 1  # that it meets each of them


def line_through(h: Array, V: Array) -> Line:
    """The line of these elements, with the values V at its inner nodes."""
    at_nodes = np.pad(V, 1, "edge")
    return Line(h, np.maximum(at_nodes[:-1], at_nodes[1:]))


# From the means of V at the unknowns: a line for each direction of the mesh.
Lines = Callable[[Array], Iterable[Line]]


def wave_demand(goal: Goal, nested: NestedSolutions, lines: Lines, count: int) -> Array:
    """The parts into which the fine level's `count` elements have to be cut; zeros if none has."""
    fine = nested.fine
    middle = nested.middle
    if not goal.pointwise or goal.potential is None:
        return np.zeros(count)
    phase = _PHASE * (middle.mesh.N / fine.mesh.N) ** (4 - 2 * fine.order)
    means = fine.space.potential(goal.potential).diagonal / fine.space.mass.diagonal
    parts = np.concatenate([_parts_needed(goal.symbol, line, phase) for line in lines(means)])
    # Near a resonance even a small error in the phase is too large. The amplification shows that.
    low, high = sorted(1 + level.result.amplification for level in (fine, middle))
    if not parts.any() and high > _STEADY_GAIN * low:
        return parts + 2
    return parts


def _parts_needed(symbol: Symbol, line: Line, phase: float) -> Array:
    """The parts into which each element of a line has to be cut for this error in the phase."""
    h, V, chances = line
    log_lengths = symbol.log_length(np.log(np.maximum(-V, 1e-300)))
    angles = np.exp(np.clip(np.log(h) - log_lengths, -50, 50))  # of the wave, over each element
    parts = 0 * angles
    if (chances * angles).sum() < _LEAST_ANGLE:
        return parts
    allowed = phase / len(symbol.terms)
    orders = symbol.order_at(log_lengths)
    for term, shares in zip(symbol.terms, symbol.shares(log_lengths), strict=True):
        # Linear elements raise a term at the angle θ by 2 ζ(rate) (θ/2π)^rate of itself.
        rate = float(4 - 2 * term.s)
        drifts = chances * special.zeta(rate) / (2 * np.pi) ** rate * shares / orders
        if drifts @ angles ** (1 + rate) > allowed:
            largest_angle = min(1, (allowed / (drifts @ angles)) ** (1 / rate))
            parts = np.maximum(parts, _RESERVE * angles / largest_angle)
    return parts
