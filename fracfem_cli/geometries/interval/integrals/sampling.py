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

_LEAST_PANELS = 256


class SampledLine(ProductMesh[LineField]):
    grid: LineGrid
    gauss_points = 5

    def __init__(self, grid: LineGrid) -> None:
        super().__init__(grid, [grid.h], np.ones(len(grid.h), dtype=bool))
        # The outermost floats inside the interval.
        self._first, self._last = np.nextafter(grid.x[[0, -1]], grid.x[[-1, 0]])

    def sample(self, field: LineField, located: Located) -> Array:
        [(element, share)] = located
        return field(Points(self.grid, element, share, 1 - share))

    def positions(self, located: Located) -> dict[str, Array]:
        """Cheaper than `Points`, which keeps more digits near a node than a sampled term needs."""
        [(element, share)] = located
        h = self.grid.h[element]
        passed = share * h
        return {
            "x": np.minimum(np.maximum(self.grid.x[element] + passed, self._first), self._last),
            "from_left": self.grid.from_left[element] + passed,
            "from_right": self.grid.from_right[element + 1] + (h - passed),
        }

    def panels(
        self, shapes: Sequence[LineField], s: Fraction, density: float, moving: bool
    ) -> list[AxisPanels]:
        usual = max(_LEAST_PANELS, 2 * len(self.grid.h)) if moving else _LEAST_PANELS
        panels = first_panels(self.grid, round(density * usual))
        with suppress(InputError, AccuracyError):  # what cannot be searched is only sampled
            marks = find_breakpoints(shapes, self.grid.mesh.interval, s, exactly=False)
            panels = cut_at(self.grid, panels, marks.panels.grid(DOUBLE))
        return [(panels.element, panels.before, panels.width)]

    def assembled(self, sums: Array) -> Tridiagonal:
        left_squared, mixed, right_squared = sums
        return Tridiagonal(right_squared[:-1] + left_squared[1:], mixed[1:-1])
