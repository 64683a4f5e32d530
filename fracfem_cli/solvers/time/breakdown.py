"""When a run cannot go on, and whether u then blows up."""

from typing import NamedTuple

import numpy as np

from fracfem_cli.errors import BlowUpError, BreakdownError

from .scale import Scale
from .semi_discrete import SemiDiscrete

# A run stops if its steps fall below any of these shares.
_SHORTEST_SINCE_JUMP = 1e-11  # of the time since the last jump of the data
_SHORTEST_OF_TIME = 1e-15  # of t^γ, for h^γ: such a step hardly changes u
_SHORTEST_OF_RUN = 1e-90  # tiny, since data may be singular at t = 0
_LARGEST_SIZE = 1e120  # it also stops beyond this max |u|, whose square is still in range
# Steps may hop to and fro across a pole or a jump of f in u, and never become that short. So a run
# also stops after so many failed steps, during which neither t nor u has grown by these factors.
_MOST_FAILURES = 100
_HEADWAY_IN_TIME = 1.001
_HEADWAY_IN_SIZE = 1.5

# Only a u that has grown so many times in its last, very short steps is said to blow up. Even one
# that grows like -log(T - t) does.
_BLOW_UP_GROWTH = 1.1
# But for a small γ, so does a u that nears a pole of f, like (T - t)^(γ/2) for f = 1/(1 - u). Its
# gains between these shares of the time left fall by more than the next number to the power γ.
_TIMES_LEFT = np.array([1e-4, 1e-6, 1e-8])
_LEVELLING = 0.6
_LAST_GAIN = 2  # and after them it gains at most so many times the last

_OUT_OF_RANGE = (
    "Or time_order is too small: a term in u with the rate r acts within the time r^(-1/γ), which "
    "cannot be followed below 1e-90 of the run."
)
_ROUGH_DATA = "The data may be singular there or have no value, or jump as u changes."


class _Mark(NamedTuple):
    """The end of a step."""

    share: float  # its length over the age
    age: float
    size: float


class Lookout:
    """Follows the steps, with the `scale` that they are entered in, for signs of a breakdown."""

    def __init__(self, equations: SemiDiscrete, scale: Scale) -> None:
        self._order = float(equations.evolution.time_order)
        self._until = equations.evolution.until
        self._nonlinear = equations.nonlinear
        self._scale = scale
        self._marks: list[_Mark] = []  # each has under half the share of the one before
        self._failures = 0
        self._first_failure = (0.0, 0.0)  # the age and the peak then

    def record_step(self, h: float) -> None:
        mark = _Mark(h / self._scale.age, self._scale.age, self._scale.size)
        self._marks = [old for old in self._marks if old.share > mark.share]
        if not self._marks or 2 * mark.share < self._marks[-1].share:
            self._marks.append(mark)

    def record_failure(self) -> None:
        scale = self._scale
        age, peak = self._first_failure
        if not age <= scale.age < _HEADWAY_IN_TIME * age or scale.peak > _HEADWAY_IN_SIZE * peak:
            self._failures = 0
            self._first_failure = (scale.age, scale.peak)
        self._failures += 1

    def breakdown(self, t: float, wanted: float) -> BreakdownError | None:
        """Say why the run must stop at t, if so. `wanted` is the length of its next step."""
        scale = self._scale
        shortest = max(
            _SHORTEST_SINCE_JUMP * scale.age,
            _SHORTEST_OF_TIME ** (1 / self._order) * t,
            _SHORTEST_OF_RUN * self._until,
        )
        too_large = scale.size > _LARGEST_SIZE
        if not (wanted < shortest or too_large or self._failures > _MOST_FAILURES):
            return None
        reached = f"the run reached t = {t:.8g}, where max |u| = {scale.size:.3g}"
        # A linear problem grows without bound only exponentially.
        if too_large or (self._nonlinear and self._blows_up(wanted)):
            return BlowUpError(f"u grows without bound: {reached}")
        remedy = _ROUGH_DATA
        if self._order < 1 and wanted < _SHORTEST_OF_RUN * self._until:
            remedy += f" {_OUT_OF_RANGE}"
        return BreakdownError(f"the steps have become too short: {reached}", remedy)

    def _blows_up(self, wanted: float) -> bool:
        return self._scale.late_growth > _BLOW_UP_GROWTH and not self._levels_off(wanted)

    def _levels_off(self, wanted: float) -> bool:
        scale = self._scale
        _, ages, sizes = np.array(self._marks).T
        log_left = np.log(scale.age - ages + wanted)
        marked = np.interp(-np.log(_TIMES_LEFT * scale.age), -log_left, sizes)
        first, second, last = np.diff([*marked, scale.size])
        return bool(second < _LEVELLING**self._order * first and last < _LAST_GAIN * second)
