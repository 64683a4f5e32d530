"""What a potential does inside the elements of a tensor mesh, where no nested mesh may see it.

A high wall acts as if it stood at the node before it, and ripples act as their mean. The part of V
that is not multilinear on an element would bend u there by about its size times (h/2π)^2s.
"""

import numpy as np

from fracfem_cli.estimation.goals import Goal
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.tensors import outer
from fracfem_cli.solvers.linear.krylov import system_for

from .cubature import BoxField
from .loads import at_unknowns, fluctuation
from .space import BoxSpace

_WALL = 0.5  # a wall is misplaced by this share of an element, on average


def fine_structure(goal: Goal, space: BoxSpace, functions: Array) -> Array:
    """A rough size of the errors that this causes."""
    grid = space.grid
    s = float(goal.s)
    if not isinstance(goal.potential, BoxField) or goal.potential.constant is not None:
        return np.zeros(goal.count)
    from scipy import ndimage  # slow to import

    strength, side = fluctuation(goal.potential, grid)
    stiffness = (2 * np.pi / side) ** (2 * s)
    bending = strength / (strength + stiffness)
    # The energy that the bending saves, by ∫u². Beside a wall, u counts one node further out.
    saved = (
        np.minimum(strength * bending, _WALL / side ** (2 * s))
        * outer([a.h for a in grid.axes]).ravel()
    )
    errors = []
    for u in np.abs(functions.T[: goal.count]):
        around = ndimage.maximum_filter(u.reshape(grid.shape), 4, origin=-1, mode="constant")
        near = around[(slice(-1),) * around.ndim].ravel()
        if goal.pointwise:
            system = system_for(space, space.potential(goal.potential), space.dense)
            moved = system.inverse(at_unknowns(grid, saved * near) / 2**around.ndim, 0.01)
            errors.append(max((bending * near).max(), np.abs(moved).max()))
        else:
            errors.append(saved @ near**2)
    return np.array(errors)
