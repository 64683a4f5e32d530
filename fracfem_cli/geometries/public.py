"""The meshes as the library shows them. The commands do without this module."""

# ruff: noqa: F401
from .boxes.public import BoxMesh, box_mesh
from .interval.public import (
    Mesh,
    beta_mesh,
    geometric_mesh,
    mesh_from_nodes,
    symmetric_mesh,
    uniform_mesh,
)
from .triangles.public import TriangleMesh, mesh_from_triangles, triangle_mesh
