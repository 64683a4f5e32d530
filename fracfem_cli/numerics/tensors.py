"""Arrays and matrices that are products over axes."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
from scipy import sparse

from .arithmetic import Array


def outer(vectors: Sequence[Array]) -> Array:
    """Return the outer product, which has one axis for each vector."""
    return reduce(np.multiply.outer, vectors)


def along(matrices: Sequence[Array], values: Array) -> Array:
    """Apply the first matrix along the first axis, the second along the second, and so on.

    The matrices may be dense or sparse, and there must be one for each axis.
    """
    for matrix in matrices:
        other_axes = values.shape[1:]
        applied = matrix @ values.reshape(len(values), -1)
        values = applied.T.reshape(*other_axes, -1)  # that axis goes last, and the next comes first
    return values


def kronecker_product(factors: Sequence[sparse.csr_array]) -> sparse.csr_array:
    return sparse.csr_array(reduce(lambda a, b: sparse.kron(a, b, "csr"), factors))
