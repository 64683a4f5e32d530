"""Solutions, eigenpairs and condition numbers."""

import pickle
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import limits
from ..core.discretisations.interval import Interval
from ..core.numbers.arithmetic import Array, each
from ..core.problems import error_norms
from ..core.problems.error_norms import Galerkin
from ..core.problems.fields import Jacobi, Problem
from ..core.solvers import galerkin
from ..core.solvers.conditioning import extremes
from ..core.solvers.eigenpairs import lowest_modes, require_modes
from ..core.solvers.solver_choice import CONDITIONING, EIGENPAIRS, SOLUTION
from ..errors import AccuracyError, InputError
from ..inputs import problem_data, values
from .conversions import Function, Precision, Real, public, warn
from .meshes import Mesh, method_for, partition_of


class MeshFunction:
    """A piecewise linear function, zero outside the interval. Call it with a number or an array."""

    def __init__(self, mesh: Mesh, space: Interval, nodal: Array) -> None:
        self.mesh, self._space, self._nodal = mesh, space, nodal
        self.values: Array = public(nodal.copy(), space.arithmetic)  # at all N + 1 nodes

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if not self._space.arithmetic.double:  # mpmath may have rounded the pickled ones
            self.values = public(self._nodal, self._space.arithmetic)

    def __call__(self, x: Any) -> Any:
        arithmetic = self._space.arithmetic
        points = np.asarray(x, dtype=float if arithmetic.double else object)
        if not arithmetic.double:
            points = each(values.number, points)
        result = self._space.evaluate(self._nodal, points.ravel())
        return public(result, arithmetic).reshape(points.shape)[()]


class Solution(MeshFunction):
    """A Galerkin solution. `rounding` estimates the absolute rounding error of its `values`."""

    def __init__(self, mesh: Mesh, space: Interval, solution: Galerkin) -> None:
        super().__init__(mesh, space, solution.values)
        self._solution = solution
        self._errors: dict[str, error_norms.Error] | Exception | None = None  # kept when pickled
        self.iterations: int = solution.iterations
        self.rounding: Any = public(solution.floor, space.arithmetic)

    def errors(self) -> dict[str, Any]:
        """The `nodal`, `max`, `l2` and `energy` errors; None for one that is not resolved."""
        errors, arithmetic = self._measured(), self._space.arithmetic
        if isinstance(errors, Exception):
            raise errors
        warn([error.note for error in errors.values()])
        return {k: public(e.value, arithmetic) if e.resolved else None for k, e in errors.items()}

    def _measured(self) -> dict[str, error_norms.Error] | Exception:
        if self._errors is not None:
            return self._errors
        if (exact := self._solution.problem.exact) is None:
            return InputError("the exact solution is not known; pass it to solve as `exact`")
        try:
            return error_norms.errors(self._solution, exact)
        except (InputError, AccuracyError) as error:
            return error

    def __getstate__(self) -> dict[str, Any]:
        """A lambda does not pickle. The errors, which alone need it, are then taken beforehand."""
        problem = self._solution.problem
        try:
            pickle.dumps(problem)
        except (pickle.PicklingError, AttributeError, TypeError):
            bare = replace(self._solution, problem=Problem(problem.s, Jacobi(0, problem.s, 0)))
            return vars(self) | {"_errors": self._measured(), "_solution": bare}
        return vars(self)


def solve(
    mesh: Mesh,
    s: Real,
    f: Function = 1,
    *,
    potential: Function | None = None,
    exact: Function | None = None,
    precision: Precision = "double",
    solver: str = "auto",
) -> Solution:
    """The Galerkin solution of (-Δ)^s u + V u = f in the interval, u = 0 outside it.

    >>> round(float(solve(beta_mesh(256, alpha=4), s=0.5, f=1)(0.6)), 4)  # √(1 - x²)
    0.8
    """
    method, functions = method_for(mesh, SOLUTION, precision, solver), (f, exact, potential)
    space = Interval(partition_of(mesh), values.order(s), method)
    problem = problem_data.problem(space.s, space.geometry.mesh, method.arithmetic, *functions)
    warn(problem.notes)
    return Solution(mesh, space, galerkin.solve(space, problem))


@dataclass(frozen=True)
class Conditioning:
    """The extreme eigenvalues of S, and its condition number before and after diagonal scaling."""

    lambda_min: Any
    lambda_max: Any
    cond: Any
    cond_scaled: Any


def conditioning(
    mesh: Mesh, s: Real, *, precision: Precision = "double", solver: str = "auto"
) -> Conditioning:
    """The spectrum of the matrix S. For that of the operator, see `eigenpairs`."""
    method = method_for(mesh, CONDITIONING, precision, solver)
    space = Interval(partition_of(mesh), values.order(s), method)
    with method.arithmetic.active():
        plain, scaled = extremes(space)
        numbers = (plain.low, plain.high, plain.high / plain.low, scaled.high / scaled.low)
    return Conditioning(*(public(number, method.arithmetic) for number in numbers))


def eigenpairs(
    mesh: Mesh,
    s: Real,
    k: int = 5,
    *,
    potential: Function | None = None,
    precision: Precision = "double",
    solver: str = "auto",
) -> tuple[Array, list[MeshFunction]]:
    """The k lowest eigenvalues of (S + V) u = λ M u, and their eigenfunctions with ∫ u² = 1."""
    method = method_for(mesh, EIGENPAIRS, precision, solver)
    space = Interval(partition_of(mesh), values.order(s), method)
    count = values.whole(k, "k", 1, limits.MAX_MODES)
    require_modes(count, mesh.N)
    V = problem_data.potential(space.s, partition_of(mesh), space.arithmetic, potential)
    modes = lowest_modes(space, V, count)
    warn(modes.notes)
    eigenfunctions = [MeshFunction(mesh, space, u.copy()) for u in modes.functions.T]
    return public(modes.values, method.arithmetic), eigenfunctions
