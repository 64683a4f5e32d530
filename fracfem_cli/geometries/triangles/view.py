"""Triangles in files and plots."""

from collections.abc import Iterator

import numpy as np

from fracfem_cli.fem.views import CellList, Profile, RegionView, Section, first_peak, window_on
from fracfem_cli.numerics.arithmetic import Array

from .files.mesh_table import mesh_columns
from .meshes.given import node_labels
from .meshes.layered import LayeredMesh
from .meshes.mesh import TriangleGrid
from .meshes.triangulation import Triangulation
from .shapes.outlines import Ellipse

_MOST_DRAWN_EDGES = 4000  # of a layered mesh, beyond which its lines merge into black
_DRAWN_CHORDS = 2**10  # of an ellipse


class TriangleView(RegionView):
    """Its pictures show the `window`, as [axis, low or high], or else all of the domain."""

    nodes_are_floats = True

    def __init__(self, grid: TriangleGrid, window: Array | None = None) -> None:
        self._grid = grid
        self._mesh = grid.triangulation
        self._window = window

    def mesh_table(self) -> dict[str, Array]:
        """The node of each row of the matrix, and the number that it has in the mesh's file."""
        inner = self._mesh.inner
        x, y = self._mesh.points[inner].T
        rows = np.arange(len(x)) + 1
        return {
            "j": _texts(rows),
            "x": x,
            "y": y,
            "node": _texts(node_labels(self._grid.mesh)[inner]),
        }

    def adapted_mesh_table(self) -> dict[str, Array]:
        return mesh_columns(self._mesh.points, self._mesh.triangles, node_labels(self._grid.mesh))

    def zoomed(self, sizes: Array) -> "TriangleView":
        whole = np.array(self._grid.mesh.domain.bounds, dtype=float)
        window = window_on(self._mesh.points.T, sizes, whole)
        return self if window is None else TriangleView(self._grid, window)

    def cells(self) -> CellList:
        return CellList("triangle", self._mesh.points, self._mesh.triangles.astype(np.int32))

    def sections(self, values: Array, through_peak_of: Array) -> Iterator[Section]:
        x, y = self._mesh.points.T
        place = "" if self._window is None else "detail"
        yield Section(("x", "y"), x, y, values, self._outline(), place, self._mesh.triangles)

    def profile(self, values: Array) -> Profile:
        """It has a point wherever the line meets a node or crosses an edge."""
        mesh = self._mesh
        x, y = mesh.points.T
        level = y[first_peak(np.where(mesh.inner, np.abs(values), -1))]
        above = y - level
        start, end = mesh.edges[np.sign(above[mesh.edges]).prod(axis=1) < 0].T
        share = above[start] / (above[start] - above[end])
        places, heights = (
            np.append(u[above == 0], u[start] + share * (u[end] - u[start])) for u in (x, values)
        )
        order = np.argsort(places, kind="stable")
        shown_level = round(level / self._grid.length, 9) * self._grid.length + 0
        return Profile(places[order], heights[order], f"y = {shown_level:.2g}")

    def mesh_lines(self) -> tuple[Array, str]:
        mesh = drawn = self._grid.mesh
        edges = self._edges_of(mesh.triangulation)
        while isinstance(drawn, LayeredMesh) and len(edges) > _MOST_DRAWN_EDGES and drawn.N > 2:
            drawn = drawn.coarsened()
            edges = self._edges_of(drawn.triangulation)
        title = "mesh" if drawn is mesh else f"mesh; drawn with {drawn.N} of its {mesh.N} layers"
        return np.vstack([edges, self._outline()]), title

    def _edges_of(self, mesh: Triangulation) -> Array:
        return self._within_the_window(mesh.points[mesh.edges])

    def _outline(self) -> Array:
        """That of the domain itself, with its curves. A window adds its frame."""
        loops = [
            outline.at(np.arange(_DRAWN_CHORDS) * 360 / _DRAWN_CHORDS)
            if isinstance(outline, Ellipse)
            else outline.trace
            for outline in self._grid.mesh.domain.outlines
        ]
        lines = self._within_the_window(np.vstack(list(map(_sides_of, loops))))
        if self._window is None:
            return lines
        x, y = self._window
        frame = np.column_stack([x[[0, 1, 1, 0]], y[[0, 0, 1, 1]]])
        return np.vstack([lines, _sides_of(frame)])

    def _within_the_window(self, lines: Array) -> Array:
        """Cut lines [line, end, axis] off at its sides."""
        if self._window is None:
            return lines
        starts, steps = lines[:, :1], lines[:, 1:] - lines[:, :1]
        with np.errstate(all="ignore"):
            at_sides = (self._window.T - starts) / steps  # as shares of each line
        entering = at_sides.min(axis=1).max(axis=1, initial=0)
        leaving = at_sides.max(axis=1).min(axis=1, initial=1)
        kept = entering < leaving
        shares = np.column_stack([entering, leaving])[kept]
        return starts[kept] + shares[..., None] * steps[kept]


def _sides_of(loop: Array) -> Array:
    return np.stack([loop, np.roll(loop, -1, axis=0)], axis=1)


def _texts(numbers: Array) -> Array:
    return numbers.astype(str).astype(object)
