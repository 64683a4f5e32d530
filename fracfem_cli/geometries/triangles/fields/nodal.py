"""An array of nodal values as a field on triangles."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fracfem_cli.errors import InputError
from fracfem_cli.fem.meshes import Grid
from fracfem_cli.geometries.common.fields import PointField
from fracfem_cli.geometries.triangles.meshes.mesh import TriangleGrid
from fracfem_cli.numerics.arithmetic import Array


@dataclass(frozen=True, eq=False)
class NodalField(PointField):
    """The finite element function with these values. Beyond its mesh, its values there go on."""

    grid: TriangleGrid
    values: Array

    def at(self, coordinates: Sequence[Array]) -> Array:
        x, y = np.broadcast_arrays(*coordinates)
        mesh = self.grid.triangulation
        found = mesh.locate(np.column_stack([x.ravel(), y.ravel()]))
        return (mesh.interpolation(found) @ self.values).reshape(x.shape)

    def nodal_values(self, grid: Grid) -> Array | None:
        return self.values if grid.mesh.same_as(self.grid.mesh) else None


def nodal_field(values: Array, name: str, grid: TriangleGrid) -> NodalField:
    """Check a user's array of nodal values, and make it a field."""
    if values.shape != grid.shape or values.dtype.kind not in "fiub":
        raise InputError(
            f"{name} as an array needs real values at all nodes, in the shape {grid.shape}"
        )
    if not np.isfinite(values).all():
        raise InputError(f"{name} is not finite at every node of the domain")
    return NodalField(grid, values.astype(float))
