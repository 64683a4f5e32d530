"""The unknowns for a nonlinear equation, whose solution may have a plateau at a potential's level.

In increments, loads are summed along the interval. Those of a plateau many widths long then drown
those of a front. Nodal values lose digits only on the elements shorter than that width.
"""

from fractions import Fraction

import numpy as np

from fracfem_cli.geometries.interval.meshes.partition import LineGrid
from fracfem_cli.numerics.tridiagonal import Tridiagonal

from .entries import hat_energy
from .unknowns import LineBasis, Nodal, choose_basis, envelope


def basis_beside(V: Tridiagonal | None, grid: LineGrid, s: Fraction) -> LineBasis:
    """Choose as usual, unless this potential makes increments lose more than nodal values."""
    usual = choose_basis(grid, s)
    level = 0 if V is None else 1.5 * V.diagonal.sum() / grid.length  # V_jj is 2/3 of ∫ V φ_j
    if usual.nodal or level * grid.length ** float(2 * s) <= 1:
        return usual
    width = level ** float(-1 / (2 * s))
    h = grid.h / width
    terms = hat_energy(h[:-1], h[1:], s) * envelope(grid, s)
    nodal_loss = np.linalg.norm(terms[np.minimum(h[:-1], h[1:]) < 1])
    return Nodal(grid.h) if nodal_loss < grid.length / width else usual
