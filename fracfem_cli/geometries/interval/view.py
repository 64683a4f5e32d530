"""An interval in files and plots."""

import numpy as np

from fracfem_cli.errors import InputError
from fracfem_cli.fem.exterior import OuterValues
from fracfem_cli.fem.fields import Field
from fracfem_cli.fem.views import CurveView
from fracfem_cli.geometries.interval.exterior.loads import LineOuterValues
from fracfem_cli.geometries.interval.fields.line_field import LineField
from fracfem_cli.geometries.interval.meshes.partition import LineGrid, from_nodes
from fracfem_cli.geometries.interval.meshes.points import first_panels
from fracfem_cli.numerics.arithmetic import Array

_PLACES = 300  # of a node such as 1/3, beside which elements may be as short as 1e-280
_CURVE_POINTS = 512
_REACH = np.linspace(1e-9, 0.5, 400)  # of exterior data in a plot, in lengths of the interval


class IntervalView(CurveView):
    def __init__(self, grid: LineGrid) -> None:
        self._grid = grid

    def mesh_table(self) -> dict[str, Array]:
        """It reads back as the same mesh: the ends are exact, and so is all of a listed mesh."""
        mesh = self._grid.mesh
        columns = {name: list(array) for name, array in self._grid.positions.items()}
        lengths = list(self._grid.h)
        if mesh.nodes is not None:
            columns["x"] = list(mesh.nodes)
            lengths = list(mesh.listed_lengths)
        columns["x"][0], columns["x"][-1] = mesh.interval
        columns = {"j": [str(j) for j in range(mesh.N + 1)], **columns, "h": ["", *lengths]}
        return {name: np.array(cells, dtype=object) for name, cells in columns.items()}

    def adapted_mesh_table(self) -> dict[str, Array]:
        nodes = self._grid.mesh.nodes
        if nodes is None:
            return self.mesh_table()
        rounded = from_nodes([round(node, _PLACES) for node in nodes])
        return IntervalView(rounded.grid(self._grid.arithmetic)).mesh_table()

    def curve(self, field: Field, values: Array) -> tuple[Array, Array]:
        assert isinstance(field, LineField)
        grid = self._grid
        with grid.arithmetic.active():
            middle = grid.arithmetic.array([0.5])
            points = first_panels(grid, _CURVE_POINTS).points(grid, middle, middle)
            x = np.concatenate([grid.x[:1], points.x.ravel(), grid.x[-1:]])
            inside = field(points).ravel().astype(float)
        return x.astype(float), np.r_[values[0], inside, values[-1]]

    def outer_curves(self, exterior: OuterValues) -> list[tuple[Array, Array]]:
        assert isinstance(exterior, LineOuterValues)
        distances = self._grid.length * _REACH
        return [
            (self._grid.x[0] - distances, _with_gaps(exterior, 0, _REACH)),
            (self._grid.x[-1] + distances, _with_gaps(exterior, 1, _REACH)),
        ]


def _with_gaps(exterior: LineOuterValues, side: int, r: Array) -> Array:
    """NaN at a point where the data have no value, which no integral minds."""
    try:
        return exterior.at(side, r)
    except InputError:
        if len(r) == 1:
            return np.array([np.nan])
        return np.concatenate([_with_gaps(exterior, side, half) for half in np.array_split(r, 2)])
