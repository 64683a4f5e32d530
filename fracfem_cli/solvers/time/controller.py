"""Adaptive steps in time: how long they are, which are accepted, and when to put out u or stop.

A `Scheme` takes the steps. Nothing here depends on how it does.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fracfem_cli.errors import InputError
from fracfem_cli.fem.equations import Evolution
from fracfem_cli.fem.exterior import OuterValues
from fracfem_cli.numerics.arithmetic import Array, largest

from .breakdown import Lookout
from .fall import Fall
from .scale import Scale
from .scheme import RungeKutta, Scheme, Trial
from .semi_discrete import Data, SemiDiscrete

# The share of tol for one step (empirical). The embedded method is almost as accurate as the method
# itself, so the estimates add up.
_STEP_SHARE = 0.015
_LEAST_SIZE = 1e-290  # stands for the size of a u that is zero

# The lengths of steps. All these are empirical.
_FIRST_STEPS = 100  # of the first length would reach the first output
_SAFETY = 0.9  # times the length whose error would just be allowed
_LEAST_ERROR = 1e-9  # stands for an error of zero
_LEAST_GROWTH = 0.2
_MOST_GROWTH = 5
_WORTH_SHRINKING = 0.95  # a new length needs a new factorisation, so small changes are not made
_WORTH_GROWING = 1.3
_TRANSIENT_GROWTH = 2  # steps may grow this fast only while a transient dies away
_SHRINK_ON_FAILURE = 3
_SHORTEST_PANEL = 1e-9  # of the run: no panel makes steps shorter than this
_PANEL_ROUNDING = 1e-12  # a time within this share of a panel's end belongs to the next panel
_COUNT_ROUNDING = 1e-9  # of a step: so small an excess does not call for one more

_FADED_NOTE = "u fell so far below its peak that it is accurate only relative to that peak."

# Its arguments are those of `RungeKutta`.
SchemeMaker = Callable[[SemiDiscrete, Data, Array, Scale, float], Scheme]


class State(NamedTuple):
    t: float
    values: Array  # at all nodes
    exterior: OuterValues | None
    scale: float  # to which its errors are relative: max |u|, unless that is negligible


class Controller:
    """Drives a scheme through a run. `steps` counts those that were accepted."""

    def __init__(self, equations: SemiDiscrete, make_scheme: SchemeMaker = RungeKutta) -> None:
        self.steps = 0
        self.fell_steeply = False  # whether u had, at an output time at which it sets the scale
        # Steps are added up from the last target, since those after a jump may be too short for t.
        self._last_target = 0.0
        self._elapsed = 0.0
        self._evolution = equations.evolution
        self._tolerance = equations.tolerance
        self._step_tolerance = _STEP_SHARE * equations.tolerance
        self._squared_data_errors = 0.0  # summed over the accepted steps
        data = equations.at(0.0)
        w = equations.start(data)
        self._scale = Scale(equations, largest(equations.nodal(data, w)))
        if equations.nonlinear and not np.isfinite(equations.reaction(0, data, w)).all():
            raise InputError("f is not finite and real at the initial values")
        self._fall = Fall(equations, equations.nodal(data, w))
        self._lookout = Lookout(equations, self._scale)
        self._scheme = make_scheme(equations, data, w, self._scale, self._step_tolerance)

    @property
    def t(self) -> float:
        """The time reached."""
        return self._last_target + self._elapsed

    @property
    def notes(self) -> list[str]:
        """What the user should know of the accuracy of the steps so far."""
        notes = [_FADED_NOTE] if self._scale.has_faded else []
        share = self.data_error / (self._scale.peak or 1)
        if share > self._tolerance:
            notes.append(
                "f or the potential has a pole or a jump that moves obliquely through elements. "
                f"Its integrals limit the accuracy in time to about {share:.0e} of max |u|, which "
                "is more than tol."
            )
        return notes

    @property
    def data_error(self) -> float:
        """About how much the errors of the loads have changed u so far."""
        return math.sqrt(self._squared_data_errors)

    @property
    def has_faded(self) -> bool:
        return self._scale.has_faded

    @property
    def peak(self) -> float:
        """The largest max |u| so far."""
        return self._scale.peak

    @property
    def size_before_short_steps(self) -> float:
        """max |u| after the last step that was not very short."""
        return self._scale.size_before_short_steps

    def values(self) -> Array:
        """Return u at all nodes, at the time reached."""
        return self._scheme.values()

    def state(self) -> State:
        exterior = self._evolution.exterior
        outside = exterior.values(self.t) if exterior else None
        return State(self.t, self.values(), outside, self._scale.of_the_result)

    def run(
        self, times: Sequence[float], progress: Callable[[float], None] | None = None
    ) -> Iterator[State]:
        """Yield the states at these rising times. A BreakdownError ends them if u blows up.

        Steps end exactly at each of the times and at each jump of the data. After every attempt,
        `progress` is told the share of the run that is done.
        """
        until = self._evolution.until
        jumps = self._evolution.jumps
        outputs = set(times)
        wanted = min(t for t in (*times, until) if t > 0) / _FIRST_STEPS
        for target in sorted({*times, until, *jumps}):
            next_output = min(t for t in (*times, until) if t >= target)
            while self._last_target < target:
                wanted = self._attempt(wanted, target, next_output)
                if progress:
                    progress(self.t / until)
                if breakdown := self._lookout.breakdown(self.t, wanted):
                    raise breakdown
            if target in jumps:
                self._scale.record_jump()
                self._scheme.restart()
            if target in outputs:
                if self._fall.is_steep and self._scale.of_the_result == self._scale.size:
                    self.fell_steeply = True
                yield self.state()

    def _attempt(self, wanted: float, target: float, next_output: float) -> float:
        """Try one step toward the target, and keep it if it is accurate.

        It is the first of equal steps, none longer than `wanted`. Return the length wanted next.
        """
        longest = min(wanted, _longest_step(self._evolution, self.t))
        distance = target - self._last_target - self._elapsed
        count = max(1, math.ceil(distance / longest - _COUNT_ROUNDING))
        h = distance / count
        trial = self._scheme.step(self.t, h)
        if trial is None:
            self._lookout.record_failure()
            return h / _SHRINK_ON_FAILURE
        size = largest(trial.values)
        error = self._relative_error(trial, size, h, next_output - target + distance - h)
        growth = _growth(error, self._scheme.error_order)
        if not error <= 1:
            return h * growth
        self._scheme.accept(transient=growth >= _TRANSIENT_GROWTH)
        self._elapsed += h
        if count == 1:
            self._last_target = target
            self._elapsed = 0.0
        self.steps += 1
        self._scale.record_step(h, size)
        self._fall.record_step(self.t, trial.values)
        self._lookout.record_step(h)
        self._squared_data_errors += trial.data_error**2
        return _next_length(h, growth, wanted)

    def _relative_error(self, trial: Trial, size: float, h: float, time_left: float) -> float:
        """Divide the error that lasts until the next output by the error that is allowed."""
        allowed = self._step_tolerance * max(size, self._scale.reference(h), _LEAST_SIZE)
        return self._scheme.lasting_error(time_left) / _with_data_error(allowed, trial)


def _longest_step(evolution: Evolution, t: float) -> float:
    """Return the longest step from t whose stages see all that the data do.

    It may pass the end of its panel, but not far into a shorter one.
    """
    panel = np.searchsorted(evolution.panels, t * (1 + _PANEL_ROUNDING), "right")
    ends = evolution.panels[panel - 1 : panel + 2]  # of this panel, and of the next if there is one
    widths = np.diff(ends)
    longest = min(widths[0], ends[1] - t + widths[-1] / 2)
    return max(longest, _SHORTEST_PANEL * evolution.until)


def _with_data_error(allowed: float, trial: Trial) -> float:
    """Allow for the errors of the loads: no shorter step would bring back what they have lost."""
    return allowed + trial.data_error


def _growth(error: float, order: int) -> float:
    """Return the factor by which a step with this relative error should be longer."""
    ideal = _SAFETY * max(error, _LEAST_ERROR) ** (-1 / order)
    return min(_MOST_GROWTH, max(_LEAST_GROWTH, ideal))


def _next_length(h: float, growth: float, wanted: float) -> float:
    """Choose the length after an accepted step of length h.

    A target may have made that step shorter than was `wanted`, which should not slow the next.
    """
    ideal = h * growth
    if growth < _WORTH_SHRINKING:
        return ideal
    if growth <= _WORTH_GROWING:
        return max(h, min(wanted, ideal))
    if growth == _MOST_GROWTH:
        return max(ideal, wanted)
    return ideal
