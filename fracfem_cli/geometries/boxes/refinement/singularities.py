"""Where a field on boxes jumps or bends along a line x = c, or has a pole.

Each suspect is closed in on by ever denser samples. All suspects take each step together.
"""

from collections.abc import Callable
from fractions import Fraction
from itertools import product

import numpy as np

from fracfem_cli.geometries.boxes.box_field import BoxField
from fracfem_cli.geometries.boxes.domain import Boxes
from fracfem_cli.geometries.interval.fields.breakpoints import simplest_near
from fracfem_cli.numerics.arithmetic import EPS, Array

from .samples import Samples, sampled

Evaluator = Callable[[Array], Array]  # from points as [axis, …]

_BITS = 54  # that a search gains
_LINE_SAMPLES = np.linspace(-1, 1, 9)  # a step keeps a quarter of their range
_POLE_SAMPLES = np.linspace(-1, 1, 5)  # and half of this one
_NOISE = 64 * EPS  # of a second difference, relative to the values
# A smooth field's second differences are lost in that long before a range has shrunk so far.
_SHARP = 1e-9
# The search is repeated this far aside along each other axis, in cells. A curve has moved there.
_ASIDE = np.array([1.0e-3, 1.3e-3, 1.7e-3])
_MOST_PEAKS = 32
# A pole falls to the first share of its height within the second share of a cell, all around.
_FALL = 0.8
_BESIDE = 1e-6
_SECOND_START = np.array([0.31, -0.23, 0.17])  # in cells: on a singular curve, it ends elsewhere


def lines_of(
    field: BoxField, domain: Boxes, samples: Samples, axis: int, suspects: Array
) -> set[Fraction]:
    """Find the c on this axis. `suspects` holds the indices of samples, as [axis, suspect]."""
    if not suspects.size:
        return set()
    points = np.array([x[index] for x, index in zip(samples.x, suspects, strict=True)])
    widths = np.array([np.diff(e)[index] for e, index in zip(samples.edges, suspects, strict=True)])
    low, high = (samples.x[axis][suspects[axis] + step] for step in (-1, 1))

    def evaluate(points: Array) -> Array:
        return sampled(field, domain, list(points))

    aside = points + _ASIDE[: len(points), None] * widths
    both = np.hstack([points, aside])
    both[axis] = np.tile((low + high) / 2, 2)
    found = _closed_in(evaluate, both, axis, np.tile((high - low) / 2, 2), field.data_error)
    (c, c_aside), reaches = np.reshape(found, (2, 2, -1))
    reach = reaches.max(axis=0)
    uncertainty = 4 * np.maximum(reach, EPS * np.abs(c))
    is_line = (reach < _SHARP * (high - low)) & (np.abs(c - c_aside) <= uncertainty)
    return set(map(simplest_near, c[is_line].tolist(), uncertainty[is_line].tolist()))


def _closed_in(
    evaluate: Evaluator, points: Array, axis: int, reach: Array, data_error: float
) -> tuple[Array, Array]:
    """Follow the largest second difference along an axis, as long as it stands out from rounding.

    Return where it ends, and within what reach.
    """
    points = points[:, :, None].repeat(len(_LINE_SAMPLES), axis=2)
    centre = points[axis, :, 0].copy()
    size = np.zeros(len(centre))
    for _ in range(_BITS // 2):
        points[axis] = centre[:, None] + reach[:, None] * _LINE_SAMPLES
        values = evaluate(points)
        size = np.fmax(size, np.fmax(np.abs(values), 0).max(axis=1))
        bends = np.fmax(np.abs(np.diff(values, 2)), 0)
        clear = bends.max(axis=1) > _NOISE * size + data_error
        if not clear.any():
            break
        centre += np.where(clear, reach * _LINE_SAMPLES[1 + bends.argmax(axis=1)], 0)
        reach = np.where(clear, reach / 4, reach)
    return centre, reach


def poles_of(field: BoxField, domain: Boxes, samples: Samples) -> set[tuple[Fraction, ...]]:
    """Climb from the highest local maxima of |field|, and keep those that end on a needle."""
    sizes = np.fmax(np.abs(samples.values), 0)
    peaks = np.flatnonzero(local_minima(-sizes))
    highest = np.unravel_index(peaks[np.argsort(-sizes.flat[peaks])[:_MOST_PEAKS]], sizes.shape)
    centres = np.array([x[index] for x, index in zip(samples.x, highest, strict=True)])
    widths = np.array([np.diff(e)[index] for e, index in zip(samples.edges, highest, strict=True)])

    def evaluate(points: Array) -> Array:
        return np.fmax(np.abs(sampled(field, domain, list(points))), 0)

    centres = np.hstack([centres, centres + _SECOND_START[: len(centres), None] * widths])
    widths = np.tile(widths, 2)
    offsets = np.transpose(list(product(_POLE_SAMPLES, repeat=len(centres))))
    for step in range(-1, _BITS):
        heights = evaluate(centres[:, :, None] + widths[:, :, None] * offsets[:, None] / 2.0**step)
        centres += widths * offsets[:, heights.argmax(axis=1)] / 2.0**step
    directions = np.hstack([np.eye(len(centres)), -np.eye(len(centres))])
    beside = evaluate(centres[:, :, None] + _BESIDE * widths[:, :, None] * directions[:, None])
    is_pole = beside.max(axis=1) < _FALL * heights.max(axis=1)
    uncertainties = 8 * EPS * np.maximum(np.abs(centres), widths)
    is_pole &= (np.abs(centres - np.roll(centres, len(is_pole) // 2, 1)) <= uncertainties).all(0)
    return {
        tuple(map(simplest_near, centres[:, k].tolist(), uncertainties[:, k].tolist()))
        for k in np.flatnonzero(is_pole)
    }


def local_minima(values: Array) -> Array:
    """Mark the values that have no lower neighbour along any axis."""
    mask = np.ones(values.shape, dtype=bool)
    for axis, count in enumerate(values.shape):
        for step in (-1, 1):
            mask &= values <= values.take(np.arange(count) + step, axis, mode="clip")
    return mask
