"""Values at the nodes of some triangulation, as a field on any mesh of the domain."""

from collections.abc import Iterator, Sequence

import numpy as np
import scipy
import shapely

from fracfem_cli.errors import InputError
from fracfem_cli.fem.meshes import Grid
from fracfem_cli.geometries.common.lattice_samples import listed_at
from fracfem_cli.geometries.triangles.integrals.collapsed import Collapsed, interpolated
from fracfem_cli.geometries.triangles.integrals.pieces import Pieces, margin_of, sliced, whole
from fracfem_cli.geometries.triangles.integrals.quadrature import Quadrature
from fracfem_cli.geometries.triangles.meshes.mesh import TriangleGrid
from fracfem_cli.geometries.triangles.meshes.triangulation import Triangulation
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.gauss_rules import gauss
from fracfem_cli.numerics.threads import slices

from .piecewise import ORDER, PiecewiseField

_TRIANGLES_PER_RULE = 2**11
_UNCOVERED = 1e-11  # a smaller share of a triangle is rounding


class NodalField(PiecewiseField):
    """The finite element function with these values. Beyond its mesh, its values there go on."""

    cost = 50  # since each point is sought in its mesh

    def __init__(self, mesh: Triangulation, values: Array, name: str) -> None:
        self.name = name
        self.mesh = mesh
        self.values = values

    def at(self, coordinates: Sequence[Array]) -> Array:
        x, y = np.broadcast_arrays(*coordinates)
        found = self.mesh.locate(np.column_stack([x.ravel(), y.ravel()]))
        return (self.mesh.interpolation(found) @ self.values).reshape(x.shape)

    def nodal_values(self, grid: Grid) -> Array | None:
        return listed_at(np.vstack([self.mesh.points.T, self.values]), grid)

    def rules(self, grid: TriangleGrid) -> Iterator[tuple[Quadrature, Array]]:
        triangles = whole(grid.triangulation)
        if (values := self.nodal_values(grid)) is not None:
            yield _linear_rule(grid, triangles, triangles.at_corners(values))
            return
        tree = shapely.STRtree(shapely.linestrings(self.mesh.corners))
        for part in slices(len(triangles.areas), _TRIANGLES_PER_RULE):
            chosen = triangles.triangle[part]
            pieces, own = self._overlaps(triangles.select(chosen), tree)
            values = self.values[self.mesh.triangles[own]]
            at_corners = np.einsum("pck,pk->pc", self._hats(own, pieces.corners), values)
            yield self._completed(*_linear_rule(grid, pieces, at_corners), chosen)

    def _hats(self, own: Array, corners: Array) -> Array:
        """The hats of its own triangles at these points, as [piece, corner, hat]."""
        hats = self.mesh.hats_at(own.repeat(3), corners.reshape(-1, 2))
        return hats.reshape(-1, 3, 3)

    def _overlaps(self, triangles: Pieces, tree: shapely.STRtree) -> tuple[Pieces, Array]:
        """Cut them into pieces that each lie in one of its own triangles, and return those too."""
        other, own = tree.query(shapely.linestrings(triangles.corners))
        may_overlap = (self._hats(own, triangles.corners[other]).max(axis=1) > 0).all(axis=1)
        pieces, own = triangles.select(other[may_overlap]), own[may_overlap]
        for side in range(3):
            pieces, parent = sliced(pieces, self._hats(own, pieces.corners)[..., side], np.zeros(1))
            own = own[parent]
            is_within = self.mesh.hats_at(own, pieces.corners.mean(axis=1))[:, side] > 0
            pieces, own = pieces.select(is_within), own[is_within]
        return pieces, own

    def _completed(
        self, rule: Quadrature, samples: Array, chosen: Array
    ) -> tuple[Quadrature, Array]:
        """Add to the rule the centre of what its own mesh lacks of each chosen triangle."""
        mesh = rule.mesh
        lacking = mesh.areas[chosen, None] / 3 - rule.integrals(np.ones(()), 1)[chosen]
        lacks = lacking.sum(axis=1) > _UNCOVERED * mesh.areas[chosen]
        chosen, lacking = chosen[lacks], np.maximum(lacking[lacks], 0)
        areas = lacking.sum(axis=1)
        hats = lacking / areas[:, None]
        values = self.at(list(np.einsum("pk,pka->ap", hats, mesh.points[mesh.triangles[chosen]])))
        group = np.ones((ORDER, ORDER, 1))  # all of whose points are the same
        whole_rule = Quadrature(
            mesh=mesh,
            triangle=np.append(rule.triangle, chosen),
            hats=np.concatenate([rule.hats, hats.T[:, None, None] * group], axis=-1),
            weights=np.concatenate([rule.weights, areas * group / group.size], axis=-1),
        )
        return whole_rule, np.concatenate([samples, values * group], axis=-1)


def _linear_rule(grid: TriangleGrid, pieces: Pieces, at_corners: Array) -> tuple[Quadrature, Array]:
    elements = Collapsed(grid, pieces)
    cells = elements.whole_elements()
    samples = interpolated(at_corners, cells.located(gauss(ORDER).nodes))
    return elements.quadrature(cells, ORDER), samples


def nodal_field(values: Array, name: str, grid: TriangleGrid) -> NodalField:
    """Check a user's array of nodal values, and make it a field."""
    if values.shape != grid.shape or values.dtype.kind not in "fiub":
        raise InputError(
            f"{name} as an array needs real values at all nodes, in the shape {grid.shape}"
        )
    if not np.isfinite(values).all():
        raise InputError(f"{name} is not finite at every node of the domain")
    return NodalField(grid.triangulation, values.astype(float), name)


def scattered_field(rows: Array, name: str) -> NodalField:
    """Join samples [x, y or value, sample] by Delaunay's triangles."""
    points = rows[:2].T.copy()
    mesh = Triangulation(points, scipy.spatial.Delaunay(points - points.mean(axis=0)).simplices)
    is_proper = mesh.heights > margin_of(mesh)  # three points of a straight side make no triangle
    return NodalField(Triangulation(points, mesh.triangles[is_proper]), rows[2], name)
