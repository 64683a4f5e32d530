"""The errors of a solution against an exact one, by cubature over one or more sets of Elements."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from fracfem_cli.fem.equations import Galerkin
from fracfem_cli.fem.norms import Error, ExactWork
from fracfem_cli.numerics.arithmetic import EPS, Array, largest
from fracfem_cli.numerics.cells import Cells
from fracfem_cli.numerics.threads import slices

from .cell_rule import Integrand
from .cubature import integrate
from .elements import Elements
from .fields import PointField, Points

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


def exact_work(
    solution: Galerkin, parts: Sequence[Elements], f: PointField, exact: PointField, at_nodes: Array
) -> ExactWork:
    """Integrate f times the exact solution, which has the values `at_nodes`."""
    value = 0.0
    error = _data_error(exact, at_nodes) * solution.loads.sizes.sum()
    for elements in parts:
        work = integrate(elements, lambda points: f(points) * exact(points), [f, exact], degree=0)
        value += work.values.sum()
        error += (work.errors + work.unresolved).sum()
    return ExactWork(value, error)


def pointwise_errors(
    solution: Galerkin, parts: Mapping[Any, Integrand], exact: PointField, at_nodes: Array
) -> dict[str, Error]:
    """Measure the error at the nodes, in the maximum norm and in L².

    `parts` gives u - u_h on each set of Elements.
    """
    data_error = _data_error(exact, at_nodes)
    rounding_error = solution.rounding_error + data_error
    nodal = largest(at_nodes - solution.values)
    peak = nodal
    for elements, difference in parts.items():
        peak = max(peak, _supremum(difference, elements, elements.first_cells([exact])))
    square = cubature_error = 0.0
    for elements, difference in parts.items():
        squares = integrate(
            elements,
            partial(_squared, difference),
            [exact],
            degree=0,
            tolerance=_L2_TOLERANCE,
            data_error=2 * peak * data_error,
        )
        square += squares.values.sum()
        cubature_error += (squares.errors + squares.unresolved).sum()
    l2 = np.sqrt(square)
    if l2 != 0:  # from the error of the square to that of its root
        cubature_error /= l2
    return {
        "nodal": Error(nodal, rounding_error),
        "max": Error(peak, rounding_error, _DIGITS),
        "l2": Error(l2, rounding_error * np.sqrt(solution.grid.volume) + cubature_error, _DIGITS),
    }


def _squared(function: Integrand, points: Points) -> Array:
    return function(points) ** 2


def _data_error(exact: PointField, at_nodes: Array) -> float:
    """Estimate the rounding error of a value of the exact solution."""
    return _ROUNDING * largest(at_nodes) + exact.data_error


def _supremum(function: Integrand, elements: Elements, cells: Cells) -> float:
    """Seek max |function| in every cell, and then in ever smaller parts of the best ones."""
    peaks = _sampled_peaks(function, elements, cells, _FIRST_NODES)
    for _ in range(_ZOOMS):
        candidates = cells.select(np.argsort(-peaks)[:_CANDIDATES])
        cells = candidates.halved(candidates.width > 0)
        peaks = _sampled_peaks(function, elements, cells, _ZOOM_NODES)
    return float(peaks.max())


def _sampled_peaks(function: Integrand, elements: Elements, cells: Cells, nodes: Array) -> Array:
    """Return the largest |function| at the product of these nodes in each cell."""
    peaks = []
    for chunk in slices(cells.size, _CELLS_PER_CHUNK):
        part = cells.select(chunk)
        magnitudes = np.abs(function(elements.points(part.located(nodes))))
        peaks.append(magnitudes.reshape(-1, part.size).max(axis=0))
    return np.concatenate(peaks)
