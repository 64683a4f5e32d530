"""mesh.csv, which `--mesh` reads back, and the panel of its element lengths."""

from collections.abc import Sequence

import numpy as np

from fracfem_cli.geometries.boxes.grids import BoxGrid
from fracfem_cli.geometries.interval.meshes.partition import LineGrid, from_nodes
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.report.decimals import DOUBLE_DIGITS, cell, log10
from fracfem_cli.report.panels import Panel, profile

_PLACES = 300  # of a node such as 1/3, beside which elements may be as short as 1e-280


def mesh_columns(grid: LineGrid) -> dict[str, Array]:
    """Enough digits to read back as the same mesh: a listed mesh keeps all of its own."""
    mesh, digits = grid.mesh, grid.arithmetic.digits
    digits = digits and max(digits, DOUBLE_DIGITS)
    columns = {**grid.positions, "h": grid.h}
    if mesh.nodes is not None:
        columns |= {"x": np.array(mesh.nodes), "h": np.array(mesh.listed_lengths)}
    texts = {name: [cell(value, digits) for value in values] for name, values in columns.items()}
    texts["x"][0], texts["x"][-1] = (cell(end, digits) for end in mesh.interval)
    texts = {"j": [str(j) for j in range(mesh.N + 1)], **texts, "h": ["", *texts["h"]]}
    return {name: np.array(cells, dtype=object) for name, cells in texts.items()}


def unknown_columns(grid: BoxGrid) -> dict[str, Array]:
    """On boxes: the node of each row of the matrix."""
    numbers = [str(j + 1) for j in range(grid.mesh.unknowns)]
    return {"j": np.array(numbers, dtype=object), **grid.coordinates(grid.inner)}


def chosen_mesh_text(grid: LineGrid) -> str:
    if nodes := grid.mesh.nodes:
        rounded = from_nodes([round(node, _PLACES) for node in nodes])
        grid = rounded.grid(grid.arithmetic)
    columns = mesh_columns(grid)
    lines = [tuple(columns), *zip(*columns.values(), strict=True)]
    return "".join(",".join(cells) + "\n" for cells in lines)


def lengths_panel(h: Sequence[str]) -> Panel:
    curve = profile(1 + np.arange(len(h)), np.array([log10(text) for text in h]))
    return Panel("element $j$", "$h_j$", [curve], "element lengths", xlog=False)
