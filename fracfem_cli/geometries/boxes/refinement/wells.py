"""The wells of a potential, each of which may hold a state that a mesh is too coarse to show.

Around each local minimum of V, a product of cosines is tried with all widths. The best one tells
roughly how low the well's state lies, and what elements it takes.
"""

import math
from typing import NamedTuple

import numpy as np

from fracfem_cli.estimation.goals import Goal, Level
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.geometries.boxes.grids import BoxGrid
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.tensors import along, outer

from .details import Cells
from .samples import Samples
from .singularities import local_minima

_WIDTH_STEP = 1.5
# The true state has tails that the cosines lack. It lies no lower than they would with this share
# of their kinetic energy (empirical, for wells from the harmonic one to Coulomb's).
_KINETIC_SHARE = 0.5
_WORK = 2e8  # samples times wells: only so many of the deepest are tried
_MOST_WELLS = 400
# With the angle θ over an element, a state is too high by this times θ^rate of its kinetic energy.
_ERROR_FACTOR = 0.25
_OCCUPIED = 0.3  # the share of a computed ∫u² in a well, from which its own indicators take over
_FIRST_COUNT = 8  # elements across a well, on a first mesh
_FEWEST = 5


class Well(NamedTuple):
    ends: Array  # of the best cosines, as [axis, low or high]
    kinetic: float  # their energy without V
    high: float  # and with it
    low: float  # the least that the true one may be

    def cells(self, count: float) -> list[Cells]:
        return [Cells(axis, ends, np.array([count])) for axis, ends in enumerate(self.ends)]

    def error_on(self, grid: BoxGrid, rate: float) -> float:
        counts = np.concatenate([cells.counts_in(grid) for cells in self.cells(1)])
        return _ERROR_FACTOR * self.kinetic * float(np.mean((np.pi / (counts + 1e-9)) ** rate))

    def count_for(self, error: float, rate: float) -> float:
        return max(_FEWEST, np.pi * (_ERROR_FACTOR * self.kinetic / error) ** (1 / rate))


def wells_of(samples: Samples, symbol: Symbol) -> list[Well]:
    from scipy import ndimage  # slow to import

    V = np.nan_to_num(samples.values, nan=np.nanmax(samples.values))
    # A flat bottom is one well, whose centre is its middle.
    labels, _ = ndimage.label(local_minima(V) & ~np.isnan(samples.values))
    centres = np.array(
        [
            [(part.start + part.stop - 1) // 2 for part in box]
            for box in ndimage.find_objects(labels)
        ]
    ).reshape(-1, V.ndim)
    most = min(_MOST_WELLS, math.ceil(_WORK / V.size))
    deepest = centres[np.argsort(V[tuple(centres.T)])[:most]]
    return [_well_at(centre, samples, V, symbol) for centre in deepest]


def _well_at(centre: Array, samples: Samples, V: Array, symbol: Symbol) -> Well:
    all_reaches = []
    weights = []
    for j, x, edges in zip(centre, samples.x, samples.edges, strict=True):
        widths = np.diff(edges)
        steps = math.log((edges[-1] - edges[0]) / widths[j], _WIDTH_STEP)
        reaches = widths[j] * _WIDTH_STEP ** np.arange(-1, steps)
        squares = (1 + np.cos(np.pi * np.clip((x - x[j]) / reaches[:, None], -1, 1))) * widths
        all_reaches.append(reaches)
        weights.append(squares / squares.sum(axis=1)[:, None])
    means = along(weights, V)
    squared_waves = sum((np.pi / 2 / reaches) ** 2 for reaches in np.ix_(*all_reaches))
    kinetic = symbol.strength(squared_waves**-0.5)
    lows = means + _KINETIC_SHARE * kinetic
    best = np.unravel_index(np.argmin(lows), lows.shape)
    ends = [
        np.clip(x[j] + reaches[k] * np.array([-1, 1]), edges[0], edges[-1])
        for j, x, edges, reaches, k in zip(
            centre, samples.x, samples.edges, all_reaches, best, strict=True
        )
    ]
    return Well(np.array(ends), np.asarray(kinetic)[best], (means + kinetic).min(), lows[best])


def first_cells(wells: list[Well], count: int) -> list[Cells]:
    """Resolve the wells that may hold one of so many lowest states."""
    highs = sorted(well.high for well in wells)[:count]
    return [cells for well in wells if well.low <= highs[-1] for cells in well.cells(_FIRST_COUNT)]


class Rivals:
    """The wells whose states may belong among an answer's eigenvalues, and are not.

    A state that the mesh raises by less than the gap above those would show as the next one.
    """

    def __init__(self, wells: list[Well], goal: Goal, level: Level, grid: BoxGrid) -> None:
        self._rate = goal.rate_on(level)
        self._values = level.values[: goal.count]
        self._gap = level.values[-1] - self._values[-1]
        low_enough = [well for well in wells if well.low < self._values[-1]]
        self._wells = [well for well in low_enough if not _is_occupied(well, level, grid)]
        self.errors = np.zeros(len(level.values))
        for well in self._wells:
            raised = well.error_on(grid, self._rate) - (level.values[-1] - level.values)
            missed = np.minimum(raised, level.values - well.low)[: goal.count]
            self.errors[: goal.count] = np.maximum(self.errors[: goal.count], missed)

    def cells(self, targets: Array) -> list[Cells]:
        allowed = (self._gap + targets[: len(self._values)].min()) / 2
        return [
            cells
            for well in self._wells
            for cells in well.cells(well.count_for(allowed, self._rate))
        ]


def _is_occupied(well: Well, level: Level, grid: BoxGrid) -> bool:
    nodes = [
        slice(*axis.x.searchsorted(ends)) for axis, ends in zip(grid.axes, well.ends, strict=True)
    ]
    hats = [np.convolve(h, [0.5, 0.5])[part] for h, part in zip(grid.lengths, nodes, strict=True)]
    if min(map(len, hats)) < _FEWEST - 1:  # so few nodes say nothing
        return False
    u = level.functions.reshape(*grid.shape, -1)[tuple(nodes)]
    return bool(np.tensordot(outer(hats), u**2, len(hats)).max() > _OCCUPIED)
