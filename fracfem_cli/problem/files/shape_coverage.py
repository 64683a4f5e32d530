"""Whether samples cover a shape, which fills only a part of the box around it."""

from fractions import Fraction

import numpy as np
import scipy  # which loads its parts on first use

from fracfem_cli.errors import InputError
from fracfem_cli.fem.domains import Ends
from fracfem_cli.limits import FUNCTION_EXPONENT
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.problem.lattice import Lattice

from .coverage import Gridded, Outlined, covering, place_text, require_two
from .tables import Coordinate

_ON_THE_BOUNDARY = 1e-3  # of the shape's width: a sample so near to it may be missing, by rounding
_STEPS = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1], [0, 0]])  # to the points that tell so
_PROBES = 2**14  # points of the shape, at which scattered samples have to surround it
# The share of it that may lie beyond them. A polygon with 12 sides lacks so much of its disc.
_MOST_BEYOND = 0.05
_NOTED_BEYOND = 1e-3

_FILLED = "Samples that are missing outside the domain take the values of their nearest neighbours."
_NOT_COVERED = "the samples do not cover the domain"


def covering_shape(samples: Gridded, shape: Outlined) -> tuple[Lattice, tuple[str, ...]]:
    """Refuse samples that do not cover the shape. Also return sentences on what was assumed."""
    if not samples.axes:
        assert samples.rows is not None
        return _scattered(samples.rows, shape)
    is_missing = ~np.isfinite(samples.values)
    if not is_missing.any():
        return covering(samples, [tuple(shape.bounds)]), ()
    for name, nodes in zip("xy", samples.axes, strict=True):
        require_two(name, nodes)
    values = samples.values.copy()
    axes = []
    for nodes, ends in zip(samples.axes, shape.bounds, strict=True):
        extended, widths = _extended(nodes, ends)
        values = np.moveaxis(np.pad(values, [widths, (0, 0)], constant_values=np.nan), 0, -1)
        axes.append(extended)
    filled = Gridded(axes, _filled(axes, values, shape), samples.rows)
    return covering(filled, [tuple(shape.bounds)]), (_FILLED,)


def _extended(nodes: list[Coordinate], ends: Ends) -> tuple[list[Coordinate], tuple[int, int]]:
    """Add a line at each end that the samples miss. It may have been left out as all outside."""
    finite = sorted({x for x in nodes if isinstance(x, Fraction)})
    before = [2 * finite[0] - finite[1]] if ends[0] < nodes[0] else []
    after = [2 * finite[-1] - finite[-2]] if ends[1] > nodes[-1] else []
    for added, end in ((before, ends[0]), (after, ends[1])):
        if added and abs(added[0] - end) <= _ON_THE_BOUNDARY * (ends[1] - ends[0]):
            added[0] = end
    return [*before, *nodes, *after], (len(before), len(after))


def _filled(axes: list[list[Coordinate]], values: Array, shape: Outlined) -> Array:
    """Refuse a missing sample inside the shape, and give any other its nearest one's value."""
    lines = [np.array(nodes, dtype=float) for nodes in axes]
    points = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)
    is_finite = np.isfinite(points).all(axis=-1)
    is_missing = ~np.isfinite(values)
    inside = points[is_missing & is_finite]
    widths = np.ptp(np.array(shape.bounds, dtype=float), axis=1)
    for step in _STEPS:
        inside = inside[shape.covers(inside + _ON_THE_BOUNDARY * widths * step)]
    if len(inside):
        place = place_text(inside[0].tolist())
        raise InputError(f"{_NOT_COVERED}: the value at {place} is missing, NaN or infinite")
    if is_missing.all():
        raise InputError(f"{_NOT_COVERED}: all values are missing, NaN or infinite")
    spacings = [np.ptp(x[np.isfinite(x)]) / len(x) for x in lines]
    nearest = scipy.ndimage.distance_transform_edt(is_missing, spacings, False, return_indices=True)
    return values[tuple(nearest)]


def _scattered(rows: Array, shape: Outlined) -> tuple[Lattice, tuple[str, ...]]:
    points = rows[:2].T
    if not np.isfinite(points).all():
        raise InputError("scattered samples need finite coordinates")
    is_usable = np.abs(rows[2]) <= 10.0**FUNCTION_EXPONENT
    if (faulty := ~is_usable & shape.covers(points)).any():
        place = place_text(points[faulty.argmax()].tolist())
        raise InputError(f"its value at {place} is missing, NaN or beyond 1e{FUNCTION_EXPONENT}")
    rows = _each_point_once(rows[:, is_usable])
    probes = np.transpose(shape.scattered(_PROBES))
    is_beyond = _beyond(rows[:2].T, probes)
    if is_beyond.mean() > _MOST_BEYOND:
        place = place_text(probes[is_beyond.argmax()].tolist())
        raise InputError(f"{_NOT_COVERED}: they do not surround {place}")
    assumptions: tuple[str, ...] = ()
    if is_beyond.mean() > _NOTED_BEYOND:
        assumptions = (
            f"{is_beyond.mean():.1%} of the domain lies beyond the outermost samples, and takes "
            "the values there.",
        )
    return Lattice([], rows[2], rows), assumptions


def _each_point_once(rows: Array) -> Array:
    _, first, group = np.unique(rows[:2], axis=1, return_index=True, return_inverse=True)
    if (differs := rows[2] != rows[2, first[group.ravel()]]).any():
        place = place_text(rows[:2, differs.argmax()].tolist())
        raise InputError(f"it has several values at {place}")
    return rows[:, np.sort(first)]


def _beyond(points: Array, probes: Array) -> Array:
    """Mark the probes outside the convex hull of the points."""
    try:
        sides = scipy.spatial.ConvexHull(points).equations
    except (scipy.spatial.QhullError, ValueError):  # they are too few, or on one line
        return np.ones(len(probes), dtype=bool)
    is_beyond = np.zeros(len(probes), dtype=bool)
    for *normal, offset in sides:
        is_beyond |= probes @ normal + offset > 0
    return is_beyond
