"""Entries of hats that share no triangle, by Gauss's rules for the kernel. Nothing cancels.

It is slow, and serves thin hats that are too far apart for the edges and too near for the moments.
"""

from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np

from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.gauss_rules import gauss
from fracfem_cli.numerics.threads import slices

from .hats import Hats, kernel_constant

_ORDERS = np.array([2, 3, 4, 6, 8, 12, 16, 24, 48])
_MOST_VALUES = 2**19  # for two cells. Thin ones need few, and broad ones seldom need this formula
_RULES_PER_ENTRY = 144  # which share its tolerance: four for each of about 36 pairs of triangles
_VALUES_AT_ONCE = 2**15


class _Cells(NamedTuple):
    """Triangles, or sides of them. A side has its start in the place of the apex too."""

    points: Array  # [cell, (apex, start of the base, its end)]
    corners: Array  # the triangle's corner for each of those
    weights: Array

    def take(self, chosen: Array) -> "_Cells":
        return _Cells(*(values[chosen] for values in self))

    def extents(self) -> Array:
        """[cell, (from the apex down, along the base)]. A side has no extent down."""
        apex, start, end = self.points.T
        down = np.maximum(np.abs(start - apex), np.abs(end - apex)) * (start != apex)
        return np.column_stack([down, np.abs(end - start)])


