"""What the studies need on boxes: default sizes, and panels of functions and of the mesh."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..core.meshes.grids import Grid
from ..core.numbers.arithmetic import Array
from ..report.panels import Panel

_MOST_SAMPLES, _MOST_LINES = 128, 32  # along a piece


def default_n(found: dict[str, Any], nodes: int, count: int = 1) -> dict[str, Any]:
    """On boxes, `count` doubling N, up to the last that gives no more than so many nodes."""
    if (domain := found["domain"]) is None:
        return {}
    fitting = [
        2**k for k in range(2, 9) if domain.blocks.size * 2 ** (k * domain.dimension) <= nodes
    ]
    return {"N": tuple([2, *(fitting or [4])][-count:])}


def _thinned(grid: Grid, axis: int, most: int) -> Array:
    """Indices of nodes, with the ends of every piece."""
    N = grid.mesh.N
    own = np.linspace(0, N, min(N, most) + 1).round().astype(int)
    return np.unique(np.arange(0, grid.shape[axis] - 1, N)[:, None] + own)


def _lines(grid: Grid, axes: list[int], blocks: Array, most: int) -> Array:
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


def mesh_panel(grid: Grid) -> Panel:
    blocks = grid.mesh.domain.blocks
    title = "mesh" if blocks.ndim == 2 else "mesh, seen along z"
    if grid.mesh.N > _MOST_LINES:
        title += f"; {_MOST_LINES} of {grid.mesh.N} elements a piece"
    lines = _lines(grid, [0, 1], np.atleast_3d(blocks).max(axis=2), _MOST_LINES)
    return Panel("$x$", "$y$", title=title, segments=lines)


def function_panels(grid: Grid, values: Array, title: str, scale: str = "") -> Iterator[Panel]:
    """From values on the closed domain. In 3D, three slices through the largest."""
    whole, domain = np.full(grid.closed.size, np.nan), grid.mesh.domain
    whole[grid.closed] = values
    sizes = np.where(grid.inner, np.abs(whole), -1)
    peak = np.unravel_index(np.argmax(sizes >= (1 - 1e-6) * sizes.max()), grid.shape)
    for axes in [[0, 1]] if domain.dimension == 2 else [[0, 1], [0, 2], [1, 2]]:
        kept = [_thinned(grid, a, _MOST_SAMPLES) for a in axes]
        plane, blocks, place = whole.reshape(grid.shape), domain.blocks, ""
        for a in set(range(domain.dimension)) - set(axes):
            plane, blocks = plane.take(peak[a], a), blocks.take(peak[a] // grid.mesh.N, a)
            place = f"{domain.names[a]} = {grid.axes[a].x[peak[a]]:.3g}"
        x, y = (grid.axes[a].x[nodes] for a, nodes in zip(axes, kept, strict=True))
        yield Panel(
            f"${domain.names[axes[0]]}$", f"${domain.names[axes[1]]}$",
            title=", ".join(filter(None, [title, place])), scale=scale,
            contours=(x, y, plane[np.ix_(*kept)]), segments=_lines(grid, axes, blocks, 0),
        )  # fmt: skip
        title = ""
