"""States that a mesh lifts above those that were found, although they truly lie below.

A mesh raises each state by a share of its kinetic energy, which is large in a deep well or where
the triangles are coarse. So V is lowered everywhere by the most that this can be, and the
eigenvalues are sought again. A state that has hidden then falls further than the found ones do.

That fails where a wave is shorter than the triangles. There Weyl's law counts the states instead.
"""

from typing import cast

import numpy as np

from fracfem_cli.estimation.goals import Goal, Level
from fracfem_cli.fem.operators import with_potential
from fracfem_cli.geometries.common.fields import PointField
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.scatter import scattered_shares
from fracfem_cli.solvers.eigen.eigenpairs import normalised_modes

from .levels import at_corners, least_errors, mesh_of, onto, triangulation_of

_LIFT = 0.25  # times θ² of the kinetic energy, with the angle θ of a wave over a triangle, at most
_FURTHER = 2  # times the found state's own fall
_OCCUPIED = 0.3  # of its largest value: where a state lives
_SHORT = 1.5  # the angle from which a wave is too short
_SOME_STATES = 0.1  # by Weyl's law. A harmonic well that just holds its first has 0.5
_SAMPLES = 16  # of V, in a triangle. Narrower wells are details, for `unseen.py`


def hiding_places(goal: Goal, fine: Level, middle: Level) -> Array:
    """Mark the fine level's triangles in which such a state may live."""
    if goal.pointwise:
        return np.zeros(fine.mesh.size, dtype=bool)
    if goal.potential is None or goal.potential.constant is not None:
        return _by_lowering(goal, fine, middle)  # which is cheaper, and has no well to miss
    return _by_counting(goal, fine, cast(PointField, goal.potential)) | _by_lowering(
        goal, fine, fine
    )


def _by_counting(goal: Goal, level: Level, V: PointField) -> Array:
    """A wave of the number k stands for k²/4π states in a unit of area."""
    mesh = triangulation_of(level)
    down, along = scattered_shares(2, _SAMPLES)
    hats = np.column_stack([1 - np.sqrt(down), np.sqrt(down) * along, np.sqrt(down) * (1 - along)])
    points = (hats @ mesh.corners).reshape(-1, 2)
    inside = mesh_of(level).domain.covers(points)
    kinetic = np.zeros(len(points))
    kinetic[inside] = level.values[goal.count - 1] - V.at(list(points[inside].T))
    angles = _angles(goal, mesh.diameters[:, None], kinetic.reshape(-1, _SAMPLES))
    short = np.where(angles > _SHORT, angles, 0)
    states = (short**2).mean(axis=1) * mesh.areas / mesh.diameters**2 / (4 * np.pi)
    return (states > 0) & (states.sum() > _SOME_STATES)


def _by_lowering(goal: Goal, fine: Level, level: Level) -> Array:
    """Seek the eigenvalues again on this level's mesh."""
    count = goal.count
    mesh = triangulation_of(fine)
    nowhere = np.zeros(len(mesh.triangles), dtype=bool)
    if len(level.values) <= count:
        return nowhere
    space = level.space
    V = space.potential(goal.potential) if goal.potential else None
    means = V.diagonal / space.mass.diagonal if V else np.zeros(len(space.mass.diagonal))
    lifts = _lifts(goal, level, np.maximum(level.values[count - 1] - means, 0))
    lowering = space.mass.scaled(np.sqrt(lifts))
    found = level.functions[space.grid.inner, :count]
    falls = (found * (lowering @ found)).sum(axis=0)
    least = level.values[:count] - _FURTHER * falls - least_errors(level)[:count]
    if level.values[count] - lifts.max() >= least.max():
        return nowhere
    values, states, *_ = normalised_modes(space, with_potential(V, lowering * -1.0), count)
    hidden = np.abs(space.with_boundary(states[:, values < least]))
    shares = onto(mesh, triangulation_of(level)) @ (hidden / hidden.max(axis=0))
    return (shares > _OCCUPIED).any(axis=1)[mesh.triangles].any(axis=1)


def _lifts(goal: Goal, level: Level, kinetic: Array) -> Array:
    """By how much the mesh may raise a state with this kinetic energy at each inner node."""
    mesh = triangulation_of(level)
    diameters = at_corners(mesh, mesh.diameters[:, None])[mesh.inner, 0]
    return kinetic * np.minimum(_LIFT * _angles(goal, diameters, kinetic) ** 2, 1)


def _angles(goal: Goal, lengths: Array, kinetic: Array) -> Array:
    """Those over these lengths of waves with this kinetic energy, which may be none."""
    log_lengths = goal.symbol.log_length(np.log(np.maximum(kinetic, 1e-300)))
    return np.exp(np.clip(np.log(lengths) - log_lengths, -50, 50))
