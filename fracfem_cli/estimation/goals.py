"""What is to be accurate: a solution in the maximum norm, or each of some eigenvalues.

A goal has one or more quantities: max |u|, or the eigenvalues. Errors are arrays over those.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from fractions import Fraction
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from fracfem_cli.fem.equations import Equation, Galerkin
from fracfem_cli.fem.fields import Field
from fracfem_cli.fem.meshes import AnyMesh
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.space import Space
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.fem.tasks import EIGENPAIRS, SOLUTION, Task
from fracfem_cli.numerics.arithmetic import Array, largest
from fracfem_cli.solvers import galerkin
from fracfem_cli.solvers.eigen.eigenpairs import Modes, lowest_modes
from fracfem_cli.solvers.nonlinear.setbacks import Setbacks

ResultT = TypeVar("ResultT")
SpaceMaker = Callable[[AnyMesh, Symbol, Method], Space]
_GAP_SHARE = 4  # the next eigenvalue has to be known to such a part of its gap
_TINY = 1e-250  # stands for a quantity that is zero


class Level(NamedTuple, Generic[ResultT]):
    """The answer on one mesh, in float64. It may have more quantities than were asked for."""

    space: Space
    functions: Array  # [node, quantity]
    values: Array  # max |u|, or the eigenvalues
    rounding_errors: Array  # of those
    result: ResultT  # as its solver gave it
    moved: bool = False  # whether it has left the place that its mesh was made for

    @property
    def mesh(self) -> AnyMesh:
        return self.space.grid.mesh

    @property
    def order(self) -> float:
        """The s that the symbol has for the shortest wave on a typical element."""
        typical = np.median(self.space.grid.h.astype(float))
        return float(self.space.symbol.order_at(np.log(max(typical, _TINY) / np.pi)))

    def relative(self, errors: Array) -> Array:
        """These errors of its first quantities, over max |u| or over each eigenvalue."""
        return errors / np.maximum(np.abs(self.values[: len(errors)]), _TINY)


# max |u - v| for each quantity, on a finer and a coarser mesh. Each geometry has its own way.
Difference = Callable[[Level, Level], Array]


class Goal(ABC, Generic[ResultT]):
    symbol: Symbol
    task: Task
    count: int  # of the quantities that were asked for
    pointwise: bool  # whether the error is the largest of local ones, and not their sum
    potential: Field | None
    fields: list[Field]  # the data that a mesh has to resolve
    expense: float = 1  # budgets of elements are divided by this
    has_drift = False
    _make_space: SpaceMaker

    @property
    def s(self) -> Fraction:
        return self.symbol.s

    @property
    def has_constant_data(self) -> bool:
        return all(field.constant is not None for field in self.fields)

    def rate_on(self, level: Level) -> float:
        """r in error ~ N^-r on well graded meshes that are about as fine as this level's."""
        return min(2 if self.pointwise else 4, 4 - 2 * level.order)

    def on_mesh(self, mesh: AnyMesh, method: Method | None = None) -> Level[ResultT]:
        """Solve on this mesh, by default with the usual method in float64."""
        method = method or Method(self.task)
        method.require_feasible(mesh)
        return self.on_space(self._make_space(mesh, self.symbol, method))

    def on_space(self, space: Space) -> Level[ResultT]:
        return self.level(space, self.solve(space))

    def targets(self, asked: Array, level: Level) -> Array:
        """The errors allowed to all of a level's quantities, given those that were asked for."""
        return asked

    def may_have_leaked(self, level: Level[ResultT]) -> bool:
        """Whether all of u may have left through the boundary. Smaller domains would then agree."""
        return False

    @abstractmethod
    def solve(self, space: Space) -> ResultT: ...

    @abstractmethod
    def level(self, space: Space, result: ResultT) -> Level[ResultT]: ...

    @abstractmethod
    def distance(self, first: Level, second: Level, difference: Difference) -> Array:
        """How far two answers are apart, in each quantity that both have."""


class SolutionGoal(Goal[Galerkin]):
    task = SOLUTION
    count = 1
    pointwise = True

    def __init__(self, equation: Equation, make_space: SpaceMaker) -> None:
        self.symbol = equation.symbol
        self.potential = equation.potential
        shapes = equation.reaction.shapes if equation.reaction else []
        data = (equation.f, equation.potential, equation.initial, *shapes)
        self.fields = [field for field in data if field is not None]
        self.has_drift = bool(equation.reaction and equation.reaction.gradient)
        self._equation = equation
        self._make_space = make_space
        self._leading: Galerkin | None = None  # of a nonlinear equation's solutions so far
        self._setbacks = Setbacks()

    def solve(self, space: Space) -> Galerkin:
        solution = galerkin.solve(space, self._equation, self._first_guess(), self._setbacks)
        if solution.branch and solution.branch.leads:
            self._leading = solution
        return solution

    def _first_guess(self) -> Galerkin | None:
        """Each mesh starts from the last solution that did not just serve to judge another."""
        return self._leading

    def level(self, space: Space, result: Galerkin) -> Level[Galerkin]:
        u = result.values.astype(float)
        rounding_errors = np.array([float(result.rounding_error)])
        moved = bool(result.branch and result.branch.moved)
        return Level(space, u[:, None], np.array([largest(u)]), rounding_errors, result, moved)

    def distance(self, first: Level, second: Level, difference: Difference) -> Array:
        distance = difference(first, second)
        if first.result.branch and second.result.branch:
            return np.maximum(distance, first.result.branch.doubt_beside(second.result.branch))
        return distance


class EigenvalueGoal(Goal[Modes]):
    task = EIGENPAIRS
    pointwise = False

    def __init__(
        self, symbol: Symbol, potential: Field | None, count: int, make_space: SpaceMaker
    ) -> None:
        self.symbol = symbol
        self.potential = potential
        self.count = count
        self.fields = [] if potential is None else [potential]
        self._make_space = make_space

    def targets(self, asked: Array, level: Level) -> Array:
        """The next eigenvalue has to be so accurate that it cannot be one of those asked for."""
        if len(level.values) == self.count:
            return asked
        gap = level.values[-1] - level.values[-2]
        return np.append(asked, max(asked[-1], gap / _GAP_SHARE))

    def solve(self, space: Space) -> Modes:
        return lowest_modes(space, self.potential, self.count)

    def level(self, space: Space, result: Modes) -> Level[Modes]:
        values, functions, errors = (array.astype(float, copy=False) for array in result.with_next)
        return Level(space, functions, values, errors, result)

    def distance(self, first: Level, second: Level, difference: Difference) -> Array:
        shared = min(len(first.values), len(second.values))
        return np.abs(first.values[:shared] - second.values[:shared])
