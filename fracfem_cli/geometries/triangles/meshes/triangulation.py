"""Points and triangles in float64, with their edges, hats and simplest matrices."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely
from scipy import sparse

from fracfem_cli.geometries.triangles.shapes.outlines import cross
from fracfem_cli.numerics.arithmetic import EPS, Array
from fracfem_cli.numerics.threads import slices

_LEAST_HEIGHT = 1e3 * EPS  # of a triangle, relative to its coordinates
_POINTS_PER_SEARCH = 2**14
_ON_AN_EDGE = 1e-9  # a hat may be so far below zero at a point that lies in its triangle


class Found(NamedTuple):
    """Where points lie. One that is outside is moved to the nearest point of the boundary."""

    triangle: Array
    hats: Array  # [point, corner]
    inside: Array


class Triangulation:
    """Its triangles run counter-clockwise, meet edge to edge, and use every point.

    A triangle's side k lies opposite its corner k, and runs from corner k + 1 to corner k + 2.
    """

    def __init__(self, points: Array, triangles: Array) -> None:
        self.points = points  # [node, axis]
        self.triangles = triangles  # [triangle, corner]

    def __getstate__(self) -> dict[str, Array]:
        return {"points": self.points, "triangles": self.triangles}

    # Edges

    @property
    def sides(self) -> Array:
        """The nodes of each triangle's sides, as [triangle, side, end]."""
        return self.triangles[:, [[1, 2], [2, 0], [0, 1]]]

    @cached_property
    def _numbered_edges(self) -> tuple[Array, Array]:
        ends = np.sort(self.sides, axis=-1).astype(np.int64)
        keys, of_sides = np.unique(
            ends[..., 0] * len(self.points) + ends[..., 1], return_inverse=True
        )
        return np.column_stack(np.divmod(keys, len(self.points))), of_sides.reshape(-1, 3)

    @property
    def edges(self) -> Array:
        """The nodes of each edge, as [edge, end], with the lower number first."""
        return self._numbered_edges[0]

    @property
    def edge_of_side(self) -> Array:
        """[triangle, side]."""
        return self._numbered_edges[1]

    @cached_property
    def edge_is_outer(self) -> Array:
        """Which edges lie on the boundary."""
        return np.bincount(self.edge_of_side.ravel()) == 1

    @cached_property
    def outer_sides(self) -> tuple[Array, ...]:
        """The triangle and the side of each piece of the `boundary`."""
        return np.nonzero(self.edge_is_outer[self.edge_of_side])

    @cached_property
    def boundary(self) -> Array:
        """The nodes of the outer edges, as [piece, end], with the triangles on their left."""
        return self.sides[self.outer_sides]

    @cached_property
    def inner(self) -> Array:
        """Which nodes are off the boundary."""
        inner = np.ones(len(self.points), dtype=bool)
        inner[self.boundary] = False
        return inner

    # Sizes

    @property
    def corners(self) -> Array:
        """[triangle, corner, axis]."""
        return self.points[self.triangles]

    @cached_property
    def side_vectors(self) -> Array:
        """[triangle, side, axis]."""
        ends = self.points[self.sides]
        return ends[:, :, 1] - ends[:, :, 0]

    @cached_property
    def side_lengths(self) -> Array:
        return np.hypot(self.side_vectors[..., 0], self.side_vectors[..., 1])

    @cached_property
    def areas(self) -> Array:
        """They come from the two shorter sides, which cancel least in a thin triangle."""
        rows = np.arange(len(self.triangles))
        longest = self.side_lengths.argmax(axis=1)
        first, second = (self.side_vectors[rows, (longest + k) % 3] for k in (1, 2))
        return cross(first, second) / 2

    @cached_property
    def diameters(self) -> Array:
        return self.side_lengths.max(axis=1)

    @cached_property
    def heights(self) -> Array:
        """The least height of each triangle. Its diameter over that is its aspect ratio."""
        return 2 * self.areas / self.diameters

    def are_flat(self) -> Array:
        """Which triangles have no height but for the rounding of their coordinates."""
        reach = np.abs(self.corners).max(axis=(1, 2))
        return 2 * self.areas <= _LEAST_HEIGHT * reach * self.diameters

    @cached_property
    def gradients(self) -> Array:
        """Of the hats, as [triangle, corner, axis]."""
        return self.side_vectors[..., ::-1] * [-1, 1] / (2 * self.areas[:, None, None])

    # Matrices over all nodes

    def assembled(self, blocks: Array) -> sparse.csr_array:
        """Sum the blocks [triangle, corner of the row, corner of the column]."""
        rows = np.repeat(self.triangles, 3, axis=1).ravel()
        columns = np.tile(self.triangles, 3).ravel()
        return sparse.csr_array((blocks.ravel(), (rows, columns)), (len(self.points),) * 2)

    def on_unknowns(self, matrix: sparse.csr_array) -> sparse.csr_array:
        return matrix[self.inner][:, self.inner]

    @cached_property
    def mass(self) -> sparse.csr_array:
        """∫ φ_j φ_k."""
        return self.assembled(self.areas[:, None, None] * (1 + np.eye(3)) / 12)

    @cached_property
    def laplacian(self) -> sparse.csr_array:
        """∫ ∇φ_j · ∇φ_k."""
        products = self.gradients @ self.gradients.transpose(0, 2, 1)
        return self.assembled(self.areas[:, None, None] * products)

    # Functions

    def hats_at(self, triangle: Array, points: Array) -> Array:
        """The three hats of each triangle at its point, as [point, corner]."""
        from_the_sides = points[:, None] - self.points[self.triangles[triangle][:, [1, 2, 0]]]
        return (self.gradients[triangle] * from_the_sides).sum(axis=-1)

    def locate(self, points: Array) -> Found:
        """Find points that are given as [point, axis]."""
        found = Found(
            triangle=np.zeros(len(points), dtype=int),
            hats=np.zeros((len(points), 3)),
            inside=np.zeros(len(points), dtype=bool),
        )
        for part in slices(len(points), _POINTS_PER_SEARCH):
            point, triangle = self._triangle_tree.query(shapely.points(points[part]))
            hats = self.hats_at(triangle, points[part][point])
            depth = hats.min(axis=1)
            near = np.flatnonzero(depth > -_ON_AN_EDGE)
            near = near[np.argsort(-depth[near], kind="stable")]
            within, first = np.unique(point[near], return_index=True)
            found.triangle[part][within] = triangle[near[first]]
            found.hats[part][within] = np.maximum(hats[near[first]], 0)
            found.inside[part][within] = True
        if not found.inside.all():
            outside = ~found.inside
            found.triangle[outside], found.hats[outside] = self._on_the_boundary(points[outside])
        found.hats[:] /= found.hats.sum(axis=1, keepdims=True)
        return found

    def interpolation(self, found: Found) -> sparse.csr_array:
        """Build the matrix from values at all nodes to values at these points."""
        count = len(found.triangle)
        entries = (
            found.hats.ravel(),
            self.triangles[found.triangle].ravel(),
            3 * np.arange(count + 1),
        )
        return sparse.csr_array(entries, (count, len(self.points)))

    def _on_the_boundary(self, points: Array) -> tuple[Array, Array]:
        piece = self._boundary_tree.nearest(shapely.points(points))
        triangle, side = (index[piece] for index in self.outer_sides)
        along = self.side_vectors[triangle, side]
        offsets = points - self.points[self.boundary[piece, 0]]
        share = np.clip((offsets * along).sum(axis=1) / (along * along).sum(axis=1), 0, 1)
        hats = np.zeros((len(points), 3))
        rows = np.arange(len(points))
        hats[rows, (side + 1) % 3] = 1 - share
        hats[rows, (side + 2) % 3] = share
        return triangle, hats

    @cached_property
    def _triangle_tree(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.linestrings(self.corners))  # only their boxes are used

    @cached_property
    def _boundary_tree(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.linestrings(self.points[self.boundary]))
