"""A tensor Gauss rule on cells, with an estimate of its error and of the axes that cause it."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from fracfem_cli.numerics.arithmetic import DOUBLE, Array
from fracfem_cli.numerics.cells import Cells, Located
from fracfem_cli.numerics.gauss_rules import gauss, lobatto
from fracfem_cli.numerics.tensors import outer

from .elements import Elements
from .fields import PointField
from .ridges import Ridges

Integrand = Callable[[Any], Array]  # of the Points that its Elements make

# Lobatto's outer points lie this share inside their cell, since a jump may lie on a mesh line.
_INSET = 1e-11
# On a pole, Lobatto's outer point says nothing of the error's size. So the error of a cell that
# cannot be cut counts as at most this many times its ∫ |integrand| (empirical). In any other, that
# point may be all that sees a narrow peak.
_LARGEST_RELATIVE_ERROR = 1e3
# An axis is rough if its roughness is at least this share of the roughest one's (empirical).
_ROUGH_SHARE = 1 / 8

# The next three are shares of an element. A side is cut only while it exceeds a few rounding units.
_NARROWEST = 2.0**-50
# A cell with all its sides below this is closing in on a point,
_POINT_WIDTH = 2.0**-30
# and there it stops sooner, since a narrower cell's samples could round onto a pole.
_NARROWEST_AT_A_POINT = 2.0**-45


class CellIntegrals(NamedTuple):
    """What the rule gives on some cells. The last axis of each array runs over them."""

    cells: Cells
    values: Array  # ∫ integrand times hats, as [product along x, product along y, …, cell]
    means: Array  # of the integrand
    sizes: Array  # ∫ |integrand|
    errors: Array  # estimates, summed over a cell's `values`
    axes_to_cut: Array  # a mask, as [axis, cell]

    @classmethod
    def joined(cls, groups: Sequence["CellIntegrals"]) -> "CellIntegrals":
        return cls(
            cells=Cells.joined([group.cells for group in groups]),
            values=np.concatenate([group.values for group in groups], axis=-1),
            means=np.concatenate([group.means for group in groups]),
            sizes=np.concatenate([group.sizes for group in groups]),
            errors=np.concatenate([group.errors for group in groups]),
            axes_to_cut=np.concatenate([group.axes_to_cut for group in groups], axis=-1),
        )

    def select(self, chosen: Array) -> "CellIntegrals":
        return CellIntegrals(
            cells=self.cells.select(chosen),
            values=self.values[..., chosen],
            means=self.means[chosen],
            sizes=self.sizes[chosen],
            errors=self.errors[chosen],
            axes_to_cut=self.axes_to_cut[:, chosen],
        )


class _Sampled(NamedTuple):
    """One rule's view of some cells."""

    weights: Array  # along one axis
    points: Any
    samples: Array  # of the integrand
    density: Array | None
    weighted: Array  # the samples times that
    moments: Array  # the means of those, times the products of hats


