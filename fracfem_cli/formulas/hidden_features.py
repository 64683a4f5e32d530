"""Where a formula has a feature that is too narrow for samples to see.

Each operation is sampled on a cell, and also maps its arguments' ranges to a range of its own. If
its samples are far from filling that, the cell is halved along the axes that the operation uses.
"""

from fractions import Fraction
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from fracfem_cli.errors import AccuracyError
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.cells import Cells

from .evaluation import RING
from .operations import OPERATIONS
from .trees import COORDINATES, Tree, fold

_NODES = np.linspace(1e-9, 1 - 1e-9, 9)
# By dimension. What these first cells' samples see needs no cuts, so they have to lie further apart
# than those of the integral that follows.
_FIRST_HALVINGS = {1: 1, 2: 3, 3: 2}
_DEPTH, _WORK = 40, 6e6  # halvings, and samples
_MOST_CUTS = {1: 100_000, 2: 1000, 3: 150}
_SEEN_ANYWAY = 1 / 8  # of an axis: quadrature cuts a cell of this width into eighths by itself
_STEEP = 0.25
_NEGLIGIBLE = 1e-14  # of an operation's largest value


class _Part(NamedTuple):
    samples: Array  # [node along x, …, cell], of length 1 along an axis that it does not use
    low: Array
    high: Array
    steep: Any = 0  # 1 where it changes within a step or two


class _Survey:
    """`hidden` and `suspect` are masks of [axis, cell]. Two steps in one cell are suspect: a sliver
    may lie between them, or they may only join two halves of a formula. `lone` is one of
    [axis, node, cell]: samples that stand out from their neighbours, and so may have had luck."""

    def __init__(self, cells: Cells, names: tuple[str, ...], sizes: list[float]) -> None:
        spread = np.meshgrid(*[_NODES] * len(names), indexing="ij", sparse=True)
        parts = zip(names, cells.before, cells.width, spread, strict=True)
        self._positions = {name: low + width * t[..., None] for name, low, width, t in parts}
        self._axes, self._sizes, self._step = tuple(range(len(names))), sizes, 0
        self.hidden, self.suspect = np.zeros((2, *cells.width.shape), dtype=bool)
        self.lone = np.zeros((len(names), len(_NODES), cells.width.shape[1]), dtype=bool)

    def leaf(self, leaf: Tree) -> _Part:
        if isinstance(leaf, Fraction):
            return _Part(*[np.array(float(leaf) if abs(leaf) < 1e300 else np.inf)] * 3)
        x = self._positions[leaf]
        return _Part(x, x.min(axis=self._axes), x.max(axis=self._axes))

    def apply(self, name: str, *arguments: _Part) -> _Part:
        operation = OPERATIONS[name]
        samples = np.asarray(operation.floats(*(a.samples for a in arguments)))
        if not samples.ndim:
            return _Part(samples, samples, samples)
        least, most = samples.min(axis=self._axes), samples.max(axis=self._axes)
        used = [a for a in self._axes if samples.shape[a] > 1]
        # Between samples a kink can reach half of their second difference.
        slack = 0.6 * sum(np.abs(np.diff(samples, 2, axis=a)).max(axis=self._axes) for a in used)
        steep = (slack > _STEEP * (most - least)).astype(int)
        if operation.wavy:
            return _Part(samples, least - slack, most + slack, steep)
        values = np.array([operation.floats(*corner) for corner in product(*map(_ends, arguments))])
        low, high = np.fmin.reduce(values), np.fmax.reduce(values)
        excess = np.nan_to_num(np.maximum(least - low, high - most), posinf=0)
        negligible = _NEGLIGIBLE * self._largest(least, most, excess)
        unfilled = excess > 3 * (most - least) + negligible
        if steep.any() and name != "neg":
            for axis in used:
                self.lone[axis] |= _standing_out(samples, axis, (most - least) / 2 + negligible)
        if name in (*RING, "where", "min", "max"):
            self.suspect[used] |= unfilled & (sum(a.steep for a in arguments) > 1)
        if name not in (*RING, "where"):
            self.hidden[used] |= unfilled & (sum(a.samples.ndim > 0 for a in arguments) == 1)
        return _Part(samples, np.fmax(low, least - slack), np.fmin(high, most + slack), steep)

    def _largest(self, least: Array, most: Array, excess: Array) -> float:
        """That this operation may reach, on these cells and on all earlier ones."""
        sizes = np.nan_to_num(np.maximum(-least, most) + excess, posinf=0)
        if self._step == len(self._sizes):
            self._sizes.append(float(sizes.max()))
        self._step += 1
        return self._sizes[self._step - 1]


