"""Arrays of samples: beside their coordinates, as a table, or as bare values."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from fracfem_cli.errors import InputError
from fracfem_cli.formulas.hints import NOT_COMPLEX
from fracfem_cli.formulas.trees import COORDINATES
from fracfem_cli.limits import MAX_SAMPLES
from fracfem_cli.numerics.arithmetic import Array

from .choices import Choice, index_of, listing, values_among
from .coverage import Box, Gridded
from .stored_arrays import StoredArrays
from .tables import Table

_POINT_NAMES = ("points", "nodes", "coords", "coordinates", "grid")  # of all coordinates at once
_WIDEST_TABLE = 6  # a matrix with no more columns, and more rows, may be a table with further ones


class Arrays(NamedTuple):
    """The values, and the arrays of their coordinates if the file has any."""

    values: Array
    coordinates: list[Array]
    titles: list[str]  # of the coordinates, and last of the values


def arrays_of(stored: StoredArrays, dimension: int, datum: str, choice: Choice) -> Arrays:
    """Tell the coordinates by their names, or in np.savez(file, x, values) by their order."""
    titles = [title for title, size in stored.sizes.items() if size > 1]
    if not titles:
        raise InputError("it holds no array with more than one number", "Structs are not read.")
    chosen = (
        titles[index_of(choice.name, titles, [t.lower() for t in titles])] if choice.name else ""
    )
    by_axis = _coordinate_titles([title for title in titles if title != chosen], dimension)
    others = [title for title in titles if not any(title in group for group in by_axis)]
    if not (by_axis or chosen) and len(others) > 1:
        raise InputError(
            f"it has the arrays {listing(titles)}, and none for each coordinate",
            f"Call those {', '.join(COORDINATES[:dimension])}. For bare values, choose an array by "
            f"writing :{titles[-1]} after the file's name.",
        )
    chosen = chosen or values_among({title: title.lower() for title in others}, datum)
    values = _loaded(stored, chosen)
    # Of x and X, the one in the shape of the values leaves no doubt about their orientation.
    used = [max(group, key=stored.sizes.__getitem__) for group in by_axis]
    coordinates = [_loaded(stored, title) for title in used]
    if len(coordinates) == 1 and dimension > 1:
        points = coordinates[0]
        coordinates = list(points.T if points.shape[-1] == dimension else points)
    return Arrays(values, coordinates, [*used, chosen])


def _coordinate_titles(titles: list[str], dimension: int) -> list[list[str]]:
    """For each axis the arrays that may hold its coordinates, or one array for all, or nothing."""
    if titles == [f"arr_{k}" for k in range(dimension + 1)]:
        return [[title] for title in titles[:-1]]
    by_axis = [
        [title for title in titles if title.lower() in (name, 2 * name, f"{name}s", f"{name}grid")]
        for name in COORDINATES[:dimension]
    ]
    if all(by_axis):
        return by_axis
    if any(by_axis):
        missing = COORDINATES[by_axis.index([])]
        raise InputError(f"it has no array {missing}, which this domain needs")
    points = [title for title in titles if title.lower() in _POINT_NAMES]
    return [points] if points and len(titles) > 1 else []


def _loaded(stored: StoredArrays, title: str) -> Array:
    if stored.sizes[title] > MAX_SAMPLES:
        raise InputError(f"{title} has more samples than the limit of {MAX_SAMPLES:,}")
    array = stored.load(title).squeeze()
    if array.dtype.kind == "c":
        raise InputError(NOT_COMPLEX)
    if array.dtype.kind not in "fiub":
        raise InputError(f"{title} is no plain array of real numbers", "Save its parts as arrays.")
    return array if array.dtype.kind == "f" else array.astype(float)


def table_of(arrays: Arrays, dimension: int, orientation: str) -> tuple[Table, str]:
    """Make a row of each value and its coordinates. The words say how a matrix was oriented."""
    values, coordinates, titles = arrays
    words = ""
    if len(coordinates) != dimension or any(x.shape != values.shape for x in coordinates):
        if len(coordinates) != dimension or any(x.ndim != 1 for x in coordinates):
            raise _misfit(arrays)
        orientation = _orientation(arrays, orientation)
        values = _along_the_axes(values, orientation)
        coordinates = list(np.meshgrid(*coordinates, indexing="ij"))
        words = f", with {indexing(titles[-1], dimension, orientation)}"
    columns = [*map(_as_printed, coordinates), values.astype(float)]
    return Table([], np.column_stack([column.ravel() for column in columns])), words


def _as_printed(x: Array) -> Array:
    """0.3 in single precision stays 0.3."""
    if x.dtype.itemsize >= np.dtype(float).itemsize:
        return x.astype(float)
    different, index = np.unique(x, return_inverse=True)
    return different.astype(str).astype(float)[index]


def _orientation(arrays: Arrays, asked: str) -> str:
    """Tell from the shape whether the first index runs along x or along y."""
    values = arrays.values
    shape = tuple(map(len, arrays.coordinates))
    fitting = [
        orientation
        for orientation in ([asked] if asked else ["ij", "xy"])
        if values.ndim == len(shape) > 1 and _along_the_axes(values, orientation).shape == shape
    ]
    if not fitting:
        raise _misfit(arrays)
    if len(fitting) > 1 and not np.array_equal(values, values.swapaxes(0, 1), equal_nan=True):
        raise InputError(
            "x and y are equally long, so it is ambiguous along which the first index runs",
            "After the file's name write :ij if it runs along x, as with ndgrid, or :xy if it runs "
            "along y, as with meshgrid.",
        )
    return fitting[0]


def _misfit(arrays: Arrays) -> InputError:
    shapes = [str(array.shape) for array in (*arrays.coordinates, arrays.values)]
    return InputError(
        f"the shapes of {listing(arrays.titles)} are {listing(shapes)}, and so are not those of "
        "one function's samples on this domain"
    )


def _along_the_axes(values: Array, orientation: str) -> Array:
    return values.swapaxes(0, 1) if orientation == "xy" and values.ndim > 1 else values


def indexing(title: str, dimension: int, orientation: str) -> str:
    """Say which index runs along which axis."""
    indices = list("ijk"[:dimension])
    point = ", ".join(f"{x}_{i}" for x, i in zip(COORDINATES, indices, strict=False))
    if orientation == "xy":
        indices[:2] = "ji"
    return f"{title}[{', '.join(indices)}] at ({point})"


def is_bare(shape: tuple[int, ...], dimension: int, orientation: str) -> bool:
    """Tell whether an array without names holds only values, or is a table with coordinates."""
    if len(shape) != dimension:
        return False
    if dimension != 2 or orientation:
        return True
    is_narrow = shape[1] <= _WIDEST_TABLE and shape[0] > shape[1]
    return not (is_narrow or shape[1] > shape[0] == dimension + 1)


def evenly_spaced(values: Array, hull: Box, orientation: str) -> Gridded:
    """Spread bare values over the box around the domain, with the outermost on its sides."""
    if not all(math.isfinite(end) for side in hull for end in side):
        raise InputError("bare values have no place on an unbounded domain", "Add coordinates.")
    values = _along_the_axes(values.astype(float), orientation)
    axes = [
        [a + (b - a) * Fraction(k, max(n - 1, 1)) for k in range(n)]
        for (a, b), n in zip(hull, values.shape, strict=True)
    ]
    return Gridded(axes, values)
