"""Answers on an interval, as error control compares them."""

from collections.abc import Sequence

import numpy as np

from fracfem_cli.estimation.extrapolation import NestedSolutions
from fracfem_cli.estimation.goals import Goal, Level
from fracfem_cli.estimation.waves import line_through, wave_demand
from fracfem_cli.geometries.interval.meshes.partition import LineGrid
from fracfem_cli.geometries.interval.meshes.zones import Zone, largest_difference
from fracfem_cli.numerics.arithmetic import Array

_STEEP = 3  # the ratio of two neighbouring elements


def line_of(level: Level) -> LineGrid:
    assert isinstance(level.space.grid, LineGrid)
    return level.space.grid


def difference_in(zones: Sequence[Zone], first: Level, second: Level) -> Array:
    """max |u - v| on any two meshes. The zones tell apart nodes that round to the same x."""
    functions = ((line_of(level), level.functions) for level in (first, second))
    return largest_difference(zones, *functions)


def waves_on(goal: Goal, nested: NestedSolutions) -> Array:
    """The parts into which the waves of a negative potential ask each element to be cut."""
    h = line_of(nested.fine).h
    return wave_demand(goal, nested, lambda V: [line_through(h, V)], len(h))


def steep_elements(h: Array) -> Array:
    """A mask of the elements that are much longer than a neighbour.

    Merging such a pair changes nothing, so nested meshes do not show the long one's error.
    """
    padded = np.pad(h, 1, "edge")
    return h > _STEEP * np.minimum(padded[:-2], padded[2:])
