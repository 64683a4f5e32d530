"""Triangles within a mesh's triangles, whose sides lie on the lines where data are not smooth."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fracfem_cli.geometries.common.fields import PointField, Switch
from fracfem_cli.geometries.triangles.meshes.triangulation import Triangulation
from fracfem_cli.numerics.arithmetic import EPS, Array
from fracfem_cli.numerics.cells import panels_from_starts

# Of the largest coordinate. Samples keep so far from a side, across which rounding could take them.
_MARGIN = 8 * EPS
_MOST_SHRINKING = 0.5  # the share of its size that a triangle may lose for that
# Of a switch's largest value: what rounding leaves of it on its own line, or off a linear function.
_SWITCH_NOISE = 1e-11
_TINY = 1e-300
_PROBES = np.array([[2, 2, 2], [0, 3, 3], [3, 0, 3], [3, 3, 0]]) / 6  # hats that test for linearity


class Pieces(NamedTuple):
    """They run either way round."""

    mesh: Triangulation
    triangle: Array  # in which each lies
    hats: Array  # of that triangle, as [piece, corner of the piece, corner of the triangle]
    areas: Array
    corners: Array  # [piece, corner, axis]

    def select(self, chosen: Array) -> "Pieces":
        return Pieces(self.mesh, *(array[chosen] for array in self[1:]))  # type: ignore[index]

    def at_corners(self, values: Array) -> Array:
        """A function on the mesh, as [piece, corner]."""
        return np.einsum("pck,pk->pc", self.hats, values[self.mesh.triangles[self.triangle]])


def margin_of(mesh: Triangulation) -> float:
    return _MARGIN * float(np.abs(mesh.points).max())


def side_lengths(corners: Array) -> Array:
    sides = corners[:, [2, 0, 1]] - corners[:, [1, 2, 0]]
    return np.hypot(sides[..., 0], sides[..., 1])


def shrunk(corners: Array, areas: Array, margin: float, reach: float = np.inf) -> Array:
    """Move the sides of these triangles inward, but no corner by more than about the `reach`."""
    lengths = side_lengths(corners) + _TINY
    perimeters = lengths.sum(axis=1)
    losses = np.minimum(margin * perimeters / (2 * areas + _TINY), _MOST_SHRINKING)
    shares = lengths * (np.minimum(losses, reach / (perimeters + margin)) / perimeters)[:, None]
    offsets = corners - corners[:, :1]
    pull = np.einsum("pk,pka->pa", shares, offsets)[:, None]
    return corners + (pull - shares.sum(axis=1)[:, None, None] * offsets)


def whole(mesh: Triangulation) -> Pieces:
    count = len(mesh.triangles)
    corners = shrunk(mesh.corners, mesh.areas, margin_of(mesh))
    hats = np.broadcast_to(np.eye(3), (count, 3, 3))
    return Pieces(mesh, np.arange(count), hats, mesh.areas, corners)


def cut_for(pieces: Pieces, fields: Sequence[PointField]) -> Pieces:
    """Cut them through the fields' narrow features, and along their straight jumps and kinks."""
    for axis in range(2):
        cuts = np.unique(np.concatenate([[], *(field.cuts(axis) for field in fields)]))
        pieces, _ = sliced(pieces, pieces.corners[..., axis], cuts)
    for switch in _switches(fields):
        pieces, _ = sliced(pieces, _levels_if_straight(switch, pieces.corners), np.zeros(1))
    return pieces


def on_a_line(pieces: Pieces, fields: Sequence[PointField]) -> Array:
    """Which corners lie on the boundary or where a field switches, as [piece, corner]."""
    marked = pieces.at_corners(pieces.mesh.inner.astype(float)) == 0
    for switch in _switches(fields):
        levels = np.abs(_sampled(switch, pieces.corners))
        marked |= levels < _SWITCH_NOISE * np.fmax.reduce(levels, axis=None)
    return marked


def _switches(fields: Sequence[PointField]) -> list[Switch]:
    return list(dict.fromkeys(switch for field in fields for switch in field.switches))


