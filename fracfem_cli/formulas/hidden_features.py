"""Where a formula has a feature that is too narrow for samples to see.

A `Survey` marks the cells whose samples may have missed something. Those are halved, along the
axes concerned, until their samples see it. The last cell that hid it is then cut for quadrature.

A feature that the samples see, such as a plain jump, gets no cut: adaptive quadrature follows it by
itself. This search is cheap enough for several dimensions. Inside an interval, a sharper one is
used, which closes in on every feature with `enclosures.py`.
"""

from typing import NamedTuple

import numpy as np

from fracfem_cli.errors import AccuracyError
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.cells import Cells

from .survey import NODES, Survey
from .trees import Tree

# How often each box is halved before the first survey, by dimension. This must not be too often.
# What two neighbouring samples of a survey see gets no cut, and is left to quadrature. So those
# samples have to lie further apart than quadrature's, which are then sure to see it too.
_FIRST_HALVINGS = {1: 1, 2: 3, 3: 2}
_MOST_HALVINGS = 40
_MOST_SAMPLES = 6e6  # of a formula whose cost is 1
_MOST_CUTS = {1: 100_000, 2: 1000, 3: 150}  # along one axis, by dimension
_SEEN_ANYWAY = 1 / 8  # of an axis: quadrature cuts a cell of this width into eighths by itself
_EIGHTHS = np.linspace(0, 1, 9)
_REVEALING_GROWTH = 2  # a half that swings so many times as far as its parent shows a sliver

Points = list[set[float]]  # for each axis


class _Parents(NamedTuple):
    """The cells that were halved, and what their survey said of them."""

    cells: Cells
    axes: Array  # along which each was halved, as [axis, cell]
    hidden: Array
    swing: Array  # of the whole formula's samples

    def halves(self) -> Cells:
        """Return the halves. The `element` of each is the index of its parent."""
        indices = np.broadcast_to(np.arange(len(self.swing)), self.axes.shape)
        return self.cells._replace(element=indices).halved(self.axes)

    def revealed(self, halves: Cells, survey: Survey) -> Array:
        """Mark the parents that missed a feature which the samples of their halves see."""
        parent = halves.element[0]
        indices = np.arange(len(self.swing))
        still_hides = np.isin(indices, parent[survey.hidden.any(axis=0)])
        has_grown = np.isin(indices, parent[survey.swing > _REVEALING_GROWTH * self.swing[parent]])
        return np.where(self.hidden, ~still_hides, has_grown)


def feature_cuts(tree: Tree, boxes: Array, name: str, cost: float = 1) -> list[Array]:
    """Return, for each axis, the points at which quadrature has to cut to see every feature.

    They cut the smallest cells with a hidden feature into eighths, and include the samples that
    alone have seen a feature. `boxes` are those to search, as [box, axis, low or high]. `name` is
    for the message, and `cost` is that of one sample, relative to a plain formula.
    """
    cuts, lone_samples, is_complete = _search(tree, boxes, _MOST_SAMPLES / cost)
    most_cuts = _MOST_CUTS[boxes.shape[1]]
    if not is_complete or max(map(len, cuts)) > most_cuts:
        raise AccuracyError(f"{name} has too many features, or too thin a one, to be integrated")
    for points, samples in zip(cuts, lone_samples, strict=True):
        if len(samples) <= most_cuts:  # more are ripples, which every sample sees
            points.update(samples)
    return [np.array(sorted(points)) for points in cuts]


def first_survey(tree: Tree, boxes: Array) -> Survey:
    """Survey the formula on a coarse lattice over the boxes."""
    return Survey(tree, _first_cells(boxes), [])


def _first_cells(boxes: Array) -> Cells:
    lows, highs = boxes.T
    cells = Cells(np.zeros(lows.shape, dtype=int), lows, highs - lows)
    for _ in range(_FIRST_HALVINGS[len(lows)]):
        cells = cells.halved(cells.width > 0)
    return cells


def _search(tree: Tree, boxes: Array, samples_left: float) -> tuple[Points, Points, bool]:
    """Return the cuts, the lone samples, and False if the work ran out with a feature hidden."""
    dimension = boxes.shape[1]
    lows, highs = boxes.T
    extents = highs.max(axis=1) - lows.min(axis=1)
    cells = _first_cells(boxes)
    cuts: Points = [set() for _ in range(dimension)]
    lone_samples: Points = [set() for _ in range(dimension)]
    sizes: list[float] = []
    parents = None
    for _ in range(_MOST_HALVINGS):
        survey = Survey(tree, cells, sizes)
        _add_lone_samples(lone_samples, cells, survey)
        if parents is not None:
            _add_eighths(cuts, parents, parents.revealed(cells, survey), extents)
        parents = _cells_to_halve(cells, survey)
        if parents is None:
            break
        cells = parents.halves()
        samples_left -= cells.width.shape[1] * len(NODES) ** dimension
        if samples_left < 0:
            return cuts, lone_samples, not survey.hidden.any()
    return cuts, lone_samples, True


def _cells_to_halve(cells: Cells, survey: Survey) -> _Parents | None:
    axes = survey.hidden | survey.suspect
    chosen = np.flatnonzero(axes.any(axis=0))
    if len(chosen) == 0:
        return None
    hidden = np.asarray(survey.hidden[:, chosen].any(axis=0))
    return _Parents(cells.select(chosen), axes[:, chosen], hidden, survey.swing[chosen])


def _add_lone_samples(points: Points, cells: Cells, survey: Survey) -> None:
    """Add the samples that stand out. An integral samples the ends of its cells, so sees them."""
    for axis, on_axis in enumerate(points):
        positions = cells.before[axis] + cells.width[axis] * NODES[:, None]
        on_axis.update(positions[survey.lone[axis]].tolist())


def _add_eighths(points: Points, parents: _Parents, revealed: Array, extents: Array) -> None:
    """Add the points that cut the `revealed` parents into eighths, along the axes halved."""
    for axis, on_axis in enumerate(points):
        start = parents.cells.before[axis]
        width = parents.cells.width[axis]
        chosen = revealed & parents.axes[axis] & (width < _SEEN_ANYWAY * extents[axis])
        on_axis.update((start[chosen, None] + width[chosen, None] * _EIGHTHS).flat)
