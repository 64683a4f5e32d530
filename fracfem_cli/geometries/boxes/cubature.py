"""Adaptive integrals over the elements of a tensor mesh, with bounded work.

A cell is cut until a Gauss and a Lobatto rule agree on it, and only along the axes on which its
samples are rough. So a jump along a line x = c is followed to rounding. A curved one is followed
as far as the work allows, and what is left of its error is reported.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from fracfem_cli.fem.fields import Field
from fracfem_cli.numerics.arithmetic import DOUBLE, Array
from fracfem_cli.numerics.cells import Cells
from fracfem_cli.numerics.gauss_rules import gauss, lobatto
from fracfem_cli.numerics.tensors import outer
from fracfem_cli.numerics.threads import slices

from .grids import Axis, BoxGrid

_PANELS = {2: 64, 3: 16}  # along an axis, at the least
_ORDERS, _UP_TO = (6, 4, 3), (3e4, 4e5)  # Gauss points along an axis, by the number of cells
_CHUNK, _WORK = 2**18, 1e7  # samples at a time, and beyond the first ones
_INSET = 1e-11  # of Lobatto's outer points, since a jump may lie on a mesh line
# Shares of an element. Around a point, a narrower cell's samples could round onto a pole there.
_NARROWEST, _NARROWEST_AT_A_POINT, _POINT = 2.0**-50, 2.0**-45, 2.0**-30
_ROUNDS_LEFT = 12  # a round spends at most one such part of the work that is left
_FEW = 100  # cells that go on being cut for a while after that, toward a pole
_OVERTIME = 300 * _FEW  # cells, in all
_POLE, _SCALES = 1e3, 64
_SLIVER = 1e-2  # of the error that an element may have, what any one cell of it may take
TOLERANCE = 2e-11


class CellPoints:
    """For each axis, an element and a share of it. All arrays broadcast against each other."""

    def __init__(self, grid: BoxGrid, located: Sequence[tuple[Array, Array]]) -> None:
        self.grid, self.located = grid, located
        self.shape = np.broadcast_shapes(*(share.shape for _, share in located))

    @cached_property
    def coordinates(self) -> list[Array]:
        """They stay inside their piece, where a tiny element would round onto its end."""
        return [
            np.clip(axis.x[e] + share * axis.h[e], axis.least[e], axis.most[e])
            for axis, (e, share) in zip(self.grid.axes, self.located, strict=True)
        ]


class BoxField(Field, ABC):
    """A function of the coordinates."""

    data_error = 0.0  # the absolute rounding error of a value
    cost = 1  # of a value, relative to an elementary formula's

    @abstractmethod
    def at(self, coordinates: Sequence[Array]) -> Array: ...

    def cuts(self, axis: int) -> Array:
        """Where cells have to be cut, so that samples see its narrow features."""
        return np.empty(0)

    def __call__(self, points: CellPoints) -> Array:
        return np.broadcast_to(self.at(points.coordinates), points.shape)


class BoxConstant(BoxField):
    def __init__(self, value: float, note: str = "") -> None:
        self._value = value
        self.note = note

    @property
    def constant(self) -> float:
        return self._value

    def at(self, coordinates: Sequence[Array]) -> Array:
        return np.full(np.broadcast_shapes(*(x.shape for x in coordinates)), self._value)


def _panels(axis: Axis, count: int, cuts: Array) -> tuple[Array, Array, Array]:
    parts = np.ceil(axis.h * count / axis.h.sum() - 1e-9).clip(1).astype(int)
    element = np.repeat(np.arange(len(parts)), parts)
    before = (np.arange(len(element)) - (np.cumsum(parts) - parts)[element]) / parts[element]
    element, before = map(np.concatenate, zip((element, before), axis.locate(cuts), strict=True))
    order = np.lexsort((before, element))
    element, before = element[order], before[order]
    width = np.where(np.diff(element, append=-1) == 0, np.roll(before, -1), 1) - before
    return element[width > 0], before[width > 0], width[width > 0]


def axis_panels(
    grid: BoxGrid, fields: Sequence[BoxField], density: float = 1
) -> list[tuple[Array, Array, Array]]:
    """For each axis, at least `density` times the usual number."""
    panels, count = [], round(density * _PANELS[len(grid.axes)])
    for a, axis in enumerate(grid.axes):
        cuts = [field.cuts(a) for field in fields]
        panels.append(_panels(axis, count, np.concatenate([[], *cuts])))
    return panels


def first_cells(grid: BoxGrid, fields: Sequence[BoxField]) -> Cells:
    panels = axis_panels(grid, fields)
    inside = np.nonzero(grid.elements[np.ix_(*(element for element, _, _ in panels))])
    parts = [[array[index] for array in own] for own, index in zip(panels, inside, strict=True)]
    return Cells(*map(np.array, zip(*parts, strict=True)))


class Integrals(NamedTuple):
    """Flat arrays over the elements of the bounding box."""

    values: Array  # [product along x, along y, …, element]
    sizes: Array  # ∫ |integrand|
    errors: Array  # where the tolerance is met
    unresolved: Array  # and where it is not
    extremes: Array  # the least and the largest mean over a cell, by log2(length / its side)


class _Sampled(NamedTuple):
    """Arrays whose last axis runs over cells."""

    element: Array
    before: Array
    width: Array
    values: Array
    means: Array
    sizes: Array
    errors: Array
    rough: Array  # [axis, cell]

    def select(self, chosen: Array) -> "_Sampled":
        return _Sampled(*(array[..., chosen] for array in self))


@cache
def _null_rule(order: int) -> Array:
    """It gives the two highest Legendre coefficients from values at Lobatto's points."""
    nodes = lobatto(order, DOUBLE).nodes
    return np.linalg.inv(np.polynomial.legendre.legvander(2 * nodes - 1, order))[-2:]