def _sampled(switch: Switch, points: Array) -> Array:
    """It is NaN where it has no finite value."""
    levels = switch([points[..., 0], points[..., 1]])
    return np.where(np.isfinite(levels), levels, np.nan)


def _levels_if_straight(switch: Switch, corners: Array) -> Array:
    """Its values at the corners of the pieces on which it is linear, and 0 at all others."""
    levels = _sampled(switch, corners)
    misfits = np.abs(_sampled(switch, _PROBES @ corners) - levels @ _PROBES.T).max(axis=1)
    is_linear = misfits <= _SWITCH_NOISE * np.fmax.reduce(np.abs(levels), axis=None)
    return np.where(is_linear[:, None], levels, 0)


def sliced(pieces: Pieces, levels: Array, cuts: Array) -> tuple[Pieces, Array]:
    """Cut them where a linear function takes the rising values `cuts`.

    It has the `levels` [piece, corner]. Also return the piece from which each new one came.
    """
    is_crossed = cuts.searchsorted(levels.min(axis=1), "right") < cuts.searchsorted(levels.max(1))
    crossed = np.flatnonzero(is_crossed)
    if not len(crossed):
        return pieces, np.arange(len(levels))
    parent, hats, shares = _slices(levels[crossed], cuts)
    parent = crossed[parent]
    old = pieces.select(parent)
    kept = pieces.select(~is_crossed)
    corners = old.corners[:, :1] + hats @ (old.corners - old.corners[:, :1])
    new = Pieces(
        mesh=pieces.mesh,
        triangle=np.concatenate([kept.triangle, old.triangle]),
        hats=np.concatenate([kept.hats, hats @ old.hats]),
        areas=np.concatenate([kept.areas, shares * old.areas]),
        corners=np.concatenate([kept.corners, corners]),
    )
    return new, np.append(np.flatnonzero(~is_crossed), parent)


def _slices(levels: Array, cuts: Array) -> tuple[Array, Array, Array]:
    """Return each slice's triangle, the hats at its corners, and its share of the area.

    The level of the middle corner parts a triangle into two wedges. The cuts part each wedge into
    trapezoids, and a diagonal parts each of those.
    """
    count = len(levels)
    order = levels.argsort(axis=1).T
    low, middle, high = np.take_along_axis(levels.T, order, axis=0)
    lowest, between, highest = np.eye(3)[order]
    lower_share = (middle - low) / (high - low)
    opposite = lowest + lower_share[:, None] * (highest - lowest)

    tips = np.concatenate([lowest, highest])
    wedge, start, end = _strips(np.append(low, high), np.tile(middle, 2), cuts)
    triangle = wedge % count
    tip = tips[wedge]
    left, right = between[triangle] - tip, opposite[triangle] - tip
    near, far = start[:, None], end[:, None]
    outer = np.stack([near * left, far * left, far * right], axis=1) + tip[:, None]
    inner = np.stack([near * left, far * right, near * right], axis=1) + tip[:, None]
    widths = np.append(lower_share, 1 - lower_share)[wedge] * (end - start)
    shares = np.append(widths * end, widths * start)
    exists = shares > 0
    return np.tile(triangle, 2)[exists], np.concatenate([outer, inner])[exists], shares[exists]


def _strips(tips: Array, bases: Array, cuts: Array) -> tuple[Array, Array, Array]:
    """Cut the ranges from these levels to those. Return each strip's range, start and end in it."""
    first = cuts.searchsorted(np.minimum(tips, bases), "right")
    counts = np.maximum(cuts.searchsorted(np.maximum(tips, bases)) - first, 0)
    wedge = np.arange(len(tips)).repeat(counts)
    cut = np.arange(len(wedge)) + (first - counts.cumsum() + counts)[wedge]
    starts = (cuts[cut] - tips[wedge]) / (bases - tips)[wedge]
    return panels_from_starts(
        np.append(np.arange(len(tips)), wedge), np.append(np.zeros(len(tips)), starts)
    )
