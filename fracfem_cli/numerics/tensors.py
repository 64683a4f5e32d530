"""Arrays and matrices that are products over axes."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
from scipy import sparse

from .arithmetic import Array


def outer(vectors: Sequence[Array]) -> Array:
    return reduce(np.multiply.outer, vectors)


def along(matrices: Sequence[Array], values: Array) -> Array:
    """One matrix, dense or sparse, applied along each axis."""
    for matrix in matrices:
        values = (matrix @ values.reshape(len(values), -1)).T.reshape(*values.shape[1:], -1)
    return values


def kronecker_product(factors: Sequence[sparse.csr_array]) -> sparse.csr_array:
    return sparse.csr_array(reduce(lambda a, b: sparse.kron(a, b, "csr"), factors))
