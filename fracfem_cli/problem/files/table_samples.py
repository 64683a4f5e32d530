"""From rows of samples, in any order, to a product of points."""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import permutations

import numpy as np

from fracfem_cli.errors import InputError
from fracfem_cli.formulas.trees import COORDINATES
from fracfem_cli.limits import MAX_SAMPLES
from fracfem_cli.numerics.arithmetic import Array

from .coverage import Box, Gridded, end_meant_by, place_text
from .table_columns import Columns
from .tables import Coordinate

# Within this share of x from an end, a run's distance to that end says more than its x.
_NEAR_AN_END = 1e-3
_STRONGLY_GRADED = 1e-6  # the shortest gap between nodes, over the longest
_LEAST_FILLED = 0.2  # of a grid whose points outside a shape were left out
_SAME_PLACE = 1e-13  # of x: how far x and that distance may disagree, after a spreadsheet


def gridded(columns: Columns, hull: Box, may_scatter: bool = False) -> Gridded:
    """`hull` is the box around the domain. If they `may_scatter`, such points get no axes."""
    table = columns.table
    values = table.floats(columns.value)
    exact = [table.coordinates(column) for column in columns.coordinates]
    if columns.is_run and {"fromleft", "fromright"} <= set(table.names):
        exact = [(_by_the_ends(columns, hull), np.arange(len(values)))]
    nodes, ranks = zip(*(_ranked(*pair) for pair in exact), strict=True)
    rows = None
    if columns.is_run:
        rows = np.array([*map(table.floats, columns.coordinates), values])
    in_order = [ranks[0]] if len(nodes) == 1 else None
    if in_order is None:
        in_order, values = _as_a_product(ranks, values)
    if in_order is None and may_scatter and _are_scattered(nodes, len(values), columns.is_run):
        return Gridded([], values, np.array([*map(table.floats, columns.coordinates), values]))
    if in_order is None:
        return Gridded(list(nodes), _placed(nodes, ranks, values, columns), rows)
    axes = []
    for name, axis_nodes, axis_ranks in zip(COORDINATES, nodes, in_order, strict=False):
        order = _rising(axis_ranks, values, axis_nodes, name, columns.is_run)
        axes.append([axis_nodes[rank] for rank in axis_ranks[order]])
        values = np.moveaxis(values[order], 0, -1)
    return Gridded(axes, values, rows)


def _ranked(coordinates: list[Coordinate], index: Array) -> tuple[list[Coordinate], Array]:
    """Return the different coordinates, rising, and each row's rank among them."""
    keys = [(float(x), x) for x in coordinates]  # floats are compared much faster
    nodes: list[Coordinate] = []
    ranks = np.empty(len(keys), dtype=int)
    previous = None
    for k in sorted(range(len(keys)), key=keys.__getitem__):
        if keys[k] != previous:
            nodes.append(coordinates[k])
        previous = keys[k]
        ranks[k] = len(nodes) - 1
    return nodes, ranks[index]


def _by_the_ends(columns: Columns, hull: Box) -> list[Coordinate]:
    """Place each row of a run on an interval. Near an end, x cannot tell its nodes apart."""
    table = columns.table
    different, index = table.coordinates(columns.coordinates[0])
    x = [different[k] for k in index]
    rounded = np.array(x, dtype=float)
    for name, sign, end in (("fromleft", 1, min(x)), ("fromright", -1, max(x))):
        distances = table.floats(table.names.index(name))
        agrees = np.abs(float(end) + sign * distances - rounded) <= _SAME_PLACE * np.abs(rounded)
        exact_end = end_meant_by(end, hull[0])
        for row in np.flatnonzero(agrees & (distances < _NEAR_AN_END * np.abs(rounded))):
            x[row] = exact_end + sign * Fraction(distances[row])
    return x


