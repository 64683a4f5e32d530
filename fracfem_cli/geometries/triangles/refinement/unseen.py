"""What the data do inside the triangles, where the meshes with N, N/2 and N/4 may all miss it.

A detail is how far a field stands out from a linear function on a triangle. It bends u by about its
height over the stiffness at its width.
"""

from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np

from fracfem_cli.estimation.goals import Goal, Level
from fracfem_cli.estimation.time_goal import EvolutionGoal
from fracfem_cli.fem.equations import Equation
from fracfem_cli.fem.fields import SOME_U, Field
from fracfem_cli.geometries.common.fields import PointField
from fracfem_cli.geometries.triangles.space import TriangleSpace
from fracfem_cli.numerics.arithmetic import Array

from .levels import triangulation_of

# A well that bends u by this share may hold a state of its own. That has at least the next share of
# the stiffness as its kinetic energy. Both are empirical.
_BINDING = 0.15
_KINETIC_SHARE = 0.5
_FACTOR_SAMPLES = 64  # times at which a factor's size is sought
_TINY = 1e-300


class _Bumps(NamedTuple):
    """A field's details, over the triangles."""

    heights: Array
    stiffness: Array
    masses: Array


class Unseen:
    """`errors` is [triangle, quantity]. For eigenvalues they add up, and else the largest counts.

    `wells` marks the triangles that may hide a state below those that were found.
    """

    def __init__(self, goal: Goal, level: Level) -> None:
        self._goal = goal
        self._space = cast(TriangleSpace, level.space)
        mesh = triangulation_of(level)
        self._sizes = np.abs(level.functions)[mesh.triangles].max(axis=1)
        self._peaks = np.abs(level.functions).max(axis=0)
        self.errors = np.zeros(self._sizes.shape)
        self.wells = np.zeros(len(mesh.triangles), dtype=bool)
        if isinstance(goal, EvolutionGoal):
            self.errors = sum(self._in_time(goal, level), self.errors)
        elif goal.pointwise:
            self.errors = sum(self._of_an_equation(level.result.equation, 0), self.errors)
        elif V := _if_varying(goal.potential):
            self._find_wells(V, level.values)

    def _bumps(self, field: PointField) -> _Bumps:
        details = self._space.details(field)
        heights = self._space.grid.triangulation.heights
        widths = np.minimum(np.sqrt(details.area / np.pi), heights) + _TINY
        return _Bumps(details.height, self._goal.symbol.strength(widths), details.l1)

    def _lowest(self, V: Field | None) -> Array:
        """The least value of a potential on each triangle."""
        if varying := _if_varying(V):
            return self._space.details(varying).lowest
        return np.full(len(self.wells), float(V.constant or 0) if V else 0.0)

    def _of_a_load(self, field: PointField, damping: Array) -> Array:
        bumps = self._bumps(field)
        return bumps.heights[:, None] / (bumps.stiffness[:, None] + damping)

    def _damping(self, equation: Equation, haste: Array | float) -> Array:
        """What resists a detail besides the stiffness: V, and in time the shortness of the run."""
        return np.maximum(self._lowest(equation.potential), 0)[:, None] + haste

    def _of_an_equation(self, equation: Equation, haste: Array | float) -> Iterator[Array]:
        damping = self._damping(equation, haste)
        if f := _if_varying(equation.f):
            yield self._of_a_load(f, damping)
        if V := _if_varying(equation.potential):
            yield np.minimum(self._of_a_load(V, damping), 1) * self._sizes
        reaction = equation.reaction
        shapes = reaction.shapes if reaction and not reaction.moves else []
        effects = [self._of_a_load(shape, damping) for shape in map(_if_varying, shapes) if shape]
        if reaction and effects:
            yield np.max(effects, axis=0) * (self._peaks / SOME_U if reaction.in_u else 1)

    def _in_time(self, goal: EvolutionGoal, level: Level) -> Iterator[Array]:
        evolution = goal.evolution
        times = np.append(goal.times, list(level.result.glimpses))
        durations = times ** float(evolution.time_order)
        haste = 1 / (durations + _TINY)
        yield from self._of_an_equation(evolution.equation, haste)
        moments = (evolution.until * (np.arange(_FACTOR_SAMPLES) + 0.5) / _FACTOR_SAMPLES).tolist()
        for factor, field in evolution.products:
            if shape := _if_varying(field):
                factor.prepare(moments)
                size = max(abs(factor(t)) for t in moments)
                yield size * self._of_a_load(shape, self._damping(evolution.equation, haste))
        if initial := _if_varying(evolution.equation.initial):
            # A bump spreads its mass over the square of t^(1/2s). With a memory, a part stays put.
            bumps = self._bumps(initial)
            fading = 1 / float(goal.symbol.lowest_order) if evolution.time_order == 1 else 1
            left = (1 + np.minimum(bumps.stiffness, 1 / _TINY)[:, None] * durations) ** -fading
            yield bumps.heights[:, None] * left * (level.values > 0)

    def _find_wells(self, V: PointField, eigenvalues: Array) -> None:
        """A detail saves the energy of the bend that it makes. V above the eigenvalue resists."""
        bumps = self._bumps(V)
        lowest = self._lowest(V)
        highest_asked = eigenvalues[self._goal.count - 1]
        damping = np.maximum(lowest - highest_asked, 0)
        bending = bumps.heights / (bumps.stiffness + damping + bumps.heights)
        self.errors = (bumps.masses * bending)[:, None] * self._sizes**2
        is_deep = lowest + _KINETIC_SHARE * bumps.stiffness < highest_asked
        self.wells = is_deep & (bending > _BINDING)


def _if_varying(field: Field | None) -> PointField | None:
    return cast(PointField, field) if field and field.constant is None else None
