"""A function of t alone, evaluated, searched and integrated as a function of x is."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from fracfem_cli.errors import AccuracyError, InputError
from fracfem_cli.geometries.interval.fields.breakpoints import find_breakpoints
from fracfem_cli.geometries.interval.fields.line_field import Field
from fracfem_cli.geometries.interval.integrals.loads import least_size
from fracfem_cli.geometries.interval.integrals.quadrature import Integrand, Sampled, integrate
from fracfem_cli.geometries.interval.meshes.partition import from_nodes
from fracfem_cli.geometries.interval.meshes.points import Points
from fracfem_cli.numerics.arithmetic import DOUBLE, Array
from fracfem_cli.problem.coefficients import Parsed, time_as_x

from . import problem_data
from .reactions import Datum

_BACKGROUND = Fraction("1e-6")  # beside which the far tails of a pulse do not count
# Beside a pole, a factor is replaced by its mean, for this share of the time to the next output.
# That keeps what it adds to u, and changes only modes that have died out by then.
_WINDOW = Fraction("1e-9")
_UNBOUNDED = 1.05  # the growth over three decades of distance that shows a pole or a logarithm
_TRAIL = 2e-3  # of the run: about the spacing of a callable's samples
_JUST_INSIDE = 1e-100  # a share of the run: a factor that has no value at its ends has its limits


class Schedule(NamedTuple):
    until: Fraction
    times: list[Fraction]  # for output, rising


class Marks(NamedTuple):
    jumps: list[Fraction]  # the times at which a function is not smooth, inside the run
    panels: Array  # and times between which it is
    singular: list[Fraction]  # those of the jumps and the ends that are no narrow smooth feature


@contextmanager
def _speaking_of_time() -> Iterator[None]:
    try:
        yield
    except (InputError, AccuracyError) as error:
        words = re.sub(r"\bx\b", "t", str(error)).replace(" (an end point)", "")
        raise type(error)(words.partition(" A node there")[0].partition(" Put nodes")[0]) from None


def _field(given: Datum, name: str, s: Fraction, until: Fraction) -> Field:
    return problem_data.field(time_as_x(given), name, s, from_nodes([Fraction(0), until]), DOUBLE)


def marks_of(given: Datum, name: str, s: Fraction, until: Fraction, exactly: bool = True) -> Marks:
    if isinstance(given, Parsed):
        given = Parsed(("+", _BACKGROUND, given.tree))
    with _speaking_of_time():
        field = _field(given, name, s, until)
        try:
            found = find_breakpoints([field], (Fraction(0), until), Fraction(1), exactly)
        except AccuracyError:
            if isinstance(given, Parsed):
                raise
            # A callable's rounding looks like endless jumps, as that of (exp(t) - 1)/t does.
            return Marks([], np.array([0, float(until)]), [])
    panels, jumps = found.panels.grid(DOUBLE).x, found.breakpoints[1:-1]
    if not isinstance(given, Parsed):  # its search leaves a trail of panels toward each jump
        for jump in map(float, found.singular):
            panels = np.append(panels[np.abs(panels - jump) > _TRAIL * float(until)], jump)
    return Marks(jumps, np.unique([0, *panels, float(until)]), sorted(found.singular))


class TimeFactor:
    """It is bounded: `windows` has the start, the end and the mean beside each of its poles."""

    def __init__(self, given: Datum, name: str, s: Fraction, schedule: Schedule) -> None:
        self._until = schedule.until
        self._known: dict[float, float] = {}
        self._line = from_nodes([Fraction(0), schedule.until]).grid(DOUBLE)
        self.marks = marks_of(given, name, s, schedule.until)
        with _speaking_of_time():
            self._field = _field(given, name, s, schedule.until)
            self.windows = self._means(list(self._beside_poles(schedule)))
        self.note = self._field.note

    def __call__(self, t: float) -> float:
        for start, end, mean in self.windows:
            if start <= t <= end:
                return mean
        if t not in self._known:
            with _speaking_of_time():
                self._known = {t: self._value(t)}
        return self._known[t]

    def prepare(self, times: Sequence[float]) -> None:
        with suppress(InputError, AccuracyError):  # which the time at fault raises again
            self._known = dict(zip(times, self._at(np.array(times)).tolist(), strict=True))

    def _at(self, times: Array, margin: float = 0) -> Array:
        until = float(self._until)
        shares = (np.array([times, until - times]) / until).clip(margin)
        return self._field(Points(self._line, np.zeros(len(times), dtype=int), *shares))

    def _value(self, t: float) -> float:
        try:
            return float(self._at(np.array([t]))[0])
        except InputError:
            return float(self._at(np.array([t]), _JUST_INSIDE)[0])

    def _beside_poles(self, schedule: Schedule) -> Iterator[tuple[Fraction, Fraction]]:
        for pole in self.marks.singular:
            later = [t - pole for t in (*schedule.times, schedule.until) if t > pole]
            width = _WINDOW * max(min(later, default=pole), pole / 10)
            for step in (-width, width):
                if 0 < pole + step < self._until:
                    near, far = (abs(self._value(float(pole + step / k))) for k in (1000, 1))
                    if near > _UNBOUNDED * far:
                        yield min(pole, pole + step), max(pole, pole + step)

    def _means(self, spans: Sequence[tuple[Fraction, Fraction]]) -> list[tuple[float, ...]]:
        if not spans:
            return []
        nodes = sorted({Fraction(0), self._until, *(end for span in spans for end in span)})
        grid, field = from_nodes(nodes).grid(DOUBLE), self._field

        def sample(points: Points) -> Sampled:
            return Sampled(field(points)[None], 0, field.typical_argument_rounding(points))

        integrand = Integrand(field.name, sample, [(field, least_size(field, grid))], 12)
        means = integrate(grid, integrand).values[0] / grid.h
        return [(float(a), float(b), float(means[nodes.index(a)])) for a, b in spans]
