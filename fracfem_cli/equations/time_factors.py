"""A function of t alone, as the factor of a term: where it jumps, and its value at each stage."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from fracfem_cli.errors import AccuracyError, InputError
from fracfem_cli.fem.domains import Ends
from fracfem_cli.fem.equations import Evolution
from fracfem_cli.geometries.registry import TimeFunction
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.problem.coefficients import Expression, PythonCallable, Varying
from fracfem_cli.problem.schedule import Schedule

_BACKGROUND = Fraction("1e-6")  # beside which the far tails of a pulse do not count
# Beside a pole, a factor is replaced by its mean, for this share of the time to the next output.
# That keeps what it adds to u, and changes only modes that have died out by then.
_WINDOW = Fraction("1e-9")
_UNBOUNDED = 1.05  # the growth over three decades of distance that shows a pole or a logarithm
_DISTANCE_RATIO = 1000  # the ratio of those distances
_SAMPLE_SHARE = 0.382  # of a span of time: no round number, at which a factor could vanish
_TRAIL = 2e-3  # of the run: about the spacing of a callable's samples
_JUST_INSIDE = 1e-100  # a share of the run: a factor that has no value at its ends has its limits


class Marks(NamedTuple):
    """When a function of t jumps or varies fast."""

    jumps: list[Fraction]  # the times at which a function is not smooth, inside the run
    panels: Array  # and times between which it is
    singular: list[Fraction]  # those of the jumps and the ends that are no narrow smooth feature


class Window(NamedTuple):
    """A short span beside a pole."""

    start: float
    end: float
    mean: float


def marks_of(
    coefficient: Varying, name: str, s: Fraction, until: Fraction, exactly: bool = True
) -> Marks:
    """Search a function of t. Unless `exactly`, jumps are placed only as well as float64 can."""
    if isinstance(coefficient, PythonCallable):
        return _callable_marks(TimeFunction(coefficient, name, s, until), float(until), exactly)
    raised = Expression(("+", _BACKGROUND, coefficient.tree))
    jumps, singular, panels = TimeFunction(raised, name, s, until).breakpoints(exactly)
    return Marks(jumps, np.unique([0, *panels, float(until)]), singular)


def _callable_marks(function: TimeFunction, until: float, exactly: bool) -> Marks:
    try:
        jumps, singular, panels = function.breakpoints(exactly)
    except AccuracyError:
        # A callable's rounding looks like endless jumps, as that of (exp(t) - 1)/t does.
        return Marks([], np.array([0, until]), [])
    for jump in map(float, singular):  # the search leaves a trail of panels toward each
        panels = np.append(panels[np.abs(panels - jump) > _TRAIL * until], jump)
    return Marks(jumps, np.unique([0, *panels, until]), singular)


def _without_overlaps(spans: list[Ends]) -> list[Ends]:
    """Cut the spans at each other's ends. Those beside a very short pulse overlap."""
    ends = sorted({end for span in spans for end in span})
    return [(a, b) for a, b in pairwise(ends) if any(low <= a < high for low, high in spans)]


class TimeFactor:
    """A bounded function of t: in the `windows` beside its poles, it is replaced by its mean."""

    def __init__(self, coefficient: Varying, name: str, s: Fraction, schedule: Schedule) -> None:
        self.marks = marks_of(coefficient, name, s, schedule.until)
        self._function = TimeFunction(coefficient, name, s, schedule.until)
        self._prepared: dict[float, float] = {}
        self.note = self._function.note
        spans = _without_overlaps(list(self._spans_beside_poles(schedule)))
        means = self._function.means(spans) if spans else []
        self.windows = [
            Window(float(start), float(end), mean)
            for (start, end), mean in zip(spans, means, strict=True)
        ]

    def __call__(self, t: float) -> float:
        for window in self.windows:
            if window.start <= t <= window.end:
                return window.mean
        if t not in self._prepared:
            self._prepared = {t: self._value(t)}
        return self._prepared[t]

    def prepare(self, times: Sequence[float]) -> None:
        with suppress(InputError, AccuracyError):  # which the time at fault raises again
            values = self._function.at(np.array(times)).tolist()
            self._prepared = dict(zip(times, values, strict=True))

    def _value(self, t: float) -> float:
        """Evaluate the function at t, or just inside the run if it has no value there."""
        try:
            return float(self._function.at(np.array([t]))[0])
        except InputError:
            return float(self._function.at(np.array([t]), _JUST_INSIDE)[0])

    def _spans_beside_poles(self, schedule: Schedule) -> Iterator[Ends]:
        for pole in self.marks.singular:
            to_outputs = [t - pole for t in (*schedule.times, schedule.until) if t > pole]
            width = _WINDOW * max(min(to_outputs, default=pole), pole / 10)
            for step in (-width, width):
                if 0 < pole + step < schedule.until and self._grows_toward(pole, step):
                    yield min(pole, pole + step), max(pole, pole + step)

    def _grows_toward(self, pole: Fraction, step: Fraction) -> bool:
        near = abs(self._value(float(pole + step / _DISTANCE_RATIO)))
        far = abs(self._value(float(pole + step)))
        return near > _UNBOUNDED * far

    def blurs(self, t: float, tolerance: float) -> Window | None:
        """Find a window so near before t that a kernel with memory tells its mean from the pole.

        The mean has the right integral, but at a time that is off by a part of the width.
        """
        for window in self.windows:
            if t > window.start:
                span = t - window.start
                nearness = (window.end - window.start) / span
                size = abs(self._value(window.start + _SAMPLE_SHARE * span))
                integral = nearness * abs(window.mean)  # over the span
                share = integral / size if integral < size else 1
                if nearness * share > max(tolerance, 2 * float(_WINDOW)):
                    return window
        return None


def require_distance_from_poles(evolution: Evolution, schedule: Schedule, tolerance: float) -> None:
    """For γ < 1, u shows how the data have neared a pole, and may be infinite at it."""
    if evolution.time_order == 1:
        return
    factors = [factor for factor in evolution.factors if isinstance(factor, TimeFactor)]
    for factor, t in product(factors, map(float, [*schedule.times, schedule.until])):
        if window := factor.blurs(t, tolerance):
            raise InputError(
                f"f or the potential is not finite at t = {window.start:.6g}. For a time_order "
                f"below 1, u cannot be had to tol so near to that as at t = {t:.12g}",
                "Choose `times`, and `until`, that lie before it or further after it.",
            )
