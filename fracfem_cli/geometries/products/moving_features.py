"""Cells that follow a term's jumps, kinks and spikes to where they are at one time.

Under a fixed rule, the load of a moving jump is a staircase in t, and time steps shrink to each
stair. So rough panels are divided, along their rough axes alone, with bounded work. A jump at a
point or along a line x = c is followed as far as the tolerance asks. A curved one leaves an error,
which is estimated.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.cells import Cells, Located
from fracfem_cli.numerics.gauss_rules import gauss

from .product_mesh import ProductMesh

_INSET = 1e-10  # of a cell's outer samples, since a jump may lie on a mesh line
_CELLS_PER_ROUND, _MOST_PARTS = 512, 256  # fewer cells would cost hardly less
_WORK = 5e4  # samples for one time, beyond those of the panels
_FEW_ELEMENTS = 10  # times the tolerance: only few elements hold a feature, and errors cancel
_NARROWEST = 1e-13  # share of an element
_JUMP_ERROR = 0.1  # of Gauss's rule, relative to a jump's height, on average over its place

Sample = Callable[[Located], Array]


class Followed(NamedTuple):
    replaced: Array  # a mask of the panels
    cells: Cells  # that cover those
    errors: Array  # of each cell's mean


class FeatureFollower:
    """For a rule of so many Gauss `points` on the product of each axis's `panels`."""

    def __init__(
        self, mesh: ProductMesh, panels: Sequence[Sequence[Array]], points: int, tolerance: float
    ) -> None:
        self._tolerance, self._dimension = tolerance, mesh.dimension
        self._nodes = np.r_[_INSET, gauss(points).nodes, 1 - _INSET]
        # The highest divided difference, scaled to give about 1 for a jump of height 1.
        weights = np.linalg.inv(np.vander(self._nodes))[0]
        self._null_rule = weights / np.abs(np.cumsum(weights)[:-1]).mean()
        self._inside = mesh.elements[np.ix_(*(own[0] for own in panels))]
        self._panels = panels
        # [node along x, node along y, …, panel along x, panel along y, …]
        spread = np.ix_(*[self._nodes] * mesh.dimension)
        numbers = np.ix_(*(np.arange(count) for count in self._inside.shape))
        self._located = [
            (element[j], before[j] + width[j] * t.reshape(t.shape + (1,) * mesh.dimension))
            for (element, before, width), j, t in zip(panels, numbers, spread, strict=True)
        ]

    def follow(self, sample: Sample) -> Followed:
        samples = sample(self._located)
        samples = samples.reshape(*samples.shape[: self._dimension], -1)
        inside = self._inside.ravel()
        errors, rough = self._roughness(samples)
        allowed = _FEW_ELEMENTS * self._tolerance * np.abs(samples).mean(where=inside)
        replaced = inside & (errors > allowed)
        numbers = np.unravel_index(np.flatnonzero(replaced), self._inside.shape)
        parts = [
            [own[k][j] for own, j in zip(self._panels, numbers, strict=True)] for k in range(3)
        ]
        cells, errors, rough = Cells(*map(np.array, parts)), errors[replaced], rough[:, replaced]
        finished: list[tuple[Array, ...]] = []
        room = _WORK / len(self._nodes) ** self._dimension
        while True:
            unmet = errors * cells.width.prod(axis=0) > allowed
            counts = _parts(rough & unmet & (cells.width > _NARROWEST), errors, cells, room)
            cut = counts.max(axis=0, initial=1) > 1
            finished.append((*cells.select(~cut), errors[None, ~cut]))
            if not cut.any():
                break
            cells = cells.select(cut).divided(counts[:, cut])
            room -= cells.width.shape[1]
            errors, rough = self._roughness(sample(cells.located(self._nodes)))
        *arrays, left = (np.concatenate(own, axis=1) for own in zip(*finished, strict=True))
        return Followed(replaced.reshape(self._inside.shape), Cells(*arrays), left[0])

    def _roughness(self, samples: Array) -> tuple[Array, Array]:
        """For each cell: the error of its mean, and along which axes it is rough.

        A smooth function's differences fall fast, so its error is about the square of the last
        one, relative to its swing. At a jump the two are alike."""
        count = samples.shape[-1]
        flat = samples.reshape(-1, count)
        tails = np.empty((self._dimension, count))
        for axis in range(self._dimension):
            lines = samples.reshape(len(self._nodes) ** axis, len(self._nodes), -1)
            tails[axis] = np.abs(self._null_rule @ lines).reshape(-1, count).max(axis=0)
        tail, swing = tails.max(axis=0), flat.max(axis=0) - flat.min(axis=0)
        return _JUMP_ERROR * tail * (tail / np.maximum(swing, tail + 1e-300)), tails >= tail / 8


def _parts(axes: Array, errors: Array, cells: Cells, room: float) -> Array:
    """Into how many to cut each cell along these axes, if so many more cells are affordable."""
    rough = axes.sum(axis=0)
    share = _CELLS_PER_ROUND / max(1, int(np.count_nonzero(rough)))
    choices = [min(max(math.floor(share ** (1 / n)), 2), _MOST_PARTS) for n in (1, 1, 2, 3)]
    counts = np.where(axes, np.take(choices, rough), 1)
    costs = counts.prod(axis=0) * (rough > 0)
    if costs.sum() > room:
        order = np.argsort(-errors * cells.width.prod(axis=0), kind="stable")
        counts[:, order[np.cumsum(costs[order]) > room]] = 1
    return counts
