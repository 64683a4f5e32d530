"""The library: checks its arguments, calls the core, and returns NumPy or mpmath numbers."""

# ruff: noqa: F401, I001
from .evolution import Trajectory
from .evolution import evolve
from .matrices import load_vector
from .matrices import mass_matrix
from .matrices import stiffness_matrix
from .matrices import stiffness_operator
from .meshes import Mesh
from .meshes import beta_mesh
from .meshes import geometric_mesh
from .meshes import symmetric_mesh
from .meshes import uniform_mesh
from .meshes import BoxMesh
from .meshes import box_mesh
from .meshes import mesh_from_nodes
from .meshes import read_mesh
from .results import Eigenfunction
from .results import MeshFunction
from .results import Solution
from .solvers import Conditioning
from .solvers import conditioning
from .solvers import eigenpairs
from .solvers import solve
