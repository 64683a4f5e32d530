"""An interval as a product of one axis, for terms that are sampled at each step."""

from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction

import numpy as np

from fracfem_cli.errors import AccuracyError, InputError
from fracfem_cli.geometries.interval.fields.breakpoints import find_breakpoints
from fracfem_cli.geometries.interval.fields.line_field import LineField
from fracfem_cli.geometries.interval.meshes.partition import LineGrid
from fracfem_cli.geometries.interval.meshes.points import Points, cut_at, first_panels
from fracfem_cli.geometries.products.product_mesh import AxisPanels, ProductMesh
from fracfem_cli.numerics.arithmetic import DOUBLE, Array
from fracfem_cli.numerics.cells import Located
from fracfem_cli.numerics.tridiagonal import Tridiagonal

_LEAST_PANELS = 256  # however coarse the mesh (empirical)
_MOVING_PANELS_PER_ELEMENT = 2  # for a term whose features move, and so cannot be cut around


class SampledLine(ProductMesh[LineField]):
    """A grid on an interval, as the rules of `geometries/products/` see it."""

    grid: LineGrid
    gauss_points = 5

    def __init__(self, grid: LineGrid) -> None:
        super().__init__(grid, [grid.h], np.ones(len(grid.h), dtype=bool))
        # The outermost floats inside the interval.
        self._first = np.nextafter(grid.x[0], grid.x[-1])
        self._last = np.nextafter(grid.x[-1], grid.x[0])

    def sample(self, field: LineField, located: Located) -> Array:
        [(element, share)] = located
        return field(Points(self.grid, element, share, 1 - share))

    def positions(self, located: Located) -> dict[str, Array]:
        """Return x and the distances to the end points.

        This is cheaper than `Points`, which keeps more digits near a node than such a term needs.
        """
        [(element, share)] = located
        h = self.grid.h[element]
        passed = share * h
        x = self.grid.x[element] + passed
        return {
            "x": np.minimum(np.maximum(x, self._first), self._last),
            "from_left": self.grid.from_left[element] + passed,
            "from_right": self.grid.from_right[element + 1] + (h - passed),
        }

    def panels(
        self, shapes: Sequence[LineField], s: Fraction, density: float, moving: bool
    ) -> list[AxisPanels]:
        usual = _LEAST_PANELS
        if moving:
            usual = max(usual, _MOVING_PANELS_PER_ELEMENT * len(self.grid.h))
        panels = first_panels(self.grid, round(density * usual))
        with suppress(InputError, AccuracyError):  # what cannot be searched is only sampled
            breakpoints = find_breakpoints(shapes, self.grid.mesh.interval, s, exactly=False)
            panels = cut_at(self.grid, panels, breakpoints.panels.grid(DOUBLE))
        return [(panels.element, panels.before, panels.width)]

    def assembled(self, sums: Array) -> Tridiagonal:
        left_squared, mixed, right_squared = sums
        return Tridiagonal(right_squared[:-1] + left_squared[1:], mixed[1:-1])
