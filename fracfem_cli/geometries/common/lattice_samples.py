"""The samples of a file as a field: its values, and where it is not smooth."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fracfem_cli.fem.fields import Field
from fracfem_cli.fem.meshes import Grid
from fracfem_cli.numerics.arithmetic import EPS, Array
from fracfem_cli.numerics.cells import Located
from fracfem_cli.problem.lattice import Lattice

from .sample_axis import SampleAxis

# A kink is how far a sample lies from the chord of its two neighbours.
_STRAIGHT = 1e3 * EPS  # of the largest value: a smaller kink is rounding
# Each corner costs a graded mesh some twenty elements. So many are afforded on an axis, by
# dimension. Among more kinks, one stands out if it is this many times those nearby.
_MOST_CORNERS = {1: 24, 2: 6, 3: 2}
_OUTSTANDING = 20
# A kink above this share of the range is large. With too many such, the data are noise.
_NOISY = 0.02
# Samples close in on a point if their distance grows by this factor within so many segments.
_GRADING = 100
_GRADED_SEGMENTS = 8
_SAME_COORDINATE = 8 * EPS  # relative to the largest


class LatticeSamples(Field):
    """Its lattice spans the bounding box of the domain."""

    def __init__(self, lattice: Lattice, name: str) -> None:
        self.name = name
        self.axes = [SampleAxis(nodes) for nodes in lattice.axes]
        self.values = np.nan_to_num(lattice.values)  # what is missing lies outside the domain
        self._lattice = lattice

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self._lattice, self.name)

    def interpolated(self, in_segments: Located) -> Array:
        """Evaluate it at a segment and a share on each axis."""
        ends = [((segment, 1 - share), (segment + 1, share)) for segment, share in in_segments]
        result = np.zeros(())
        for corner in product(*ends):
            sample, hats = zip(*corner, strict=True)
            result = result + math.prod(hats) * self.values[sample]
        return result

    # Where it is not smooth

    def jumps(self, axis: int) -> set[Fraction]:
        """Its jumps, and the inner points on which its samples close in, as those of a run do."""
        samples = self.axes[axis]
        found = {samples.nodes[k] for k in np.flatnonzero(samples.h == 0).tolist()}
        foci = _foci(samples.h)
        if len(foci) <= _MOST_CORNERS[len(self.axes)]:
            # Of the shortest segment's ends, one is that point plus a tiny distance.
            found |= {min(samples.nodes[k : k + 2], key=lambda x: x.denominator) for k in foci}
        return found

    def corners(self, axis: int) -> set[Fraction]:
        """The samples with a kink that deserves a node of every mesh."""
        return {self.axes[axis].nodes[k] for k in np.flatnonzero(self._corners[axis]).tolist()}

    @cached_property
    def noise_height(self) -> float:
        """The largest kink that gets no node, if it is so large that the data count as noise."""
        pairs = zip(self._kinks, self._corners, strict=True)
        height = max(kinks[~is_corner].max() for kinks, is_corner in pairs)
        return float(height) if height > _NOISY * np.ptp(self.values) else 0.0

    @cached_property
    def _corners(self) -> Sequence[Array]:
        most = _MOST_CORNERS[len(self.axes)]
        return [_corners_among(kinks, _NOISY * np.ptp(self.values), most) for kinks in self._kinks]

    @cached_property
    def _kinks(self) -> Sequence[Array]:
        """For each axis, the largest kink along it at each of its samples."""
        rounding_error = _STRAIGHT * np.abs(self.values).max()
        all_kinks = []
        for number, axis in enumerate(self.axes):
            v = np.moveaxis(self._lattice.values, number, 0).reshape(len(axis.x), -1)
            share = (axis.h[:-1] / (axis.h[:-1] + axis.h[1:]))[:, None]
            off_the_chord = np.abs(v[1:-1] - v[:-2] * (1 - share) - v[2:] * share)
            kinks = np.fmax(off_the_chord, 0).max(axis=1)  # which turns NaN into 0
            beside_a_jump = np.minimum(axis.h[:-1], axis.h[1:]) == 0
            all_kinks.append(
                np.pad(np.where(beside_a_jump | (kinks <= rounding_error), 0, kinks), 1)
            )
        return all_kinks


def listed_at(rows: Array | None, grid: Grid) -> Array | None:
    """The values among the rows of an earlier run, if it had this very grid."""
    if rows is None:
        return None
    listed = rows[:-1]
    positions = grid.positions
    nodes = np.array([positions[name] for name in grid.mesh.domain.coordinates])
    if nodes.shape != listed.shape:
        return None
    same = np.abs(nodes - listed).max() <= _SAME_COORDINATE * np.abs(nodes).max()
    return rows[-1] if same else None


def _foci(h: Array) -> list[int]:
    """Find each shortest segment from which the lengths grow steadily to both sides."""
    if len(h) <= 2 * _GRADED_SEGMENTS:
        return []
    around = sliding_window_view(h, 2 * _GRADED_SEGMENTS + 1)
    middle = around[:, _GRADED_SEGMENTS]
    is_shortest = (around.argmin(axis=1) == _GRADED_SEGMENTS) & (middle > 0)
    outermost = np.minimum(around[:, 0], around[:, -1])
    is_graded = (outermost > _GRADING * middle) & (outermost > 2 * np.median(around, axis=1))
    return (np.flatnonzero(is_shortest & is_graded) + _GRADED_SEGMENTS).tolist()


def _corners_among(kinks: Array, large: float, most: int) -> Array:
    """Mark all kinks if they are few, and else the large ones and those that stand out.

    A corner between two samples gives both a kink, so the next but one are compared.
    """
    padded = np.pad(kinks, 2)
    outstanding = kinks > _OUTSTANDING * np.maximum(padded[:-4], padded[4:])
    for chosen in (kinks > 0, outstanding | (kinks > large), outstanding):
        if np.count_nonzero(chosen) <= most:
            return chosen
    return np.zeros(len(kinks), dtype=bool)
