"""A sparse matrix that resembles S, so that it can be factored together with a drift.

|ξ|^2s is replaced by its tangent (1 - s) ℓ^-2s + s ℓ^(2-2s) ξ², at a length ℓ between that of an
element and that of the domain. For s < 1 that lies above it, by a factor of at most about √N.
"""

import numpy as np
from scipy import sparse

from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.tensors import kronecker_product

from .product_mesh import ProductMesh

_LONGEST_WAVE = 0.1  # 1/ξ for the longest wave, in elements and as a share of their number
_SHORTEST_WAVE = 0.3  # 1/ξ for the shortest, in elements
_LEAST_EXCESS = 1e-12  # of the diagonal: beside a tiny element, rounding could leave no pivot


def stand_in(mesh: ProductMesh, symbol: Symbol) -> sparse.csr_array:
    """Sum the axes' matrices, each times the lumped masses of the others."""
    masses = [_lumped(h) for h in mesh.lengths]
    terms = [
        kronecker_product([*masses[:axis], _on_an_axis(h, symbol), *masses[axis + 1 :]])
        for axis, h in enumerate(mesh.lengths)
    ]
    inner = mesh.grid.inner
    return sum(terms[1:], terms[0])[inner][:, inner]


def tangent_length(s: float, count: float) -> float:
    """ℓ in elements, if so many of them cross the domain."""
    if s > 1:  # no tangent lies above, so the line meets the shortest wave
        return _SHORTEST_WAVE
    # This makes the factor the same at the longest and the shortest wave.
    return (_LONGEST_WAVE * count) ** s * _SHORTEST_WAVE ** (1 - s)


def _lumped(by_element: Array) -> sparse.csr_array:
    return sparse.diags_array(np.convolve(by_element, [0.5, 0.5]), format="csr")


def _on_an_axis(h: Array, symbol: Symbol) -> sparse.csr_array:
    s = float(symbol.s)
    elements = tangent_length(s, len(h))
    energies = float(symbol.diffusion) * elements ** (-2 * s) * h ** (1 - 2 * s)
    couplings = s * elements**2 * energies + float(symbol.viscosity) / h
    bands = [-couplings, np.convolve(couplings, [1, 1]) * (1 + _LEAST_EXCESS), -couplings]
    differences = sparse.diags_array(bands, offsets=[-1, 0, 1], format="csr")
    return differences + _lumped(max(1 - s, 0) * energies)
