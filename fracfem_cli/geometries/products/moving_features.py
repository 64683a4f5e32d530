"""Follows moving features on the products of each axis's panels."""

from collections.abc import Sequence

import numpy as np

from fracfem_cli.geometries.common.following import Follower
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.cells import Cells, Located

from .product_mesh import AxisPanels, ProductMesh


class FeatureFollower(Follower):
    """Its masks are [panel along x, panel along y, …]."""

    def __init__(
        self, mesh: ProductMesh, panels: Sequence[AxisPanels], points: int, tolerance: float
    ) -> None:
        super().__init__(mesh.dimension, points, tolerance)
        self._panels = panels
        self._in_domain = mesh.elements[np.ix_(*(element for element, _, _ in panels))]
        self._panel_points = _on_all_panels(panels, self._nodes)

    def _panels_at(self, numbers: Array) -> Cells:
        return Cells.from_panels(self._panels, np.unravel_index(numbers, self._in_domain.shape))


def _on_all_panels(panels: Sequence[AxisPanels], nodes: Array) -> Located:
    """Place the nodes in all products of panels, as [node along x, y, …, panel along x, y, …]."""
    dimension = len(panels)
    nodes_by_axis = np.ix_(*[nodes] * dimension)
    indices_by_axis = np.ix_(*(np.arange(len(element)) for element, _, _ in panels))
    located = []
    for axis, (element, before, width) in enumerate(panels):
        index = indices_by_axis[axis]
        axis_nodes = nodes_by_axis[axis].reshape(nodes_by_axis[axis].shape + (1,) * dimension)
        located.append((element[index], before[index] + width[index] * axis_nodes))
    return located