class CellRule:
    """Gauss's rule with `order` points on each axis, checked by Lobatto's of the same degree.

    It integrates the integrand times each product of `degree` hats along each axis. With r the
    share of the element, product p is r^p (1 - r)^(degree - p).
    """

    def __init__(self, elements: Elements, integrand: Integrand, degree: int, order: int) -> None:
        self._elements = elements
        self._integrand = integrand
        self._degree = degree
        self._order = order
        self._dimension = elements.dimension
        self.samples_per_cell = order**self._dimension + (order + 1) ** self._dimension
        self._check_nodes = lobatto(order, DOUBLE).nodes.clip(_INSET, 1 - _INSET)
        self._ridges = None
        if isinstance(integrand, PointField) and integrand.pivots:
            self._ridges = Ridges(elements, integrand, self._check_nodes)

    def apply(self, cells: Cells) -> CellIntegrals:
        nodes, weights = gauss(self._order)
        first = self._sampled(cells.located(nodes), weights)
        check = self._sampled(
            cells.located(self._check_nodes), lobatto(self._order, DOUBLE).weights
        )

        mean_sizes = _mean(np.abs(first.weighted), weights)
        differences = np.abs(first.moments - check.moments).reshape(-1, cells.size).sum(axis=0)
        if first.density is not None:
            differences += _hidden_by_the_density(first, check)
        volumes = self._elements.volumes(cells)
        rough_axes = self._rough_axes(check.samples)
        if self._ridges is not None:
            missed = self._ridges.missed(cells, check.points.coordinates, check.samples)
            most = missed.max(axis=0)
            rough_axes = np.where(most > differences, missed > _ROUGH_SHARE * most, rough_axes)
            differences = np.maximum(differences, most)
        axes_to_cut = rough_axes & _wide_enough(cells)
        if (blur := self._elements.blur(cells)) is not None:
            axes_to_cut &= differences * volumes > (blur * _swings(check.samples)).sum(axis=0)
        errors = np.where(axes_to_cut.any(axis=0), differences, _capped(differences, mean_sizes))
        return CellIntegrals(
            cells=cells,
            values=first.moments * volumes,
            means=_mean(first.weighted, weights),
            sizes=mean_sizes * volumes,
            errors=errors * volumes,
            axes_to_cut=axes_to_cut,
        )

    def _sampled(self, located: Located, weights: Array) -> _Sampled:
        points = self._elements.points(located)
        samples = self._integrand(points)
        density = self._elements.density(located)
        weighted = samples if density is None else samples * density
        powers = np.arange(self._degree + 1)[:, None, None]
        moments = weighted
        for _, share in located:
            right = share.reshape(len(weights), -1)
            products = weights[:, None] * right**powers * (1 - right) ** powers[::-1]
            # Sum over this axis's node q, for each product p and cell n.
            moments = np.einsum("pqn,q...n->...pn", products, moments)
        return _Sampled(weights, points, samples, density, weighted, moments)

    def _rough_axes(self, lobatto_samples: Array) -> Array:
        """Mark, as [axis, cell], where the highest Legendre coefficients are among the largest."""
        count = lobatto_samples.shape[-1]
        roughness = np.empty((self._dimension, count))
        for axis in range(self._dimension):
            coefficients = np.tensordot(_null_rules(self._order), lobatto_samples, (1, axis))
            roughness[axis] = np.abs(coefficients).reshape(-1, count).max(axis=0)
        return roughness >= _ROUGH_SHARE * roughness.max(axis=0)


def _mean(samples: Array, weights: Array) -> Array:
    tensor_weights = outer([weights] * (samples.ndim - 1)).ravel()
    return tensor_weights @ samples.reshape(-1, samples.shape[-1])


def _swings(samples: Array) -> Array:
    """The largest range on any line of each cell's samples, as [axis, cell]."""
    axes = range(samples.ndim - 1)
    return np.array([np.ptp(samples, k).reshape(-1, samples.shape[-1]).max(axis=0) for k in axes])


def _hidden_by_the_density(first: _Sampled, check: _Sampled) -> Array:
    """Compare the bare samples too. At a triangle's tip, no weight is left to show a spike."""
    assert first.density is not None
    difference = _mean(first.samples, first.weights) - _mean(check.samples, check.weights)
    densities = first.density.reshape(-1, len(difference))
    return np.abs(difference) * densities.mean(axis=0)


@cache
def _null_rules(order: int) -> Array:
    """Return the rows that give the two highest Legendre coefficients from Lobatto's samples."""
    nodes = lobatto(order, DOUBLE).nodes
    return np.linalg.inv(np.polynomial.legendre.legvander(2 * nodes - 1, order))[-2:]


def _capped(errors: Array, sizes: Array) -> Array:
    """Limit each error to a multiple of the cell's size, unless Gauss's samples all vanish."""
    cap = _LARGEST_RELATIVE_ERROR * sizes
    return np.where((errors > cap) & (sizes > 0), cap, errors)


def _wide_enough(cells: Cells) -> Array:
    """Mark, as [axis, cell], the sides that can still be halved."""
    at_a_point = cells.width.max(axis=0) < _POINT_WIDTH
    return cells.width > np.where(at_a_point, _NARROWEST_AT_A_POINT, _NARROWEST)
