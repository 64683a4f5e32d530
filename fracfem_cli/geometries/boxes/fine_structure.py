"""What a potential does inside the elements of a tensor mesh, where no nested mesh may see it.

A high wall acts as if it stood at the node before it, and ripples act as their mean. The part of V
that is not multilinear on an element would bend u there by about its size times (h/2π)^2s.
"""

import numpy as np

from fracfem_cli.estimation.goals import Goal
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.solvers.linear.krylov import system_for

from .box_field import BoxField
from .cubature import integrate
from .grids import BoxGrid
from .loads import shared_among_corners
from .space import BoxSpace

_WALL_SHIFT = 0.5  # a wall is misplaced by this share of an element, on average
_NEARBY_NODES = 4  # along an axis: an element's own two, and the next one on either side
# Only a rough size is wanted, so both tolerances are loose.
_INTEGRAL_TOLERANCE = 1e-6
_SOLVE_TOLERANCE = 0.01
# This share of V's mean square may be the integrals' error, and does not count as fluctuation.
_IGNORED_SHARE = 100 * _INTEGRAL_TOLERANCE
_SIMILAR_SLOPES = 10  # slopes within this factor count as alike (empirical)
# It takes the moments against 1 - r and r to those against the orthonormal 1 and √3 (2r - 1).
_TO_ORTHONORMAL = np.array([[1, 1], [-(3**0.5), 3**0.5]])


def fine_structure(goal: Goal, space: BoxSpace, functions: Array) -> Array:
    """Estimate roughly the error that this structure causes in each of the goal's quantities."""
    V = goal.potential
    if not isinstance(V, BoxField) or V.constant is not None:
        return np.zeros(goal.count)
    grid = space.grid
    bending, saved_energy = _bending(V, grid, float(goal.s))
    errors = []
    for magnitude in np.abs(functions.T[: goal.count]):
        u = _largest_nearby(magnitude, grid)
        if goal.pointwise:
            # Besides the bending itself, the saved energy acts as a load, and moves u everywhere.
            system = system_for(space, space.potential(V), space.dense)
            shift = system.inverse(shared_among_corners(grid, saved_energy * u), _SOLVE_TOLERANCE)
            errors.append(max((bending * u).max(), np.abs(shift).max()))
        else:
            errors.append(saved_energy @ u**2)
    return np.array(errors)


def _bending(V: BoxField, grid: BoxGrid, s: float) -> tuple[Array, Array]:
    """Return for each element the share by which V would bend u, and the energy saved if u = 1.

    No more is saved than by moving a wall to its true place.
    """
    strength, side = _fluctuation(V, grid)
    stiffness = (2 * np.pi / side) ** (2 * s)
    bending = strength / (strength + stiffness)
    saved_per_volume = np.minimum(strength * bending, _WALL_SHIFT / side ** (2 * s))
    return bending, saved_per_volume * grid.element_volumes()


def _largest_nearby(values: Array, grid: BoxGrid) -> Array:
    """Return for each element the largest of the values at its nodes and one node further out.

    Beside a wall, u vanishes at the element's own nodes.
    """
    from scipy import ndimage  # slow to import

    maxima = ndimage.maximum_filter(
        values.reshape(grid.shape), _NEARBY_NODES, origin=-1, mode="constant"
    )
    return maxima[(slice(-1),) * maxima.ndim].ravel()


def _fluctuation(V: BoxField, grid: BoxGrid) -> tuple[Array, Array]:
    """Return for each element the size of V's fluctuation, and the side along which V varies.

    The size is the root mean square of V less its best multilinear fit.
    """
    volumes = grid.element_volumes()
    moments = integrate(grid, V, [V], 1, _INTEGRAL_TOLERANCE, V.data_error)
    squares = integrate(grid, lambda points: V(points) ** 2, [V], 0, _INTEGRAL_TOLERANCE)
    mean_square = squares.values.ravel() / volumes
    fit = moments.values / volumes  # the loop makes these the orthonormal coefficients
    for axis in range(len(grid.axes)):
        fit = np.moveaxis(np.tensordot(_TO_ORTHONORMAL, fit, (1, axis)), 0, axis)
    mean_square_of_fit = (fit**2).reshape(-1, len(volumes)).sum(axis=0)
    remainder = mean_square * (1 - _IGNORED_SHARE) - mean_square_of_fit
    return np.sqrt(remainder.clip(0)), _varying_side(fit, grid)


def _varying_side(fit: Array, grid: BoxGrid) -> Array:
    """Return each element's side along which the fit varies most; of several, the longest."""
    sides = np.array([h.ravel() for h in np.meshgrid(*grid.lengths, indexing="ij")])
    slopes = np.abs([fit[tuple(unit)] for unit in np.eye(len(sides), dtype=int)])
    steep = slopes >= slopes.max(axis=0) / _SIMILAR_SLOPES
    return np.where(steep, sides, 0).max(axis=0)
