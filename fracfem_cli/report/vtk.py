"""Functions on boxes as a VTK file, which ParaView opens."""

from typing import BinaryIO

import numpy as np

from fracfem_cli.geometries.boxes.grids import BoxGrid
from fracfem_cli.numerics.arithmetic import Array

_FACE = [(0, 0), (1, 0), (1, 1), (0, 1)]  # VTK's order of the corners
_SOLID = [(*xy, z) for z in (0, 1) for xy in _FACE]
_CELLS = {2: ("quad", np.array(_FACE)), 3: ("hexahedron", np.array(_SOLID))}


def write_vtu(grid: BoxGrid, functions: dict[str, Array], file: BinaryIO) -> None:
    """`functions` have their values at the nodes of the closed domain."""
    import meshio  # slow to import

    kind, corners = _CELLS[len(grid.axes)]
    number = (np.cumsum(grid.closed, dtype=np.int32) - 1).reshape(grid.shape)
    elements = np.array(np.nonzero(grid.elements))
    cells = np.column_stack([number[tuple(elements + c[:, None])] for c in corners])
    points = np.pad(
        np.column_stack(list(grid.positions.values())), ((0, 0), (0, 3 - len(elements)))
    )
    meshio.write(
        file.name, meshio.Mesh(points, [(kind, cells)], functions), "vtu", compression=None
    )
