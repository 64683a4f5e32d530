"""A steady solution with its accuracy, and the check of a solution that the user calls exact."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from fracfem_cli.errors import AccuracyError, InputError
from fracfem_cli.fem.equations import Equation, Galerkin
from fracfem_cli.fem.exterior import OuterValues
from fracfem_cli.fem.fields import Field
from fracfem_cli.fem.norms import Error
from fracfem_cli.numerics.arithmetic import Array

from .answers import Answer
from .estimates import Estimate, known_error, unsettled
from .goals import Goal, Level
from .stop_reasons import Cause, StopReason

_SUSPICIOUS = 1e-4  # the relative distance from which `exact` is questioned
_REFUTED = 4  # and the multiple of the estimate at which it is called wrong
_CONFIRMED = 2  # times the estimate: a true error up to this bears it out
_FEWEST_COARSENED = 4  # elements
_NO_ENERGY = Error(
    None, 0.0, note="the errors are those inside the cut-off, which leaves no energy norm."
)


class SolutionAnswer(Answer[Galerkin]):
    """Where the exact solution is known, the true error takes the place of the estimate."""

    @staticmethod
    def outside(level: Level[Galerkin]) -> Sequence[OuterValues | None]:
        return [level.result.outer_values]

    @cached_property
    def _errors_or_failure(self) -> dict[str, Error] | Exception:
        exact = self.result.equation.exact
        if exact is None:
            return {}
        try:
            if self.is_cut_off:
                return self.space.pointwise_errors(self.result, exact) | {"energy": _NO_ENERGY}
            return self.space.errors(self.result, exact)
        except (InputError, AccuracyError) as error:
            return error

    @property
    def true_errors(self) -> dict[str, Error]:
        if isinstance(self._errors_or_failure, Exception):
            raise self._errors_or_failure
        return self._errors_or_failure

    @property
    def estimate(self) -> Estimate:
        if not self.true_errors:
            return self.refinement_estimate()
        largest_error = self.true_errors["max"].value
        l2_error = self.true_errors["l2"].value
        if largest_error is None or l2_error is None:
            return unsettled(1, StopReason(Cause.UNBOUNDED_EXACT))
        known = known_error(float(largest_error), float(l2_error * np.sqrt(self.space.grid.volume)))
        if self.is_cut_off:
            return known._replace(integral_errors=self.refinement_estimate().integral_errors)
        return self._with_details(known) if self._control.knows_details else known

    def _with_details(self, known: Estimate) -> Estimate:
        """Add what other meshes tell of ∫u and of single points, unless they missed the error."""
        found = self.refinement_estimate()
        if found.stop_reason or not known.errors[0] <= _CONFIRMED * found.errors[0] < np.inf:
            return known
        return known._replace(
            integral_error=min(known.integral_error, found.integral_error),
            integral=found.integral,
            inside=found.inside,
            at_points=found.at_points,
        )

    @property
    def mesh_error(self) -> float:
        estimate = self.refinement_estimate() if self.exact_is_wrong else self.estimate
        return float(self._level.relative(estimate.mendable).max())

    @cached_property
    def exact_is_wrong(self) -> bool:
        """Whether the user's `exact` is too far away to be the solution. Cheap tests go first."""
        exact = self.result.equation.exact
        if not self.true_errors or (exact and exact.closed_form):
            return False
        if self._energy_refutes_exact():
            return True
        if not (exact and self._double_goal and _SUSPICIOUS < self.relative_errors[0] < np.inf):
            return False
        distance = self.estimate.errors[0]
        if distance < 2 * self._change_from_coarser_mesh(self._double_goal):
            return False
        estimate = self.refinement_estimate()
        if estimate.stop_reason or distance <= _REFUTED * estimate.errors[0]:
            return False
        # An estimate can miss ripples that no mesh has resolved. The interpolant of `exact` cannot.
        return distance > _REFUTED * self._interpolation_error(exact)

    def _energy_refutes_exact(self) -> bool:
        """Whether `exact` has less energy than the computed solution, which no true one has."""
        return self.true_errors["energy"].refutes

    def _change_from_coarser_mesh(self, goal: Goal) -> float:
        """How far the solution with N/2 is from this one; 0 if there is none."""
        if self.mesh.N >= _FEWEST_COARSENED:
            with suppress(InputError, AccuracyError):
                coarser = goal.on_mesh(self.mesh.coarsened())
                return self._control.difference(self._level, coarser)[0]
        return 0

    def _interpolation_error(self, exact: Field) -> float:
        interpolant = replace(self.result, values=self.exact_values())
        error = self.space.pointwise_errors(interpolant, exact)["max"]
        return np.inf if error.value is None else float(error.value)

    def exact_values(self) -> Array:
        """The exact solution at all nodes. On the boundary it is the same as the computed one."""
        values = self.result.values.copy()
        inner = self.space.grid.inner
        values[inner] = self.space.exact_values(self.result.equation.exact)[inner]
        return values

    def _data(self) -> Equation:
        return self.result.equation

    def _state_without_data(self) -> dict[str, object]:
        if not self._errors_or_failure:
            self.refinement_estimate()
        result = replace(self.result, equation=Equation(symbol=self.space.symbol, f=Field()))
        return vars(self) | {"_double_goal": None, "_level": self._level._replace(result=result)}
