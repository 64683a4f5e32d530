"""The library: it checks its arguments, calls the driver, and returns NumPy or mpmath numbers."""

# ruff: noqa: F401
from fracfem_cli.geometries.registry import (
    BoxMesh,
    Mesh,
    beta_mesh,
    box_mesh,
    geometric_mesh,
    mesh_from_nodes,
    read_mesh,
    symmetric_mesh,
    uniform_mesh,
)

from .evolution import Trajectory, evolve
from .matrices import load_vector, mass_matrix, stiffness_matrix, stiffness_operator
from .results import Eigenfunction, MeshFunction, Solution
from .solvers import Conditioning, conditioning, eigenpairs, solve
