"""An array of nodal values, or the samples of a file, as a field on boxes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fracfem_cli.errors import InputError
from fracfem_cli.fem.meshes import Grid
from fracfem_cli.geometries.common.fields import PointField
from fracfem_cli.geometries.products.lattice_field import LatticeField
from fracfem_cli.geometries.products.overlay import Overlay
from fracfem_cli.numerics.arithmetic import Array

from .elements import CellPoints
from .grids import BoxGrid


@dataclass(frozen=True, eq=False)
class _Multilinear(PointField):
    """The finite element function with these values at all nodes of the grid."""

    grid: BoxGrid
    values: Array

    def at(self, coordinates: Sequence[Array]) -> Array:
        return self.grid.interpolate(self.values, self.grid.locate(coordinates))

    def nodal_values(self, grid: Grid) -> Array | None:
        return self.values if grid.mesh.same_as(self.grid.mesh) else None


class BoxSamples(LatticeField, PointField):
    """A multilinear function on its own points, which may jump along their lines."""

    def _overlaid(self, grid: Grid) -> list[Overlay]:
        assert isinstance(grid, BoxGrid)
        return [
            Overlay(samples, axis.x, axis.h, axis.exact_nodes.__getitem__)
            for samples, axis in zip(self.axes, grid.axes, strict=True)
        ]

    def at(self, coordinates: Sequence[Array]) -> Array:
        pairs = zip(self.axes, coordinates, strict=True)
        return self.interpolated([axis.locate(x) for axis, x in pairs])

    def __call__(self, points: CellPoints) -> Array:
        return self.in_elements(points.grid, points.located)

    def cuts(self, axis: int) -> Array:
        return self.axes[axis].x

    def survey_points(self, axis: int, even: Array) -> Array:
        """Points that show all of it: its inner samples, and `even` ones in the longer gaps.

        A jump is left to its breakpoint, and so is whatever lies too near to a side to matter.
        """
        samples = self.axes[axis]
        x = np.unique(samples.x)
        spacing = (x[-1] - x[0]) / len(even)
        segment = samples.segments(even)
        clearance = np.minimum(even - samples.x[segment], samples.x[segment + 1] - even)
        inner = np.setdiff1d(x[1:-1], samples.x[:-1][samples.h == 0])
        narrow = (samples.h > 0) & (samples.h < 2 * spacing)
        beside_a_jump = np.convolve(samples.h == 0, [1, 0, 1], "full")[1:-1] > 0
        middles = (samples.x[:-1] + samples.h / 2)[narrow & beside_a_jump]
        return np.concatenate([inner, middles, even[clearance > spacing / 2]])


def nodal_field(values: Array, name: str, grid: BoxGrid) -> PointField:
    """Check a user's array of nodal values, and make it a field. It is 0 at nodes outside."""
    if values.shape != grid.shape or values.dtype.kind not in "fiub":
        raise InputError(
            f"{name} as an array needs real values at all nodes, in the shape {grid.shape}"
        )
    if not np.isfinite(values.ravel()[grid.closed]).all():
        raise InputError(f"{name} is not finite at every node of the domain")
    return _Multilinear(grid, np.where(grid.closed, values.ravel(), 0.0))
