"""Boxes in files and plots."""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from fracfem_cli.fem.views import CellList, Profile, RegionView, Section, first_peak, window_on
from fracfem_cli.formulas.exact_numbers import as_text
from fracfem_cli.numerics.arithmetic import Array

from .grids import BoxGrid

# Along a piece of an axis, so many values are drawn, and so many lines of the mesh.
_MOST_SAMPLES = 256
_MOST_LINES = 32
_PLANES = {2: [(0, 1)], 3: [(0, 1), (0, 2), (1, 2)]}
_FACE = [(0, 0), (1, 0), (1, 1), (0, 1)]  # VTK's order of the corners
_SOLID = [(*xy, z) for z in (0, 1) for xy in _FACE]
_CELLS = {2: ("quad", np.array(_FACE)), 3: ("hexahedron", np.array(_SOLID))}


class BoxView(RegionView):
    """Its pictures show the `window`, as [axis, low or high], or else all of the domain."""

    def __init__(self, grid: BoxGrid, window: Array | None = None) -> None:
        self._grid = grid
        self._whole = np.array([axis.x[[0, -1]] for axis in grid.axes])
        self._window = self._whole if window is None else window
        self._domain = grid.mesh.domain
        self._at_cuts = [grid.mesh.nodes_at_cuts(axis) for axis in range(len(grid.axes))]

    def mesh_table(self) -> dict[str, Array]:
        """The node of each row of the matrix."""
        numbers = [str(j + 1) for j in range(self._grid.mesh.unknowns)]
        return {"j": np.array(numbers, dtype=object), **self._grid.coordinates(self._grid.inner)}

    def adapted_mesh_table(self) -> dict[str, Array]:
        """A row for each node of each axis, with the element that ends there. Nodes are exact."""
        rows = [
            (name, str(j), as_text(node), h)
            for name, axis in zip(self._domain.coordinates, self._grid.axes, strict=True)
            for j, (node, h) in enumerate(zip(axis.exact_nodes, ["", *axis.h], strict=True))
        ]
        return dict(zip(("axis", "j", "node", "h"), np.array(rows, dtype=object).T, strict=True))

    def zoomed(self, sizes: Array) -> "BoxView":
        window = window_on(np.array(list(self._grid.positions.values())), sizes, self._whole)
        return self if window is None else BoxView(self._grid, window)

    def cells(self) -> CellList:
        grid = self._grid
        kind, offsets = _CELLS[self._domain.dimension]
        number = (np.cumsum(grid.closed, dtype=np.int32) - 1).reshape(grid.shape)
        elements = np.array(np.nonzero(grid.elements))
        corners = [number[tuple(elements + offset[:, None])] for offset in offsets]
        points = np.column_stack(list(grid.positions.values()))
        return CellList(kind, points, np.column_stack(corners))

    def sections(self, values: Array, through_peak_of: Array) -> Iterator[Section]:
        whole = np.full(self._grid.closed.size, np.nan)
        whole[self._grid.closed] = values
        peak = self._peak(through_peak_of)
        for axes in _PLANES[self._domain.dimension]:
            yield self._section(whole.reshape(self._grid.shape), axes, peak)

    def profile(self, values: Array) -> Profile:
        section = next(self.sections(values, through_peak_of=values))
        plane = np.nan_to_num(section.values)
        line = np.abs(plane).max(axis=0).argmax()
        places = filter(None, [f"y = {section.y[line]:.2g}", section.place])
        return Profile(section.x, plane[:, line], ", ".join(places))

    def mesh_lines(self) -> tuple[Array, str]:
        title = "mesh" if self._domain.dimension == 2 else "mesh, seen along z"
        N = self._grid.mesh.N
        if N > _MOST_LINES:
            title += (
                f"; {_MOST_LINES} of {N} elements a piece"
                if self._grid.mesh.pattern
                else "; some of its lines"
            )
        shadow = np.atleast_3d(self._domain.blocks).max(axis=2)

        def some_nodes(block: Array, across: int) -> Array:
            return _evenly(self._grid.mesh.counts[across][block[across]], _MOST_LINES)

        return self._lines((0, 1), shadow, some_nodes), title

    def _peak(self, values: Array) -> list[int]:
        """The indices of the inner node with the largest value in size."""
        grid = self._grid
        sizes = np.full(grid.closed.size, -1.0)
        sizes[grid.inner] = np.abs(values[grid.inner[grid.closed]])
        return list(map(int, np.unravel_index(first_peak(sizes), grid.shape)))

    def _section(self, values: Array, axes: tuple[int, int], node: list[int]) -> Section:
        """The plane along these axes, which in space passes through this node."""
        grid = self._grid
        names = self._domain.coordinates
        blocks = self._domain.blocks
        places = [] if self._window is self._whole else ["detail"]
        for normal in set(range(self._domain.dimension)) - set(axes):
            values = values.take(node[normal], normal)
            blocks = blocks.take(
                self._at_cuts[normal].searchsorted(node[normal], "right") - 1, normal
            )
            places.append(f"{names[normal]} = {grid.axes[normal].x[node[normal]]:.3g}")
        first, second = axes
        rows = self._drawn_nodes(first)
        columns = self._drawn_nodes(second)
        return Section(
            coordinates=(names[first], names[second]),
            x=grid.axes[first].x[rows],
            y=grid.axes[second].x[columns],
            values=values[np.ix_(rows, columns)],
            outline=self._outline(axes, blocks),
            place=", ".join(places),
        )

    def _drawn_nodes(self, axis: int) -> Array:
        """They reach just beyond the window."""
        x = self._grid.axes[axis].x
        first = x.searchsorted(self._window[axis, 0]) - 1
        last = x.searchsorted(self._window[axis, 1], "right")
        ends = np.clip(self._at_cuts[axis], first, last)
        return np.unique(
            np.concatenate([a + _evenly(b - a, _MOST_SAMPLES) for a, b in pairwise(ends)])
        )

    def _outline(self, axes: tuple[int, int], blocks: Array) -> Array:
        padded = np.pad(blocks, 1)

        def open_sides(block: Array, across: int) -> Array:
            step = np.eye(2, dtype=int)[across]
            has_neighbour = np.array([padded[tuple(block + 1 + sign * step)] for sign in (-1, 1)])
            return np.array([0, -1])[~has_neighbour]

        return self._lines(axes, blocks, open_sides)

    def _lines(
        self, axes: tuple[int, int], blocks: Array, nodes_of: Callable[[Array, int], Array]
    ) -> Array:
        """Lines over each block of a plane, at the nodes that `nodes_of` picks along each side."""
        segments = []
        for block in np.argwhere(blocks):
            x, y = (
                self._grid.axes[axis].x[
                    self._at_cuts[axis][piece] : self._at_cuts[axis][piece + 1] + 1
                ]
                for axis, piece in zip(axes, block, strict=True)
            )
            segments += [[(at, y[0]), (at, y[-1])] for at in x[nodes_of(block, 0)]]
            segments += [[(x[0], at), (x[-1], at)] for at in y[nodes_of(block, 1)]]
        return np.clip(segments, *self._window[list(axes)].T)


def _evenly(count: int, most: int) -> Array:
    """The indices of the ends of at most so many stretches of a piece with `count` elements."""
    return np.linspace(0, count, min(count, most) + 1).round().astype(int)
