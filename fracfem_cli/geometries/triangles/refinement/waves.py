"""Whether a mesh of triangles carries the waves of a negative potential."""

import numpy as np

from fracfem_cli.estimation.extrapolation import NestedSolutions
from fracfem_cli.estimation.goals import Goal
from fracfem_cli.estimation.waves import Line, wave_demand
from fracfem_cli.numerics.arithmetic import Array

from .levels import triangulation_of


def waves_on(goal: Goal, nested: NestedSolutions) -> Array:
    """The parts into which each triangle's sides have to be cut; all zero if none have."""
    mesh = triangulation_of(nested.fine)

    def across_the_well(means: Array) -> list[Line]:
        """A line through the place where V < 0 meets each triangle there by some chance."""
        at_nodes = np.full(len(mesh.points), -np.inf)
        at_nodes[mesh.inner] = means
        V = at_nodes[mesh.triangles].max(axis=1)
        V[np.isinf(V)] = 0
        width = np.sqrt(mesh.areas[V < 0].sum() + mesh.areas.min())
        sides = np.sqrt(2 * mesh.areas)
        return [Line(sides, V, np.minimum(sides / width / 2, 1))]

    return wave_demand(goal, nested, across_the_well, len(mesh.triangles))
