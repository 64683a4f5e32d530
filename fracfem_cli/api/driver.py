"""The one driver of each computation. The library's functions and the studies both call it."""

from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property

from fracfem_cli.equations.steady import equation_of, potential_of
from fracfem_cli.estimation.answers import Answer
from fracfem_cli.estimation.estimates import Aim
from fracfem_cli.estimation.goals import EigenvalueGoal, SolutionGoal
from fracfem_cli.estimation.nested_errors import estimated_errors
from fracfem_cli.estimation.solution_answer import SolutionAnswer
from fracfem_cli.fem.equations import Equation, Galerkin
from fracfem_cli.fem.fields import Field
from fracfem_cli.fem.meshes import AnyMesh
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.norms import Error
from fracfem_cli.fem.space import Space
from fracfem_cli.fem.unbounded import Unbounded
from fracfem_cli.geometries.registry import geometry_of
from fracfem_cli.numerics.arithmetic import Arithmetic
from fracfem_cli.problem.problem import Problem
from fracfem_cli.solvers import galerkin
from fracfem_cli.solvers.eigen.conditioning import Extremes, extremes
from fracfem_cli.solvers.eigen.eigenpairs import Modes, require_modes
from fracfem_cli.unbounded.search import NoDecayError

from .mesh_choice import AnswerT, GoalMaker, MeshChoice, usual_aim

USUAL_TIME_TOLERANCE = Fraction(1, 10**6)


class Driver:
    """A problem on a mesh, with a method and perhaps an aim for a better mesh.

    Of an unbounded `domain`, the mesh and `problem` have some part, on which the data are checked.

    `potential` and `equation` turn the data into fields, once. That raises every error that needs
    no long work to find, so a study reads them to check its cases before it runs any.
    """

    def __init__(
        self,
        problem: Problem,
        mesh: AnyMesh,
        method: Method,
        aim: Aim | None = None,
        time_tolerance: Fraction | None = None,
        mesh_is_default: bool = False,
    ) -> None:
        method.require_feasible(mesh)
        self.domain = problem.domain
        self.problem = problem.on_part(mesh.domain)
        self.mesh = mesh
        self.method = method
        self.geometry = geometry_of(problem.domain)
        self.time_tolerance = float(time_tolerance or USUAL_TIME_TOLERANCE)
        self._aim = aim
        self._mesh_is_default = mesh_is_default

    @cached_property
    def potential(self) -> Field | None:
        problem = self.problem
        return potential_of(problem.potential, problem.s, self.mesh, self.method.arithmetic)

    @cached_property
    def equation(self) -> Equation:
        return equation_of(self.problem, self.mesh, self.method.arithmetic)

    def space(self) -> Space:
        return self.geometry.space(self.mesh, self.problem.symbol, self.method)

    def extremes(self) -> Iterator[Extremes]:
        """The ends of the spectrum of S, and then those after diagonal scaling."""
        return extremes(self.space())

    def answer(self, kind: type[AnswerT], goal_of: GoalMaker) -> AnswerT:
        """Reach a goal on the given mesh, or on one that is chosen for it."""
        choice = MeshChoice(kind, goal_of, self.problem, self.mesh, self.method)
        if isinstance(self.domain, Unbounded):
            return choice.on_a_cut_off(self.domain, self._aim or usual_aim(self.domain))
        if self._mesh_is_default and not self._aim:
            return choice.on_a_default_mesh()
        return choice.on_the_mesh(self._aim)

    def _is_own(self, problem: Problem, arithmetic: Arithmetic) -> bool:
        """Whether the fields that are kept here serve for these."""
        return problem is self.problem and arithmetic == self.method.arithmetic

    def solve(self) -> SolutionAnswer:
        """Solve a steady problem."""

        def goal_of(problem: Problem, mesh: AnyMesh, arithmetic: Arithmetic) -> SolutionGoal:
            own = self._is_own(problem, arithmetic)
            equation = self.equation if own else equation_of(problem, mesh, arithmetic)
            return SolutionGoal(equation, self.geometry.space)

        return self.answer(SolutionAnswer, goal_of)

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

    def require_modes(self, count: int) -> None:
        """Refuse more eigenpairs than the mesh has, unless it is ours to choose."""
        if self.domain.is_bounded and not (self._aim and self._aim.modest):
            require_modes(count, self.mesh)

    def eigenpairs(self, count: int) -> Answer[Modes]:
        """Find the lowest ones. If fewer are bound, the answer has those, and says so."""
        self.require_modes(count)

        def goal_of(problem: Problem, mesh: AnyMesh, arithmetic: Arithmetic) -> EigenvalueGoal:
            if self._is_own(problem, arithmetic):
                V = self.potential
            else:
                V = potential_of(problem.potential, problem.s, mesh, arithmetic)
            return EigenvalueGoal(problem.symbol, V, count, self.geometry.space)

        try:
            return self.answer(Answer, goal_of)
        except NoDecayError as error:
            if not error.settled:
                raise
            answer = self.eigenpairs(error.settled)
            answer.omission = answer.omission or str(error)
            return answer