class _Integrator:
    def __init__(self, grid: BoxGrid, integrand: Callable, degree: int, order: int) -> None:
        self._grid, self._integrand, self._degree, self._order = grid, integrand, degree, order
        self.cost = order ** len(grid.axes) + (order + 1) ** len(grid.axes)

    def _moments(self, cells: Cells, nodes: Array, weights: Array) -> tuple[Array, Array]:
        """Means of the integrand times the products of hats, and its samples."""
        points = CellPoints(self._grid, cells.located(nodes))
        samples = means = self._integrand(points)
        powers = np.arange(self._degree + 1)[:, None, None]
        for _, share in points.located:
            right = share.reshape(len(nodes), -1)
            products = weights[:, None] * right**powers * (1 - right) ** powers[::-1]
            means = np.einsum("pqn,q...n->...pn", products, means)
        return means, samples

    def sampled(self, cells: Cells) -> _Sampled:
        (nodes, weights), (wider, others) = gauss(self._order), lobatto(self._order, DOUBLE)
        means, samples = self._moments(cells, nodes, weights)
        checks, edges = self._moments(cells, wider.clip(_INSET, 1 - _INSET), others)
        count, tensor = cells.width.shape[1], outer([weights] * len(cells.width)).ravel()
        mean, sizes = (tensor @ array.reshape(-1, count) for array in (samples, np.abs(samples)))
        errors = np.abs(means - checks).reshape(-1, count).sum(axis=0)
        # On a pole, Lobatto's outer point says nothing of the error's size.
        errors = np.where((errors > _POLE * sizes) & (sizes > 0), _POLE * sizes, errors)
        tails = (
            np.tensordot(_null_rule(self._order), edges, (1, a)) for a in range(len(cells.width))
        )
        rough = np.array([np.abs(tail).reshape(-1, count).max(axis=0) for tail in tails])
        least = np.where(cells.width.max(axis=0) < _POINT, _NARROWEST_AT_A_POINT, _NARROWEST)
        rough = (rough >= rough.max(axis=0) / 8) & (cells.width > least)
        volume = cells.sides(self._grid.lengths).prod(axis=0)
        return _Sampled(*cells, means * volume, mean, sizes * volume, errors * volume, rough)


