"""Refuses outlines that bound no domain, and names the place."""

import re
from collections.abc import Sequence
from itertools import compress

import numpy as np
import shapely

from fracfem_cli.errors import InputError
from fracfem_cli.problem import values

from .outlines import Ellipse, Point, Polygon
from .shape import Shape

# Outlines that come nearer than this share of the larger one's size touch. An ellipse's trace is
# much nearer to it than that.
_TOUCHING = 1e-6
_SAME_VERTEX = 1e-10  # of a polygon's size, as are (1, 0) and (cos 2π, sin 2π) in float64
_APART = (
    "Parts have to be separate, and a hole has to lie inside. Write any other shape as one polygon."
)


def checked_polygon(vertices: Sequence[Point]) -> Polygon:
    """Drop each vertex that the next repeats up to rounding, as the first may repeat the last."""
    distinct = []
    if vertices:
        for ends in Polygon(tuple(vertices)).bounds:
            if ends[0] != ends[1]:
                values.interval(ends)  # refuses one beyond the limits
        trace = np.array(vertices, dtype=float)
        steps = np.abs(np.roll(trace, -1, axis=0) - trace).max(axis=1)
        distinct = list(compress(vertices, steps > _SAME_VERTEX * np.ptp(trace, axis=0).max()))
    if len(distinct) < 3:
        raise InputError(f"a polygon needs three vertices or more, and this has {len(distinct)}")
    polygon = Polygon(tuple(distinct))
    region = shapely.Polygon(polygon.trace)
    if shapely.convex_hull(region).area < _TOUCHING**2 * region.length**2:
        raise InputError("its vertices lie on one line")
    if not region.is_valid:
        place = re.findall(r"\[(\S+) (\S+)\]", shapely.is_valid_reason(region))[0]
        raise InputError(
            f"its outline crosses or touches itself at {_place(np.array(place, dtype=float))}",
            "List the vertices in their order along the boundary.",
        )
    return polygon


def require_apart(shape: Shape) -> None:
    """Refuse outlines that meet, a part that lies in another, and a hole that lies in none."""
    if len(shape.outlines) > 1:
        _require_no_contact(shape)
    for number, (outline, is_hole) in enumerate(zip(shape.outlines, shape.holes, strict=True)):
        if isinstance(outline, Ellipse):
            point = (outline.bounds[0][1], outline.centre[1])
        else:
            point = outline.vertices[0]
        around = [k for k, other in enumerate(shape.outlines) if other.side_of(point) < 0]
        if max(around, default=0) > number:
            raise InputError(
                f"the outline through {_place(point)} lies inside one that comes after it",
                "Write the outer one first.",
            )
        if len(around) % 2 != is_hole:
            fault = "hole {} lies outside the domain" if is_hole else "part {} lies inside another"
            raise InputError(f"the {fault.format(f'through {_place(point)}')}", _APART)


def _require_no_contact(shape: Shape) -> None:
    traces = [outline.trace for outline in shape.outlines]
    reaches = [_TOUCHING * np.ptp(trace, axis=0).max() for trace in traces]
    rings = [shapely.LinearRing(trace) for trace in traces]
    shapely.prepare(rings)
    for first, second in shapely.STRtree(rings).query(rings, "dwithin", distance=reaches).T:
        if first != second:
            nearest = shapely.shortest_line(rings[first], rings[second])
            place = _place(shapely.get_coordinates(nearest)[0].round(12) + 0)
            raise InputError(f"two outlines of the domain cross or touch at {place}", _APART)


def _place(point: Sequence[object] | np.ndarray) -> str:
    x, y = np.array(point, dtype=float)
    return f"({x:.6g}, {y:.6g})"
