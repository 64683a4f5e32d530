"""Arrays and matrices that are products over axes."""

import math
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

    The matrices may be dense or sparse, and there must be one for each axis. Whichever of the
    argument and the result is the larger one is never transposed, nor left so.
    """
    if values.ndim == 1:  # a sparse matrix takes a vector much faster than a column
        return matrices[0] @ values
    if math.prod(matrix.shape[0] for matrix in matrices) > values.size:
        for matrix in reversed(matrices):
            other_axes = values.shape[:-1]
            applied = matrix @ values.reshape(-1, values.shape[-1]).T
            values = applied.reshape(-1, *other_axes)  # the last axis goes first
        return values
    for matrix in matrices:
        other_axes = values.shape[1:]
        applied = matrix @ values.reshape(len(values), -1)
        values = applied.T.reshape(*other_axes, -1)  # that axis goes last, and the next comes first
    return values


def along_stack(matrices: Sequence[Array], values: Array) -> Array:
    """Do as `along`, with dense matrices, to each of a stack of arrays. Nothing is transposed."""
    shape = (len(values), *map(len, matrices))
    *leading, last = matrices
    for axis, matrix in enumerate(leading, 1):
        values = matrix @ values.reshape(math.prod(shape[:axis]), matrix.shape[1], -1)
    return (values.reshape(-1, last.shape[1]) @ last.T).reshape(shape)


def summed_outer(factors: Sequence[Array]) -> Array:
    """Sum the outer products of the factors' rows: of all their first rows, their second, …"""
    *leading, last = factors
    products = np.ones((len(last), 1))
    for factor in leading:
        products = (products[:, :, None] * factor[:, None]).reshape(len(last), -1)
    return (products.T @ last).reshape([factor.shape[1] for factor in factors])


def kronecker_product(factors: Sequence[sparse.csr_array]) -> sparse.csr_array:
    return sparse.csr_array(reduce(lambda a, b: sparse.kron(a, b, "csr"), factors))
