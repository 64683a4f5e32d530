"""Refuses triangles that do not tile a domain, and names the place."""

from functools import cached_property

import numpy as np
import shapely

from fracfem_cli.errors import InputError
from fracfem_cli.geometries.triangles.meshes.triangulation import Triangulation
from fracfem_cli.geometries.triangles.shapes.outlines import cross
from fracfem_cli.numerics.arithmetic import Array

from .listing import place

# A gap below this share of the edges beside it is taken for the rounding of a file's coordinates,
# which may have as few as six digits.
TOUCHING = 1e-4
_EDGE_TO_EDGE = (
    "Triangles have to meet edge to edge. In Gmsh, join surfaces that touch by BooleanFragments."
)


class MeshChecks:
    """The `mesh` has no repeated nodes or triangles, and none that runs clockwise."""

    def __init__(self, mesh: Triangulation, labels: Array) -> None:
        self._mesh = mesh
        self._labels = labels

    def require_a_tiling(self) -> None:
        """Without a fold, a point is covered as often as the boundary winds around it.

        So all other faults show at the boundary.
        """
        self._require_areas()
        self._require_no_fold()
        self._require_no_hanging_node()
        self._require_no_overlap()

    def require_unknowns(self) -> None:
        if not self._mesh.inner.any():
            raise InputError(
                "it has no inner node: all lie on its boundary, where u = 0", "Use a finer mesh."
            )

    def _require_areas(self) -> None:
        for triangle in np.flatnonzero(self._mesh.are_flat()).tolist():
            raise InputError(
                f"the triangle {self._name(triangle)} is degenerate: its corners lie on one line",
                "Remove the triangles that have no area.",
            )

    def _require_no_fold(self) -> None:
        """Two triangles that run along an edge in the same direction lie on the same side of it."""
        sides = self._mesh.sides
        keys = (2 * self._mesh.edge_of_side + (sides[..., 0] < sides[..., 1])).ravel()
        for key in np.flatnonzero(np.bincount(keys) > 1):
            first, second = np.flatnonzero(keys == key)[:2] // 3
            raise self._overlap(first, second)

    def _require_no_hanging_node(self) -> None:
        mesh = self._mesh
        owners, sides = mesh.outer_sides
        lengths = mesh.side_lengths[owners, sides]
        outer = np.unique(mesh.boundary)
        tree = shapely.STRtree(shapely.points(mesh.points[outer]))
        piece, found = tree.query(self._outer_lines, "dwithin", distance=TOUCHING * lengths)
        nodes = outer[found]

        length = lengths[piece]
        direction = mesh.side_vectors[owners, sides][piece] / length[:, None]
        offset = mesh.points[nodes] - mesh.points[mesh.boundary[piece, 0]]
        along = (offset * direction).sum(axis=1)
        gap = cross(offset, direction)  # positive outside
        height = 2 * mesh.areas[owners[piece]] / length
        # Far inside a thin triangle's edge, a node may lie on the other side of a thin domain.
        hangs = (gap < TOUCHING * np.minimum(along, length - along)) & (gap > -TOUCHING * height)
        hangs &= (along > 0) & (along < length) & (nodes != mesh.boundary[piece].T).all(axis=0)
        for node, edge in zip(nodes[hangs], mesh.boundary[piece[hangs]], strict=True):
            start, end = self._labels[edge]
            raise InputError(
                f"it is not conforming: node {self._labels[node]} at {place(mesh.points[node])} "
                f"hangs on the edge from node {start} to node {end}",
                _EDGE_TO_EDGE,
            )

    def _require_no_overlap(self) -> None:
        """An outer edge that crosses no other lies wholly in other triangles, or in none."""
        mesh = self._mesh
        owners, _ = mesh.outer_sides
        lines = self._outer_lines
        for first, second in shapely.STRtree(lines).query(lines, "crosses").T:
            raise self._overlap(owners[first], owners[second])
        middles = shapely.STRtree(shapely.points(mesh.points[mesh.boundary].mean(axis=1)))
        covering, piece = middles.query(shapely.polygons(mesh.corners), "intersects")
        for k in np.flatnonzero(covering != owners[piece]):
            raise self._overlap(owners[piece[k]], covering[k])

    @cached_property
    def _outer_lines(self) -> Array:
        return shapely.linestrings(self._mesh.points[self._mesh.boundary])

    def _overlap(self, first: int, second: int) -> InputError:
        return InputError(
            f"the triangle {self._name(first)} overlaps the one {self._name(second)}", _EDGE_TO_EDGE
        )

    def _name(self, triangle: int) -> str:
        nodes = self._mesh.triangles[triangle]
        numbers = ", ".join(map(str, np.sort(self._labels[nodes])))
        return f"of the nodes {numbers} at {place(self._mesh.points[nodes].mean(axis=0))}"