def _standing_out(samples: Array, axis: int, height: Array) -> Array:
    """As [node, cell]: where some sample lies so far above or below both neighbours on the axis."""
    lines = np.moveaxis(samples, axis, 0)
    lines = lines.reshape(len(lines), -1, lines.shape[-1])
    before, after = lines[np.r_[1, : len(lines) - 1]], lines[np.r_[1 : len(lines), -2]]
    beyond = np.maximum(lines - np.maximum(before, after), np.minimum(before, after) - lines)
    return (beyond > height).any(axis=1)


def _ends(part: _Part) -> list[Array]:
    return (
        [part.low, part.high, np.clip(0, part.low, part.high)] if part.samples.ndim else [part.low]
    )


class _Halved(NamedTuple):
    cells: Cells
    axes: Array  # [axis, cell]
    hidden: Array
    swing: Array  # of the whole formula's samples


def feature_cuts(tree: Tree, boxes: Array, name: str, cost: float = 1) -> list[Array]:
    """For each axis, points that cut the smallest cells with a hidden feature into eighths, and
    the samples that alone have seen a feature. `boxes` are those to search, as
    [box, axis, low or high]."""
    ends, dimension = boxes.T, boxes.shape[1]
    extents = ends[1].max(axis=1) - ends[0].min(axis=1)
    # The element of a cell here names its parent.
    cells = Cells(np.zeros(ends[0].shape, dtype=int), ends[0], ends[1] - ends[0])
    for _ in range(_FIRST_HALVINGS[dimension]):
        cells = cells.halved(cells.width > 0)
    cuts: list[set[float]] = [set() for _ in range(dimension)]
    lucky: list[set[float]] = [set() for _ in range(dimension)]
    sizes: list[float] = []
    work, parents = _WORK / cost, None
    for _ in range(_DEPTH):
        survey = _Survey(cells, COORDINATES[:dimension], sizes)
        with np.errstate(all="ignore"):
            samples = fold(tree, survey.leaf, survey.apply).samples + 0 * cells.width[0]
            swing = np.ptp(samples.reshape(-1, samples.shape[-1]), axis=0)
        hidden, axes = survey.hidden.max(axis=0), survey.hidden | survey.suspect
        # An integral samples the ends of its cells, and so then sees what these have.
        for own, low, width, lone in zip(lucky, *cells[1:], survey.lone, strict=True):
            own.update((low + width * _NODES[:, None])[lone].tolist())
        if parents is not None:
            parent, every = cells.element[0], np.arange(len(parents.swing))
            found = parents.hidden & ~np.isin(every, parent[hidden])
            found |= ~parents.hidden & np.isin(every, parent[swing > 2 * parents.swing[parent]])
            sides = zip(cuts, *parents.cells[1:], parents.axes, extents, strict=True)
            for own, low, width, used, whole in sides:
                chosen = found & used & (width < _SEEN_ANYWAY * whole)
                own.update((low[chosen, None] + width[chosen, None] * np.linspace(0, 1, 9)).flat)
        if not (open_ := axes.max(axis=0)).any():
            break
        parents = _Halved(cells.select(open_), axes[:, open_], hidden[open_], swing[open_])
        numbered = np.broadcast_to(np.arange(open_.sum()), parents.axes.shape)
        cells = parents.cells._replace(element=numbered).halved(parents.axes)
        work -= cells.width.shape[1] * len(_NODES) ** dimension
        if work < 0:
            break
    if (work < 0 and hidden.any()) or max(map(len, cuts)) > _MOST_CUTS[dimension]:
        raise AccuracyError(f"{name} has too many features, or too thin a one, to be integrated")
    for own, further in zip(cuts, lucky, strict=True):
        if len(further) <= _MOST_CUTS[dimension]:  # more are ripples, which every sample sees
            own |= further
    return [np.array(sorted(own)) for own in cuts]
