"""One step in time of a given length, with an estimate of its error.

`Scheme` is all that the controller knows of a method. `RungeKutta` is the method for u_t.
"""

from typing import NamedTuple, Protocol

import numpy as np

from fracfem_cli.numerics.arithmetic import Array, largest

from .butcher_tables import GAMMA, RUNNING, STARTING, Table
from .scale import Scale
from .semi_discrete import Data, SemiDiscrete
from .stages import StageDivergedError, StageMatrix, StageSolver, StageTolerance

_STAGE_SHARE = 0.2  # of a step's error, for the solve of one stage (empirical)
_JUST_BEFORE = 4e-15  # a stage keeps this share of t before a jump at the step's end
# Estimates need hardly a digit, so their solves have these tolerances.
_ERROR_TOLERANCE = 0.1
_DATA_ERROR_TOLERANCE = 0.3


class Trial(NamedTuple):
    """A step that was computed, and may yet be rejected."""

    values: Array  # u at its end, at all nodes
    error: Array  # an estimate of the error of the method, at the inner nodes
    data_error: float  # what the errors of the loads may have changed
    reaction_rate: float  # about max |∂f/∂u|


class Scheme(Protocol):
    """A method in time. It holds u, and all that it needs of the past."""

    error_order: int  # the estimate of a step's error is about proportional to h to this power

    def values(self) -> Array:
        """Return u at all nodes, after the last accepted step."""

    def step(self, t: float, h: float) -> Trial | None:
        """Compute the step from t to t + h, and leave u as it is. Return None if that fails."""

    def accept(self, transient: bool) -> None:
        """Move to the end of the last trial. In a `transient`, it says little of the next step."""

    def restart(self) -> None:
        """Assume no smoothness across the present time, since the data jump there."""


class _Position(NamedTuple):
    """u at the end of a step, and what the next step uses of that one."""

    w: Array
    data: Data
    derivative: Array | None  # of M w + moments; None at the start and after a jump
    velocity: Array  # the mean of w' over the step
    bends: Array  # [stage, node]: by how much each stage missed a straight line, over h²
    data_error_rate: float  # the step's data error over its length


class _Stages(NamedTuple):
    """The solved stages of a step. The last one is its result."""

    w: Array  # of the last stage
    data: Data  # likewise
    t: float  # likewise
    matrix: StageMatrix
    changes: list[Array]  # h times the derivative of M w + moments, at each stage
    bends: Array


class RungeKutta:
    """Diagonally implicit methods of order four. They are L-stable, so rough data do not ring.

    u starts from `w` with these `data`. Stages are solved accurately enough for steps whose errors
    are the `tolerance` times the `scale`.
    """

    error_order = 4

    def __init__(
        self, equations: SemiDiscrete, data: Data, w: Array, scale: Scale, tolerance: float
    ) -> None:
        self._equations = equations
        self._scale = scale
        self._tolerance = tolerance
        self._solver = StageSolver(equations)
        self._position = _Position(
            w=w,
            data=data,
            derivative=None,
            velocity=0 * w,
            bends=np.zeros((len(RUNNING.rows), 1)),
            data_error_rate=0.0,
        )
        self._trial_position = self._position

    def values(self) -> Array:
        return self._equations.nodal(self._position.data, self._position.w)

    def step(self, t: float, h: float) -> Trial | None:
        table = STARTING if self._position.derivative is None else RUNNING
        self._solver.begin_step(h)
        try:
            stages = self._solve_stages(table, t, h)
        except StageDivergedError:
            return None
        # The solve keeps the estimate bounded in stiff modes.
        difference = np.dot(table.error_weights, stages.changes)
        error = stages.matrix.system.rough_inverse(difference / (GAMMA * h), _ERROR_TOLERANCE)
        data_error = self._data_error(stages)
        self._trial_position = _Position(
            w=stages.w,
            data=stages.data,
            derivative=stages.changes[-1] / h,
            velocity=(stages.w - self._position.w) / h,
            # The next step is a running one, whose stages lie at other times than a starting one's.
            bends=stages.bends if table is RUNNING else 0 * stages.bends,
            data_error_rate=data_error / h,
        )
        values = self._equations.nodal(stages.data, stages.w)
        return Trial(values, error, data_error, stages.matrix.reaction_rate)

    def accept(self, transient: bool) -> None:
        self._position = self._trial_position
        if transient:
            self._position = self._position._replace(bends=0 * self._position.bends)

    def restart(self) -> None:
        self._position = self._position._replace(derivative=None, bends=0 * self._position.bends)

    def _solve_stages(self, table: Table, t: float, h: float) -> _Stages:
        M = self._equations.space.mass
        start = self._position
        shares = [GAMMA + sum(row) for row in table.rows]  # of the step, at which the stages lie
        times = [(t + share * h) * (1 - _JUST_BEFORE) for share in shares]
        self._equations.prepare(times)

        moments = M @ start.w + start.data.moments
        changes = [] if start.derivative is None else [h * start.derivative]
        bends = np.empty((len(table.rows), len(start.w)))
        slope = start.velocity
        for i, row in enumerate(table.rows):
            data = self._equations.at(times[i])
            self._scale.record_loads(data.loads, h)
            explicit_part = moments + sum(a * k for a, k in zip(row, changes, strict=True))
            loads = data.loads + (explicit_part - data.moments) / (GAMMA * h)
            line = start.w + shares[i] * h * slope
            matrix = self._solver.matrix(t, h, start.data, start.w)
            guess = _first_guess(line, start.bends[i], h)
            tolerance = self._stage_tolerance(t, h, data)
            w = self._solver.solve(matrix, times[i], data, loads, guess, tolerance)
            changes.append((M @ w + data.moments - explicit_part) / GAMMA)
            bends[i] = (w - line) / (h * h)
            slope = (w - start.w) / (shares[i] * h)
        return _Stages(w, data, times[-1], matrix, changes, bends)

    def _stage_tolerance(self, t: float, h: float, data: Data) -> StageTolerance:
        size = max(self._scale.reference(t, h), largest(data.lift))
        step_error = self._tolerance * size + self._position.data_error_rate * h
        return StageTolerance(
            absolute=_STAGE_SHARE * step_error, relative=_STAGE_SHARE * self._tolerance
        )

    def _data_error(self, stages: _Stages) -> float:
        """Estimate how much the errors of the loads at moving features change u in the step."""
        term = self._equations.term
        load_errors = term.errors(stages.t) if term else None
        if load_errors is None:
            return 0.0
        return largest(
            stages.matrix.system.rough_inverse(load_errors / GAMMA, _DATA_ERROR_TOLERANCE)
        )


def _first_guess(line: Array, last_bend: Array, h: float) -> Array:
    """Guess that a stage misses the straight line by about what it did in the last step."""
    return line + h * h * last_bend
