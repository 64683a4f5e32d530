"""What a field does inside each triangle beyond a linear function, to about one digit."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fracfem_cli.geometries.common.cubature import integrate
from fracfem_cli.geometries.common.fields import PointField
from fracfem_cli.geometries.triangles.fields.piecewise import PiecewiseField
from fracfem_cli.geometries.triangles.meshes.mesh import TriangleGrid
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.cells import Cells
from fracfem_cli.numerics.gauss_rules import gauss

from .collapsed import collapsed
from .curves import holes_to_avoid
from .quadrature import Quadrature

_TOLERANCE = 1e-2  # of the cubature whose cells are sampled
_ORDER = 4  # of Gauss's rule on those
_INVERSE_MASS = 12 * np.eye(3) - 3  # of a triangle whose area is 1


class Details(NamedTuple):
    """Arrays over the triangles. The rest is |field - its L² projection on linear functions|."""

    l1: Array  # ∫ rest
    height: Array  # the level λ at which λ · area{rest ≥ λ}^power is largest
    area: Array  # that area. The two give a bump its own height and width, and tame a pole
    lowest: Array  # the least value of the field itself


def details_of(field: PointField, grid: TriangleGrid, power: float) -> Details:
    areas = grid.triangulation.areas
    if field.constant is not None:
        return Details(0 * areas, 0 * areas, areas, np.full(len(areas), float(field.constant)))
    found = Details(0 * areas, 0 * areas, areas.copy(), np.full(len(areas), np.inf))
    for rule, samples in _rules(field, grid):
        linear = rule.integrals(samples, 1) @ _INVERSE_MASS / areas[:, None]
        rests = np.abs(samples - rule.linear(linear))
        found.l1[:] += rule.integrals(rests, 0)
        np.minimum.at(found.lowest, rule.triangle, samples.min(axis=(0, 1)))
        triangle, height, area = _strongest_levels(rule, rests, power)
        found.height[triangle] = height
        found.area[triangle] = area
    return found


def _rules(field: PointField, grid: TriangleGrid) -> Iterator[tuple[Quadrature, Array]]:
    if isinstance(field, PiecewiseField):
        yield from field.rules(grid)
        return
    elements = collapsed(grid, [field], holes_to_avoid(grid, [field]))
    cells = Cells.joined(integrate(elements, field, [field], 0, _TOLERANCE, field.data_error).cells)
    samples = elements.sample(field, cells.located(gauss(_ORDER).nodes))
    yield elements.quadrature(cells, _ORDER), samples


def _strongest_levels(rule: Quadrature, rests: Array, power: float) -> tuple[Array, Array, Array]:
    """Return the rule's triangles, with the height and the area of each."""
    triangle = np.broadcast_to(rule.triangle, rests.shape).ravel()
    order = np.lexsort((-rests.ravel(), triangle))
    triangle, heights, weights = triangle[order], rests.ravel()[order], rule.weights.ravel()[order]
    is_first = np.diff(triangle, prepend=-1) > 0
    starts = np.flatnonzero(is_first)
    group = is_first.cumsum() - 1
    areas = _running_sums(weights, np.arange(len(group)) - starts[group])
    scores = heights * areas**power
    best = np.flatnonzero(scores == np.maximum.reduceat(scores, starts)[group])
    return triangle[best], heights[best], areas[best]


def _running_sums(weights: Array, rank: Array) -> Array:
    """Sum within groups, by doubling. One sum over all would lose the tiny weights at a pole."""
    sums = weights.copy()
    step = 1
    while len(later := np.flatnonzero(rank >= step)):
        sums[later] += sums[later - step]
        step *= 2
    return sums
