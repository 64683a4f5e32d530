"""Answers on boxes, as error control compares them."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from fracfem_cli.estimation import richardson
from fracfem_cli.estimation.extrapolation import NestedSolutions
from fracfem_cli.estimation.goals import Goal, Level
from fracfem_cli.estimation.waves import Line, line_through, wave_demand
from fracfem_cli.geometries.boxes.axis import Axis
from fracfem_cli.geometries.boxes.grids import BoxGrid
from fracfem_cli.numerics.arithmetic import Array, largest
from fracfem_cli.numerics.tensors import along


def grid_of(level: Level) -> BoxGrid:
    assert isinstance(level.space.grid, BoxGrid)
    return level.space.grid


def waves_on(goal: Goal, nested: NestedSolutions) -> Array:
    """The parts into which the waves of a negative potential ask each element to be cut."""
    grid = grid_of(nested.fine)

    def least_across_axes(V: Array) -> Iterator[Line]:
        means = np.zeros(grid.unknown.shape)
        means[grid.unknown] = V
        for axis, h in enumerate(grid.lengths):
            across = np.moveaxis(means, axis, 0).reshape(means.shape[axis], -1)
            yield line_through(h, across.min(axis=1))

    return wave_demand(goal, nested, least_across_axes, len(grid.h))


def integral_change(level: Level, other: Level) -> float:
    """The change of ∫u exceeds the finer level's error, since that falls at least like 1/N."""
    first, second = (answer.space.integral(answer.functions[:, 0]) for answer in (level, other))
    return abs(first - second) + float(level.rounding_errors[0]) * grid_of(level).volume


def own_integral_error(nested: NestedSolutions) -> float:
    """Estimate the error of the fine level's ∫u."""
    last = integral_change(nested.fine, nested.middle)
    return richardson.believed_change(last, integral_change(nested.middle, nested.coarse))


def difference(fine: Level, coarse: Level) -> Array:
    """max |u - v| for each quantity, on any two meshes of a domain.

    It is taken at the nodes of the mesh that has the lines of both, where it is largest.
    """
    first, second = (grid_of(level) for level in (fine, coarse))
    common = list(map(_onto_all_nodes, first.axes, second.axes))
    from_first, from_second = zip(*common, strict=True)
    differences = [
        largest(
            along(from_first, u.reshape(first.shape)) - along(from_second, v.reshape(second.shape))
        )
        for u, v in zip(fine.functions.T, coarse.functions.T, strict=False)
    ]
    return np.array(differences)


def _onto_all_nodes(first: Axis, second: Axis) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Build the matrices from the nodes of either axis to the nodes that one of them has."""
    from_first = second.interpolation(first)
    only_of_second = np.flatnonzero(from_first.max(axis=1).toarray().ravel() < 1)
    own = [sparse.eye_array(len(axis.x), format="csr") for axis in (first, second)]
    return (
        sparse.vstack([own[0], from_first[only_of_second]], "csr"),
        sparse.vstack([first.interpolation(second), own[1][only_of_second]], "csr"),
    )
