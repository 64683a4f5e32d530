"""One step in time of a given length, with an estimate of its error.

`Scheme` is all that the controller knows of a method. `RungeKutta` serves every order γ.
"""

from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from fracfem_cli.errors import IndefiniteError
from fracfem_cli.numerics.arithmetic import Array, largest

from .butcher_tables import DIAGONAL, RUNNING, STARTING, Table
from .damping import ErrorDamping, StepError, euler_step
from .kernel import Kernel
from .memory import Memory, Step
from .sampling import between_jumps, sources
from .scale import Scale
from .semi_discrete import Data, SemiDiscrete
from .stages import StageDivergedError, StageMatrix, StageSolver, StageTolerance

_STAGE_SHARE = 0.2  # of a step's error, for the solve of one stage (empirical)
# Estimates need hardly a digit, so their solves have these tolerances.
_ERROR_TOLERANCE = 0.1
_DATA_ERROR_TOLERANCE = 0.3


class Trial(NamedTuple):
    """A step that was computed, and may yet be rejected."""

    values: Array  # u at its end, at all nodes
    data_error: float  # what the errors of the loads may have changed


class Scheme(Protocol):
    """A method in time. It holds u, and all that it needs of the past."""

    error_order: int  # the estimate of a step's error is about proportional to h to this power

    def values(self) -> Array:
        """Return u at all nodes, after the last accepted step."""

    def step(self, t: float, h: float) -> Trial | None:
        """Compute the step from t to t + h, and leave u as it is. Return None if that fails."""

    def lasting_error(self, time_left: float) -> float:
        """Estimate how much of the last trial's error still matters so long after its end."""

    def accept(self, transient: bool) -> None:
        """Move to the end of the last trial. In a `transient`, it says little of the next step."""

    def restart(self) -> None:
        """Assume no smoothness across the present time, since the data jump there."""


class _Position(NamedTuple):
    """u at the end of a step, and what the next step uses of that one."""

    w: Array
    data: Data
    table: Table  # for the next step
    velocity: Array  # the mean of w' over the step
    bends: Array  # [stage, node]: by how much each stage missed a straight line, over h²
    data_error_rate: float  # the step's data error over its length


class _Stages(NamedTuple):
    """The solved stages of a step. The last one is its result."""

    w: Array  # of the last stage
    data: Data  # likewise
    t: float  # likewise
    matrix: StageMatrix
    bends: Array


class _Attempt(NamedTuple):
    """What is kept of a trial until it is accepted."""

    position: _Position
    step: Step
    error: StepError


