"""Finite elements for the integral fractional Laplacian on intervals, boxes and triangles.

The names listed here are the whole public API; see docs/library.md.
"""

# SciPy loads this too, which fails in a thread that has outlived the main one.
import concurrent.futures.thread  # noqa: F401
from typing import TYPE_CHECKING

from .errors import AccuracyError, InputError

__version__ = "0.3.0"
# ruff: noqa: F405
__all__ = [
    "AccuracyError",
    "BoxMesh",
    "Conditioning",
    "Eigenfunction",
    "InputError",
    "Mesh",
    "MeshFunction",
    "Solution",
    "Trajectory",
    "TriangleMesh",
    "beta_mesh",
    "box_mesh",
    "conditioning",
    "eigenpairs",
    "evolve",
    "geometric_mesh",
    "load_vector",
    "mass_matrix",
    "mesh_from_nodes",
    "mesh_from_triangles",
    "read_mesh",
    "solve",
    "stiffness_matrix",
    "stiffness_operator",
    "symmetric_mesh",
    "triangle_mesh",
    "uniform_mesh",
]

if TYPE_CHECKING:
    from fracfem_cli.api.names import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        """Import on first use, so that `fracfem --help` does not wait for SciPy."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from .api import names

        return getattr(names, name)

    def __dir__() -> list[str]:
        return __all__
