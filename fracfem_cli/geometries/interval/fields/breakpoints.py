"""Where a problem's data jump, bend sharply, blow up or vary fast: what a mesh has to resolve."""

import math
from bisect import bisect_left, insort
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from fracfem_cli.errors import AccuracyError
from fracfem_cli.fem.domains import Ends
from fracfem_cli.geometries.interval.integrals.loads import least_size
from fracfem_cli.geometries.interval.meshes.partition import LineGrid, Partition, from_nodes
from fracfem_cli.geometries.interval.meshes.points import Panels, first_panels
from fracfem_cli.numerics.arithmetic import DOUBLE, EPS

from .line_field import LineField, PiecewiseLinear
from .narrow_features import survey

# Shares of the interval. A narrower panel marks a feature, and one narrower still a single point.
_NARROW, _POINT = 1e-6, 1e-11
_SAME_FEATURE = 64  # a panel within this many of its widths from a landmark belongs to that one
_NO_ROUND_SHARE = Fraction("0.381966011250105")  # so that no likely landmark is a panel's end
_CALLABLE_PANELS = (4, 16, 64, 256)  # at last as dense as quadrature samples
_MOST_PANELS, _MOST_BREAKPOINTS = 40_000, 500
_TOO_ROUGH = "the data oscillate or jump too often to be followed"

Extent = tuple[Fraction, Fraction]  # a panel's middle and width


class Breakpoints(NamedTuple):
    breakpoints: list[Fraction]  # rising, with the end points
    singular: set[Fraction]  # those of them at which the data are not smooth
    panels: Partition  # on each of its elements the data are smooth


def find_breakpoints(
    fields: Iterable[LineField], interval: Ends, s: Fraction, exactly: bool = True
) -> Breakpoints:
    """Unless `exactly`, anchors are placed only as well as float64 can, which is much faster."""
    a, b = interval
    whole = from_nodes([a, a + (b - a) * _NO_ROUND_SHARE, b]).grid(DOUBLE)
    breakpoints, singular, cuts = [a, b], set(), {a, b}
    for field in fields:
        if isinstance(field, PiecewiseLinear):
            cuts |= set(map(field.grid.exact_node, range(len(field.values))))
            continue
        if field.constant is not None:
            continue
        noise = least_size(field, whole) * EPS * field.noise
        places = _surveyed(field, whole, first_panels(whole, 1), noise)
        for count in () if field.outlined else _CALLABLE_PANELS:  # few samples may miss a feature
            dense = _surveyed(field, whole, first_panels(whole, count), noise)
            places += [place for place in dense if place[1] * 2 * count < b - a]
        cuts |= {middle + side * width / 2 for middle, width in places for side in (-1, 1)}
        # Near a jump u changes like distance^2s, and near a pole faster still.
        zoomed = exactly and field.outlined
        accuracy = (b - a) / 10 ** int(min(30 + 9 / float(s), 250) if zoomed else 0)
        points = _points(places, interval)
        if len(breakpoints) + len(points) > _MOST_BREAKPOINTS:
            raise AccuracyError(_TOO_ROUGH)
        for point in points:
            x = _located(field, interval, point, accuracy)
            if abs(_nearest(breakpoints, x) - x) > (accuracy if zoomed else point[1]):
                insort(breakpoints, x)
        for middle, width in sorted(places, key=lambda place: place[1]):
            if width > _NARROW * (b - a):
                break
            nearest = _nearest(breakpoints, middle)
            known = any(abs(middle - point) < extent for point, extent in points)
            if not known and abs(nearest - middle) > _SAME_FEATURE * width:
                insort(breakpoints, _rounded(middle, width))
            elif width < _POINT * (b - a):
                singular.add(nearest)
    return Breakpoints(breakpoints, singular, from_nodes(sorted(c for c in cuts if a <= c <= b)))


def _nearest(breakpoints: list[Fraction], x: Fraction) -> Fraction:
    j = max(1, bisect_left(breakpoints, x))
    return min(breakpoints[j - 1 : j + 1], key=lambda origin: abs(origin - x))


def _surveyed(field: LineField, grid: LineGrid, panels: Panels, noise: float) -> list[Extent]:
    with field.rationed(grid):
        found = survey(grid, field, panels, EPS**2, noise, _MOST_PANELS)
    if found is None:
        raise AccuracyError(_TOO_ROUGH)
    places = []
    for element, *shares in zip(*(array.tolist() for array in found[0]), strict=True):
        left, right = grid.exact_node(element), grid.exact_node(element + 1)
        before, width, after = (Fraction(share) * (right - left) for share in shares)
        start = left + before if before < after else right - after - width
        places.append((start + width / 2, width))
    return places


def _points(places: list[Extent], ends: Ends) -> list[Extent]:
    """The hulls of neighbouring panels that are so narrow that float64 can hardly place them."""
    hulls: list[list[Fraction]] = []
    for middle, width in sorted(places):
        if width < _POINT * min(middle - ends[0], ends[1] - middle):
            if hulls and middle - hulls[-1][1] < _SAME_FEATURE * width:
                hulls[-1][1] = max(hulls[-1][1], middle + width)
            else:
                hulls.append([middle - width, middle + width])
    return [((low + high) / 2, high - low) for low, high in hulls]


def _rounded(middle: Fraction, width: Fraction) -> Fraction:
    return round(middle, 1 - math.floor(math.log10(width)))


def _located(field: LineField, interval: Ends, point: Extent, accuracy: Fraction) -> Fraction:
    """The simple fraction that lies in a narrow panel, if it is too simple to be there by chance.
    Otherwise the survey is repeated inside the panel, and gains ten digits or more each time."""
    while True:
        middle, width = point
        simple = middle.limit_denominator(max(1, math.isqrt(int(1 / (10_000 * width)))))
        if abs(simple - middle) <= width and 10_000 * width < 1:
            return simple
        if width < accuracy:
            return _rounded(middle, width)
        around = middle - width, middle + (1 + _NO_ROUND_SHARE) * width
        zoom = from_nodes([interval[0], *around, interval[1]]).grid(DOUBLE)
        inside = _points(_surveyed(field, zoom, first_panels(zoom, 1, np.array([1])), 0), around)
        if not inside:
            return _rounded(middle, width)
        point = inside[0]