class ByTriangles:
    def __init__(self, hats: Hats, s: Fraction) -> None:
        self._hats = hats
        self._s = float(s)
        self._constant = kernel_constant(s)

    def entries(self, j: Array, k: Array, goals: Array, limits: Array) -> tuple[Array, Array]:
        """The entries of these pairs of hats, and their errors relative to √(S_jj S_kk).

        An entry is not computed, and its error is infinite, if that would exceed its limit.
        """
        entry, left, right = self._pairs_of_corners(j, k)
        count = len(self._hats.mesh.triangles)
        keys, pair = np.unique(left // 3 * count + right // 3, return_inverse=True)
        norms = self._hats.norms[j] * self._hats.norms[k]
        tolerances = np.full(len(keys), np.inf)
        np.minimum.at(tolerances, pair, (goals / _RULES_PER_ENTRY * norms)[entry])

        owner, first, second = self._cells(keys // count, keys % count)
        orders, bounds = self._orders(first, second, tolerances[owner])
        errors = np.bincount(entry, np.bincount(owner, bounds)[pair]) / norms
        errors[errors > limits] = np.inf

        needed = np.flatnonzero(np.isin(owner, pair[np.isfinite(errors)[entry]]))
        first, second = first.take(needed), second.take(needed)
        blocks = np.zeros((len(keys), 3, 3))
        places = owner[needed, None, None], first.corners[:, :, None], second.corners[:, None]
        np.add.at(blocks, places, self._integrals(first, second, orders[needed]))
        return self._constant * np.bincount(entry, blocks[pair, left % 3, right % 3]), errors

    def _pairs_of_corners(self, j: Array, k: Array) -> tuple[Array, Array, Array]:
        """For each pair of triangles under two hats: its entry, and each 3 triangle + corner."""
        starts_j, corners_j = self._hats.corners_of(j)
        starts_k, corners_k = self._hats.corners_of(k)
        counts = np.diff(starts_j) * np.diff(starts_k)
        entry = np.arange(len(j)).repeat(counts)
        within = np.arange(len(entry)) - (np.cumsum(counts) - counts)[entry]
        left, right = np.divmod(within, np.diff(starts_k)[entry])
        corners_j = corners_j.astype(np.int64)
        return entry, corners_j[starts_j[entry] + left], corners_k[starts_k[entry] + right]

    def _cells(self, first: Array, second: Array) -> tuple[Array, _Cells, _Cells]:
        """Pairs of cells, and the pair of triangles to which each belongs.

        If two triangles meet in a vertex, the integrand is homogeneous about it. Then its integral
        is the sum of those over each one's far side and the other triangle, divided by 4 - 2s.
        """
        triangles = self._hats.mesh.triangles
        shared = triangles[first][:, :, None] == triangles[second][:, None]
        meet = shared.sum(axis=(1, 2)) == 1
        apart = np.flatnonzero(~meet)
        met, in_first, in_second = np.nonzero(shared & meet[:, None, None])
        lefts = self._whole(first[apart]), self._side(first[met], in_first), self._whole(first[met])
        rights = (
            self._whole(second[apart]),
            self._whole(second[met]),
            self._side(second[met], in_second),
        )
        return np.concatenate([apart, met, met]), _joined(lefts), _joined(rights)

    def _whole(self, triangle: Array) -> _Cells:
        """The base is the shortest side, along which few points serve."""
        mesh = self._hats.mesh
        corners = (mesh.side_lengths[triangle].argmin(axis=1)[:, None] + [0, 1, 2]) % 3
        points = self._hats.points[mesh.triangles[triangle[:, None], corners]]
        return _Cells(points, corners, mesh.areas[triangle])

    def _side(self, triangle: Array, side: Array) -> _Cells:
        mesh = self._hats.mesh
        corners = (side[:, None] + [1, 1, 2]) % 3
        points = self._hats.points[mesh.triangles[triangle[:, None], corners]]
        return _Cells(points, corners, mesh.areas[triangle] / (2 - self._s))

    def _orders(self, first: _Cells, second: _Cells, tolerances: Array) -> tuple[Array, Array]:
        """The orders [pair, direction], and a bound of the error that they leave.

        The error falls with Bernstein's ellipse through the nearest point of the other cell.
        """
        gaps = np.minimum(_gaps(first.points, second.points), _gaps(second.points, first.points))
        extents = np.hstack([first.extents(), second.extents()])
        orders = np.zeros(extents.shape, dtype=int)
        bounds = np.zeros(extents.shape)
        bounds[gaps == 0] = np.inf
        pair, direction = np.nonzero((extents > 0) & (gaps > 0)[:, None])
        sizes = abs(self._constant) * first.weights[pair] * second.weights[pair]
        # The kernel is near its largest only along as much of the cells as their gap is wide.
        sizes *= gaps[pair] ** (-1 - 2 * self._s) / (gaps + extents.max(axis=1))[pair] / 2
        rates = 2 * np.arcsinh(2 * gaps[pair] / extents[pair, direction])
        needed = 1 + np.log(np.maximum(sizes / tolerances[pair], 1)) / rates
        chosen = _ORDERS[np.searchsorted(_ORDERS[:-1], needed)]
        orders[pair, direction] = chosen
        bounds[pair, direction] = sizes * np.exp(rates * (1 - chosen))
        bounds[np.maximum(orders, 1).prod(axis=1) > _MOST_VALUES] = np.inf
        return orders, bounds.sum(axis=1)

    def _integrals(self, first: _Cells, second: _Cells, orders: Array) -> Array:
        """∬ λ_a(x) λ_b(y) |x - y|^(-2-2s) for the barycentric λ, as [pair, a, b]."""
        integrals = np.empty((len(orders), 3, 3))
        origins = first.points[:, :1]
        kinds = orders @ (_ORDERS[-1] + 1) ** np.arange(4)
        for kind in np.unique(kinds):
            pairs = np.flatnonzero(kinds == kind)
            order = orders[pairs[0]].tolist()
            x_shares, x_weights = _rule(*order[:2])
            y_shares, y_weights = _rule(*order[2:])
            step = 1 + _VALUES_AT_ONCE // (len(x_weights) * len(y_weights))
            for part in slices(len(pairs), step):
                some = pairs[part]
                x = ((first.points[some] - origins[some]) @ x_shares.T)[:, :, None]
                y = ((second.points[some] - origins[some]) @ y_shares.T)[:, None]
                kernel = ((x.real - y.real) ** 2 + (x.imag - y.imag) ** 2) ** (-1 - self._s)
                integrals[some] = x_weights.T @ kernel @ y_weights
        return integrals * (first.weights * second.weights)[:, None, None]


@cache
def _rule(down: int, along: int) -> tuple[Array, Array]:
    """The barycentric coordinates of a cell's points, and those times their weights."""
    depths, depth_weights = gauss(down) if down else (np.ones(1), np.full(1, 0.5))
    steps, step_weights = gauss(along)
    shares = np.column_stack(
        [(1 - depths).repeat(along), np.kron(depths, 1 - steps), np.kron(depths, steps)]
    )
    return shares, shares * np.kron(2 * depths * depth_weights, step_weights)[:, None]


def _joined(parts: tuple[_Cells, ...]) -> _Cells:
    return _Cells(*map(np.concatenate, zip(*parts, strict=True)))


def _gaps(vertices: Array, corners: Array) -> Array:
    """The least distance from each cell's vertices to the sides of the other."""
    sides = (np.roll(corners, 1, axis=1) - corners)[:, None]
    offsets = vertices[:, :, None] - corners[:, None]
    shares = np.clip((offsets / np.where(sides == 0, 1, sides)).real, 0, 1)
    return np.abs(offsets - shares * sides).min(axis=(1, 2))
