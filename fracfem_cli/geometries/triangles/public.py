"""Meshes of triangles, as the library shows them."""

from fracfem_cli.geometries.base import PublicMesh


class TriMesh(PublicMesh):
    pass