def _as_a_product(ranks: Sequence[Array], values: Array) -> tuple[list[Array] | None, Array]:
    """If the rows run through a product of axes, return those, and the values in that shape."""
    for slow_to_fast in permutations(range(len(ranks))):
        shape: list[int] = []
        for axis in slow_to_fast[::-1]:
            shape.insert(0, _length_of_a_pass(ranks[axis][:: math.prod(shape)]))
        if math.prod(shape) != len(values):
            continue
        by_axis = np.argsort(slow_to_fast)
        arrays = [
            np.moveaxis(r.reshape(shape).transpose(by_axis), k, -1) for k, r in enumerate(ranks)
        ]
        lines = [array.reshape(-1, array.shape[-1]) for array in arrays]
        if all((rows == rows[0]).all() for rows in lines):
            return [rows[0] for rows in lines], values.reshape(shape).transpose(by_axis)
    return None, values


def _length_of_a_pass(ranks: Array) -> int:
    """Count the rows before a coordinate starts again."""
    steps = np.diff(ranks)
    again = np.flatnonzero((ranks[1:] == ranks[0]) & (steps != 0))
    return int(again[0]) + 1 if len(again) else len(ranks)


def _rising(ranks: Array, values: Array, nodes: list[Coordinate], name: str, is_run: bool) -> Array:
    """Order an axis, which is the first of the values. Only a jump keeps a coordinate twice."""
    steps = np.diff(ranks)
    order = np.arange(len(ranks))[::-1] if (steps <= 0).all() else np.argsort(ranks, kind="stable")
    flat = values[order].reshape(len(order), -1)
    same_values = ((flat[1:] == flat[:-1]) | (np.isnan(flat[1:]) & np.isnan(flat[:-1]))).all(axis=1)
    order = order[np.append(True, (np.diff(ranks[order]) > 0) | ~same_values)]

    repeats = np.diff(ranks[order]) == 0
    between = np.pad(repeats[:-1] & repeats[1:], 1)[: len(order)]
    is_sorted = (steps >= 0).all() or (steps <= 0).all()
    if between.any() and not is_run:
        raise InputError(
            f"it has more than two values at {name} = {float(nodes[ranks[order][between][0]]):.9g}",
            "A jump has two, and a file holds one function.",
        )
    if repeats.any() and not is_sorted:
        x = float(nodes[ranks[order][1:][repeats][0]])
        raise InputError(
            f"it has two values at {name} = {x:.9g}, and it is ambiguous which is left of the jump",
            f"Sort the rows by {name}, with the left value first.",
        )
    return order[~between]


def _are_scattered(nodes: Sequence[list[Coordinate]], count: int, is_run: bool) -> bool:
    """The nodes of a symmetric mesh share coordinates, but fill little of their product."""
    share = count / math.prod(map(len, nodes))
    return share < (1 if is_run else _LEAST_FILLED) or 2 * max(map(len, nodes)) > count


def _is_strongly_graded(nodes: list[Coordinate]) -> bool:
    """Only then can rounding have merged nodes. Anyone may head a table with x,y,u."""
    gaps = np.diff(np.array(nodes, dtype=float))
    return bool(gaps.min() < _STRONGLY_GRADED * gaps.max())


def _placed(
    nodes: Sequence[list[Coordinate]], ranks: Sequence[Array], values: Array, columns: Columns
) -> Array:
    """Put each row in its place in the product, which has NaN where there is none.

    Where nodes of a run have rounded onto a side, the one furthest from its 0 stands for them.
    """
    shape = tuple(map(len, nodes))
    if 2 * max(shape) > len(values) or math.prod(shape) > MAX_SAMPLES:
        raise InputError(
            "its points are scattered, and only those of a rectangular grid are read",
            "Interpolate them onto a grid, as with griddata. If this is a matrix of bare values, "
            "write :ij after its name.",
        )
    places = np.ravel_multi_index(tuple(ranks), shape)
    order = np.lexsort((np.abs(values), places))
    last = order[np.append(np.diff(places[order]) > 0, True)]
    product = np.full(math.prod(shape), np.nan)
    product[places[last]] = values[last]
    differs = (product[places] != values) & ~np.isnan(values)
    if differs.any() and not (columns.is_run and any(map(_is_strongly_graded, nodes))):
        row = int(differs.argmax())
        point = [axis[axis_ranks[row]] for axis, axis_ranks in zip(nodes, ranks, strict=True)]
        raise InputError(
            f"{columns.table.place(row)}: it has several values at {place_text(point)}",
            "For a jump along a line, list the whole grid in order, with that line twice.",
        )
    return product.reshape(shape)
