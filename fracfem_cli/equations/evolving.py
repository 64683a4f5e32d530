"""From a Problem in time to its Evolution.

Each datum is split into a part in x alone, products of a function of t and one of x, and a rest
that mixes them. The first two are integrated in space once. Only the rest costs work at each step.
"""

from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from functools import partial
from itertools import pairwise
from typing import TypeVar

import numpy as np

from fracfem_cli.errors import AccuracyError, InputError
from fracfem_cli.fem.equations import Equation, Evolution
from fracfem_cli.fem.exterior import OuterValues, TimedExterior
from fracfem_cli.fem.fields import SOME_STATE, Factor, Field, Reaction
from fracfem_cli.fem.meshes import AnyMesh
from fracfem_cli.formulas import trees
from fracfem_cli.geometries.registry import geometry_of
from fracfem_cli.numerics.arithmetic import DOUBLE, Array
from fracfem_cli.numerics.memory import require
from fracfem_cli.problem.coefficients import (
    ZERO_DATUM,
    Coefficient,
    Expression,
    PythonCallable,
    Varying,
)
from fracfem_cli.problem.problem import Problem
from fracfem_cli.problem.splitting import Term, moves, split, summed
from fracfem_cli.problem.values import number

from . import reactions
from .drift import reaction_of, require_solvable
from .steady import potential_of, require_exterior, shapes_of
from .time_factors import Marks, TimeFactor
from .time_marks import mixed_marks

Built = TypeVar("Built")

_BYTES_PER_VALUE = 16  # of a state
_MOST_SPANS = 8  # between jumps, that get snapshots of their own
_LEAST_STEPS = 64  # where data are known only at samples
# Shares of the run, and no round ones. At the first a term shows where it is rough in x for good,
# and at the others its integrals are checked.
_SHAPE_TIMES = (0.0, 0.382, 0.854)
_SNAPSHOT_TIMES = (0.137, 0.291, 0.563, 0.779)
_NEAR = Fraction(1, 10**120)  # of the run: so near that a pole exceeds the limit on sizes


def evolution_of(problem: Problem, mesh: AnyMesh) -> Evolution:
    """Turn the problem's data into fields and functions of t, in float64."""
    reader = _Reader(problem, mesh)
    count = len(reader.schedule.times)
    size = _BYTES_PER_VALUE * count * mesh.unknowns
    require(size, f"u at {count:,} times", "Ask for fewer times, or use a smaller N.")
    f = split(problem.f)
    V = split(problem.potential)
    changing_potential = [*V.products, *V.mixed]
    products = [
        (reader.factor(factor, "f"), reader.field(rest, "f"))
        for factor, rest in f.products
        if factor
    ]
    reaction = reader.reaction(f.mixed, changing_potential)
    exterior = reader.exterior()
    notes = [problem.f.note, problem.potential.note, problem.exterior.note]
    notes += [factor.note for factor in reader.factors]
    equation = Equation(
        symbol=problem.symbol,
        initial=reader.field(problem.initial, "initial"),
        f=reader.field(f.steady, "f"),
        potential=potential_of(V.steady, problem.s, mesh, DOUBLE),
        reaction=reaction,
        remarks=tuple(filter(None, notes)),
    )
    return Evolution(
        equation=equation,
        time_order=problem.time_order,
        until=float(reader.schedule.until),
        products=products,
        snapshots=reader.snapshots(f.mixed, changing_potential),
        exterior=exterior,
        factors=reader.factors,
        jumps=reader.jumps(),
        panels=reader.panels(),
    )


def exact_at(problem: Problem, mesh: AnyMesh, t: float) -> Field:
    """Make the field of the exact solution at one time."""
    assert problem.exact
    reader = _Reader(problem, mesh)
    return reader.at_time(lambda exact: reader.field(exact, "exact"), problem.exact, t)


