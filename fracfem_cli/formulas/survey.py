"""Whether the samples of each operation of a formula show all that it can do on some cells.

Each operation is sampled on a cell, and also maps its arguments' ranges to a range of its own.
Samples that are far from filling that range have missed something.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.cells import Cells

from .evaluation import float_constant
from .operations import CHOICES, OPERATIONS, RING
from .ranges import corners
from .trees import COORDINATES, Tree, fold

NODES = np.linspace(1e-9, 1 - 1e-9, 9)  # the samples along each axis, as shares of a cell
# Between samples a kink can reach half of their second difference. The rest is a margin.
_KINK_REACH = 0.6
# These three are empirical, and are multiples of the swing of an operation's samples on a cell.
_STEEP = 0.25  # a reach between samples beyond this means a change within a step or two
_UNFILLED = 3  # a range that goes so far beyond the samples is not filled by them
_LONE = 0.5  # a sample so far from both neighbours stands alone
_NEGLIGIBLE = 1e-14  # of an operation's largest value
_FAINT = 1e-3  # likewise (empirical). The tails of any Gaussian are steep, but fainter


class _Part(NamedTuple):
    samples: Array  # [node along x, …, cell], of length 1 along an axis that it does not use
    low: Array
    high: Array
    steep: Array | bool = False  # where it changes within a step or two


class Survey:
    """What the samples of a formula may have missed on some cells.

    `sizes` holds the largest value that each operation may reach. The first survey of a search,
    whose cells cover the whole region, fills it, and the later ones read it.

    Attributes
    ----------
    hidden : mask of [axis, cell]
        The samples of some operation do not fill its range.
    suspect : mask of [axis, cell]
        Two steps meet in the cell. A sliver may lie between them, or they may only join two
        halves of a formula.
    lone : mask of [axis, node, cell]
        The samples that stand out from their neighbours, and so may have hit a feature by luck.
    is_sharp : bool
        Some operation makes a good part of its largest value within a step or two.
    swing : array of [cell]
        The largest sample of the whole formula less the least.
    """

    def __init__(self, tree: Tree, cells: Cells, sizes: list[float]) -> None:
        dimension, count = cells.width.shape
        self._axes = tuple(range(dimension))
        self._sizes = sizes
        self._operations_seen = 0
        shares = np.meshgrid(*[NODES] * dimension, indexing="ij", sparse=True)
        self._positions = {
            COORDINATES[axis]: cells.before[axis] + cells.width[axis] * shares[axis][..., None]
            for axis in self._axes
        }
        self.hidden = np.zeros((dimension, count), dtype=bool)
        self.suspect = np.zeros((dimension, count), dtype=bool)
        self.lone = np.zeros((dimension, len(NODES), count), dtype=bool)
        self.is_sharp = False
        with np.errstate(all="ignore"):
            root = fold(tree, self._leaf, self._apply)
            samples = root.samples + np.zeros(count)  # a constant, too, gets one for each cell
            self.swing = np.ptp(samples.reshape(-1, count), axis=0)

    def _leaf(self, leaf: Fraction | str) -> _Part:
        if isinstance(leaf, Fraction):
            constant = float_constant(leaf)
            return _Part(constant, constant, constant)
        x = self._positions[leaf]
        return _Part(x, x.min(axis=self._axes), x.max(axis=self._axes))

    def _apply(self, name: str, *arguments: _Part) -> _Part:
        operation = OPERATIONS[name]
        samples = np.asarray(operation.floats(*(argument.samples for argument in arguments)))
        if not samples.ndim:
            return _Part(samples, samples, samples)
        least = samples.min(axis=self._axes)
        most = samples.max(axis=self._axes)
        slack = _KINK_REACH * sum(
            np.abs(np.diff(samples, 2, axis=axis)).max(axis=self._axes)
            for axis in self._axes_used(samples)
        )
        steep = slack > _STEEP * (most - least)
        if operation.wavy:
            return _Part(samples, least - slack, most + slack, steep)
        values = np.array([operation.floats(*corner) for corner in corners(arguments)])
        low = np.fmin.reduce(values)
        high = np.fmax.reduce(values)
        excess = np.nan_to_num(np.maximum(least - low, high - most), posinf=0)
        self._mark(name, _Part(samples, least, most, steep), excess, arguments)
        return _Part(samples, np.fmax(low, least - slack), np.fmin(high, most + slack), steep)

    def _axes_used(self, samples: Array) -> list[int]:
        return [axis for axis in self._axes if samples.shape[axis] > 1]

    def _mark(self, name: str, sampled: _Part, excess: Array, arguments: tuple[_Part, ...]) -> None:
        """Update the masks for an operation whose range exceeds that of its samples by `excess`."""
        axes = self._axes_used(sampled.samples)
        swing = sampled.high - sampled.low
        size = self._size_of_next_operation(sampled, excess)
        negligible = _NEGLIGIBLE * size
        self.is_sharp |= bool(np.any(sampled.steep & (swing > _FAINT * size)))
        unfilled = excess > _UNFILLED * swing + negligible
        if np.any(sampled.steep) and name != "neg":
            for axis in axes:
                self.lone[axis] |= _standing_out(sampled.samples, axis, _LONE * swing + negligible)
        if name in (*RING, *CHOICES):
            steep_count = sum(argument.steep for argument in arguments)
            self.suspect[axes] |= unfilled & (steep_count > 1)
        # Two arguments that vary together need not reach the corners of their ranges.
        varying = [argument for argument in arguments if argument.samples.ndim]
        if name not in (*RING, "where") and len(varying) == 1:
            self.hidden[axes] |= unfilled

    def _size_of_next_operation(self, sampled: _Part, excess: Array) -> float:
        """Return the largest value that the operation may reach on the first survey's cells."""
        index = self._operations_seen
        self._operations_seen += 1
        if index == len(self._sizes):
            reach = np.maximum(-sampled.low, sampled.high) + excess
            self._sizes.append(float(np.nan_to_num(reach, posinf=0).max()))
        return self._sizes[index]


def _standing_out(samples: Array, axis: int, height: Array) -> Array:
    """Mark, as [node, cell], where a sample lies `height` beyond both neighbours on the axis."""
    lines = np.moveaxis(samples, axis, 0)
    lines = lines.reshape(len(lines), -1, lines.shape[-1])
    # A node at an end has one neighbour, which counts twice.
    before = lines[np.r_[1, : len(lines) - 1]]
    after = lines[np.r_[1 : len(lines), -2]]
    beyond = np.maximum(lines - np.maximum(before, after), np.minimum(before, after) - lines)
    return (beyond > height).any(axis=1)
