"""Where a field on boxes jumps or bends along a line x = c, or has a pole.

Each suspect is closed in on by ever denser samples. All suspects take each step together.
"""

from collections.abc import Callable
from fractions import Fraction
from itertools import product

import numpy as np

from fracfem_cli.geometries.boxes.domain import Boxes
from fracfem_cli.geometries.common.fields import PointField
from fracfem_cli.geometries.interval.fields.breakpoints import simplest_near
from fracfem_cli.numerics.arithmetic import EPS, Array

from .samples import Samples, sampled

Evaluator = Callable[[Array], Array]  # from points as [axis, …]

# A search gains the first number of bits, and the second only where two starts agree by then.
_BITS = (18, 36)
_LINE_SAMPLES = np.linspace(-1, 1, 9)  # a step keeps a quarter of their range
_POLE_SAMPLES = np.linspace(-1, 1, 5)  # and half of this one
_NOISE = 64 * EPS  # of a second difference, relative to the values
# Over two steps, a smooth field's second differences fall to 1/256, and those of a kink to 1/16.
_SHARP = 1 / 80
# The search is repeated this far aside along each other axis, in cells. A curve has moved there.
_ASIDE = np.array([1.0e-3, 1.3e-3, 1.7e-3])
_MOST_PEAKS = 32
# A pole falls to the first share of its height within the second share of a cell, all around.
_FALL = 0.8
_BESIDE = 1e-6
_SECOND_START = np.array([0.31, -0.23, 0.17])  # in cells: on a singular curve, it ends elsewhere


def lines_of(
    field: PointField, domain: Boxes, samples: Samples, axis: int, suspects: Array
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
    reach = np.tile((high - low) / 2, 2)
    for bits in _BITS:
        both[axis], reach, sharp = _closed_in(evaluate, both, axis, reach, bits, field.data_error)
        uncertainty = 4 * np.maximum(reach + _partners(reach), EPS * np.abs(both[axis]))
        kept = (
            sharp & _partners(sharp) & (np.abs(both[axis] - _partners(both[axis])) <= uncertainty)
        )
        both, reach, uncertainty = both[:, kept], reach[kept], uncertainty[kept]
        if not kept.any():
            break
    return set(map(simplest_near, both[axis].tolist(), uncertainty.tolist()))


def _partners(values: Array) -> Array:
    """Each search is made from two starts. Swap the halves that hold those."""
    return np.roll(values, values.shape[-1] // 2, axis=-1)


def _closed_in(
    evaluate: Evaluator, points: Array, axis: int, reach: Array, bits: int, data_error: float
) -> tuple[Array, Array, Array]:
    """Follow the largest second difference along an axis, as long as it stands out from rounding.

    Return where it ends, within what reach, and whether it falls more slowly than a smooth one.
    """
    points = points[:, :, None].repeat(len(_LINE_SAMPLES), axis=2)
    centre = points[axis, :, 0].copy()
    size = np.zeros(len(centre))
    last_bends = np.zeros((3, len(centre)))
    for _ in range(bits // 2):
        points[axis] = centre[:, None] + reach[:, None] * _LINE_SAMPLES
        values = evaluate(points)
        size = np.fmax(size, np.fmax(np.abs(values), 0).max(axis=1))
        bends = np.fmax(np.abs(np.diff(values, 2)), 0)
        clear = (bends.max(axis=1) > _NOISE * size + data_error) & (reach > EPS * np.abs(centre))
        last_bends = np.where(clear, [*last_bends[1:], bends.max(axis=1)], last_bends)
        centre += np.where(clear, reach * _LINE_SAMPLES[1 + bends.argmax(axis=1)], 0)
        reach = np.where(clear, reach / 4, reach)
    return centre, reach, (last_bends[0] > 0) & (last_bends[2] > _SHARP * last_bends[0])


def poles_of(field: PointField, domain: Boxes, samples: Samples) -> set[tuple[Fraction, ...]]:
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
    reach = 2 * widths
    for bits in _BITS:
        for _ in range(bits):
            heights = evaluate(centres[:, :, None] + reach[:, :, None] * offsets[:, None])
            centres += reach * offsets[:, heights.argmax(axis=1)]
            reach = reach / 2
        uncertainties = 8 * np.maximum(reach, EPS * np.abs(centres))
        kept = (np.abs(centres - _partners(centres)) <= uncertainties).all(axis=0)
        kept &= _partners(kept)
        if not kept.any():
            return set()
        centres, reach, widths = centres[:, kept], reach[:, kept], widths[:, kept]
    directions = np.hstack([np.eye(len(centres)), -np.eye(len(centres))])
    beside = evaluate(centres[:, :, None] + _BESIDE * widths[:, :, None] * directions[:, None])
    is_pole = beside.max(axis=1) < _FALL * heights[kept].max(axis=1)
    places = zip(centres.T[is_pole].tolist(), uncertainties.T[kept][is_pole].tolist(), strict=True)
    return {tuple(map(simplest_near, *place)) for place in places}


def local_minima(values: Array) -> Array:
    """Mark the values that have no lower neighbour along any axis."""
    mask = np.ones(values.shape, dtype=bool)
    for axis, count in enumerate(values.shape):
        for step in (-1, 1):
            mask &= values <= values.take(np.arange(count) + step, axis, mode="clip")
    return mask
