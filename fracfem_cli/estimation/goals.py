"""What is to be accurate: a solution in the maximum norm, or each of some eigenvalues."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from fracfem_cli.fem.methods import EIGENPAIRS, SOLUTION, Method, Task
from fracfem_cli.fem.space import Space
from fracfem_cli.geometries.boxes.grids import AnyMesh, BoxGrid
from fracfem_cli.geometries.interval.fields.line_field import Equation, Field
from fracfem_cli.geometries.interval.integrals.norms import Galerkin
from fracfem_cli.geometries.interval.meshes.zones import Zone, largest_difference
from fracfem_cli.geometries.registry import space_on
from fracfem_cli.numerics.arithmetic import Array, largest
from fracfem_cli.solvers import galerkin
from fracfem_cli.solvers.eigen.eigenpairs import Modes, lowest_modes


class Level(NamedTuple):
    """The answer on one mesh, in float64. It has one quantity, or one for each eigenvalue."""

    space: Any  # its Discretisation
    functions: Array  # [node, quantity]
    values: Array  # max |u|, or the eigenvalues
    rounding_errors: Array  # their rounding errors
    result: Any  # as its solver gave it

    @property
    def grid(self) -> Any:
        return self.space.grid


class Goal(ABC):
    s: Fraction
    task: Task
    count: int  # of the quantities that were asked for. A level may have one more
    pointwise: bool  # whether the error is the largest of local ones, and not their sum
    potential: Field | None
    fields: list[Field]

    @property
    def rate(self) -> float:
        """r in error ~ N^-r on a well graded mesh."""
        return min(2 if self.pointwise else 4, float(4 - 2 * self.s))

    def on(self, mesh: AnyMesh, method: Method) -> Level:
        method.require_memory(mesh)
        return self.solved(space_on(mesh, self.s, method))

    def solved(self, space: Space) -> Level:
        return self.level(space, self.solve(space))

    def relative(self, errors: Array, level: Level) -> Array:
        return errors[: self.count] / np.maximum(np.abs(level.values[: self.count]), 1e-250)

    @abstractmethod
    def solve(self, space: Space) -> Any: ...

    @abstractmethod
    def level(self, space: Space, result: Any) -> Level: ...

    @abstractmethod
    def distance(self, a: Level, b: Level, zones: Sequence[Zone]) -> Array:
        """For each quantity that both have."""


class SolutionGoal(Goal):
    task, count, pointwise = SOLUTION, 1, True

    def __init__(self, problem: Equation) -> None:
        self._problem, self.s, self.potential = problem, problem.s, problem.potential
        shapes = problem.reaction.shapes if problem.reaction else []
        given = (problem.f, problem.potential, problem.initial, *shapes)
        self.fields = [field for field in given if field is not None]
        self._best: Galerkin | None = None  # on the finest mesh so far

    def solve(self, space: Space) -> Galerkin:
        """Each mesh starts from the best solution, and so stays on its branch."""
        solution = galerkin.solve(space, self._problem, self._best)
        finest = not self._best or len(solution.values) > len(self._best.values)
        if self._problem.reaction and finest:
            self._best = solution
        return solution

    def level(self, space: Space, result: Galerkin) -> Level:
        u = result.values.astype(float)
        size, rounding_error = np.array([[largest(u)], [float(result.rounding_error)]])
        return Level(space, u[:, None], size, rounding_error, result)

    def distance(self, a: Level, b: Level, zones: Sequence[Zone]) -> Array:
        if isinstance(a.grid, BoxGrid):  # then a is the finer one
            lifted = a.grid.taken_from(b.grid, b.functions[:, 0])
            return np.array([largest(a.functions[:, 0] - lifted)])
        functions = ((level.grid, level.functions[:, 0]) for level in (a, b))
        return np.array([largest_difference(zones, *functions)])


class EigenvalueGoal(Goal):
    task, pointwise = EIGENPAIRS, False

    def __init__(self, s: Fraction, potential: Field | None, count: int) -> None:
        self.s, self.potential, self.count = s, potential, count
        self.fields = [] if potential is None else [potential]

    def solve(self, space: Space) -> Modes:
        return lowest_modes(space, self.potential, self.count)

    def level(self, space: Space, result: Modes) -> Level:
        values, functions, rounding_errors = (
            array.astype(float, copy=False) for array in result.with_next
        )
        return Level(space, functions, values, rounding_errors, result)

    def distance(self, a: Level, b: Level, zones: Sequence[Zone]) -> Array:
        shared = min(len(a.values), len(b.values))
        return np.abs(a.values[:shared] - b.values[:shared])
