"""From a user's data to an answer, the same way for the commands and the library."""

from fractions import Fraction
from typing import Any

from fracfem_cli.equations.problem_data import potential, problem
from fracfem_cli.estimation.answers import Answer
from fracfem_cli.estimation.goals import EigenvalueGoal, SolutionGoal
from fracfem_cli.fem.methods import Method
from fracfem_cli.geometries.boxes.grids import AnyMesh
from fracfem_cli.numerics.arithmetic import Arithmetic


def solution(
    s: Fraction, mesh: AnyMesh, method: Method, tolerance: Fraction | None, *functions: Any
) -> Answer:
    """`functions` are f, `exact` and V, and perhaps the exterior data and the first guess."""

    def goal_in(arithmetic: Arithmetic) -> SolutionGoal:
        return SolutionGoal(problem(s, mesh, arithmetic, *functions))

    return Answer(goal_in, mesh, method, float(tolerance or 0))


def eigenpairs(
    s: Fraction, mesh: AnyMesh, method: Method, tolerance: Fraction | None, V: Any, count: int
) -> Answer:
    def goal_in(arithmetic: Arithmetic) -> EigenvalueGoal:
        return EigenvalueGoal(s, potential(s, mesh, arithmetic, V), count)

    return Answer(goal_in, mesh, method, float(tolerance or 0))
