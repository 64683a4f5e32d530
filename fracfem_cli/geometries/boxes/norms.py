"""The errors of a solution on boxes, against an exact one."""

import numpy as np

from fracfem_cli.fem.equations import Galerkin
from fracfem_cli.fem.norms import Error, ExactWork
from fracfem_cli.geometries.common import norms
from fracfem_cli.geometries.common.fields import PointField
from fracfem_cli.numerics.arithmetic import Array

from .elements import BoxElements, CellPoints
from .grids import BoxGrid


def exact_on_grid(exact: PointField, grid: BoxGrid) -> Array:
    """Evaluate the exact solution at all nodes. On the boundary it is taken as zero, as u is."""
    indices = np.nonzero(grid.inner.reshape(grid.shape))
    # Node j of an axis is the start of its element j.
    inner_nodes = CellPoints(grid, [(j, np.zeros(len(j))) for j in indices])
    values = np.zeros(grid.inner.size)
    values[grid.inner] = exact(inner_nodes)
    return values


def exact_work(solution: Galerkin, grid: BoxGrid, f: PointField, exact: PointField) -> ExactWork:
    return norms.exact_work(solution, [BoxElements(grid)], f, exact, exact_on_grid(exact, grid))


def pointwise_errors(solution: Galerkin, grid: BoxGrid, exact: PointField) -> dict[str, Error]:
    def difference(points: CellPoints) -> Array:
        return exact(points) - grid.interpolate(solution.values, points.located)

    parts = {BoxElements(grid): difference}
    return norms.pointwise_errors(solution, parts, exact, exact_on_grid(exact, grid))
