"""The public names, which the package passes on. The commands need only the drivers."""

# ruff: noqa: F401
from fracfem_cli.geometries.public import (
    BoxMesh,
    Mesh,
    TriangleMesh,
    beta_mesh,
    box_mesh,
    geometric_mesh,
    mesh_from_nodes,
    mesh_from_triangles,
    symmetric_mesh,
    triangle_mesh,
    uniform_mesh,
)

from .evolution import Trajectory, evolve
from .matrices import load_vector, mass_matrix, stiffness_matrix, stiffness_operator
from .mesh_files import read_mesh
from .results import Eigenfunction, MeshFunction, Solution
from .solvers import Conditioning, conditioning, eigenpairs, solve
