"""Point charges that act like a cluster's hats, everywhere outside its circle.

For hats that are apart, S_jk = -C_s ∬ φ_j(x) φ_k(y) |x - y|^(-2-2s), in which nothing cancels. A
pivoted QR factor picks a few of a cluster's points, and gives the charges there that make the same
field at some probes outside the circle. So it finds by itself how few a thin cluster needs.

Points are complex numbers. Where nothing else is said, the circle is the unit circle.
"""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from fracfem_cli.geometries.triangles.meshes.triangulation import Triangulation
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.gauss_rules import gauss

from .clusters import CLEARANCE, Cluster

LEAST_TOLERANCE = 1e-13  # below which a QR factor sees only rounding
# Probes are picked from so many points on so many rings, for sources on a like grid.
_RINGS = 12
_POINTS_PER_RING = 96
_CANDIDATES = 1.15  # for each probe: the quadrature points of a leaf that are offered at first
_MISFIT = 10  # times the tolerance, above which more are offered


class Charges(NamedTuple):
    points: Array  # relative to the cluster's centre
    matrix: Array  # [point, source]: the charges that stand for each hat, or for each given charge


def kernel(x: Array, y: Array, s: float, units: Array | float) -> Array:
    """(|x - y| / unit)^(-2-2s) as [x, y], for points y that are further from 0 than the x."""
    left = np.array([-2 * x.real, -2 * x.imag, x.real**2 + x.imag**2, np.ones(len(x))])
    right = np.array([y.real, y.imag, np.ones(len(y)), y.real**2 + y.imag**2])
    squares = left.T @ (right / units**2)
    return np.power(squares, -1 - s, out=squares)


def fewer_charges(points: Array, cluster: Cluster, s: float, tolerance: float) -> Charges:
    """Replace charges at these points by ones at some of them."""
    R, pivots = _pivoted(_fields(points / cluster.radius, s, tolerance))
    rank = _rank(R, tolerance)
    matrix = np.empty((rank, len(points)))
    matrix[:, pivots] = linalg.solve_triangular(R[:rank, :rank], R[:rank], check_finite=False)
    return Charges(points[pivots[:rank]], matrix)


def leaf_charges(
    mesh: Triangulation, nodes: Array, leaf: Cluster, s: float, tolerance: float
) -> Charges:
    """Replace the hats of these nodes by charges at some of the points of a quadrature rule."""
    triangles = leaf.triangles
    # Each rule has its lines meet at the corner that faces the shortest side.
    turned = (mesh.side_lengths[triangles].argmin(axis=1)[:, None] + np.arange(3)) % 3
    corner_nodes = np.take_along_axis(mesh.triangles[triangles], turned, axis=1)
    corners = (mesh.points[corner_nodes] @ np.array([1, 1j]) - leaf.centre) / leaf.radius
    hats, weights = _rule(*_orders(corners, tolerance))
    points = (corners @ hats).ravel()
    fields = _fields(points, s, tolerance)
    of_corners = (hats * weights) @ fields.reshape(len(triangles), len(weights), -1)
    areas = (corner_nodes == nodes[:, None, None]) * mesh.areas[triangles, None]
    wanted = areas.reshape(len(nodes), -1) @ of_corners.reshape(corners.size, -1)

    # Larger triangles offer more of their points. The order is random, but always the same.
    chances = mesh.diameters[triangles].repeat(len(weights))
    offers = np.argsort(np.random.default_rng(0).exponential(1 / chances))
    count = int(_CANDIDATES * fields.shape[1])
    while True:
        chosen, matrix, misfit = _fitted(fields[offers[:count]], wanted, tolerance)
        if misfit <= _MISFIT * tolerance or count >= len(points):
            return Charges(points[offers[chosen]] * leaf.radius, matrix)
        count *= 2


def _fitted(fields: Array, wanted: Array, tolerance: float) -> tuple[Array, Array, float]:
    """Combine a few rows of `fields` into each `wanted` one. Also give the relative misfit."""
    projected, R, pivots = linalg.qr_multiply(fields.T, wanted, pivoting=True)
    rank = _rank(R, tolerance)
    matrix = linalg.solve_triangular(R[:rank, :rank], projected[:, :rank].T, check_finite=False)
    misfits = np.linalg.norm(matrix.T @ fields[pivots[:rank]] - wanted, axis=1)
    return pivots[:rank], matrix, (misfits / np.linalg.norm(wanted, axis=1)).max()


def _orders(corners: Array, tolerance: float) -> tuple[int, int]:
    """The numbers of Gauss points along triangles and across them, by Bernstein's ellipses."""
    gaps = 1 - np.abs(corners.mean(axis=1))
    along = np.abs(corners[:, 1:] - corners[:, :1]).max(axis=1)
    across = np.abs(corners[:, 2] - corners[:, 1])
    digits = -math.log(tolerance)
    first, second = (digits / math.asinh((2 * gaps / side).min()) for side in (along, across))
    return math.ceil((first + 1) / 2), math.ceil((second + 1) / 2)


@cache
def _rule(along: int, across: int) -> tuple[Array, Array]:
    """A conical product rule: the hats as [corner, point], and weights that sum to 1."""
    roots, radial_weights = special.roots_jacobi(along, 0, 1)
    depths = (1 + roots[:, None]) / 2
    nodes, weights = gauss(across)
    hats = np.array([(1 - depths).repeat(across, axis=1), depths * nodes[::-1], depths * nodes])
    return hats.reshape(3, -1), np.outer(radial_weights / 2, weights).ravel()


def _fields(points: Array, s: float, tolerance: float) -> Array:
    """The fields of unit charges as [point, probe], over that of one at the centre."""
    probes, shares = _probes(s)
    return _relative_kernel(points, probes[shares > tolerance], s)


def _relative_kernel(x: Array, y: Array, s: float) -> Array:
    return kernel(x, y, s, np.abs(y))


@lru_cache(maxsize=8)
def _probes(s: float) -> tuple[Array, Array]:
    """Points at which a field inside the circle is all but determined, and how much each adds."""
    radii = np.cos(np.pi / 2 * np.arange(_RINGS) / _RINGS)
    grid = np.concatenate([_ring(radius) for radius in radii])
    R, pivots = _pivoted(_relative_kernel(grid / CLEARANCE, 1 / grid, s).T)
    return 1 / grid[pivots], np.abs(np.diagonal(R) / R[0, 0])


def _ring(radius: float) -> Array:
    """A smaller ring needs fewer points, since higher harmonics fade faster."""
    count = math.ceil(_POINTS_PER_RING * math.log(CLEARANCE) / math.log(CLEARANCE / radius))
    return radius * np.exp(2j * np.pi * (np.arange(count) / count + radius))


def _pivoted(rows: Array) -> tuple[Array, Array]:
    """The R of a QR factor of the rows as columns, in the order of their pivots."""
    _, R, pivots = linalg.qr(rows.T, mode="raw", pivoting=True, check_finite=False)
    return R, pivots


def _rank(R: Array, tolerance: float) -> int:
    return int(np.count_nonzero(np.abs(np.diagonal(R)) > tolerance * abs(R[0, 0])))
