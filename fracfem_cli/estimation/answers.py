"""A result together with its accuracy: what both the commands and the library hand out."""

import pickle
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from fracfem_cli.errors import AccuracyError, InputError
from fracfem_cli.fem.equations import Equation, Galerkin
from fracfem_cli.fem.exterior import OuterValues
from fracfem_cli.fem.fields import Field
from fracfem_cli.fem.meshes import AnyMesh
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.norms import Error
from fracfem_cli.numerics.arithmetic import DOUBLE, Arithmetic, Array

from .estimates import Aim, ErrorControl, Estimate, History, Search, known_error, unsettled
from .goals import Goal, Level
from .stop_reasons import Cause, StopReason, failure

ResultT = TypeVar("ResultT")

_SUSPICIOUS = 1e-4  # the relative distance from which `exact` is questioned
_REFUTED = 4  # and the multiple of the estimate at which it is called wrong
_CONFIRMED = 2  # times the estimate: a true error up to this bears it out
_FEWEST_COARSENED = 4  # elements
_NO_ENERGY = Error(
    None, 0.0, note="the errors are those inside the cut-off, which leaves no energy norm."
)


class Answer(Generic[ResultT]):
    """The result on the given mesh, or with an `aim` on one that is chosen to meet it.

    Meshes are chosen, and errors estimated, in float64 whatever the arithmetic of the result. So
    `goal_in` gives the goal for either. Without an aim, the estimate is made on first use.
    `control` is the mesh's Geometry, of which only its part in error control is needed here.
    A `search` that has been made already takes the place of a new one.
    """

    tolerance_name = "tol"  # the setting that gives the aim

    def __init__(
        self,
        goal_in: Callable[[Arithmetic], Goal[ResultT]],
        control: ErrorControl,
        mesh: AnyMesh,
        method: Method,
        aim: Aim | None = None,
        search: Search | None = None,
    ) -> None:
        goal = goal_in(method.arithmetic)
        self.aim = aim
        self.pointwise = goal.pointwise
        self.may_jump = goal.has_drift and 2 * goal.symbol.highest_order < 1  # where a flow ends
        self.is_cut_off = False  # whether its domain stands for an unbounded one
        self.history: History = []
        self.history_counts = control.history_counts
        self.stop_reason: StopReason | None = None  # why the search for a mesh ended too early
        self.remarks: list[str] = []  # on how the mesh was chosen
        self.omission = ""  # why it has fewer quantities than were asked for
        self.keeps_reference = False  # which is large, and so only on request
        self.reference: Search | None = None  # by which the estimate was made
        self._control = control
        self._count = goal.count
        self._estimate: Estimate | None = None
        self._double_goal = goal if method.arithmetic.double else self._in_double(goal_in)

        # A search in float64 has the result already. With more digits, its mesh is solved again.
        # Without a search, or if it settled on no mesh, the given one is solved.
        level = None
        if aim:
            assert self._double_goal
            level = self._adopt(search or control.within(aim, self._double_goal, mesh, method))
        if level:
            method.require_feasible(level.mesh)
        if level is None or not method.arithmetic.double:
            space = control.space(level.mesh if level else mesh, goal.symbol, method)
            level = goal.on_space(space)
        self._level = level
        self.space = level.space
        self._probes = self._probed()
        self.space.release()

    def _in_double(self, goal_in: Callable[[Arithmetic], Goal[ResultT]]) -> Goal[ResultT] | None:
        """The goal in float64. If the data exceed that, a result stands without an estimate."""
        try:
            return goal_in(DOUBLE)
        except (InputError, AccuracyError) as error:
            if self.aim:
                raise
            self._estimate = unsettled(self._count, failure(Cause.FAILED_IN_FLOAT64, error))
            return None

    def _adopt(self, search: Search) -> Level[ResultT] | None:
        self._estimate = search.estimate
        self.history = search.history
        self.stop_reason = search.stop_reason
        return search.level

    @staticmethod
    def outside(level: Level[ResultT]) -> Sequence[OuterValues | None]:
        """What each function of a level is outside the domain, where that need not be zero."""
        return []

    @property
    def tolerance(self) -> float:
        """The one that the user asked for, or 0."""
        return self.aim.tolerance if self.aim and not self.aim.modest else 0

    @property
    def result(self) -> ResultT:
        return self._level.result

    @property
    def mesh(self) -> AnyMesh:
        return self._level.mesh

    def _probed(self) -> bytes:
        """Enough of the callables' values to notice if they change before the estimate is made."""
        fields = self._double_goal.fields if self._double_goal else []
        try:
            probes = [self.space.probe(field) for field in fields if field.may_change]
        except (InputError, AccuracyError):
            return b""
        return b"".join(probe.tobytes() for probe in probes)

    def refinement_estimate(self) -> Estimate:
        """The estimate that other meshes give, whether or not the exact solution is known."""
        if self._estimate is None:
            if self._double_goal is None or self._probed() != self._probes:
                self._estimate = unsettled(self._count, StopReason(Cause.DATA_CHANGED))
            else:
                estimate = self._control.estimate(self._double_goal, self._level)
                self._estimate = estimate._replace(reference=None)
                self.reference = estimate.reference if self.keeps_reference else None
                self.space.release()
        return self._estimate

    @property
    def estimate(self) -> Estimate:
        return self.refinement_estimate()

    @property
    def relative_errors(self) -> Array:
        """The estimate over max |u|, or over each eigenvalue."""
        return self._level.relative(self.estimate.errors)

    @property
    def mesh_error(self) -> float:
        """The largest relative error, as far as a better mesh could lower it."""
        return float(self.mendable_errors.max())

    @property
    def mendable_errors(self) -> Array:
        """The relative errors, without the usual one at the boundary."""
        errors = self.relative_errors
        inside = self.estimate.inside
        if inside is None:
            return errors
        return np.where(np.isinf(errors), errors, np.minimum(errors, self.relative(inside.errors)))

    def errors_at(self, points: Array) -> Array:
        """The estimates at these points [point, axis], as [point, quantity]."""
        errors, at_points = self.estimate.errors, self.estimate.at_points
        if at_points is None:
            return np.tile(errors, (len(points), 1))
        return np.minimum(at_points(points.astype(float)), errors)

    def relative(self, errors: Array) -> Array:
        return self._level.relative(errors)

    @property
    def true_errors(self) -> dict[str, Error]:
        """The error in each norm; empty if the exact solution is not known."""
        return {}

    def __getstate__(self) -> dict[str, object]:
        """A lambda does not pickle. What needs it is then computed beforehand."""
        try:
            pickle.dumps((self._double_goal, self._data()))
        except (pickle.PicklingError, AttributeError, TypeError):
            return self._state_without_data()
        return vars(self)

    def _data(self) -> Equation | None:
        """What the result holds of the user's data."""
        return None

    def _state_without_data(self) -> dict[str, object]:
        self.refinement_estimate()
        return vars(self) | {"_double_goal": None}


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
