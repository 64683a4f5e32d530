"""Functions in two or three dimensions as a VTK file, which ParaView opens."""

from typing import BinaryIO

import numpy as np

from fracfem_cli.fem.views import RegionView
from fracfem_cli.numerics.arithmetic import Array


def write_vtu(view: RegionView, functions: dict[str, Array], file: BinaryIO) -> None:
    """`functions` have their values at the nodes of the closed domain."""
    import meshio  # slow to import

    cells = view.cells()
    points = np.pad(cells.points, ((0, 0), (0, 3 - cells.points.shape[1])))
    mesh = meshio.Mesh(points, [(cells.kind, cells.corners)], functions)
    meshio.write(file.name, mesh, "vtu", compression=None)
