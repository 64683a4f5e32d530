"""The errors of a solution on boxes, against an exact one."""

from collections.abc import Callable

import numpy as np

from fracfem_cli.fem.equations import Galerkin
from fracfem_cli.fem.norms import Error, ExactWork
from fracfem_cli.numerics.arithmetic import EPS, Array, largest
from fracfem_cli.numerics.cells import Cells
from fracfem_cli.numerics.threads import slices

from .cubature import BoxField, CellPoints, first_cells, integrate
from .grids import BoxGrid

_CANDIDATES, _ZOOMS, _CHUNK = 32, 6, 4096
_L2_TOLERANCE, _DIGITS = 1e-7, 6


def exact_on_grid(exact: BoxField, grid: BoxGrid) -> Array:
    """At all nodes. On the boundary it is zero, as u is."""
    values, indices = np.zeros(grid.inner.size), np.nonzero(grid.inner.reshape(grid.shape))
    values[grid.inner] = exact(CellPoints(grid, [(j, np.zeros(len(j))) for j in indices]))
    return values


def _noise(exact: BoxField, at_nodes: Array) -> float:
    """The rounding error of a value of the exact solution."""
    return 8 * EPS * largest(at_nodes) + exact.data_error


def exact_work(solution: Galerkin, grid: BoxGrid, f: BoxField, exact: BoxField) -> ExactWork:
    """Integrate f times the exact solution."""
    work = integrate(grid, lambda points: f(points) * exact(points), [f, exact], 0)
    rounding = _noise(exact, exact_on_grid(exact, grid)) * solution.loads.sizes.sum()
    return ExactWork(work.values.sum(), (work.errors + work.unresolved).sum() + rounding)


def pointwise_errors(solution: Galerkin, grid: BoxGrid, exact: BoxField) -> dict[str, Error]:
    at_nodes = exact_on_grid(exact, grid)
    noise = _noise(exact, at_nodes)
    rounding_error, nodal = solution.rounding_error + noise, largest(at_nodes - solution.values)

    def difference(points: CellPoints) -> Array:
        return exact(points) - grid.interpolate(solution.values, points.located)

    peak = max(nodal, _supremum(difference, grid, first_cells(grid, [exact])))
    squares = integrate(
        grid, lambda p: difference(p) ** 2, [exact], 0, _L2_TOLERANCE, 2 * peak * noise
    )
    l2 = np.sqrt(squares.values.sum())
    l2_floor = rounding_error * np.sqrt(grid.volume) + (
        squares.errors + squares.unresolved
    ).sum() / (l2 or 1)
    return {
        "nodal": Error(nodal, rounding_error),
        "max": Error(peak, rounding_error, _DIGITS),
        "l2": Error(l2, l2_floor, _DIGITS),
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
