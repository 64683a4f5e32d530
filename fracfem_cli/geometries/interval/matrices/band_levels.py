"""About (S + V)⁻¹ for one V after another, as in time. It takes no product with S.

Let B be a band of A = S + V. What it leaves out is smooth, so A⁻¹ - B⁻¹ is, and a much coarser mesh
holds that difference. With the interpolation P from that mesh,

    A⁻¹ ≈ B⁻¹ + P ((PᵀAP)⁻¹ - (PᵀBP)⁻¹) Pᵀ.

PᵀAP is the coarser mesh's own S + V, and is inverted in the same way. All is in nodal values.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from fracfem_cli.errors import IndefiniteError
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.numerics.arithmetic import Array, largest
from fracfem_cli.numerics.tridiagonal import Tridiagonal
from fracfem_cli.solvers.linear.direct import ScaledFactor

from .dense import assemble, stiffness_bands
from .whole_symbol import hats

# The first five are empirical.
_WIDTH = 16  # diagonals beside the main one
_MERGED = 8  # elements into one of the coarser mesh
_COARSEST = 256  # elements of a mesh whose matrix is factored whole
_FEWEST = 64  # elements of a mesh that has a coarser one
_WORST_LOSS = 1e8  # a factor on the rounding unit, in a solve
_TEETH = 3  # hats so far apart have no neighbour in common

Inverse = Callable[[Array], Array]


class BandLevels:
    """All that does not depend on V, on elements of lengths h."""

    def __init__(self, h: Array, symbol: Symbol) -> None:
        self._bands = _definite_bands(h, symbol)
        kept = _kept_nodes(len(h))
        self._P = _interpolation(h, kept)
        self._transposed = sparse.csr_array(self._P.T)
        self._coarse_bands = _bands_of(self._transposed @ _matrix_of(self._bands) @ self._P)
        self._combs = self._P @ np.eye(_TEETH)[np.arange(len(kept) - 2) % _TEETH]
        coarse_h = np.add.reduceat(h, kept[:-1])
        self._coarse = (BandLevels if len(coarse_h) > _COARSEST else _Whole)(coarse_h, symbol)

    def inverse(self, V: Tridiagonal) -> Inverse:
        """Approximate (S + V)⁻¹, for a vector or for columns, or raise an IndefiniteError."""
        coarse_V = self._restricted(V)
        of_the_band = _band_inverse(self._bands, V)
        of_its_restriction = _band_inverse(self._coarse_bands, coarse_V)
        of_the_coarse = self._coarse.inverse(coarse_V)

        def solve(loads: Array) -> Array:
            coarse_loads = self._transposed @ loads
            smooth = of_the_coarse(coarse_loads) - of_its_restriction(coarse_loads)
            return of_the_band(loads) + self._P @ smooth

        return solve

    def _restricted(self, V: Tridiagonal) -> Tridiagonal:
        """Read PᵀVP from its products with sums of every third hat. Sparse products are slower."""
        products = self._transposed @ (V @ self._combs)
        j = np.arange(len(products))
        return Tridiagonal(products[j, j % _TEETH], products[j[:-1], j[1:] % _TEETH])

    def loss(self) -> float:
        """By about what factor the terms of a solve cancel. They do at tiny inner elements."""
        inverse = _band_inverse(self._bands, None)
        return max(largest(inverse(self._bands[0])), self._coarse.loss())


class _Whole:
    """The coarsest level."""

    def __init__(self, h: Array, symbol: Symbol) -> None:
        self._S = assemble(h, hats(symbol))

    def inverse(self, V: Tridiagonal) -> Inverse:
        return ScaledFactor(V.add_to(self._S.copy())).solve

    def loss(self) -> float:
        return largest(ScaledFactor(self._S.copy()).solve(np.diagonal(self._S)))


def band_levels(h: Array, symbol: Symbol) -> BandLevels | None:
    """Set them up, unless the mesh is too small, or too steep for nodal values."""
    if len(h) < _FEWEST:
        return None
    levels = BandLevels(h, symbol)
    try:
        return levels if levels.loss() <= _WORST_LOSS else None
    except IndefiniteError:
        return None


def _definite_bands(h: Array, symbol: Symbol) -> Array:
    """Compute a band of S, as [offset, column].

    For s > 1 the entries beyond it are positive, and it would be indefinite without them. So twice
    their sum joins the diagonal. They fall like the power -1 - 2s of their offset.
    """
    bands = stiffness_bands(h, symbol, _WIDTH + 1)
    beyond = np.maximum(bands[-1], 0) * _WIDTH / float(symbol.s)
    bands[0] += beyond
    bands[0, _WIDTH:] += beyond[:-_WIDTH]
    return bands


def _kept_nodes(N: int) -> Array:
    """List the nodes of the coarser mesh. They lie symmetrically."""
    count = (N // _MERGED - 1) | 1  # of its elements: an odd one needs no node in the middle
    first_half = np.round(np.arange(count // 2 + 1) * N / count).astype(int)
    return np.concatenate([first_half, N - first_half[::-1]])


def _interpolation(h: Array, kept: Array) -> sparse.csr_array:
    """Return P. Distances are summed within each coarse element, since they may be tiny."""
    counts = np.diff(kept)
    is_element = np.arange(counts.max()) < counts[:, None]
    lengths = np.zeros(is_element.shape)
    lengths[is_element] = h
    shares = lengths / lengths.sum(axis=1, keepdims=True)
    # For the left node of each fine element, the weights of the coarse nodes around it.
    left_weights = np.cumsum(shares[:, ::-1], axis=1)[:, ::-1][is_element]
    right_weights = np.cumsum(np.pad(shares[:, :-1], ((0, 0), (1, 0))), axis=1)[is_element]
    left_nodes = np.arange(len(counts)).repeat(counts)
    rows = np.tile(np.arange(len(h)), 2)
    columns = np.append(left_nodes, left_nodes + 1)
    return sparse.csr_array((np.append(left_weights, right_weights), (rows, columns)))[1:, 1:-1]


def _matrix_of(bands: Array) -> sparse.csr_array:
    size = bands.shape[1]
    lower = sparse.csr_array(sparse.dia_array((bands, -np.arange(len(bands))), (size, size)))
    return lower + sparse.tril(lower, -1).T


def _bands_of(matrix: sparse.csr_array) -> Array:
    lower = sparse.coo_array(sparse.tril(matrix))
    offsets = lower.row - lower.col
    bands = np.zeros((offsets.max() + 1, matrix.shape[0]))
    bands[offsets, lower.col] = lower.data
    return bands


def _band_inverse(bands: Array, V: Tridiagonal | None) -> Inverse:
    A = np.array(bands, order="F")
    if V is not None:
        A[0] += V.diagonal
        A[1, :-1] += V.beside
    factor, failed = lapack.dpbtrf(A, lower=True, overwrite_ab=True)
    if failed:
        raise IndefiniteError
    return lambda loads: lapack.dpbtrs(factor, loads, lower=True)[0]