class RungeKutta:
    """Diagonally implicit methods of order four. They are L-stable, so rough data do not ring.

    They advance the `Memory` of y = M w + moments. For γ < 1 their order falls to 3 + γ.

    u starts from `w` with these `data`. Stages are solved accurately enough for steps whose errors
    are the `tolerance` times the `scale`.
    """

    error_order = 4

    def __init__(
        self, equations: SemiDiscrete, data: Data, w: Array, scale: Scale, tolerance: float
    ) -> None:
        evolution = equations.evolution
        kernel = Kernel(float(evolution.time_order), evolution.until, tolerance)
        self._equations = equations
        self._scale = scale
        self._tolerance = tolerance
        self._solver = StageSolver(equations)
        self._damping = ErrorDamping(equations, kernel)
        self._memory = Memory(kernel, equations.space.mass @ w + data.moments)
        self._position = _Position(
            w=w,
            data=data,
            table=STARTING,
            velocity=0 * w,
            bends=np.zeros((len(RUNNING.rows), 1)),
            data_error_rate=0.0,
        )
        self._attempt: _Attempt | None = None  # None too for a step in which u rests

    def values(self) -> Array:
        return self._equations.nodal(self._position.data, self._position.w)

    def step(self, t: float, h: float) -> Trial | None:
        self._attempt = None
        table = self._position.table
        step = self._memory.step(table, h)
        times = between_jumps(self._equations.evolution, t, [share * h for share in table.shares])
        try:
            stages = self._solve_stages(table, times, step)
        except StageDivergedError:
            return Trial(self.values(), 0.0) if self._rests(times, step) else None
        values = self._equations.nodal(stages.data, stages.w)
        try:
            error = self._error(t, step, stages.matrix, values)
            data_error = self._data_error(stages)
        except IndefiniteError:  # which an iteration may find only now
            return None
        position = _Position(
            w=stages.w,
            data=stages.data,
            table=RUNNING,
            velocity=(stages.w - self._position.w) / h,
            # The next step is a running one, whose stages lie at other times than a starting one's.
            bends=stages.bends if table is RUNNING else 0 * stages.bends,
            data_error_rate=data_error / h,
        )
        self._attempt = _Attempt(position, step, error)
        return Trial(values, data_error)

    def lasting_error(self, time_left: float) -> float:
        return self._damping.lasting(self._attempt.error, time_left) if self._attempt else 0

    def accept(self, transient: bool) -> None:
        if self._attempt:
            self._memory.accept(self._attempt.step)
            self._position = self._attempt.position
        if transient:
            self._position = self._position._replace(bends=0 * self._position.bends)

    def restart(self) -> None:
        self._position = self._position._replace(table=STARTING, bends=0 * self._position.bends)

    def _solve_stages(self, table: Table, times: list[float], step: Step) -> _Stages:
        M = self._equations.space.mass
        start = self._position
        h = step.h
        weight = step.weights[-1, -1]
        self._equations.prepare(times)
        self._solver.begin_step(weight)

        explicit = len(step.forces) - len(times)  # such a stage is the last of the step before
        step.forces[:explicit] = self._memory.force
        bends = np.empty((len(times), len(start.w)))
        slope = start.velocity
        for i, share in enumerate(table.shares):
            stage = explicit + i
            data = self._equations.at(times[i])
            self._scale.record_loads(data.loads, h)
            explicit_part = step.unforced[stage] + step.weights[stage, :stage] @ step.forces[:stage]
            loads = data.loads + (explicit_part - data.moments) / weight
            line = start.w + share * h * slope
            matrix = self._solver.matrix((times[0] + times[-1]) / 2, weight, start.data, start.w)
            guess = _first_guess(line, start.bends[i], h)
            tolerance = self._stage_tolerance(h, data)
            w = self._solver.solve(matrix, times[i], data, loads, guess, tolerance)
            step.forces[stage] = (M @ w + data.moments - explicit_part) / weight
            bends[i] = (w - line) / (h * h)
            slope = (w - start.w) / (share * h)
        return _Stages(w, data, times[-1], matrix, bends)

    def _rests(self, times: list[float], step: Step) -> bool:
        """Tell whether u has been 0 and stays so, however unstable that is.

        Stages are solved only in steps shorter than the time of that instability. For a small γ
        there would be no end of those.
        """
        if step.unforced.any() or self.values().any():
            return False
        return not any(sources(self._equations, t).any() for t in times)

    def _stage_tolerance(self, h: float, data: Data) -> StageTolerance:
        size = max(self._scale.reference(h), largest(data.lift))
        step_error = self._tolerance * size + self._position.data_error_rate * h
        return StageTolerance(
            absolute=_STAGE_SHARE * step_error, relative=_STAGE_SHARE * self._tolerance
        )

    def _error(self, t: float, step: Step, matrix: StageMatrix, values: Array) -> StepError:
        """An Euler step with the stages' matrix keeps the estimate bounded in stiff modes."""
        solve = partial(matrix.system.rough_inverse, tolerance=_ERROR_TOLERANCE)
        error, parts = euler_step(self._equations, step.error(), DIAGONAL * step.h, solve)
        return StepError(
            t=t,
            h=step.h,
            age=self._scale.age + step.h,
            size=largest(error),
            size_of_u=max(largest(values), self._scale.size),
            parts=parts,
            past=step.start(),
            matrix=matrix,
        )

    def _data_error(self, stages: _Stages) -> float:
        """Estimate how much the errors of the loads at moving features change u in the step."""
        term = self._equations.term
        load_errors = term.errors(stages.t) if term else None
        if load_errors is None:
            return 0.0
        return largest(
            stages.matrix.system.rough_inverse(load_errors / DIAGONAL, _DATA_ERROR_TOLERANCE)
        )


def _first_guess(line: Array, last_bend: Array, h: float) -> Array:
    """Guess that a stage misses the straight line by about what it did in the last step."""
    return line + h * h * last_bend
