"""The largest distance between a computed solution and the true one, over the whole domain."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import interpolate, ndimage

from .formulas import AXES
from .problems import Box, Feature, Field

_SAMPLES = {1: 8, 2: 3, 3: 2}  # in each element and along each axis, by dimension
_AROUND_A_FEATURE = np.linspace(-4, 4, 17)  # widths
_BEYOND = np.r_[1e-9, np.geomspace(1e-2, 1e3, 11)]  # past a cut-off, in lengths of the mesh
_PEAKS = 30  # of the samples, which are then searched more closely
_ZOOMS = 8


class Distance(NamedTuple):
    error: float  # max |u - u_h|
    size: float  # max |u|


def distance(table: Mapping[str, np.ndarray], field: Field, hull: Box) -> Distance:
    """Measure the multilinear function whose nodal values are the columns of a CSV file."""
    if field.from_ends:
        return _from_both_ends(table, field, hull)
    if field.window:
        inside = (field.window[0] <= table["x"]) & (table["x"] <= field.window[1])
        table, hull = {name: column[inside] for name, column in table.items()}, [field.window]
    columns = [np.unique(table[name], return_inverse=True) for name in AXES[: len(hull)]]
    nodes, indices = zip(*columns, strict=True)
    values = np.zeros([len(axis) for axis in nodes])  # 0 stays where a union of boxes has no node
    values[indices] = table["u"]
    return _largest(nodes, values, field, hull)


def _from_both_ends(table: Mapping[str, np.ndarray], field: Field, hull: Box) -> Distance:
    """Measure each half of an interval in the distance from its own end."""
    [(low, high)] = hull
    length = high - low
    halves = []
    for name, end, at in (
        ("from_left", low, lambda near: field.at(near, length - near)),
        ("from_right", high, lambda near: field.at(length - near, near)),
    ):
        nodes, rows = np.unique(table[name], return_index=True)
        half = np.r_[nodes[nodes < length / 2], length / 2]
        features = [Feature((abs(c - end),), width) for (c,), width in field.features]
        values = np.interp(half, nodes, table["u"][rows])
        seen = replace(field, at=at, features=features)
        halves.append(_largest([half], values, seen, [(0, length / 2)]))
    return Distance(*np.max(halves, axis=0).tolist())


def _samples(nodes: Sequence[np.ndarray], axis: int, field: Field, hull: Box) -> np.ndarray:
    """Points along an axis: in each element, around each feature, and beyond a cut-off."""
    own, (low, high) = nodes[axis], hull[axis]
    shares = np.arange(_SAMPLES[len(hull)]) / _SAMPLES[len(hull)]
    parts = [(own[:-1, None] + np.diff(own)[:, None] * shares).ravel(), own[-1:]]
    parts += [centre[axis] + width * _AROUND_A_FEATURE for centre, width in field.features]
    if math.isinf(low):
        parts.append(own[0] - np.ptp(own) * _BEYOND)
    if math.isinf(high):
        parts.append(own[-1] + np.ptp(own) * _BEYOND)
    first, last = low if math.isinf(low) else own[0], high if math.isinf(high) else own[-1]
    return np.unique(np.clip(np.concatenate(parts), first, last))


def _largest(nodes: Sequence[np.ndarray], values: np.ndarray, field: Field, hull: Box) -> Distance:
    def errors_on(axes: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        computed = values
        for axis, (own, points) in enumerate(zip(nodes, axes, strict=True)):
            line = interpolate.make_interp_spline(own, computed, 1, axis=axis, check_finite=False)
            computed = line(points, extrapolate=False)
        grid = np.meshgrid(*axes, indexing="ij", sparse=True)
        true = field.at(*grid)
        return np.abs(true - np.where(np.isnan(computed), field.exterior(*grid), computed)), true

    axes = [_samples(nodes, axis, field, hull) for axis in range(len(hull))]
    errors, true = errors_on(axes)
    peaks = np.flatnonzero(errors == ndimage.maximum_filter(errors, size=3))
    peaks = peaks[np.argsort(-errors.flat[peaks])[: _PEAKS // len(hull)]]
    largest = errors.max()
    for peak in peaks[errors.flat[peaks] > largest / 2]:
        near, index = axes, np.unravel_index(peak, errors.shape)
        for _ in range(_ZOOMS):
            near = [_closer(points, int(j)) for points, j in zip(near, index, strict=True)]
            closer, _ = errors_on(near)
            index = np.unravel_index(closer.argmax(), closer.shape)
            largest = max(largest, closer.max())
    return Distance(float(largest), float(np.abs(true).max()))


def _closer(points: np.ndarray, j: int) -> np.ndarray:
    """Points between the neighbours of point j, with that one among them."""
    before, after = points[max(j - 1, 0)], points[min(j + 1, len(points) - 1)]
    return np.unique(np.r_[np.linspace(before, points[j], 4), np.linspace(points[j], after, 4)])
