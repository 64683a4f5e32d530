"""Points and triangles in arrays: a caller's, or those of a NumPy or MATLAB file."""

from collections.abc import Callable
from functools import partial
from itertools import permutations
from typing import Literal

import numpy as np

from fracfem_cli.errors import InputError
from fracfem_cli.geometries.triangles.meshes.given import GivenMesh
from fracfem_cli.limits import MAX_SAMPLES
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.problem.files.stored_arrays import StoredArrays

from .listing import counted, refuse_cells, whole_numbers
from .mending import given_mesh

# The names in use, in lower case. Of several in one file, the earlier is taken.
_POINT_NAMES = (
    *("points", "p", "nodes", "node", "vertices", "coordinates", "coords", "verts", "pts", "c4n"),
    "xy",
)
_VAGUE_POINT_NAMES = ("v", "x")  # which yield to a pair x and y
_QUADRILATERAL_NAMES = ("elements4", "quads", "quadrilaterals")
_TRIANGLE_NAMES = (
    *("triangles", "t", "tri", "elements", "elem", "elems", "element", "elements3", "simplices"),
    *("cells", "faces", "connectivity", "connectivitylist", "tris", "n4e", "f"),
)
_REAL_KINDS = "fiu"  # of NumPy's types
_SECOND_ORDER = (6, 7)  # numbers for each triangle, without and with its subdomain
# Triangles in a subdomain, on average. A quadrilateral has a fourth node nearly to itself.
_LEAST_PER_SUBDOMAIN = 2

Order = Literal["C", "F"]
_Arrays = tuple[Array, Array]  # points and triangles
_Loaders = dict[str, Callable[[], Array]]


def mesh_of_arrays(
    points: Array, triangles: Array, firsts: tuple[int, ...], name: str, notes: list[str]
) -> GivenMesh:
    """`firsts` are the numbers that the first point may have, with the likelier one first."""
    points, triangles = _by_rows(points, triangles)
    low, high = triangles.min(), triangles.max()
    fitting = [first for first in firsts if first <= low and high < first + len(points)]
    if not fitting:
        raise InputError(
            f"the triangles have nodes from {low} to {high}, and there are {len(points)} points, "
            f"counted from {' or '.join(map(str, sorted(firsts)))}"
        )
    readings = []
    errors = []
    for first in fitting:
        its_notes: list[str] = []
        try:
            mesh = given_mesh(counted(points, triangles - first, first), name, its_notes)
        except InputError as error:
            errors.append(error)
        else:
            readings.append((first, mesh, its_notes))
    if not readings:
        raise errors[0]
    first, mesh, its_notes = readings[0]
    notes += its_notes
    if len(readings) > 1 or first != fitting[0]:
        notes.append(
            f"no triangle has the node 0 or {len(points)}, so it is a guess that the points are "
            f"counted from {first}."
        )
    return mesh


def _by_rows(points: Array, triangles: Array) -> tuple[Array, Array]:
    """Turn columns into rows, and drop the subdomains of MATLAB's PDE Toolbox."""
    if not _may_be_points(points):
        raise InputError(f"the points have to be n × 2 real numbers, not {_described(points)}")
    if not _is_matrix(triangles):
        raise InputError(f"the triangles have to be m × 3 numbers, not {_described(triangles)}")
    if points.shape[1] not in (2, 3):
        points, triangles = points.T, triangles.T
    if triangles.shape[1] not in (3, 4) and len(triangles) < triangles.shape[1]:
        triangles = triangles.T
    count, width = triangles.shape
    if width in _SECOND_ORDER:
        refuse_cells("second-order triangles")
    if width not in (3, 4):
        refuse_cells(f"cells of {width} numbers")
    if width == 4 and len(np.unique(triangles[:, 3])) > max(1, count / _LEAST_PER_SUBDOMAIN):
        refuse_cells("tetrahedra" if np.ptp(points[:, 2:], axis=0).any() else "quadrilaterals")
    return points, whole_numbers(triangles[:, :3])


def _is_matrix(array: Array) -> bool:
    return array.ndim == 2 and array.size > 0 and array.dtype.kind in _REAL_KINDS


def _may_be_points(array: Array) -> bool:
    return _is_matrix(array) and min(array.shape) in (2, 3)


def _may_be_triangles(array: Array) -> bool:
    return _is_matrix(array) and min(array.shape) >= 3


def _described(array: Array) -> str:
    return f"{array.dtype} of the shape {array.shape}"


def stored_mesh(stored: StoredArrays, order: Order, notes: list[str]) -> _Arrays | None:
    """Find points and triangles in the file, or in one of its MATLAB structs.

    Return None if there are no such two, as in the node file of an interval. `order` is that in
    which its author counts the entries of a matrix.
    """
    found = {
        where: arrays
        for where, loaders in _scopes(stored).items()
        if (arrays := _named_arrays(loaders, order, notes) or _only_arrays(loaders))
    }
    if len(found) > 1:
        raise InputError(
            f"it holds a mesh in each of {', '.join(found)}", "Save one of them alone."
        )
    return next(iter(found.values()), None)


def _named_arrays(loaders: _Loaders, order: Order, notes: list[str]) -> _Arrays | None:
    def fitting(names: tuple[str, ...], fits: Callable[[Array], bool]) -> dict[str, Array]:
        arrays = {name: loaders[name]() for name in names if name in loaders}
        return {name: array for name, array in arrays.items() if fits(array)}

    triangles = fitting(_TRIANGLE_NAMES, _may_be_triangles)
    if not triangles:
        return None
    points = fitting(_POINT_NAMES, _may_be_points)
    if {"x", "y"} <= loaders.keys():
        x, y = (loaders[name]().ravel(order) for name in "xy")
        if len(x) == len(y):
            points["x and y"] = np.column_stack([x, y])
            loaders = {name: load for name, load in loaders.items() if name != "x"}
    points |= fitting(_VAGUE_POINT_NAMES, _may_be_points)
    if not points:
        return None
    for name in fitting(_QUADRILATERAL_NAMES, _is_matrix):
        refuse_cells("quadrilaterals", f", in {name}")
    chosen = next(iter(points)), next(iter(triangles))
    if len(points) + len(triangles) > 2:
        notes.append(
            "of its arrays, {} were taken as the points, and {} as the triangles.".format(*chosen)
        )
    return points[chosen[0]], triangles[chosen[1]]


def _only_arrays(loaders: _Loaders) -> _Arrays | None:
    if len(loaders) == 2:
        for points, triangles in permutations([load() for load in loaders.values()]):
            if _may_be_points(points) and _may_be_triangles(triangles) and _counts(triangles):
                return points, triangles
    return None


def _counts(array: Array) -> bool:
    return bool(((array >= 0) & (array == array.round())).all())


def _scopes(stored: StoredArrays) -> dict[str, _Loaders]:
    """The arrays of the file itself and of each struct, by their names in lower case."""
    own: _Loaders = {}
    scopes = {"its own arrays": own}
    for name, size in stored.sizes.items():
        if 1 < size <= MAX_SAMPLES:
            own[name.lower()] = partial(_loaded, stored, name)
        elif size == 1 and (struct := _loaded(stored, name)).dtype.names:
            scopes[f"the struct {name}"] = {
                field.lower(): partial(np.asarray, struct[field].item())
                for field in struct.dtype.names
            }
    return scopes


def _loaded(stored: StoredArrays, name: str) -> Array:
    """What cannot be read is passed over, as it may have nothing to do with the mesh."""
    try:
        return stored.load(name)
    except InputError:
        return np.empty(0)
