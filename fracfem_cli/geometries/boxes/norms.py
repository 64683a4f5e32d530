"""The errors of a solution on boxes, against an exact one."""

from collections.abc import Callable

import numpy as np

from fracfem_cli.geometries.interval.fields.line_field import Field
from fracfem_cli.geometries.interval.integrals.norms import Error, Galerkin, energy_error
from fracfem_cli.numerics.arithmetic import EPS, Array, largest
from fracfem_cli.numerics.cells import Cells
from fracfem_cli.numerics.threads import slices

from .cubature import CellPoints, first_cells, integrate
from .grids import BoxGrid
from .loads import values_on

_CANDIDATES, _ZOOMS, _CHUNK = 32, 6, 4096
_L2_TOLERANCE, _DIGITS = 1e-7, 6


def exact_on_grid(exact: Field, grid: BoxGrid) -> Array:
    """At all nodes. On the boundary it is zero, as u is."""
    values, indices = np.zeros(grid.inner.size), np.nonzero(grid.inner.reshape(grid.shape))
    values[grid.inner] = values_on(
        exact, CellPoints(grid, [(j, np.zeros(len(j))) for j in indices])
    )
    return values


def box_errors(solution: Galerkin, exact: Field) -> dict[str, Error]:
    grid, f = solution.grid, solution.problem.f
    at_nodes = exact_on_grid(exact, grid)
    noise = 8 * EPS * largest(at_nodes) + getattr(exact, "data_error", 0)
    rounding_error, nodal = solution.rounding_error + noise, largest(at_nodes - solution.values)

    def difference(points: CellPoints) -> Array:
        return values_on(exact, points) - grid.interpolate(solution.values, points.located)

    peak = max(nodal, _supremum(difference, grid, first_cells(grid, [exact])))
    squares = integrate(
        grid, lambda p: difference(p) ** 2, [exact], 0, _L2_TOLERANCE, 2 * peak * noise
    )
    l2 = np.sqrt(squares.values.sum())
    l2_floor = rounding_error * np.sqrt(grid.volume) + (
        squares.errors + squares.unresolved
    ).sum() / (l2 or 1)
    work = integrate(grid, lambda p: values_on(f, p) * values_on(exact, p), [f, exact], 0)
    data_error = (work.errors + work.unresolved).sum() + noise * solution.loads.sizes.sum()
    return {
        "nodal": Error(nodal, rounding_error),
        "max": Error(peak, rounding_error, _DIGITS),
        "l2": Error(l2, l2_floor, _DIGITS),
        "energy": energy_error(solution, work.values.sum(), data_error),
    }


def _supremum(difference: Callable[[CellPoints], Array], grid: BoxGrid, cells: Cells) -> float:
    """Samples in every cell, and then in ever smaller parts of those with the largest."""
    nodes = np.linspace(1e-9, 1 - 1e-9, 3)
    for _ in range(_ZOOMS):
        parts = (cells.select(part) for part in slices(cells.width.shape[1], _CHUNK))
        sizes = (np.abs(difference(CellPoints(grid, part.located(nodes)))) for part in parts)
        peaks = np.concatenate([own.reshape(-1, own.shape[-1]).max(axis=0) for own in sizes])
        cells = cells.select(np.argsort(-peaks)[:_CANDIDATES])
        cells, nodes = cells.halved(cells.width > 0), np.linspace(1e-9, 1 - 1e-9, 5)
    return float(peaks.max())
