"""A run in time with the error of each state, and the verdict on a breakdown."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from enum import Enum, auto
from functools import partial
from typing import NamedTuple

import numpy as np

from fracfem_cli.errors import AccuracyError, InputError
from fracfem_cli.fem.exterior import OuterValues
from fracfem_cli.numerics.arithmetic import Array, largest
from fracfem_cli.solvers.time.controller import State
from fracfem_cli.solvers.time.runs import Run

from . import richardson
from .answers import Answer
from .estimates import Estimate
from .goals import Level
from .stop_reasons import Cause
from .time_goal import EvolutionGoal
from .time_pace import TIME_ERROR
from .time_runs import Trial

# A breakdown is believed if u has at most this relative error before it, or its time the next.
_RESOLVED = 0.1
_SHARP_TIME = 5e-3
_JUMPS_IN_AN_ESTIMATE = 2.5  # heights of a jump, that it may add to the estimate at t = 0
_PROBED_TIMES = np.arange(1, 9) * 0.6180339887498949 % 1  # shares of the run


class Fate(Enum):
    """What refinement shows of the equation's own solution."""

    LASTS = auto()  # up to the final time
    ENDS = auto()
    UNKNOWN = auto()


class StateErrors(NamedTuple):
    """Absolute errors, in space and time together."""

    largest: float  # max |u - u_h|
    integral: float  # of ∫u
    norm: float  # of √∫u²
    at_points: Callable[[Array], Array] | None = None  # of u at points [point, axis], if known


UNKNOWN_ERRORS = StateErrors(np.inf, np.inf, np.inf)


