"""The library: checks its arguments, calls the core, and returns NumPy or mpmath numbers."""

# ruff: noqa: F401, I001
from .evolution import Trajectory, evolve
from .matrices import load_vector, mass_matrix, stiffness_matrix, stiffness_operator
from .meshes import Mesh, beta_mesh, geometric_mesh, symmetric_mesh, uniform_mesh
from .meshes import BoxMesh, box_mesh, mesh_from_nodes, read_mesh
from .results import Eigenfunction, MeshFunction, Solution
from .solvers import Conditioning, conditioning, eigenpairs, solve
