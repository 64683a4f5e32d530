"""Solutions and eigenfunctions, as the library shows them."""

from typing import Any

import numpy as np

from fracfem_cli.errors import InputError
from fracfem_cli.estimation.advice import advice_on
from fracfem_cli.estimation.answers import Answer, SolutionAnswer
from fracfem_cli.fem.exterior import OuterValues
from fracfem_cli.fem.space import Space
from fracfem_cli.numerics.arithmetic import Array, each
from fracfem_cli.problem import values
from fracfem_cli.problem.arguments import warn
from fracfem_cli.solvers.eigen.eigenpairs import Modes

from .conversions import public


class MeshFunction:
    """A piecewise linear function, with the exterior data or 0 outside the domain. Call it with a
    number or an array for each coordinate."""

    def __init__(
        self, mesh: Any, space: Space, nodal: Array, exterior: OuterValues | None = None
    ) -> None:
        self.mesh = mesh
        self.values: Array = public(nodal.copy(), space.arithmetic).reshape(space.grid.shape)
        self._space = space
        self._nodal = nodal
        self._exterior = exterior

    @property
    def integral(self) -> Any:
        """Over the domain."""
        return public(self._space.integral(self._nodal), self._space.arithmetic)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if not self._space.arithmetic.double:  # mpmath may have rounded the pickled ones
            self.values = public(self._nodal, self._space.arithmetic)

    def __call__(self, x: Any, *more: Any) -> Any:
        arithmetic = self._space.arithmetic
        dimension = self._space.grid.mesh.domain.dimension
        if 1 + len(more) != dimension:
            raise InputError(f"this function takes {dimension} coordinate(s)")
        kind = float if arithmetic.double else object
        coordinates = np.broadcast_arrays(*(np.asarray(c, dtype=kind) for c in (x, *more)))
        points = np.column_stack([coordinate.ravel() for coordinate in coordinates])
        if not arithmetic.double:
            points = each(values.number, points)
        result = self._space.evaluate(self._nodal, points)
        if self._exterior:
            result = self._exterior.completed(result, points)
        return public(result, arithmetic).reshape(coordinates[0].shape)[()]


class Solution(MeshFunction):
    """A Galerkin solution. `rounding` estimates the absolute rounding error of its `values`."""

    def __init__(self, mesh: Any, answer: SolutionAnswer) -> None:
        super().__init__(mesh, answer.space, answer.result.values, answer.result.outer_values)
        self._answer = answer
        self.iterations: int = answer.result.iterations
        self.rounding: Any = public(answer.result.rounding_error, answer.space.arithmetic)

    @property
    def error_estimate(self) -> float:
        """Of max |u - u_h|, computed on first use. It is inf if refinement does not settle."""
        warn([advice_on(self._answer)])
        return float(self._answer.estimate.errors[0])

    def errors(self) -> dict[str, Any]:
        """The `nodal`, `max`, `l2` and `energy` errors; None for one that is not resolved."""
        errors, arithmetic = self._answer.true_errors, self._space.arithmetic
        if not errors:
            raise InputError("the exact solution is not known; pass it to solve as `exact`")
        warn([error.note for error in errors.values()])
        return {k: public(e.value, arithmetic) if e.resolved else None for k, e in errors.items()}


class Eigenfunction(MeshFunction):
    """With its `eigenvalue`, whose accuracy is computed on first use."""

    def __init__(self, mesh: Any, answer: Answer[Modes], index: int) -> None:
        super().__init__(mesh, answer.space, answer.result.functions[:, index].copy())
        self._answer, self._index = answer, index

    @property
    def eigenvalue(self) -> Any:
        return public(self._answer.result.values[self._index], self._space.arithmetic)

    @property
    def error_estimate(self) -> float:
        """Of |λ - λ_h|. It is inf if refinement does not settle."""
        warn([advice_on(self._answer)])
        return float(self._answer.estimate.errors[self._index])

    @property
    def extrapolated(self) -> float:
        """The eigenvalue's limit under refinement; nan if there seems to be none."""
        warn([advice_on(self._answer)])
        return float(self._answer.estimate.limits[self._index])