class EvolutionAnswer(Answer[Run]):
    """Its `estimate` has an entry for each of the goal's `times`. `run` is what the user sees."""

    tolerance_name = "space_tol"
    _final: tuple[Run, Run] | None = None  # the level's run, and the final one on its mesh

    @staticmethod
    def outside(level: Level[Run]) -> Sequence[OuterValues | None]:
        return [state.exterior for state in level.result.states]

    @property
    def goal(self) -> EvolutionGoal:
        assert isinstance(self._double_goal, EvolutionGoal)
        return self._double_goal

    @property
    def run(self) -> Run:
        """A search takes long steps. So its mesh is run again, with the user's time tolerance."""
        found = self.result
        if self.goal.runner.is_final(found):
            return found
        if not (self._final and self._final[0] is found):
            self._final = (found, self.goal.runner.final(self.space, found.tolerance))
            self.space.release()
        return self._final[1]

    def _probed(self) -> bytes:
        """Callables of t may change too, and those that mix t and x."""
        evolution = self.goal.evolution
        reaction = evolution.equation.reaction
        shapes = reaction.shapes if reaction and reaction.moves else []
        times = (_PROBED_TIMES * evolution.until).tolist()
        probes = []
        with suppress(InputError, AccuracyError):
            probes += [self.space.probe(shape) for shape in shapes if shape.may_change]
            probes += [np.array([factor(t) for t in times]) for factor in evolution.factors]
        return super()._probed() + b"".join(probe.tobytes() for probe in probes)

    def refinement_estimate(self) -> Estimate:
        if self._estimate is None:
            self._level = self.goal.ready_to_judge(self._level)
        estimate = super().refinement_estimate()
        reason = estimate.stop_reason
        if reason and reason.cause is Cause.ROUNDING:  # which here are the steps, or a jump
            return estimate._replace(stop_reason=None)
        return estimate

    @property
    def trial(self) -> Trial | None:
        """That on the mesh which a search chose, or else the last that the estimate took."""
        self.refinement_estimate()
        trials = self.goal.runner.trials
        if not trials and self.result.failure and np.isfinite(self.estimate.errors).all():
            self.goal.runner.confirm(self.result)
        own = [trial for trial in trials if self.aim and trial.mesh is self.mesh]
        return (own or trials)[-1] if trials else None

    @property
    def _horizon(self) -> float:
        return self.trial.horizon if self.trial else self.goal.runner.until

    @property
    def fate(self) -> Fate:
        trial = self.trial
        if trial is None or np.isinf(trial.error):
            return Fate.UNKNOWN
        if not trial.failure:
            return Fate.LASTS
        is_resolved = self.estimate.limit_errors[-1] < _RESOLVED * trial.peak
        return Fate.ENDS if is_resolved or trial.error <= _SHARP_TIME * trial.t else Fate.UNKNOWN

    @property
    def relative_errors(self) -> Array:
        """What a better mesh can mend: not the errors of long steps, nor a jump at t = 0.

        They are infinite where only one of this mesh's run and the equation has a value.
        """
        goal = self.goal
        errors = self.estimate.errors
        relative = self._level.relative(np.maximum(errors - 2 * goal.time_errors, 0))
        exists = goal.times <= self._horizon
        reached = goal.times <= self.result.t
        if self.fate is Fate.UNKNOWN:
            return np.where(exists & reached, relative, np.inf)
        assert self.trial
        beyond = goal.times > self.trial.t + self.trial.error
        wrong = np.where(exists, ~reached, reached & beyond)
        return np.where(wrong, np.inf, np.where(exists, relative, 0))

    def errors_of(self, state: State) -> StateErrors:
        """The errors of one of the run's states."""
        errors = self.estimate.errors
        goal = self.goal
        if state.t not in goal.times or state.t > self._horizon:
            return UNKNOWN_ERRORS
        column = int(np.searchsorted(goal.times, state.t))
        error = float(errors[column])
        if state.t:
            error += self._beyond_tolerance(state)
        elif goal.starts_exactly:
            error = goal.lost_at_the_start(self.space, state.values)
            if not error:
                return StateErrors(0, 0, 0)
        else:
            error = _with_a_jump(error, goal.jump or 0)
        if np.isinf(error):
            return UNKNOWN_ERRORS
        integral, norm = self._errors_of_norms(state, column, error).tolist()
        knows_points = state.t and self.estimate.at_points
        at_points = partial(self._errors_at, state, column) if knows_points else None
        return StateErrors(error, integral, norm, at_points)

    def _beyond_tolerance(self, state: State) -> float:
        """The errors in time that shorter steps did not remove."""
        return self.run.data_error + self.run.step_errors.get(state.t, 0)

    def _errors_at(self, state: State, column: int, points: Array) -> Array:
        """Steps may err alike on all meshes."""
        of_the_steps = TIME_ERROR * self.run.tolerance * state.scale + self._beyond_tolerance(state)
        return self.errors_at(points)[:, column] + of_the_steps

    def _errors_of_norms(self, state: State, column: int, error: float) -> Array:
        """Those of ∫u and √∫u². On a large domain, the largest error bounds them poorly."""
        if (of_integrals := self.estimate.integral_errors) is not None:
            integral = float(of_integrals[column])
            changes = np.array([integral, math.sqrt(error * integral) if error else 0])
        else:
            changes = self._changes_of_norms(state)
        volume = float(self.space.grid.volume)
        bounds = error * np.array([volume, math.sqrt(volume)])
        return np.minimum(bounds, changes + self._unseen_by_changes(state))

    def _changes_of_norms(self, state: State) -> Array:
        """How they change from this run to the finest, and from that to the coarser ones."""
        others = [norms.get(state.t) for norms in self.trial.norms] if self.trial else []
        if len(others) < 3 or None in others:
            return np.full(2, np.inf)
        own = (self.space.integral(state.values), self.space.grid.norm(state.values))
        to_the_finest, last, before = np.abs(np.diff(np.array([own, *others]), axis=0))
        return to_the_finest + richardson.believed_change(last, before)

    def _unseen_by_changes(self, state: State) -> Array:
        """What the steps may have done to the norms on all meshes alike."""
        size = largest(state.values)
        if not (size and state.t):
            return np.zeros(2)
        shape = np.abs(state.values) / size
        error = TIME_ERROR * self.run.tolerance * state.scale + self.run.step_errors.get(state.t, 0)
        return error * np.array([self.space.integral(shape), self.space.grid.norm(shape)])


def _with_a_jump(estimate: float, jump: float) -> float:
    """The error at t = 0. A jump makes between half its height and all of it, on every mesh."""
    return jump + max(estimate - _JUMPS_IN_AN_ESTIMATE * jump, 0) if jump < np.inf else jump
