"""Where a problem's data jump, bend sharply, blow up or vary fast: what a mesh has to resolve.

The search is that of quadrature (`narrow_features.py`), which leaves narrow panels around whatever
is not smooth. For each field, `find_breakpoints` takes these steps:

1. Survey the whole interval.
2. Where panels have shrunk to a point, locate that point and make it a breakpoint.
3. Give a breakpoint also to each other narrow feature that has none near it, and mark as singular
   the breakpoints beside which the panels are narrowest.
"""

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
from .sampled_field import SampledField

# These three are empirical.
_NARROW = 1e-6  # a panel below this share of the interval marks a feature
_POINT = 1e-11  # a panel below this share marks a single point
_SAME_FEATURE = 64  # a panel within this many of its widths from a feature belongs to that one

_NO_ROUND_SHARE = Fraction("0.381966011250105")  # so that no likely breakpoint is a panel's end
_CALLABLE_PANELS = (4, 16, 64, 256)  # further first panels, at last as dense as quadrature's
# Fractions with denominators up to q lie 1/q² apart. So one that is in a panel of width w is there
# by a chance of about q² w, and it is believed if that is below 1 in this many.
_COINCIDENCE = 10_000
_MOST_DIGITS = 250  # to which a point is located, so that distances stay in the range of float64
_MOST_PANELS = 40_000
_MOST_BREAKPOINTS = 500
_TOO_ROUGH = "the data oscillate or jump too often to be followed"


class Breakpoints(NamedTuple):
    breakpoints: list[Fraction]  # rising, with the end points
    singular: set[Fraction]  # those of them at which the data are not smooth
    panels: Partition  # on each of its elements the data are smooth


class _Extent(NamedTuple):
    """A part of the interval, in exact coordinates."""

    middle: Fraction
    width: Fraction

    @property
    def ends(self) -> Ends:
        return self.middle - self.width / 2, self.middle + self.width / 2


def find_breakpoints(
    fields: Iterable[LineField], interval: Ends, s: Fraction, exactly: bool = True
) -> Breakpoints:
    """Find the points at which a mesh for these fields needs nodes.

    Unless `exactly`, they are placed only as well as float64 can, which is much faster.
    """
    a, b = interval
    whole = from_nodes([a, a + (b - a) * _NO_ROUND_SHARE, b]).grid(DOUBLE)
    breakpoints = [a, b]
    singular: set[Fraction] = set()
    panel_ends = {a, b}
    for field in fields:
        if isinstance(field, PiecewiseLinear):
            panel_ends.update(map(field.grid.exact_node, range(len(field.values))))
        elif isinstance(field, SampledField):
            panel_ends.update(field.sketch())
            singular |= field.jumps(0)
            breakpoints = sorted({*breakpoints, *field.jumps(0), *field.corners(0)})
            if len(breakpoints) > _MOST_BREAKPOINTS:
                raise AccuracyError(_TOO_ROUGH)
        elif field.constant is None:
            panels = _smooth_panels(field, whole)
            panel_ends.update(end for panel in panels for end in panel.ends)
            points = _points_among(panels, interval)
            accuracy = _needed_accuracy(b - a, s) if exactly and field.has_enclosures else None
            _add_points(breakpoints, points, field, accuracy)
            singular |= _add_narrow_features(breakpoints, panels, points)
    nodes = sorted(end for end in panel_ends if a <= end <= b)
    return Breakpoints(breakpoints, singular, from_nodes(nodes))


def _smooth_panels(field: LineField, whole: LineGrid) -> list[_Extent]:
    """Take step 1: return panels on which the field is smooth. For a callable they may overlap."""
    a, b = whole.mesh.interval
    noise = least_size(field, whole) * EPS * field.noise
    panels = _surveyed(field, whole, first_panels(whole, 1), noise)
    if field.has_enclosures:
        return panels
    # Only its samples are known, and few of them may miss a feature. So start again with more, and
    # keep the panels that the survey had reason to cut.
    for count in _CALLABLE_PANELS:
        denser = _surveyed(field, whole, first_panels(whole, count), noise)
        panels += [panel for panel in denser if panel.width * 2 * count < b - a]
    return panels


def _surveyed(field: LineField, grid: LineGrid, panels: Panels, noise: float) -> list[_Extent]:
    """Survey the field from these first panels, and return the last ones in exact coordinates."""
    with field.work_limit(grid):
        surveyed = survey(grid, field, panels, EPS**2, noise, _MOST_PANELS)
    if surveyed is None:
        raise AccuracyError(_TOO_ROUGH)
    extents = []
    for element, *shares in zip(*(array.tolist() for array in surveyed.panels), strict=True):
        left = grid.exact_node(element)
        right = grid.exact_node(element + 1)
        before, width, after = (Fraction(share) * (right - left) for share in shares)
        # The distance to the nearer node is the more accurate one.
        start = left + before if before < after else right - after - width
        extents.append(_Extent(start + width / 2, width))
    return extents


