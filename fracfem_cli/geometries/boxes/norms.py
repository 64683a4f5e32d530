"""The errors of a solution on boxes, against an exact one."""

import numpy as np

from fracfem_cli.fem.equations import Galerkin
from fracfem_cli.fem.norms import Error, ExactWork
from fracfem_cli.numerics.arithmetic import EPS, Array, largest
from fracfem_cli.numerics.cells import Cells
from fracfem_cli.numerics.threads import slices

from .box_field import BoxField, CellPoints
from .cell_rule import Integrand
from .cubature import integrate
from .grids import BoxGrid
from .panels import first_cells

_DIGITS = 6  # that are reported of the maximum and the L² error
_L2_TOLERANCE = 1e-7  # one digit more
_ROUNDING = 8 * EPS  # of a value of the exact solution, relative to the largest (empirical)

# The search for the maximum error. Its counts are empirical.
_ZOOMS = 5  # how often the most promising cells are halved
_CANDIDATES = 32  # how many cells those are
_INSET = 1e-9  # of a cell's outer samples, since the exact solution may jump on a mesh line
_FIRST_NODES = np.linspace(_INSET, 1 - _INSET, 3)
_ZOOM_NODES = np.linspace(_INSET, 1 - _INSET, 5)
_CELLS_PER_CHUNK = 4096


def exact_on_grid(exact: BoxField, grid: BoxGrid) -> Array:
    """Evaluate the exact solution at all nodes. On the boundary it is taken as zero, as u is."""
    indices = np.nonzero(grid.inner.reshape(grid.shape))
    # Node j of an axis is the start of its element j.
    inner_nodes = CellPoints(grid, [(j, np.zeros(len(j))) for j in indices])
    values = np.zeros(grid.inner.size)
    values[grid.inner] = exact(inner_nodes)
    return values


def exact_work(solution: Galerkin, grid: BoxGrid, f: BoxField, exact: BoxField) -> ExactWork:
    """Integrate f times the exact solution."""
    work = integrate(grid, lambda points: f(points) * exact(points), [f, exact], degree=0)
    cubature_error = (work.errors + work.unresolved).sum()
    rounding_error = _data_error(exact, exact_on_grid(exact, grid)) * solution.loads.sizes.sum()
    return ExactWork(work.values.sum(), cubature_error + rounding_error)


def pointwise_errors(solution: Galerkin, grid: BoxGrid, exact: BoxField) -> dict[str, Error]:
    """Measure the error at the nodes, in the maximum norm and in L²."""

    def difference(points: CellPoints) -> Array:
        return exact(points) - grid.interpolate(solution.values, points.located)

    at_nodes = exact_on_grid(exact, grid)
    data_error = _data_error(exact, at_nodes)
    rounding_error = solution.rounding_error + data_error
    nodal = largest(at_nodes - solution.values)
    peak = max(nodal, _supremum(difference, grid, first_cells(grid, [exact])))
    squares = integrate(
        grid,
        lambda points: difference(points) ** 2,
        [exact],
        degree=0,
        tolerance=_L2_TOLERANCE,
        data_error=2 * peak * data_error,
    )
    l2 = np.sqrt(squares.values.sum())
    cubature_error = (squares.errors + squares.unresolved).sum()
    if l2 != 0:  # from the error of the square to that of its root
        cubature_error /= l2
    return {
        "nodal": Error(nodal, rounding_error),
        "max": Error(peak, rounding_error, _DIGITS),
        "l2": Error(l2, rounding_error * np.sqrt(grid.volume) + cubature_error, _DIGITS),
    }


def _data_error(exact: BoxField, at_nodes: Array) -> float:
    """Estimate the rounding error of a value of the exact solution."""
    return _ROUNDING * largest(at_nodes) + exact.data_error


def _supremum(function: Integrand, grid: BoxGrid, cells: Cells) -> float:
    """Seek max |function| in every cell, and then in ever smaller parts of the best ones."""
    peaks = _sampled_peaks(function, grid, cells, _FIRST_NODES)
    for _ in range(_ZOOMS):
        candidates = cells.select(np.argsort(-peaks)[:_CANDIDATES])
        cells = candidates.halved(candidates.width > 0)
        peaks = _sampled_peaks(function, grid, cells, _ZOOM_NODES)
    return float(peaks.max())


def _sampled_peaks(function: Integrand, grid: BoxGrid, cells: Cells, nodes: Array) -> Array:
    """Return the largest |function| at the product of these nodes in each cell."""
    peaks = []
    for chunk in slices(cells.size, _CELLS_PER_CHUNK):
        part = cells.select(chunk)
        magnitudes = np.abs(function(CellPoints(grid, part.located(nodes))))
        peaks.append(magnitudes.reshape(-1, part.size).max(axis=0))
    return np.concatenate(peaks)
