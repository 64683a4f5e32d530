"""Cells that follow a term's jumps, kinks and spikes to where they are at one time.

Under a fixed rule, the load of a moving jump is a staircase in t, and time steps shrink to each
stair. So rough panels are divided, along their rough axes alone, with bounded work. A jump across
one axis of the panels is followed as far as the tolerance asks. Any other leaves an error,
which is estimated.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.cells import Cells, Located
from fracfem_cli.numerics.gauss_rules import gauss

_INSET = 1e-10  # of a cell's outer samples, since a jump may lie on a mesh line
_NARROWEST = 1e-13  # share of an element; a narrower cell's samples differ by little but rounding
_JUMP_ERROR = 0.1  # of Gauss's rule, relative to a jump's height, on average over its place
# A cell may exceed the tolerance by this factor (empirical), since only few elements hold a
# feature, and their errors cancel.
_TOLERANCE_FACTOR = 10
# An axis is rough if its difference is at least this share of the largest axis's (empirical).
_ROUGH_SHARE = 1 / 8
_TINY = 1e-300

# The bounds on the work (all empirical).
_EXTRA_SAMPLES = 5e4  # for one time, beyond those of the panels
_CELLS_PER_ROUND = 512  # fewer would cost hardly less
_MOST_PARTS = 256  # into which one round cuts a side

Sample = Callable[[Located], Array]


class Followed(NamedTuple):
    """The cells that stand in for the rough panels at one time."""

    replaced: Array  # a mask of the panels
    cells: Cells  # they cover the replaced panels
    errors: Array  # of each cell's mean


class Follower(ABC):
    """It serves a rule of so many Gauss `points` along each axis of some panels."""

    _in_domain: Array  # a mask of the panels
    _panel_points: Located  # the `_nodes` in all of them

    def __init__(self, dimension: int, points: int, tolerance: float) -> None:
        self._tolerance = tolerance
        self._dimension = dimension
        self._nodes = np.r_[_INSET, gauss(points).nodes, 1 - _INSET]
        self._null_rule = _highest_difference(self._nodes)

    @abstractmethod
    def _panels_at(self, numbers: Array) -> Cells:
        """The panels with these flat indices."""

    def follow(self, sample: Sample) -> Followed:
        """Find the panels on which the sampled function is too rough, and divide them."""
        samples = sample(self._panel_points)
        samples = samples.reshape(*samples.shape[: self._dimension], -1)
        in_domain = self._in_domain.ravel()
        errors, rough_axes = self._roughness(samples)
        allowed = _TOLERANCE_FACTOR * self._tolerance * np.abs(samples).mean(where=in_domain)
        replaced = in_domain & (errors > allowed)
        cells = self._panels_at(np.flatnonzero(replaced))
        cells, errors = self._divided(
            sample, cells, errors[replaced], rough_axes[:, replaced], allowed
        )
        return Followed(replaced.reshape(self._in_domain.shape), cells, errors)

    def _divided(
        self, sample: Sample, cells: Cells, errors: Array, rough_axes: Array, allowed: float
    ) -> tuple[Cells, Array]:
        """Divide cells until each adds at most `allowed` to the error of its element's mean.

        Return the final cells and the errors of their means, also if the work runs out first.
        """
        final_cells = []
        final_errors = []
        cells_left = _EXTRA_SAMPLES / len(self._nodes) ** self._dimension
        while True:
            element_errors = errors * cells.width.prod(axis=0)
            axes_to_cut = rough_axes & (element_errors > allowed) & (cells.width > _NARROWEST)
            parts = _affordable(_wanted_parts(axes_to_cut), element_errors, cells_left)
            cut = parts.max(axis=0) > 1
            final_cells.append(cells.select(~cut))
            final_errors.append(errors[~cut])
            if not cut.any():
                return Cells.joined(final_cells), np.concatenate(final_errors)
            cells = cells.select(cut).divided(parts[:, cut])
            cells_left -= cells.size
            errors, rough_axes = self._roughness(sample(cells.located(self._nodes)))

    def _roughness(self, samples: Array) -> tuple[Array, Array]:
        """Estimate the error of each cell's mean, and mark its rough axes as [axis, cell].

        A smooth function's differences decay fast, so its error is about the square of the highest
        one, relative to the range of its values. At a jump, that difference is about the range.
        """
        count = samples.shape[-1]
        node_count = len(self._nodes)
        differences = np.empty((self._dimension, count))
        for axis in range(self._dimension):
            lines = samples.reshape(node_count**axis, node_count, -1)
            differences[axis] = np.abs(self._null_rule @ lines).reshape(-1, count).max(axis=0)
        difference = differences.max(axis=0)
        by_cell = samples.reshape(-1, count)
        value_range = by_cell.max(axis=0) - by_cell.min(axis=0)
        decay = difference / np.maximum(value_range, difference + _TINY)
        return _JUMP_ERROR * difference * decay, differences >= _ROUGH_SHARE * difference


def _highest_difference(nodes: Array) -> Array:
    """Return the weights of the highest divided difference, scaled to about 1 for a unit jump."""
    weights = np.linalg.inv(np.vander(nodes))[0]
    at_unit_jumps = np.cumsum(weights)[:-1]  # for a jump in each gap between two nodes
    return weights / np.abs(at_unit_jumps).mean()


def _wanted_parts(axes_to_cut: Array) -> Array:
    """Choose the parts for each [axis, cell], so that a round makes about its number of cells."""
    axis_counts = axes_to_cut.sum(axis=0)
    children = _CELLS_PER_ROUND / max(1, int(np.count_nonzero(axis_counts)))
    parts_by_axis_count = [1]
    for axis_count in range(1, len(axes_to_cut) + 1):
        per_axis = math.floor(children ** (1 / axis_count))
        parts_by_axis_count.append(min(max(per_axis, 2), _MOST_PARTS))
    return np.where(axes_to_cut, np.take(parts_by_axis_count, axis_counts), 1)


def _affordable(parts: Array, errors: Array, cells_left: float) -> Array:
    """Leave whole the cells with the smallest errors, so as to make at most `cells_left` more."""
    children = parts.prod(axis=0)
    costs = np.where(children > 1, children, 0)
    if costs.sum() <= cells_left:
        return parts
    order = np.argsort(-errors, kind="stable")
    too_costly = order[np.cumsum(costs[order]) > cells_left]
    parts = parts.copy()
    parts[:, too_costly] = 1
    return parts
