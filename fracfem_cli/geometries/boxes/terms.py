"""Sums of a few Kronecker products, whose factors are banded and may vanish at most nodes."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.threads import slices

_STRIP = 16  # rows. Fewer would waste less beside a band, but BLAS would be slower


class Terms(Protocol):
    """A sum of Kronecker products over some axes."""

    def add_product(self, values: Array, result: Array) -> None:
        """Add the product with each of a stack of arrays [vector, these axes…] to `result`."""

    def entries(self, diagonal: bool) -> list[Array]:
        """Return each axis's factors as [term, row, column], or only their diagonals."""


class _Strip(NamedTuple):
    rows: slice
    columns: slice
    block: Array  # [column, term, row], which makes a product with all terms one call of BLAS


class Factors:
    """Symmetric matrices of an axis, as strips of rows that are cut to their nonzero columns."""

    def __init__(self, matrices: Array, kept: Array) -> None:
        """The `matrices` are [term, row, column], for the nodes in the mask `kept` alone."""
        self.count = len(matrices)
        self.size = len(kept)
        self.nodes = np.flatnonzero(kept)
        self.strips = []
        nonzero = np.abs(matrices).max(axis=0)
        np.fill_diagonal(nonzero, 1)  # a strip of zeros keeps some columns
        for rows in _rows_of_strips(len(self.nodes)):
            used = np.flatnonzero(nonzero[rows].any(axis=0))
            columns = slice(used[0], used[-1] + 1)
            block = matrices[:, columns, rows].transpose(1, 0, 2).copy()
            self.strips.append(_Strip(rows, columns, block))

    def dense(self) -> Array:
        matrices = np.zeros((self.count, self.size, self.size))
        for rows, columns, block in self.strips:
            matrices[:, self.nodes[rows, None], self.nodes[columns]] = block.transpose(1, 2, 0)
        return matrices

    def diagonals(self) -> Array:
        diagonals = np.zeros((self.count, self.size))
        for rows, columns, block in self.strips:
            diagonals[:, self.nodes[rows]] = np.diagonal(block, columns.start - rows.start, 0, 2)
        return diagonals


class BandedTerms:
    """± the sum over k of the Kronecker product of each axis's factor k, on up to three axes."""

    def __init__(self, factors: Sequence[Factors], sign: float = 1) -> None:
        self._factors = factors
        self._sign = sign
        self._everywhere = all(len(axis.nodes) == axis.size for axis in factors)
        self._kept: Any = (slice(None), *np.ix_(*(axis.nodes for axis in factors)))

    def entries(self, diagonal: bool) -> list[Array]:
        first, *others = (axis.diagonals() if diagonal else axis.dense() for axis in self._factors)
        return [self._sign * first, *others]

    def add_product(self, values: Array, result: Array) -> None:
        if self._everywhere:
            result += self._sign * self._product(values)
            return
        for axis, factors in enumerate(self._factors, 1):
            values = values.take(factors.nodes, axis)
        result[self._kept] += self._sign * self._product(values)

    def _product(self, values: Array) -> Array:
        """Take one strip of the last axis through all axes, so that it stays in the cache."""
        *leading, last = self._factors
        result = np.empty(values.shape)
        lines = values.reshape(-1, values.shape[-1])
        for rows, columns, block in last.strips:
            by_term = lines[:, columns] @ block.reshape(len(block), -1)
            by_term = by_term.reshape(*values.shape[:-1], last.count, -1)
            if len(leading) > 1:
                by_term = _each_term(leading[1], by_term)
            target = result[..., rows]
            summed = _all_terms(leading[0], by_term) if leading else by_term.sum(axis=-2)
            target[:] = summed.reshape(target.shape)
        return result


def _each_term(factors: Factors, values: Array) -> Array:
    """Multiply values [vector, x, y, term, z] along y, into [vector, x, term, y, z]."""
    values = values.swapaxes(2, 3)
    result = np.empty(values.shape)
    for rows, columns, block in factors.strips:
        np.matmul(block.transpose(1, 2, 0), values[:, :, :, columns], out=result[:, :, :, rows])
    return result


def _all_terms(factors: Factors, values: Array) -> Array:
    """Multiply values [vector, x, term, …] along x, and sum the terms, into [vector, x, rest]."""
    vectors, nodes, count = values.shape[:3]
    values = values.reshape(vectors, nodes * count, -1)
    result = np.empty((vectors, nodes, values.shape[2]))
    for rows, columns, block in factors.strips:
        source = values[:, columns.start * count : columns.stop * count]
        np.matmul(block.reshape(source.shape[1], -1).T, source, out=result[:, rows])
    return result


def _rows_of_strips(count: int) -> list[slice]:
    """Cut the rows into strips, unless they are too few to gain by it."""
    return slices(count, _STRIP if count > 2 * _STRIP else count)
