"""The unknowns for a nonlinear equation, whose solution may have a plateau at a potential's level.

In increments, loads are summed along the interval. Those of a plateau many widths long then drown
those of a front. Nodal values lose digits only on the elements shorter than that width.
"""

import numpy as np

from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.geometries.interval.meshes.partition import LineGrid
from fracfem_cli.numerics.tridiagonal import Tridiagonal

from .unknowns import LineBasis, Nodal, choose_basis, envelope
from .whole_symbol import hat_energies


def basis_beside(V: Tridiagonal | None, grid: LineGrid, symbol: Symbol) -> LineBasis:
    """Choose as usual, unless this potential makes increments lose more than nodal values."""
    usual = choose_basis(grid, symbol)
    level = 0 if V is None else 1.5 * V.diagonal.sum() / grid.length  # V_jj is 2/3 of ∫ V φ_j
    if usual.nodal or level <= symbol.strength(grid.length):
        return usual
    width = np.exp(symbol.log_length(np.log(level)))
    h = grid.h
    terms = hat_energies(h[:-1], h[1:], symbol) * envelope(grid, symbol) / level
    # Over the width, this is what nodal values lose. Increments lose the length over the width.
    nodal_loss = np.linalg.norm(terms[np.minimum(h[:-1], h[1:]) < width])
    return Nodal(h) if nodal_loss < grid.length else usual
