"""Sums of a few Kronecker products, whose factors are banded and may vanish at most nodes."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.threads import slices

_STRIP = 16  # rows. Fewer would waste less beside a band, but BLAS would be slower
_LANES = 4  # a strip's rows are a multiple of this, which suits vector registers
_CACHED = 2**17  # values between two axes' products, about as many as stay in the cache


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
    """Symmetric matrices of an axis, as strips of rows that are cut to their nonzero columns.

    All strips have one `height`. Rows of zeros fill the last, and so make up the `padded` size.
    """

    def __init__(self, matrices: Array, kept: Array | None = None) -> None:
        """The `matrices` are [term, row, column], for all nodes or those in the mask `kept`."""
        if kept is None:
            kept = np.ones(matrices.shape[1], dtype=bool)
        self.count = len(matrices)
        self.size = len(kept)
        self.nodes = np.flatnonzero(kept)
        strip_count = math.ceil(len(self.nodes) / _STRIP)
        self.height = _LANES * math.ceil(len(self.nodes) / (_LANES * strip_count))
        self.padded = strip_count * self.height
        self.strips = []
        nonzero = np.abs(matrices).max(axis=0)
        np.fill_diagonal(nonzero, 1)  # a strip of zeros keeps some columns
        for rows in slices(self.padded, self.height):
            used = np.flatnonzero(nonzero[rows].any(axis=0))
            columns = slice(used[0], used[-1] + 1)
            entries = matrices[:, columns, rows].transpose(1, 0, 2)
            block = np.zeros((*entries.shape[:2], self.height))
            block[..., : entries.shape[2]] = entries
            self.strips.append(_Strip(rows, columns, block))

    def dense(self) -> Array:
        matrices = np.zeros((self.count, self.size, self.size))
        for rows, columns, block in self.strips:
            nodes = self.nodes[rows, None]
            matrices[:, nodes, self.nodes[columns]] = block.transpose(1, 2, 0)[:, : len(nodes)]
        return matrices

    def diagonals(self) -> Array:
        diagonals = np.zeros((self.count, self.size))
        for rows, columns, block in self.strips:
            nodes = self.nodes[rows]
            diagonal = np.diagonal(block, columns.start - rows.start, 0, 2)
            diagonals[:, nodes] = diagonal[:, : len(nodes)]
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
        """Take a few strips of the last axis through all axes, while they are in the cache."""
        *leading, last = self._factors
        lines = values.reshape(-1, values.shape[-1])
        padded = (len(values), *(axis.padded for axis in leading))
        result = np.empty((*padded, len(last.strips), last.height))
        by_strip = np.moveaxis(result, -2, 0)
        width = last.count * last.height
        for some in slices(len(last.strips), max(1, _CACHED // (len(lines) * width))):
            strips = last.strips[some]
            by_term = np.empty((len(strips), len(lines), width))
            for target, (_, columns, block) in zip(by_term, strips, strict=True):
                np.matmul(lines[:, columns], block.reshape(-1, width), out=target)
            # From here on, each strip is like a further vector.
            by_term = by_term.reshape(-1, *values.shape[1:-1], last.count, last.height)
            if len(leading) > 1:
                by_term = _each_term(leading[1], by_term)
            summed = _all_terms(leading[0], by_term) if leading else by_term.sum(axis=1)
            by_strip[some] = summed.reshape(len(strips), *padded, last.height)
        return result.reshape(*padded, -1)[tuple(map(slice, values.shape))]


def _each_term(factors: Factors, values: Array) -> Array:
    """Multiply values [vector, x, y, term, z] along y, into [vector, x, term, y, z]."""
    values = values.swapaxes(2, 3)
    result = np.empty((*values.shape[:3], factors.padded, values.shape[4]))
    for rows, columns, block in factors.strips:
        np.matmul(block.transpose(1, 2, 0), values[:, :, :, columns], out=result[:, :, :, rows])
    return result


def _all_terms(factors: Factors, values: Array) -> Array:
    """Multiply values [vector, x, term, …] along x, and sum the terms, into [vector, x, rest]."""
    vectors, nodes, count = values.shape[:3]
    values = values.reshape(vectors, nodes * count, -1)
    result = np.empty((vectors, factors.padded, values.shape[2]))
    for rows, columns, block in factors.strips:
        source = values[:, columns.start * count : columns.stop * count]
        np.matmul(block.reshape(source.shape[1], -1).T, source, out=result[:, rows])
    return result
