"""The samples of a file as a field on an interval."""

from fractions import Fraction
from heapq import heappop, heappush

import numpy as np

from fracfem_cli.fem.meshes import Grid
from fracfem_cli.geometries.interval.meshes.partition import LineGrid
from fracfem_cli.geometries.interval.meshes.points import Panels, Points
from fracfem_cli.geometries.products.lattice_field import LatticeField
from fracfem_cli.geometries.products.overlay import Overlay
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.cells import panels_from_starts

from .line_field import LineField

# A sketch of the data keeps within this share of their range, by at most so many chords.
_SKETCH_ERROR = 0.1
_MOST_CHORDS = 48


class SampledField(LatticeField, LineField):
    """A piecewise linear function on its own points, which may jump. It is for float64 only."""

    takes_balls = False

    def _overlaid(self, grid: Grid) -> list[Overlay]:
        assert isinstance(grid, LineGrid)
        return [Overlay(self.axes[0], grid.x, grid.h, grid.exact_node)]

    def __call__(self, points: Points) -> Array:
        return self.in_elements(points.grid, [(points.element, points.xi)])

    def cut_at_kinks(self, grid: LineGrid, panels: Panels) -> Panels:
        [overlay] = self.overlays(grid)
        element, start, end = panels_from_starts(
            np.append(panels.element, overlay.element),
            np.append(panels.before, np.clip(overlay.before, 0, 1)),
        )
        return Panels(element, start, end - start, 1 - end)

    def lowest(self, grid: LineGrid) -> Array:
        """The least sample in or next to each element."""
        [overlay] = self.overlays(grid)
        by_segment = np.minimum(self.values[:-1], self.values[1:])
        return np.minimum.reduceat(by_segment[overlay.segment], overlay.first)

    def sketch(self) -> list[Fraction]:
        """A few samples whose chords show the shape of the data, or none if that takes many.

        The chord that misses most is cut at its furthest sample, again and again.
        """
        [axis] = self.axes
        allowed = _SKETCH_ERROR * np.ptp(self.values)
        ends = [0, len(axis.h)]
        chords = [self._chord(*ends)]
        while len(chords) <= _MOST_CHORDS:
            negative_miss, first, furthest, last = heappop(chords)
            if -negative_miss <= allowed:
                return [axis.nodes[k] for k in ends]
            ends.append(furthest)
            heappush(chords, self._chord(first, furthest))
            heappush(chords, self._chord(furthest, last))
        return []

    def _chord(self, first: int, last: int) -> tuple[float, int, int, int]:
        """Return minus the largest miss of a chord, and its first, furthest and last sample."""
        distances = np.append(0, np.cumsum(self.axes[0].h[first:last]))
        if last - first < 2:
            return 0, first, first, last
        v = self.values[first : last + 1]
        misses = np.abs(v - v[0] - (v[-1] - v[0]) * (distances / distances[-1]))[1:-1]
        return -misses.max(), first, first + 1 + int(misses.argmax()), last
