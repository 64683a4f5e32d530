"""What tables, files and plots see of triangles."""

from fracfem_cli.fem.views import RegionView

from .meshes.mesh import TriangleGrid


class TriangleView(RegionView):
    def __init__(self, grid: TriangleGrid) -> None:
        self._grid = grid
