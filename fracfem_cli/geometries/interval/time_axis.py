"""A function of t on (0, until), evaluated, searched and integrated as one of x is."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from fracfem_cli.errors import AccuracyError, InputError
from fracfem_cli.fem.domains import Ends
from fracfem_cli.geometries.interval.fields.breakpoints import find_breakpoints
from fracfem_cli.geometries.interval.integrals.loads import least_size
from fracfem_cli.geometries.interval.integrals.panel_rules import Sampled
from fracfem_cli.geometries.interval.integrals.quadrature import Integrand, integrate
from fracfem_cli.geometries.interval.integrals.refusals import NeedsNodes
from fracfem_cli.geometries.interval.meshes.partition import from_nodes, whole_interval
from fracfem_cli.geometries.interval.meshes.points import Points
from fracfem_cli.numerics.arithmetic import DOUBLE, Array
from fracfem_cli.problem.coefficients import Varying

from .geometry import INTERVAL

_MEAN_DIGITS = 12


class TimeBreakpoints(NamedTuple):
    inner: list[Fraction]  # where the function is not smooth or has a narrow feature, rising
    singular: list[Fraction]  # those of them and of the ends at which it is not smooth
    panels: Array  # times between which it is smooth


@contextmanager
def _speaking_of_time() -> Iterator[None]:
    """Word an error for t. A remedy that moves nodes does not apply, and is dropped."""
    try:
        yield
    except (InputError, AccuracyError) as error:
        cause = re.sub(r"\bx\b", "t", error.cause).replace(" (an end point)", "")
        if isinstance(error, NeedsNodes):
            raise type(error)(f"{cause}.") from None
        raise type(error)(cause, re.sub(r"\bx\b", "t", error.remedy)) from None


class TimeFunction:
    def __init__(self, coefficient: Varying, name: str, s: Fraction, until: Fraction) -> None:
        self._ends = (Fraction(0), until)
        self._whole = whole_interval(self._ends, DOUBLE)
        with _speaking_of_time():
            in_x = coefficient.renamed("t", "x")
            self._field = INTERVAL.field(in_x, name, s, self._whole.mesh, DOUBLE)
        self.note = self._field.note

    def at(self, times: Array, margin: float = 0) -> Array:
        """The values at these times, which keep this share of the run away from its ends."""
        until = float(self._ends[1])
        passed, left = (np.array([times, until - times]) / until).clip(margin)
        with _speaking_of_time():
            return self._field(Points(self._whole, np.zeros(len(times), dtype=int), passed, left))

    def breakpoints(self, exactly: bool) -> TimeBreakpoints:
        """Unless `exactly`, they are placed only as well as float64 can, which is much faster."""
        with _speaking_of_time():
            marks = find_breakpoints([self._field], self._ends, Fraction(1), exactly)
        panels = marks.panels.grid(DOUBLE).x
        return TimeBreakpoints(marks.breakpoints[1:-1], sorted(marks.singular), panels)

    def means(self, spans: Sequence[Ends]) -> list[float]:
        """The mean over each of these spans, which do not overlap and may end at a pole."""
        nodes = sorted({*self._ends, *(end for span in spans for end in span)})
        grid = from_nodes(nodes).grid(DOUBLE)
        field = self._field

        def sample(points: Points) -> Sampled:
            return Sampled(field(points)[None], 0, field.typical_argument_rounding(points))

        with _speaking_of_time():
            fields = [(field, least_size(field, grid))]
            integrals = integrate(grid, Integrand(field.name, sample, fields, _MEAN_DIGITS))
        means = integrals.values[0] / grid.h
        return [float(means[nodes.index(start)]) for start, _ in spans]
