"""Boxes as a product of axes, for terms that are sampled at each step."""

from collections.abc import Sequence
from fractions import Fraction

from fracfem_cli.geometries.common.fields import PointField
from fracfem_cli.geometries.products.product_mesh import AxisPanels, ProductMesh
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.cells import Located
from fracfem_cli.numerics.sparse_matrix import Sparse

from .elements import CellPoints
from .grids import BoxGrid
from .loads import assembled_potential
from .panels import axis_panels


class SampledBoxes(ProductMesh[PointField]):
    grid: BoxGrid
    gauss_points = 3

    def __init__(self, grid: BoxGrid) -> None:
        super().__init__(grid, grid.lengths, grid.elements)

    def sample(self, field: PointField, located: Located) -> Array:
        return field(CellPoints(self.grid, located))

    def positions(self, located: Located) -> dict[str, Array]:
        coordinates = CellPoints(self.grid, located).coordinates
        return dict(zip(self.grid.mesh.domain.coordinates, coordinates, strict=True))

    def panels(
        self, shapes: Sequence[PointField], s: Fraction, density: float, moving: bool
    ) -> list[AxisPanels]:
        return axis_panels(self.grid, shapes, density)

    def assembled(self, sums: Array) -> Sparse:
        # The axes of `sums` alternate between products and elements.
        product_axes = range(0, sums.ndim, 2)
        element_axes = range(1, sums.ndim, 2)
        products_first = sums.transpose([*product_axes, *element_axes])
        product_shape = [sums.shape[axis] for axis in product_axes]
        return assembled_potential(products_first.reshape(*product_shape, -1), self.grid)
