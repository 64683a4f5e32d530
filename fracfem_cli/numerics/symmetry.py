"""The check with which a solver for symmetric matrices refuses any other."""

import numpy as np
from scipy.sparse import csr_array

from .arithmetic import Array

# Of the entries' size: far above the rounding of a product such as Pᵀ V P.
_ALLOWED = 1e-8


class AsymmetryError(TypeError):
    """A fault of the program, and never of a user's input. So nothing catches it."""

    def __init__(self) -> None:
        super().__init__("an unsymmetric matrix was given to a solver that assumes symmetry")


def require_symmetric(matrix: Array | csr_array, size: float) -> None:
    """Compare the products of a matrix and of its transpose with a vector that has no pattern."""
    probe = np.cos(np.arange(matrix.shape[0]) ** 2.0)
    if np.abs(matrix @ probe - probe @ matrix).max(initial=0) > _ALLOWED * size:
        raise AsymmetryError