class _Reader:
    """Turns coefficients into fields and factors, and collects when they jump or vary fast."""

    def __init__(self, problem: Problem, mesh: AnyMesh) -> None:
        assert problem.schedule
        self.schedule = problem.schedule
        self.factors: list[TimeFactor] = []
        self._problem = problem
        self._mesh = mesh
        self._geometry = geometry_of(problem.domain)
        self._until = float(self.schedule.until)
        self._marks: list[Marks] = []
        self._only_sampled = False  # whether some datum is known in time only at samples

    def field(self, coefficient: Coefficient, name: str) -> Field:
        return self._geometry.field(coefficient, name, self._problem.s, self._mesh, DOUBLE)

    def factor(self, coefficient: Varying, name: str) -> TimeFactor:
        factor = TimeFactor(coefficient, name, self._problem.s, self.schedule)
        self.factors.append(factor)
        self._marks.append(factor.marks)
        if isinstance(coefficient, PythonCallable):
            self._only_sampled = True
        return factor

    def at_time(
        self, build: Callable[[Coefficient], Built], coefficient: Coefficient, t: float
    ) -> Built:
        """Build from the coefficient at time t, or from its limit there, as for sin(t)/t at 0."""
        try:
            return build(coefficient.fixed(t=t))
        except InputError:
            step = _NEAR * self.schedule.until
            with suppress(InputError, AccuracyError):
                nearby = number(t) - step if t else step
                return build(coefficient.fixed(t=nearby))
            raise

    def _search(self, coefficient: Varying, outside: bool = False) -> list[Marks]:
        """Find and record when a mixed term jumps or varies fast."""
        if not coefficient.uses("t"):
            return []
        marks = list(mixed_marks(coefficient, self._problem, self.schedule.until, outside))
        self._marks += marks
        self._only_sampled = True
        return marks

    def reaction(self, f: list[Term], V: list[Term]) -> Reaction | None:
        """Combine the mixed terms of f, and all the terms of V that change."""
        s = self._problem.s
        times = [self._until * share for share in _SHAPE_TIMES]
        parts: list[tuple[Factor | None, Reaction]] = []
        shapes = []
        for name, terms in (("f", f), ("potential", V)):
            for term in terms:
                factor, rest = self._factor_apart(term, name)
                part = reaction_of(rest, self._problem)
                parts.append((factor, part if name == "f" else reactions.Absorption(part)))
                self._search(rest)
                shapes += shapes_of(rest, s, self._mesh, times)
        if not parts:
            return None
        combination = reactions.Combination(parts)
        combination.shapes = shapes
        require_solvable(combination, self._problem, self._mesh)
        return combination

    def _factor_apart(self, term: Term, name: str) -> tuple[Factor | None, Varying]:
        """Split off the factor, unless it has no value by itself, as 1/t in sin(x t)/t."""
        if term.factor is None:
            return None, term.rest
        try:
            return self.factor(term.factor, name), term.rest
        except InputError:
            if not term.rest.uses("t"):
                raise
            return None, summed([term])

    def snapshots(self, f: list[Term], V: list[Term]) -> list[tuple[float, Field]]:
        """Make fields of f - V u at some times, if it is a formula with moving features."""
        if not any(moves(term.rest) for term in (*f, *V)):
            return []
        load = summed(f) if f else ZERO_DATUM
        potential = summed(V) if V else ZERO_DATUM
        if not (isinstance(load, Expression) and isinstance(potential, Expression)):
            return []  # a callable is only sampled
        whole = Expression(trees.minus(load.tree, ("*", "u", potential.tree)))
        snapshots = []
        for t in self._snapshot_times():
            with suppress(InputError, AccuracyError):
                snapshots.append((t, self.field(whole.fixed(t=t, **SOME_STATE), "f")))
        return snapshots

    def _snapshot_times(self) -> list[float]:
        """Choose some times between any two jumps too, where a source may be on alone."""
        times = [self._until * share for share in _SNAPSHOT_TIMES]
        spans = list(pairwise([0, *self.jumps(), self._until]))
        for start, end in spans[:_MOST_SPANS]:
            if sum(start < t < end for t in times) < 2:
                times += [start + (end - start) * share for share in _SNAPSHOT_TIMES[1:]]
        return times

    def exterior(self) -> TimedExterior | None:
        problem = self._problem
        if problem.exterior.is_zero:
            return None
        require_exterior(problem, DOUBLE)
        parts = split(problem.exterior)
        products = []
        for factor, part in [(None, parts.steady), *parts.products]:
            if not part.is_zero:
                exterior = self._outer_values(part).integrated(problem.s)
                products.append((self._bounded_factor(factor) if factor else None, exterior))
        if not parts.mixed:
            return TimedExterior(products, None, self._panels_of([]))
        mixed = summed(parts.mixed)
        rest = partial(self.at_time, self._outer_values, mixed)
        rest(0.0)  # which raises what is wrong from the start
        return TimedExterior(products, rest, self._panels_of(self._search(mixed, outside=True)))

    def _outer_values(self, coefficient: Coefficient) -> OuterValues:
        return self._geometry.outer_values(coefficient, self._problem.s, self._problem.domain)

    def _bounded_factor(self, coefficient: Varying) -> Factor:
        factor = self.factor(coefficient, "exterior")
        if factor.windows:
            raise InputError(f"exterior is not finite at t = {factor.windows[0].start:.6g}")
        return factor

    def jumps(self) -> list[float]:
        """List the times inside the run at which the data read so far are not smooth."""
        times = {float(jump) for marks in self._marks for jump in marks.jumps}
        for factor in self.factors:
            for window in factor.windows:
                times |= {window.start, window.end}
        return sorted(t for t in times if 0 < t < self._until)

    def panels(self) -> Array:
        """List times between which samples see all that the data read so far do."""
        return self._panels_of(self._marks, _LEAST_STEPS if self._only_sampled else 1)

    def _panels_of(self, all_marks: list[Marks], least: int = 1) -> Array:
        evenly = np.linspace(0, self._until, least + 1)
        return np.unique(np.concatenate([evenly, *(marks.panels for marks in all_marks)]))
