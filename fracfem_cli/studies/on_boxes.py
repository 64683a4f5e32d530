"""What the studies need on boxes: default sizes, and panels of functions and of the mesh."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fracfem_cli.geometries.boxes.grids import BoxGrid
from fracfem_cli.numerics.arithmetic import Array, largest
from fracfem_cli.report.panels import Panel

_MOST_SAMPLES, _MOST_LINES = 128, 32  # along a piece
_FAINT = 0.15  # of the scale: a snapshot that hardly shows on it gets its size in its title
_PLANES = {2: [[0, 1]], 3: [[0, 1], [0, 2], [1, 2]]}


def default_n(found: dict[str, Any], nodes: int, count: int = 1) -> dict[str, Any]:
    """On boxes, `count` doubling N, up to the last that gives no more than so many nodes."""
    if (domain := found["domain"]) is None:
        return {}
    fitting = [
        2**k for k in range(2, 9) if domain.blocks.size * 2 ** (k * domain.dimension) <= nodes
    ]
    return {"N": tuple([2, *(fitting or [4])][-count:])}


def _thinned(grid: BoxGrid, axis: int, most: int) -> Array:
    """Indices of nodes, with the ends of every piece."""
    N = grid.mesh.N
    own = np.linspace(0, N, min(N, most) + 1).round().astype(int)
    return np.unique(np.arange(0, grid.shape[axis] - 1, N)[:, None] + own)


def _lines(grid: BoxGrid, axes: list[int], blocks: Array, most: int) -> Array:
    """Across each block of a plane, at most so many mesh lines each way; with 0, the outline."""
    N, segments, padded = grid.mesh.N, [], np.pad(blocks, 1)
    for block in np.argwhere(blocks):
        sides = [grid.axes[a].x[i * N : (i + 1) * N + 1] for a, i in zip(axes, block, strict=True)]
        for across, step in enumerate(np.eye(2, dtype=int)):
            if most:
                places = sides[across][np.linspace(0, N, min(N, most) + 1).round().astype(int)]
            else:
                open_ends = [not padded[tuple(block + 1 + sign * step)] for sign in (-1, 1)]
                places = sides[across][[0, -1]][open_ends]
            ends = sides[1 - across][[0, -1]]
            segments += [[(p, e)[:: 1 - 2 * across] for e in ends] for p in places]
    return np.array(segments)


def mesh_panel(grid: BoxGrid) -> Panel:
    blocks = grid.mesh.domain.blocks
    title = "mesh" if blocks.ndim == 2 else "mesh, seen along z"
    if grid.mesh.N > _MOST_LINES:
        title += f"; {_MOST_LINES} of {grid.mesh.N} elements a piece"
    lines = _lines(grid, [0, 1], np.atleast_3d(blocks).max(axis=2), _MOST_LINES)
    return Panel("$x$", "$y$", title=title, segments=lines)


def function_panels(grid: BoxGrid, values: Array, title: str, scale: str = "") -> Iterator[Panel]:
    """From values on the closed domain. In 3D, three slices through the largest, on one scale."""
    peak, group = _peak(grid, values), object()
    for axes in _PLANES[len(grid.axes)]:
        yield replace(_slice(grid, values, axes, peak, title), scale=scale, group=group)
        title = ""


def snapshot_panels(grid: BoxGrid, functions: dict[str, Array], scale: str) -> Iterator[Panel]:
    """One for each title, on one scale. In 3D, all are the slice through the last one's largest."""
    peak, group = _peak(grid, list(functions.values())[-1]), object()
    highest = max(map(largest, functions.values()))
    for title, values in functions.items():
        if largest(values) < _FAINT * highest:
            title += f", max |u| = {largest(values):.2g}"
        yield replace(_slice(grid, values, [0, 1], peak, title), scale=scale, group=group)


def _peak(grid: BoxGrid, values: Array) -> tuple[Any, ...]:
    """The indices of the inner node with the largest value in size."""
    sizes = np.full(grid.closed.size, -1.0)
    sizes[grid.inner] = np.abs(values[grid.inner[grid.closed]])
    return np.unravel_index(np.argmax(sizes >= (1 - 1e-6) * sizes.max()), grid.shape)


def _slice(
    grid: BoxGrid, values: Array, axes: list[int], node: tuple[Any, ...], title: str
) -> Panel:
    """Along these axes, and in 3D through this node."""
    whole, domain = np.full(grid.closed.size, np.nan), grid.mesh.domain
    whole[grid.closed] = values
    kept = [_thinned(grid, a, _MOST_SAMPLES) for a in axes]
    plane, blocks, place = whole.reshape(grid.shape), domain.blocks, ""
    for a in set(range(domain.dimension)) - set(axes):
        plane, blocks = plane.take(node[a], a), blocks.take(node[a] // grid.mesh.N, a)
        place = f"{domain.names[a]} = {grid.axes[a].x[node[a]]:.3g}"
    x, y = (grid.axes[a].x[nodes] for a, nodes in zip(axes, kept, strict=True))
    return Panel(
        f"${domain.names[axes[0]]}$",
        f"${domain.names[axes[1]]}$",
        title=", ".join(filter(None, [title, place])),
        contours=(x, y, plane[np.ix_(*kept)]),
        segments=_lines(grid, axes, blocks, 0),
    )
