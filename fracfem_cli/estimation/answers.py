"""A result together with its accuracy: what both the commands and the library hand out."""

import pickle
from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

import numpy as np

from fracfem_cli.errors import AccuracyError, InputError
from fracfem_cli.fem.equations import Equation
from fracfem_cli.fem.exterior import OuterValues
from fracfem_cli.fem.meshes import AnyMesh
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.norms import Error
from fracfem_cli.numerics.arithmetic import DOUBLE, Arithmetic, Array

from .estimates import Aim, ErrorControl, Estimate, History, Search, unsettled
from .goals import Goal, Level
from .stop_reasons import Cause, StopReason, failure

ResultT = TypeVar("ResultT")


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
