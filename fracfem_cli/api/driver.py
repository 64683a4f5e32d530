"""The one driver of each computation. The library's functions and the studies both call it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, partial
from typing import TypeVar

from fracfem_cli.equations.evolving import evolution_of, exact_at
from fracfem_cli.equations.steady import equation_of, potential_of
from fracfem_cli.errors import AccuracyError, InputError
from fracfem_cli.estimation.answers import Answer, SolutionAnswer
from fracfem_cli.estimation.goals import EigenvalueGoal, Goal, SolutionGoal
from fracfem_cli.estimation.nested_errors import estimated_errors
from fracfem_cli.fem.equations import Equation, Evolution, Galerkin
from fracfem_cli.fem.fields import Field
from fracfem_cli.fem.meshes import AnyMesh
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.norms import Error
from fracfem_cli.fem.space import Space
from fracfem_cli.geometries.registry import geometry_of
from fracfem_cli.numerics.arithmetic import Arithmetic, Array
from fracfem_cli.problem.problem import Problem
from fracfem_cli.solvers import galerkin
from fracfem_cli.solvers.eigen.conditioning import Extremes, extremes
from fracfem_cli.solvers.eigen.eigenpairs import Modes, require_modes
from fracfem_cli.solvers.time.controller import Controller, State
from fracfem_cli.solvers.time.semi_discrete import SemiDiscrete

USUAL_TIME_TOLERANCE = Fraction(1, 10**6)

AnswerT = TypeVar("AnswerT", bound=Answer)
GoalMaker = Callable[[Problem, AnyMesh, Arithmetic], Goal]


@dataclass
class Run:
    """What an evolution reached. If a `failure` ended it early, the states so far are kept."""

    space: Space
    states: list[State]  # at the output times
    t: float  # the time that was reached
    last: State  # the last of the states, or if there is none that at time t
    steps: int
    notes: list[str]  # on the accuracy of the steps
    failure: InputError | AccuracyError | KeyboardInterrupt | None


class Driver:
    """A problem on a mesh, with a method and perhaps a tolerance.

    `potential`, `equation` and `evolution` turn the data into fields, once. That raises every error
    that needs no long work to find, so a study reads them to check its cases before it runs any.
    """

    def __init__(
        self,
        problem: Problem,
        mesh: AnyMesh,
        method: Method,
        tolerance: Fraction | None = None,
        time_tolerance: Fraction | None = None,
    ) -> None:
        method.require_feasible(mesh)
        self.problem = problem
        self.mesh = mesh
        self.method = method
        self.geometry = geometry_of(problem.domain)
        self.time_tolerance = float(time_tolerance or USUAL_TIME_TOLERANCE)
        self._tolerance = tolerance

    @cached_property
    def potential(self) -> Field | None:
        return self._potential_in(self.method.arithmetic)

    @cached_property
    def equation(self) -> Equation:
        return equation_of(self.problem, self.mesh, self.method.arithmetic)

    @cached_property
    def evolution(self) -> Evolution:
        if not self.method.arithmetic.double:
            raise InputError("evolve works in double precision only; use precision: double")
        return evolution_of(self.problem, self.mesh)

    @cached_property
    def semi_discrete(self) -> SemiDiscrete:
        """The evolution on this mesh. Its `notes` on the data are known before any step."""
        return SemiDiscrete(self.space(), self.evolution, self.time_tolerance)

    def _potential_in(self, arithmetic: Arithmetic) -> Field | None:
        return potential_of(self.problem.potential, self.problem.s, self.mesh, arithmetic)

    def space(self) -> Space:
        return self.geometry.space(self.mesh, self.problem.s, self.method)

    def extremes(self) -> Iterator[Extremes]:
        """The ends of the spectrum of S, and then those after diagonal scaling."""
        return extremes(self.space())

    def answer(self, kind: type[AnswerT], goal_of: GoalMaker) -> AnswerT:
        """Reach a goal on the given mesh, or on one that is chosen for it."""
        goal_in = partial(goal_of, self.problem, self.mesh)
        return kind(goal_in, self.geometry, self.mesh, self.method, float(self._tolerance or 0))

    def solve(self) -> SolutionAnswer:
        """Solve a steady problem, on a mesh that meets the tolerance if there is one."""

        def goal_in(arithmetic: Arithmetic) -> SolutionGoal:
            if arithmetic == self.method.arithmetic:
                return SolutionGoal(self.equation, self.geometry.space)
            return SolutionGoal(
                equation_of(self.problem, self.mesh, arithmetic), self.geometry.space
            )

        tolerance = float(self._tolerance or 0)
        return SolutionAnswer(goal_in, self.geometry, self.mesh, self.method, tolerance)

    def solve_for_convergence(self) -> tuple[Galerkin, dict[str, Error]]:
        """Solve on the given mesh, and give the error in each norm, as `converge` shows it.

        Without an exact solution the meshes with 2N and 4N give those, not the geometry's estimate.
        """
        equation = self.equation
        space = self.space()
        solution = galerkin.solve(space, equation)
        if equation.exact is not None:
            return solution, space.errors(solution, equation.exact)
        finer = space.refined()
        middle = galerkin.solve(finer, equation, near=solution)
        fine = galerkin.solve(finer.refined(), equation, near=middle)
        return solution, estimated_errors(solution, middle, fine)

    def eigenpairs(self, count: int) -> Answer[Modes]:
        """Find the lowest ones, on a mesh that meets the tolerance if there is one."""
        require_modes(count, self.mesh)

        def goal_in(arithmetic: Arithmetic) -> EigenvalueGoal:
            usual = arithmetic == self.method.arithmetic
            V = self.potential if usual else self._potential_in(arithmetic)
            return EigenvalueGoal(self.problem.s, V, count, self.geometry.space)

        return Answer(goal_in, self.geometry, self.mesh, self.method, float(self._tolerance or 0))

    def evolve(self, progress: Callable[[float], None] | None = None) -> Run:
        """Step through the problem's schedule. `progress` is told the share that is done."""
        assert self.problem.schedule
        space = self.semi_discrete.space
        controller = Controller(self.semi_discrete)
        states: list[State] = []
        failure: InputError | AccuracyError | KeyboardInterrupt | None = None
        try:
            states.extend(controller.run(list(map(float, self.problem.schedule.times)), progress))
        except (InputError, AccuracyError, KeyboardInterrupt) as error:
            failure = error
        space.release()
        return Run(
            space=space,
            states=states,
            t=controller.t,
            last=states[-1] if states else controller.state(),
            steps=controller.steps,
            notes=controller.notes,
            failure=failure,
        )

    def exact_values(self, space: Space, t: float) -> Array:
        """The exact solution of a problem in time, at the inner nodes."""
        return space.exact_values(exact_at(self.problem, self.mesh, t))[space.grid.inner]
