"""Thin ridges of a formula that pass between the samples of a cell.

Such a ridge lies where a part of the formula vanishes, as g does in exp(-(g/w)²), |g| < w and
0 < g < w. However thin it is, that pivot changes its sign between two samples. So the formula is
also sampled around the pivot's zero, and compared with the polynomial through the samples of that
line. Only values that the formula does take can raise a cell's error.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.cells import Cells, Located

from .elements import Elements
from .fields import PointField, Switch

_SECANT_STEPS = 5  # a pivot is nearly linear between two samples
_SECANT_TOLERANCE = 1e-8  # of the last level; below the least of the distances
# Distances from a zero, as shares of the gap between two samples. Each width has one near it.
_DISTANCES = 4.0 ** np.arange(-12, 1)
_LADDER = np.r_[-_DISTANCES[::-1], _DISTANCES][:, None]
_NEAREST = _DISTANCES[0] * np.array([[-1], [1]])
# A misfit up to so many times a line's highest Legendre coefficients is that of a jump, a kink or
# a smooth function that its samples do see (empirical).
_SEEN = 10


class _Gaps(NamedTuple):
    """Stretches between two neighbouring samples on lines along one axis."""

    axis: int
    cell: Array
    node: Array  # the sample at which each starts, as [axis, gap]

    def select(self, chosen: Array) -> "_Gaps":
        return _Gaps(self.axis, self.cell[chosen], self.node[:, chosen])

    def lines(self, samples: Array) -> Array:
        """All the samples on each one's line, as [node, gap]."""
        index = list(self.node)
        index[self.axis] = np.arange(samples.shape[self.axis])[:, None]
        return samples[(*index, self.cell)]


class Ridges:
    """Those of a field, on cells that are sampled at the products of these `nodes`."""

    def __init__(self, elements: Elements, field: PointField, nodes: Array) -> None:
        self._elements = elements
        self._field = field
        self._nodes = nodes
        self._to_legendre = np.linalg.inv(self._legendre(nodes))
        self._largest_swing = 0.0  # on any line so far

    def missed(self, cells: Cells, coordinates: Sequence[Array], samples: Array) -> Array:
        """Estimate what each cell's mean lacks, as [axis across the ridge, cell]."""
        missed = np.zeros(cells.width.shape)
        for pivot in self._field.pivots:
            levels = pivot(coordinates)
            for crossed in _sign_changes(levels):
                gaps = crossed.select(self._is_calm(crossed.lines(samples)))
                if not len(gaps.cell):
                    continue
                zeros = self._zeros(pivot, cells, gaps, gaps.lines(levels))
                fits = self._to_legendre @ gaps.lines(samples)
                hides = self._misfits(cells, gaps, zeros + _NEAREST, fits).max(axis=0) > 0
                if hides.any():
                    masses = self._masses(cells, gaps.select(hides), zeros[hides], fits[:, hides])
                    np.maximum.at(missed[gaps.axis], gaps.cell[hides], masses)
        return missed

    def _is_calm(self, lines: Array) -> Array:
        """Leave out the lines that show the largest jumps. Their cells are the first to be cut."""
        self._largest_swing = max(self._largest_swing, np.ptp(lines, axis=0).max())
        return _explained(self._to_legendre @ lines) <= self._largest_swing

    def _zeros(self, pivot: Switch, cells: Cells, gaps: _Gaps, lines: Array) -> Array:
        """Find the share of each gap at which the pivot vanishes, by the secant method."""
        start = gaps.node[gaps.axis]
        last_level, level = np.take_along_axis(lines, np.array([start, start + 1]), axis=0)
        last, share = np.zeros(len(start)), np.ones(len(start))
        for _ in range(_SECANT_STEPS):
            with np.errstate(all="ignore"):
                step = level * (last - share) / (level - last_level)
            last, share = share, np.where(np.isfinite(step), share + step, share).clip(0, 1)
            points = self._elements.points(self._located(cells, gaps, share[None]))
            last_level, level = level, pivot(points.coordinates).ravel()
            if (np.abs(level) <= _SECANT_TOLERANCE * np.abs(last_level)).all():
                break
        return share

    def _masses(self, cells: Cells, gaps: _Gaps, zeros: Array, fits: Array) -> Array:
        """Integrate the misfit across each gap, over the share of the cell."""
        shares = zeros + _LADDER
        misfits = self._misfits(cells, gaps, shares, fits)
        density = self._elements.density(self._located(cells, gaps, zeros[None]))
        lengths = np.diff(self._places(gaps, shares), axis=0)
        masses = (lengths * (misfits[1:] + misfits[:-1]) / 2).sum(axis=0)
        return masses if density is None else masses * density.ravel()

    def _misfits(self, cells: Cells, gaps: _Gaps, shares: Array, fits: Array) -> Array:
        """How far the field is from the lines' polynomials, beyond what their samples explain."""
        coordinates = self._elements.points(self._located(cells, gaps, shares)).coordinates
        values = self._field.at(coordinates).reshape(shares.shape)
        fitted = np.einsum("sgk,kg->sg", self._legendre(self._places(gaps, shares)), fits)
        misfits = np.abs(values - fitted) - _explained(fits)
        if (misfits > 0).any():  # beside a 0/0, the values may be rounding alone
            misfits -= self._field.rounding_errors(coordinates).reshape(shares.shape)
        return np.fmax(misfits, 0)

    def _places(self, gaps: _Gaps, shares: Array) -> Array:
        """Turn shares of the gaps into shares of their cells."""
        start = gaps.node[gaps.axis]
        return self._nodes[start] + np.diff(self._nodes)[start] * shares.clip(0, 1)

    def _located(self, cells: Cells, gaps: _Gaps, shares: Array) -> Located:
        """The points at the shares [point, gap], in the shape of samples on cells."""
        places = list(self._nodes[gaps.node])
        places[gaps.axis] = self._places(gaps, shares)
        shape = (*[1] * (len(places) - 1), *shares.shape)
        return [
            (element, np.broadcast_to(before + width * place, shape))
            for element, before, width, place in zip(*cells.select(gaps.cell), places, strict=True)
        ]

    def _legendre(self, places: Array) -> Array:
        return np.polynomial.legendre.legvander(2 * places - 1, len(self._nodes) - 1)


def _explained(fits: Array) -> Array:
    """The misfit to be expected of polynomials with these Legendre coefficients [degree, line]."""
    return _SEEN * np.abs(fits[-2:]).max(axis=0)


def _sign_changes(levels: Array) -> Iterator[_Gaps]:
    """Yield for each axis the first and last such gap of each cell, since a ridge may end in it."""
    axes = tuple(range(levels.ndim - 1))
    is_positive = levels > 0
    crossed = np.flatnonzero(is_positive.any(axis=axes) & (levels < 0).any(axis=axes))
    if not len(crossed):
        return
    for axis in axes:
        changes = np.moveaxis(np.diff(is_positive[..., crossed], axis=axis), axis, -2)
        by_cell = changes.reshape(-1, len(crossed))
        found = np.flatnonzero(by_cell.any(axis=0))
        if not len(found):
            continue
        first = by_cell[:, found].argmax(axis=0)
        last = len(by_cell) - 1 - by_cell[::-1, found].argmax(axis=0)
        *node, along = np.unravel_index(np.append(first, last), changes.shape[:-1])
        node.insert(axis, along)
        yield _Gaps(axis, np.tile(crossed[found], 2), np.array(node))