def integrate(
    grid: BoxGrid,
    integrand: Callable[[CellPoints], Array],
    fields: Sequence[BoxField],
    degree: int,
    tolerance: float = TOLERANCE,
    noise: float = 0,
) -> Integrals:
    """∫ integrand times the products of `degree` hats along each axis, over each element.
    `noise` is the absolute rounding error of the integrand."""
    cells, count = first_cells(grid, fields), grid.elements.size
    order = _ORDERS[np.searchsorted(_UP_TO, cells.width.shape[1])]
    rule = _Integrator(grid, integrand, degree, order)
    shape = (degree + 1,) * len(grid.axes)
    zeros, extremes = np.zeros((3, count)), np.full((2, _SCALES), np.inf) * [[1], [-1]]
    total = Integrals(np.zeros((*shape, count)), zeros[0], zeros[1], zeros[2], extremes)
    probe = rule.sampled(cells.select(slice(None, None, 1 + cells.width.shape[1] // 499 | 1)))
    typical = float(np.median(np.abs(probe.means)))

    def settle(part: _Sampled, errors: Array) -> None:
        where = _flat(part, grid)
        sums = (*total.values.reshape(-1, count), total.sizes, errors)
        terms = (*part.values.reshape(math.prod(shape), -1), part.sizes, part.errors)
        for array, term in zip(sums, terms, strict=True):
            np.add.at(array, where, term)

    # Work is counted in samples, and a rough integral gets less of it.
    first = rule.cost * cells.width.shape[1]
    cost = max(field.cost for field in fields) * (1 if tolerance <= TOLERANCE else 4)
    pool, work = [], first + max(_WORK / cost, first)
    whole = np.zeros(count)  # ∫ |integrand| over each element, as far as it is known
    while cells.width.size:
        for chunk in slices(cells.width.shape[1], _CHUNK // rule.cost):
            part = rule.sampled(own := cells.select(chunk))
            sides = own.sides(grid.lengths)
            volume, where = sides.prod(axis=0), _flat(part, grid)
            allowed = tolerance * (part.sizes + typical * volume + _SLIVER * whole[where])
            good = part.errors <= allowed + 4 * noise * volume
            settle(part.select(good), total.errors)
            pool.append(part.select(~good))
            scale = -np.log2(sides.min(axis=0) / grid.length).astype(int).clip(-_SCALES + 1, 0)
            np.minimum.at(total.extremes[0], scale, part.means)
            np.maximum.at(total.extremes[1], scale, part.means)
        work -= rule.cost * cells.width.shape[1]
        left = _Sampled(*(np.concatenate(arrays, axis=-1) for arrays in zip(*pool, strict=True)))
        whole = total.sizes + np.bincount(_flat(left, grid), left.sizes, count)
        chosen, hopeless = _most_urgent(left, grid, work / rule.cost)
        settle(left.select(hopeless), total.unresolved)
        cells = Cells(*left[:3]).select(chosen).halved(left.rough[:, chosen])
        pool = [left.select(~chosen & ~hopeless)]
    settle(pool[0], total.unresolved)
    return total


def _flat(part: _Sampled, grid: BoxGrid) -> Array:
    return np.asarray(np.ravel_multi_index(tuple(part.element), grid.elements.shape))


def _most_urgent(left: _Sampled, grid: BoxGrid, room: float) -> tuple[Array, Array]:
    """The cells to cut next, if there is work left for this many more, and those whose turn will
    never come."""
    cells = Cells(*left[:3])
    volume = cells.sides(grid.lengths).prod(axis=0) / cells.width.prod(axis=0)
    urgency = left.errors / np.sqrt(volume) * left.rough.any(axis=0)
    order = np.argsort(-urgency, kind="stable")
    work = np.empty(len(order))  # for each cell and all that are more urgent
    work[order] = np.cumsum(2 ** left.rough[:, order].sum(axis=0))
    share = max(room / _ROUNDS_LEFT, _FEW * (room > -_OVERTIME))
    return (work <= share) & (urgency > 0), work > room + _OVERTIME + _FEW
