"""Whether a mesh from a file is one of the domain that was given beside it."""

import numpy as np
import shapely

from fracfem_cli.errors import InputError
from fracfem_cli.fem.domains import Domain
from fracfem_cli.geometries.triangles.meshes.given import GivenMesh
from fracfem_cli.geometries.triangles.shapes.outlines import Ellipse
from fracfem_cli.geometries.triangles.shapes.reading import read_shape
from fracfem_cli.geometries.triangles.shapes.shape import Shape
from fracfem_cli.numerics.arithmetic import Array

from .listing import place

_ROUNDING = 1e-5  # of the domain's length, for coordinates with six digits
_DEEPEST_ARC = 0.3  # over its chord, relative to that. A third of a circle has 0.29
_LEAVE_IT_OUT = "A mesh of triangles brings its own domain, so leave `domain` out."


def require_mesh_of(domain: Domain, mesh: GivenMesh, notes: list[str]) -> None:
    """Refuse it unless the two outlines agree, apart from chords in place of arcs."""
    if domain.dimension != 2 or not domain.is_bounded:
        raise InputError(f"the mesh is not one of {domain}", _LEAVE_IT_OUT)
    shape = domain if isinstance(domain, Shape) else read_shape(str(domain))
    rounding = _ROUNDING * shape.length
    edges = mesh.triangulation.points[mesh.triangulation.boundary]
    traces = [outline.trace for outline in shape.outlines]
    sides = np.vstack([np.stack([trace, np.roll(trace, 1, axis=0)], axis=1) for trace in traces])
    for point in edges[_nearest(edges[:, 0], sides)[1] > rounding, 0]:
        raise InputError(
            f"the mesh is not one of {domain}: its outline passes through {place(point)}",
            _LEAVE_IT_OUT,
        )
    lengths = np.linalg.norm(edges[:, 1] - edges[:, 0], axis=1)
    for outline in shape.outlines:
        edge, distances = _nearest(outline.trace, edges)
        depths = _DEEPEST_ARC * lengths[edge] if isinstance(outline, Ellipse) else 0
        for point in outline.trace[distances > rounding + depths]:
            raise InputError(
                f"the mesh is not one of {domain}: its outline misses {place(point)}", _LEAVE_IT_OUT
            )
    if shape.is_curved:
        notes.append(
            f"The mesh's polygon stands in for {domain}. Results and error estimates are those of "
            "that polygon, without the gap to the curve."
        )


def _nearest(points: Array, lines: Array) -> tuple[Array, Array]:
    """The nearest of the lines [line, end, axis] to each point, and its distance."""
    tree = shapely.STRtree(shapely.linestrings(lines))
    (_, found), distances = tree.query_nearest(
        shapely.points(points), return_distance=True, all_matches=False
    )
    return found, distances
