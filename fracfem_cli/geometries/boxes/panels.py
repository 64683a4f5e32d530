"""The panels of each axis, whose products are the first cells that an integral samples."""

from collections.abc import Sequence

import numpy as np

from fracfem_cli.geometries.common.fields import PointField
from fracfem_cli.geometries.products.product_mesh import AxisPanels
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.cells import Cells, panels_from_starts

from .axis import Axis
from .grids import BoxGrid

# The fewest panels along an axis, by dimension. Even a coarse mesh then has 4096 cells, whose
# samples are all that can find a callable's narrow features.
_LEAST_PANELS = {2: 64, 3: 16}
_COUNT_ROUNDING = 1e-9  # a count that only rounding puts above an integer is that integer


def first_cells(grid: BoxGrid, fields: Sequence[PointField]) -> Cells:
    """Return the products of the axes' panels that lie in the domain."""
    panels = axis_panels(grid, fields)
    in_domain = grid.elements[np.ix_(*(element for element, _, _ in panels))]
    return Cells.from_panels(panels, np.nonzero(in_domain))


def axis_panels(
    grid: BoxGrid, fields: Sequence[PointField], density: float = 1
) -> list[AxisPanels]:
    """Cut each axis into at least `density` times the usual number of panels.

    Panels also end wherever one of the fields asks for a cut.
    """
    count = round(density * _LEAST_PANELS[len(grid.axes)])
    panels = []
    for number, axis in enumerate(grid.axes):
        cuts = [field.cuts(number) for field in fields]
        panels.append(_panels(axis, count, np.concatenate([[], *cuts])))
    return panels


def _panels(axis: Axis, count: int, cuts: Array) -> AxisPanels:
    """Divide each element evenly into parts of at most 1/count of the axis, then at the `cuts`."""
    parts = np.ceil(axis.h * count / axis.h.sum() - _COUNT_ROUNDING).clip(1).astype(int)
    even_element = np.repeat(np.arange(len(parts)), parts)
    first_part = np.cumsum(parts) - parts
    part_number = np.arange(len(even_element)) - first_part[even_element]
    even_start = part_number / parts[even_element]
    cut_element, cut_start = axis.locate(cuts)
    element, start, end = panels_from_starts(
        np.concatenate([even_element, cut_element]), np.concatenate([even_start, cut_start])
    )
    return element, start, end - start
