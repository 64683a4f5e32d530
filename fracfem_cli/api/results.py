"""Solutions and eigenfunctions, as the library shows them."""

from typing import Any

import numpy as np

from fracfem_cli.equations import problem_data
from fracfem_cli.errors import InputError
from fracfem_cli.estimation.answers import Answer
from fracfem_cli.fem.space import Space
from fracfem_cli.geometries.boxes.space import BoxSpace
from fracfem_cli.numerics.arithmetic import DOUBLE, Array, each
from fracfem_cli.problem import values

from .conversions import public, warn
from .meshes import partition_of


class MeshFunction:
    """A piecewise linear function, with the exterior data or 0 outside the domain. Call it with a
    number or an array for each coordinate."""

    def __init__(self, mesh: Any, space: Space, nodal: Array, exterior: Any = None) -> None:
        self.mesh, self._space, self._nodal, self._exterior = mesh, space, nodal, exterior
        self.values: Array = public(nodal.copy(), space.arithmetic)  # at all nodes
        if isinstance(space, BoxSpace):
            self.values = self.values.reshape(mesh.shape)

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
        if 1 + len(more) != self.values.ndim:
            raise InputError(f"this function takes {self.values.ndim} coordinate(s)")
        if more:
            spread = np.array(np.broadcast_arrays(x, *more), dtype=float)
            result = self._space.evaluate(self._nodal, spread.reshape(len(spread), -1).T)
            return result.reshape(spread.shape[1:])[()]
        points = np.asarray(x, dtype=float if arithmetic.double else object)
        if not arithmetic.double:
            points = each(values.number, points)
        result = self._space.evaluate(self._nodal, points.ravel())
        if self._exterior:
            result = self._exterior.completed(result, points.ravel())
        return public(result, arithmetic).reshape(points.shape)[()]


def own_function(given: Any, mesh: Any) -> Any:
    """A result on this domain as the field that it is; anything else as it is. As a callable it
    would be sampled, and at a rounded x that cannot tell the shortest elements apart."""
    if not isinstance(given, MeshFunction):
        return given
    own, wanted = partition_of(given.mesh), partition_of(mesh)
    if own.boxes != wanted.boxes:
        return given
    return problem_data.field(given.values.astype(float), "initial", None, own, DOUBLE)


class Solution(MeshFunction):
    """A Galerkin solution. `rounding` estimates the absolute rounding error of its `values`."""

    def __init__(self, mesh: Any, answer: Answer) -> None:
        super().__init__(mesh, answer.space, answer.result.values, answer.result.problem.exterior)
        self._answer = answer
        self.iterations: int = answer.result.iterations
        self.rounding: Any = public(answer.result.rounding_error, answer.space.arithmetic)

    @property
    def error_estimate(self) -> float:
        """Of max |u - u_h|, computed on first use. It is inf if refinement does not settle."""
        warn([self._answer.advice])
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

    def __init__(self, mesh: Any, answer: Answer, index: int) -> None:
        super().__init__(mesh, answer.space, answer.result.functions[:, index].copy())
        self._answer, self._index = answer, index

    @property
    def eigenvalue(self) -> Any:
        return public(self._answer.result.values[self._index], self._space.arithmetic)

    @property
    def error_estimate(self) -> float:
        """Of |λ - λ_h|. It is inf if refinement does not settle."""
        warn([self._answer.advice])
        return float(self._answer.estimate.errors[self._index])

    @property
    def extrapolated(self) -> float:
        """The eigenvalue's limit under refinement; nan if there seems to be none."""
        warn([self._answer.advice])
        return float(self._answer.estimate.limits[self._index])
