"""Where a formula on boxes has a feature that is too narrow for samples to see.

Each operation is sampled on a cell, and also maps its arguments' ranges to a range of its own. If
its samples are far from filling that, the cell is halved along the axes that the operation uses.
"""

from fractions import Fraction
from itertools import product
from typing import NamedTuple

import numpy as np

from ..core.meshes.domains import Domain
from ..core.numbers.arithmetic import Array
from ..core.problems.cubature import Cells
from ..errors import AccuracyError
from .evaluation import RING
from .operations import OPERATIONS
from .trees import Tree, fold

_NODES = np.linspace(1e-9, 1 - 1e-9, 9)
_FIRST_HALVINGS = {2: 3, 3: 2}
_DEPTH, _WORK = 40, 6e6  # halvings, and samples
_MOST_CUTS = {2: 1000, 3: 150}
_SEEN_ANYWAY = 1 / 8  # of an axis: quadrature cuts a cell of this width into eighths by itself
_NEGLIGIBLE, _NEGLIGIBLE_PRODUCT = 1e-14, 1e-2  # of an operation's largest value


class _Part(NamedTuple):
    samples: Array  # [node along x, …, cell], of length 1 along an axis that it does not use
    low: Array
    high: Array


class _Survey:
    def __init__(self, cells: Cells, names: tuple[str, ...], sizes: list[float]) -> None:
        spread = np.meshgrid(*[_NODES] * len(names), indexing="ij", sparse=True)
        parts = zip(names, cells.before, cells.width, spread, strict=True)
        self._positions = {name: low + width * t[..., None] for name, low, width, t in parts}
        self._axes, self._sizes, self._step = tuple(range(len(names))), sizes, 0
        self.hidden: Array = np.zeros(cells.width.shape, dtype=bool)  # [axis, cell]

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
        slack = sum(np.abs(np.diff(samples, 2, axis=a)).max(axis=self._axes) for a in used) / 6
        if operation.wavy or name == "where":
            return _Part(samples, least - slack, most + slack)
        corners = [
            [a.low, a.high, np.clip(0, a.low, a.high)] if a.samples.ndim else [a.low]
            for a in arguments
        ]
        values = np.array([operation.floats(*corner) for corner in product(*corners)])
        low, high = np.fmin.reduce(values), np.fmax.reduce(values)
        excess = np.nan_to_num(np.maximum(least - low, high - most), posinf=0)
        if name not in RING or name == "*":
            negligible = _NEGLIGIBLE_PRODUCT if name == "*" else _NEGLIGIBLE
            hidden = excess > 3 * (most - least) + negligible * self._largest(least, most, excess)
            self.hidden[used] |= hidden
        return _Part(samples, np.fmax(low, least - slack), np.fmin(high, most + slack))

    def _largest(self, least: Array, most: Array, excess: Array) -> float:
        """That this operation may reach, on these cells and on all earlier ones."""
        sizes = np.nan_to_num(np.maximum(-least, most) + excess, posinf=0)
        if self._step == len(self._sizes):
            self._sizes.append(float(sizes.max()))
        self._step += 1
        return self._sizes[self._step - 1]


def feature_cuts(tree: Tree, domain: Domain, name: str) -> list[Array]:
    """For each axis, points that cut the smallest cells with a hidden feature into eighths."""
    ends, dimension = np.array(domain.boxes, dtype=float).T, domain.dimension
    # The element of a cell here names its parent.
    cells = Cells(np.zeros(ends[0].shape, dtype=int), ends[0], ends[1] - ends[0])
    for _ in range(_FIRST_HALVINGS[dimension]):
        cells = cells.halved(cells.width > 0)
    cuts: list[set[float]] = [set() for _ in range(dimension)]
    sizes: list[float] = []
    work, parents = _WORK, None
    axes: Array = np.empty((dimension, 0), dtype=bool)
    for _ in range(_DEPTH):
        work -= cells.width.shape[1] * len(_NODES) ** dimension
        if work < 0 or max(map(len, cuts)) > _MOST_CUTS[dimension]:
            raise AccuracyError(
                f"{name} has too many features, or too thin a one, to be integrated on boxes"
            )
        survey = _Survey(cells, domain.names, sizes)
        with np.errstate(all="ignore"):
            fold(tree, survey.leaf, survey.apply)
        hidden = survey.hidden.max(axis=0)
        if parents is not None:
            last = ~np.isin(np.arange(axes.shape[1]), cells.element[0, hidden])
            for own, low, width, used, whole in zip(
                cuts, *parents[1:], axes, domain.cuts, strict=True
            ):
                chosen = last & used & (width < _SEEN_ANYWAY * float(whole[-1] - whole[0]))
                own.update((low[chosen, None] + width[chosen, None] * np.linspace(0, 1, 9)).flat)
        if not hidden.any():
            break
        parents, axes = cells.select(hidden), survey.hidden[:, hidden]
        numbered = np.broadcast_to(np.arange(axes.shape[1]), axes.shape)
        cells = parents._replace(element=numbered).halved(axes)
    return [np.array(sorted(own)) for own in cuts]
