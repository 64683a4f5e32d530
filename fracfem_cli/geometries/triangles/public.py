"""Meshes of triangles, as the library shows them."""

from functools import cached_property
from typing import Any, cast

import numpy as np
from scipy import sparse

from fracfem_cli.errors import InputError
from fracfem_cli.fem.meshes import MeshRecipe
from fracfem_cli.geometries.base import PublicMesh
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.problem import values
from fracfem_cli.problem.arguments import Real, warn

from .files.arrays import mesh_of_arrays
from .meshes.given import Origin, origin_of
from .meshes.layered import mesh_for
from .meshes.mesh import AnyTriangleMesh
from .shapes.reading import polygon_of, read_shape
from .shapes.shape import Shape


class TriangleMesh(PublicMesh):
    """A mesh of triangles, from `triangle_mesh`, `mesh_from_triangles` or `read_mesh`.

    Points that you gave keep their order, even those that are unused or repeated. A nodal array
    has a value for each point. Where a point is no node, `values` has u_h at that place, and the
    value in an array of yours is ignored.

    Attributes
    ----------
    N : int
        The number of layers on a shape. For your own mesh, the number of its triangles.
    points : ndarray
        A row of x and y for each point.
    triangles : ndarray of int
        For each triangle three indices into `points`, from 0 and counter-clockwise.
    inner : ndarray of bool
        Which points are unknowns. `u.values[mesh.inner]` is in the order of the matrices.
    labels : ndarray of int
        The number of each point in its file, such as Gmsh's tag.

    Examples
    --------
    >>> mesh = ff.triangle_mesh("disc", 4)
    >>> mesh.points.shape, mesh.triangles.shape, int(mesh.inner.sum())
    ((65, 2), (112, 3), 49)
    """

    _mesh: AnyTriangleMesh

    def __init__(self, mesh: AnyTriangleMesh) -> None:
        super().__init__(mesh)

    @property
    def N(self) -> int:
        """The number of layers, or for triangles that you gave, the number of those."""
        return self._mesh.N

    @property
    def points(self) -> Array:
        """x and y of each point, as rows."""
        return self._origin.points.copy()

    @property
    def triangles(self) -> Array:
        """The three rows of `points` for each triangle, counted from 0 and counter-clockwise."""
        return self._origin.kept[self._mesh.triangulation.triangles]

    @property
    def inner(self) -> Array:
        """Which points are unknowns. `values[mesh.inner]` is in the order of the matrices."""
        inner = np.zeros(len(self._origin.points), dtype=bool)
        inner[self._origin.kept] = self._mesh.triangulation.inner
        return inner

    @property
    def labels(self) -> Array:
        """The number of each point in its file, as the column `node` of mesh.csv has it."""
        return self._origin.labels.copy()

    def __repr__(self) -> str:
        mesh = self._mesh
        return f"<TriangleMesh of {mesh.size} triangles on {mesh.domain}>"

    @cached_property
    def _origin(self) -> Origin:
        return origin_of(self._mesh)

    def _shown(self, nodal: Array) -> Array:
        """A point that is no node gets the function's value at its place."""
        origin = self._origin
        if not len(self._spare):
            return nodal
        shown = np.zeros(len(origin.points))
        shown[origin.kept] = nodal
        shown[self._spare] = self._to_spare @ nodal
        return shown

    def _taken(self, datum: object, name: str) -> object:
        if isinstance(datum, str) or not np.ndim(cast(Any, datum)):
            return datum
        array = np.asarray(datum)
        count = len(self._origin.points)
        if array.shape != (count,):
            raise InputError(
                f"{name}: an array needs a value for each of the mesh's {count} points, and this "
                f"has the shape {array.shape}"
            )
        return array[self._origin.kept]

    @cached_property
    def _spare(self) -> Array:
        """The points that are unused or repeated."""
        return np.setdiff1d(np.arange(len(self._origin.points)), self._origin.kept)

    @cached_property
    def _to_spare(self) -> sparse.csr_array:
        """A point without finite coordinates counts as one on the boundary."""
        mesh = self._mesh.triangulation
        points = self._origin.points[self._spare]
        points[~np.isfinite(points).all(axis=1)] = mesh.points[mesh.boundary[0, 0]]
        return mesh.interpolation(mesh.locate(points))


def triangle_mesh(domain: Any, N: int, alpha: Real = 2, beta: Real | None = None) -> TriangleMesh:
    """Cover a shape with triangles, in N layers that grow thinner toward its boundary.

    Parameters
    ----------
    domain : str or array
        Text such as "disc", "ellipse(0,0,2,1)" or "square - disc(0,0,0.5)", or the vertices of a
        polygon as rows of x and y.
    N : int
        The number of layers, at least 2. The unknowns grow like N².
    alpha : number or str, optional
        The grading toward the boundary, at least 1: layer k ends at the depth (k/N)^alpha.
    beta : number or str, optional
        The grading along the boundary, toward a polygon's corners. Default: `alpha`.

    Returns
    -------
    TriangleMesh
        The mesh.

    Raises
    ------
    InputError
        If an argument is malformed or beyond a limit, or outlines cross.

    Examples
    --------
    >>> ff.triangle_mesh("disc", 8)
    <TriangleMesh of 480 triangles on disc>
    >>> float(ff.triangle_mesh([(0, 0), (2, 0), (0, 1)], 4).points.max())
    2.0
    """
    across = values.exponent(alpha, "alpha")
    along = across if beta is None else values.exponent(beta, "beta")
    recipe = MeshRecipe("beta", values.element_count(N), across, along)
    return TriangleMesh(mesh_for(_shape_of(domain), recipe))


def _shape_of(domain: Any) -> Shape:
    if isinstance(domain, str):
        return read_shape(domain)
    vertices = np.asarray(domain, dtype=object)
    if vertices.ndim != 2:
        raise InputError("a domain is text, or the vertices of a polygon as rows of x and y")
    polygon = polygon_of(vertices.tolist())
    return Shape((polygon,), (False,), f"a polygon of {len(polygon.vertices)} vertices")


def mesh_from_triangles(points: Any, triangles: Any, first: int | None = None) -> TriangleMesh:
    """Make the mesh of your own triangles. Its outline is the domain.

    Parameters
    ----------
    points : array
        Rows of x and y, perhaps with z = 0; or columns of them. Some may be unused or repeated.
    triangles : array
        Rows of three indices into `points`, clockwise or not; or columns of them. A fourth number
        may name a subdomain, and is ignored.
    first : 0 or 1, optional
        The index of the first point, which is 1 in MATLAB. Default: the one that fits, or if both
        do, 0.

    Returns
    -------
    TriangleMesh
        The mesh.

    Raises
    ------
    InputError
        If triangles overlap, have no area or do not meet edge to edge, or no node is an inner one.

    Warns
    -----
    RuntimeWarning
        If merging repeated points joins triangles, or `first` had to be guessed.

    Examples
    --------
    >>> points = [(0, 0), (1, 0), (0, 1), (0.3, 0.3)]
    >>> ff.mesh_from_triangles(points, [(0, 1, 3), (1, 2, 3), (2, 0, 3)]).inner.tolist()
    [False, False, False, True]
    """
    firsts = (0, 1) if first is None else (values.whole(first, "first", 0, 1),)
    try:
        arrays = np.asarray(points), np.asarray(triangles)
    except ValueError:
        raise InputError("the rows of points, and of triangles, have to be equally long") from None
    notes: list[str] = []
    mesh = mesh_of_arrays(*arrays, firsts, "the given triangles", notes)
    warn(notes)
    return TriangleMesh(mesh)
