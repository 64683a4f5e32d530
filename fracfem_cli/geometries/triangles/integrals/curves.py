"""Where a mesh's polygon differs from a curved domain.

An outer edge on an ellipse stands for an arc. Between the two lies a sliver of the domain that the
mesh lacks, or a sliver of a hole that it covers.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from fracfem_cli.errors import InputError
from fracfem_cli.geometries.common.fields import PointField
from fracfem_cli.geometries.common.sides import Sides
from fracfem_cli.geometries.triangles.meshes.mesh import TriangleGrid
from fracfem_cli.geometries.triangles.shapes.outlines import Ellipse, angle_between
from fracfem_cli.numerics.arithmetic import EPS, Array

from .pieces import margin_of

_ON_THE_CURVE = 100  # margins, within which a node lies on an ellipse
# A field is probed across each arc at these shares of it, and at these multiples of its height.
_ALONG = np.array([0.15, 0.5, 0.85])
_ACROSS = np.linspace(-1, 1, 6)
_SMOOTH = 1e-2  # of the range of those samples: a larger fourth difference shows a kink (empirical)
_NOISE = 1e4 * EPS  # of their size


class Arcs(NamedTuple):
    """Those of one ellipse. Radii and angles are of its image on the unit circle."""

    ellipse: Ellipse
    is_hole: bool
    pieces: Array  # their places in the mesh's `boundary`
    starts: Array  # in radians
    spans: Array  # likewise, and negative around a hole

    def at(self, arc: Array, shares: Array, radii: Array | float = 1.0) -> list[Array]:
        """The coordinates at shares of some arcs, and at a radius. The three broadcast."""
        angles = self.starts[arc] + self.spans[arc] * shares
        return _placed(self.ellipse, radii * np.cos(angles), radii * np.sin(angles))

    @property
    def middles(self) -> Array:
        """As [arc, axis]."""
        return np.transpose(self.at(np.arange(len(self.pieces)), np.array(0.5)))


def _placed(ellipse: Ellipse, *on_the_circle: Array) -> list[Array]:
    triples = zip(ellipse.centre, ellipse.radii, on_the_circle, strict=True)
    return [float(centre) + float(radius) * x for centre, radius, x in triples]


def relative_margin(ellipse: Ellipse, grid: TriangleGrid) -> float:
    """The mesh's margin, in radii of the ellipse."""
    return margin_of(grid.triangulation) / float(min(ellipse.radii))


def arcs_of(grid: TriangleGrid) -> list[Arcs]:
    mesh = grid.triangulation
    domain = grid.mesh.domain
    found = []
    for ellipse, is_hole in zip(domain.outlines, domain.holes, strict=True):
        if not isinstance(ellipse, Ellipse):
            continue
        ends = ellipse.on_the_circle(mesh.points[mesh.boundary])
        misses = np.abs(np.hypot(ends[..., 0], ends[..., 1]) - 1).max(axis=1)
        pieces = np.flatnonzero(misses <= _ON_THE_CURVE * relative_margin(ellipse, grid))
        first, last = ends[pieces, 0], ends[pieces, 1]
        starts = np.arctan2(first[:, 1], first[:, 0])
        found.append(Arcs(ellipse, is_hole, pieces, starts, np.radians(angle_between(first, last))))
    return [arcs for arcs in found if len(arcs.pieces)]


def sides_of(grid: TriangleGrid) -> Sides:
    """The middle of each outer edge, or of its arc, whose tangent there is parallel to it."""
    mesh = grid.triangulation
    middles = mesh.points[mesh.boundary].mean(axis=1)
    for arcs in arcs_of(grid):
        middles[arcs.pieces] = arcs.middles
    along = mesh.side_vectors[mesh.outer_sides] / mesh.side_lengths[mesh.outer_sides][:, None]
    positions = dict(zip(grid.mesh.domain.coordinates, middles.T, strict=True))
    return Sides(positions, along[:, ::-1] * [1, -1])


def curved_holes(grid: TriangleGrid) -> list[Arcs]:
    return [arcs for arcs in arcs_of(grid) if arcs.is_hole]


def holes_to_avoid(grid: TriangleGrid, fields: Sequence[PointField]) -> list[Arcs]:
    """The holes into whose slivers the fields do not all go on smoothly."""
    return [arcs for arcs in curved_holes(grid) if not all(_goes_on(f, arcs) for f in fields)]


def _goes_on(field: PointField, arcs: Arcs) -> bool:
    radii = 1 + (1 - np.cos(arcs.spans / 2)) * _ACROSS[:, None, None]
    with suppress(InputError):  # it need not have a value there
        samples = field.at(arcs.at(np.arange(len(arcs.spans)), _ALONG[:, None], radii))
        allowed = _SMOOTH * np.ptp(samples, axis=0) + _NOISE * np.abs(samples).max()
        return bool((np.abs(np.diff(samples, 4, axis=0)) <= allowed + field.data_error).all())
    return False


class Detour:
    """It bends the triangles that reach into a hole around it.

    A point is moved away from the centre, to the radius that is interpolated between its triangle's
    corners. That is a smooth map, and under it the distance from the hole is linear.
    """

    def __init__(self, ellipse: Ellipse, corners: Array, margin: float) -> None:
        """`corners` are [triangle, corner, axis], and the `margin` is relative to the radius."""
        self._ellipse = ellipse
        starts = ellipse.on_the_circle(corners)
        sides = starts[:, [1, 2, 0]] - starts
        shares = -(starts * sides).sum(axis=-1) / ((sides * sides).sum(axis=-1) + 1e-300)
        nearest = starts + shares.clip(0, 1)[..., None] * sides
        self.bent = np.linalg.norm(nearest, axis=-1).min(axis=1) < 1 + margin
        # A corner of a cut triangle may itself lie in the hole, and is mirrored.
        self.radii = 1 + margin + np.abs(np.linalg.norm(starts, axis=-1) - 1)

    def moved(self, x: Array, y: Array, radii: Array) -> list[Array]:
        points = self._ellipse.on_the_circle(np.stack([x, y], axis=-1))
        stretch = radii / np.hypot(points[..., 0], points[..., 1])
        return _placed(self._ellipse, points[..., 0] * stretch, points[..., 1] * stretch)
