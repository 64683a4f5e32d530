"""A potential that rises by many orders, as x^20 does on a generous interval.

An increment raises u all the way to an end, so its energy holds the whole wall. Rounding then
drowns the rest, and S + V may even seem indefinite. Nodal values keep the wall to itself.
"""

from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.geometries.interval.meshes.partition import LineGrid
from fracfem_cli.numerics.tridiagonal import Tridiagonal

from .whole_symbol import hat_energies

_RUINOUS_LOSS = 1e10  # a factor on the rounding unit
_STEEP = 1000  # times the least value of V


def has_high_walls(V: Tridiagonal | None, grid: LineGrid, symbol: Symbol) -> bool:
    """Tell whether some entry of V dwarfs the least energy of a hat, and V is far from constant."""
    if V is None:
        return False
    left = grid.h[:-1]
    right = grid.h[1:]
    least_energy = (hat_energies(left, right, symbol) + abs(V.diagonal)).min()
    if V.diagonal.max() <= _RUINOUS_LOSS * least_energy:
        return False
    means = V.diagonal / (left + right)
    return means.max() > _STEEP * abs(means.min())