def _points_among(panels: list[_Extent], ends: Ends) -> list[_Extent]:
    """Return the hulls of neighbouring panels so narrow that float64 can hardly place them."""
    a, b = ends
    hulls: list[Ends] = []
    for middle, width in sorted(panels):
        if not width < _POINT * min(middle - a, b - middle):
            continue
        low = middle - width
        high = middle + width
        if hulls:
            last_low, last_high = hulls[-1]
            if middle - last_high < _SAME_FEATURE * width:
                hulls[-1] = (last_low, max(last_high, high))
                continue
        hulls.append((low, high))
    return [_Extent((low + high) / 2, high - low) for low, high in hulls]


def _needed_accuracy(length: Fraction, s: Fraction) -> Fraction:
    """Return the distance by which a node may miss a point that is not smooth.

    Near a jump u changes like distance^2s, which 9/s digits make 1e-18. Near a pole it changes
    faster still, and the 30 further digits are an empirical margin.
    """
    digits = int(min(30 + 9 / float(s), _MOST_DIGITS))
    return length / 10**digits


def _add_points(
    breakpoints: list[Fraction], points: list[_Extent], field: LineField, accuracy: Fraction | None
) -> None:
    """Take step 2: insert each of the `points` that is not among the breakpoints yet.

    Without an `accuracy`, a point is left as accurate as its extent already is.
    """
    if len(breakpoints) + len(points) > _MOST_BREAKPOINTS:
        raise AccuracyError(_TOO_ROUGH)
    a = breakpoints[0]
    b = breakpoints[-1]
    for point in points:
        if accuracy is None:
            x = _located(field, (a, b), point, b - a)
            uncertainty = point.width
        else:
            x = _located(field, (a, b), point, accuracy)
            uncertainty = accuracy
        if abs(_nearest(breakpoints, x) - x) > uncertainty:
            insort(breakpoints, x)


def _add_narrow_features(
    breakpoints: list[Fraction], panels: list[_Extent], points: list[_Extent]
) -> set[Fraction]:
    """Take step 3, from the narrowest panel on. Return the breakpoints that are singular."""
    length = breakpoints[-1] - breakpoints[0]
    singular = set()
    for panel in sorted(panels, key=lambda panel: panel.width):
        if panel.width > _NARROW * length:
            break
        nearest = _nearest(breakpoints, panel.middle)
        at_a_point = any(abs(panel.middle - point.middle) < point.width for point in points)
        if not at_a_point and abs(nearest - panel.middle) > _SAME_FEATURE * panel.width:
            insort(breakpoints, _short_decimal_in(panel))
        elif panel.width < _POINT * length:
            singular.add(nearest)
    return singular


def _nearest(breakpoints: list[Fraction], x: Fraction) -> Fraction:
    j = max(1, bisect_left(breakpoints, x))
    return min(breakpoints[j - 1 : j + 1], key=lambda neighbour: abs(neighbour - x))


def _located(field: LineField, interval: Ends, point: _Extent, accuracy: Fraction) -> Fraction:
    """Return the place of a point that lies in a narrow extent, to this accuracy.

    A simple fraction in the extent is taken to be that place. Otherwise the survey is repeated
    inside the extent, and gains ten digits or more each time.
    """
    a, b = interval
    while True:
        simple = _simple_fraction_in(point)
        if simple is not None:
            return simple
        if point.width < accuracy:
            return _short_decimal_in(point)
        low = point.middle - point.width
        high = point.middle + (1 + _NO_ROUND_SHARE) * point.width
        zoom = from_nodes([a, low, high, b]).grid(DOUBLE)
        middle_element = first_panels(zoom, 1, np.array([1]))
        inside = _points_among(_surveyed(field, zoom, middle_element, 0), (low, high))
        if not inside:
            return _short_decimal_in(point)
        point = inside[0]


def simplest_near(x: float, uncertainty: float) -> Fraction:
    """Return the simple fraction that a located point is, or else the decimal that it prints as."""
    simple = _simple_fraction_in(_Extent(Fraction(x), Fraction(uncertainty)))
    return Fraction(repr(x)) if simple is None else simple


def _simple_fraction_in(extent: _Extent) -> Fraction | None:
    """Return a fraction within a width of the middle, if it is too simple to be there by chance."""
    if _COINCIDENCE * extent.width >= 1:
        return None
    largest_denominator = math.isqrt(int(1 / (_COINCIDENCE * extent.width)))
    simple = extent.middle.limit_denominator(largest_denominator)
    return simple if abs(simple - extent.middle) <= extent.width else None


def _short_decimal_in(extent: _Extent) -> Fraction:
    """Round the middle to one decimal place more than the width has."""
    return round(extent.middle, 1 - math.floor(math.log10(extent.width)))
