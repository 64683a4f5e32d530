"""The data of an evolution, from formulas, numbers, callables or arrays."""

from contextlib import suppress
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np

from fracfem_cli.errors import AccuracyError, InputError
from fracfem_cli.fem.evolution import Evolution, Factor, TimedExterior
from fracfem_cli.formulas import trees
from fracfem_cli.formulas.separation import joined
from fracfem_cli.geometries.boxes.grids import AnyMesh
from fracfem_cli.geometries.interval.exterior import reading as exterior_data
from fracfem_cli.geometries.interval.exterior.loads import Outside
from fracfem_cli.geometries.interval.fields.line_field import SOME_U, Field, Reaction
from fracfem_cli.numerics.arithmetic import DOUBLE, Array
from fracfem_cli.numerics.memory import require
from fracfem_cli.problem import values
from fracfem_cli.problem.coefficients import Parsed, fixed, notes_on, parsed, uses

from . import problem_data, reactions
from .reactions import Datum
from .time_factors import Marks, Schedule, TimeFactor
from .time_marks import mixed_marks

_TIMES = 21
_ROUNDING = Fraction("1e-14")  # by which a last time such as 3*0.1 may pass `until`
_BYTES_PER_VALUE = 16  # of a state
_MOST_SPANS = 8  # between jumps, that get snapshots of their own
_LEAST_STEPS = 64  # where data are known only at samples
# Shares of the run. At the first a term shows where it is rough in x for good, and at the others
# its integrals are checked.
_SHAPE_TIMES, _SNAPSHOT_TIMES = (0.0, 0.382, 0.854), (0.137, 0.291, 0.563, 0.779)


def schedule(until: Any, times: Any) -> Schedule:
    listed = sorted(set(values.numbers(times)))
    if until is None and not listed:
        raise InputError("until is required: the final time, as in --until 1 or `until: 1`")
    end = values.duration(listed[-1] if until is None else until)
    if listed and 0 < listed[-1] - end < _ROUNDING * end:
        listed = sorted({*listed[:-1], end})
    if listed and not 0 <= listed[0] <= listed[-1] <= end:
        stray = listed[0] if listed[0] < 0 else listed[-1]
        raise InputError(
            f"times have to lie between 0 and until = {float(end):g}, and {float(stray)} does not"
        )
    return Schedule(end, listed or [end * k / (_TIMES - 1) for k in range(_TIMES)])


def _whole(terms: list[tuple[Any, Datum]]) -> Datum:
    """The sum of mixed terms. Only those of a formula come in pairs, or are several."""
    if not isinstance(terms[0][1], Parsed):
        return terms[0][1]
    pairs: list[Any] = terms
    return Parsed(joined("+", [("*", a.tree, g.tree) if a else g.tree for a, g in pairs]))


def _union(marks: list[Marks], until: Fraction, least: int = 1) -> Array:
    evenly = np.linspace(0, float(until), least + 1)
    return np.unique(np.concatenate([evenly, *(own.panels for own in marks)]))


class _Reader:
    """Turns data into fields and factors, and collects what it learns of their course in time."""

    def __init__(self, s: Fraction, mesh: AnyMesh, times: Schedule) -> None:
        self._s, self._mesh, self._schedule, self._until = s, mesh, times, times.until
        self.factors: list[TimeFactor] = []
        self._marks: list[Marks] = []
        self._sampled = False  # whether some datum is known in time only at samples

    def field(self, given: Any, name: str) -> Field:
        return problem_data.field(given, name, self._s, self._mesh, DOUBLE)

    def factor(self, given: Datum, name: str) -> TimeFactor:
        self.factors.append(TimeFactor(given, name, self._s, self._schedule))
        self._marks.append(self.factors[-1].marks)
        self._sampled |= not isinstance(given, Parsed)
        return self.factors[-1]

    def _search(self, given: Datum, outside: bool = False) -> list[Marks]:
        found = list(mixed_marks(given, self._s, self._mesh, self._until, outside))
        self._marks += found
        self._sampled |= uses(given, "t")
        return found

    def reaction(self, f: list[Any], V: list[Any]) -> Reaction | None:
        """From the mixed terms of f, and all terms of V that change."""
        terms: list[tuple[Factor | None, Reaction]] = []
        shapes = []
        for name, own in (("f", f), ("potential", V)):
            for factor, rest in own:
                try:
                    scale = factor and self.factor(factor, name)
                except InputError:
                    if not uses(rest, "t"):
                        raise
                    scale, rest = None, _whole([(factor, rest)])  # as in sin(x t)/t
                terms.append((scale, reactions.reaction(rest, self._s, name == "potential")))
                self._search(rest)
                times = [float(self._until) * share for share in _SHAPE_TIMES]
                shapes += problem_data.shapes(rest, self._s, self._mesh, times)
        if not terms:
            return None
        result = reactions.Combination(terms)
        result.shapes = shapes
        return result

    def snapshots(self, f: list[Any], V: list[Any]) -> list[tuple[float, Field]]:
        """Of f - V u, if that is a formula with moving features. A callable is only sampled."""
        rests = [rest for _, rest in (*f, *V)]
        if not any(map(reactions.moves, rests)) or not all(isinstance(r, Parsed) for r in rests):
            return []
        wholes: list[Any] = [_whole(own) if own else Parsed(trees.ZERO) for own in (f, V)]
        term, found = Parsed(trees.minus(wholes[0].tree, ("*", "u", wholes[1].tree))), []
        for t in self._snapshot_times():
            with suppress(InputError, AccuracyError):
                found.append((t, self.field(fixed(term, t=t, u=SOME_U), "f")))
        return found

    def _snapshot_times(self) -> list[float]:
        """Also between any two jumps, where a source may be switched on alone."""
        times = [float(self._until) * share for share in _SNAPSHOT_TIMES]
        for start, end in list(pairwise([0, *self.jumps(), float(self._until)]))[:_MOST_SPANS]:
            if sum(start < t < end for t in times) < 2:
                times += [start + (end - start) * share for share in _SNAPSHOT_TIMES[1:]]
        return times

    def exterior(self, given: Any) -> TimedExterior | None:
        if exterior_data.is_zero(given):
            return None
        s, mesh = self._s, self._mesh
        interval = exterior_data.require_served(s, mesh, DOUBLE)
        steady, timed, mixed = reactions.split(given)
        products = []
        for factor, part in [(None, steady), *timed]:
            if exterior := exterior_data.exterior(part, s, mesh, DOUBLE):
                products.append((self._bounded(factor) if factor else None, exterior))
        if not mixed:
            return TimedExterior(interval, products, None, _union([], self._until))
        whole = _whole(mixed)

        def rest(t: float) -> list[Outside]:
            return problem_data.at_time(
                lambda own: exterior_data.outside_parts(own, s, interval), whole, t, self._until
            )

        rest(0.0)  # which raises what is wrong from the start
        marks = self._search(whole, outside=True)
        return TimedExterior(interval, products, rest, _union(marks, self._until))

    def _bounded(self, given: Datum) -> Factor:
        factor = self.factor(given, "exterior")
        if factor.windows:
            raise InputError(f"exterior is not finite at t = {factor.windows[0][0]:.6g}")
        return factor

    def jumps(self) -> list[float]:
        found = {float(jump) for own in self._marks for jump in own.jumps}
        found |= {end for own in self.factors for window in own.windows for end in window[:2]}
        return sorted(t for t in found if 0 < t < float(self._until))

    def panels(self) -> Array:
        return _union(self._marks, self._until, _LEAST_STEPS if self._sampled else 1)

    def notes(self) -> list[str]:
        return [factor.note for factor in self.factors]


def evolution(
    s: Fraction, mesh: AnyMesh, times: Schedule, initial: Any, f: Any, V: Any, outside: Any
) -> Evolution:
    size = _BYTES_PER_VALUE * len(times.times) * mesh.unknowns
    require(size, f"u at {len(times.times):,} times", "Ask for fewer times, or use a smaller N.")
    f = parsed(f, "f", mesh, ("t", "u"))
    V = parsed(0 if V is None else V, "potential", mesh, ("t",))
    outside = parsed(0 if outside is None else outside, "exterior", mesh, ("t",))
    reader, load, potential = _Reader(s, mesh, times), reactions.split(f), reactions.split(V)
    changing = [*potential.products, *potential.mixed]
    products = [(reader.factor(a, "f"), reader.field(g, "f")) for a, g in load.products]
    reaction, exterior = reader.reaction(load.mixed, changing), reader.exterior(outside)
    return Evolution(
        s=s,
        until=float(times.until),
        initial=reader.field(0 if initial is None else initial, "initial"),
        f=reader.field(load.steady, "f"),
        products=products,
        reaction=reaction,
        snapshots=reader.snapshots(load.mixed, changing),
        potential=problem_data.potential(s, mesh, DOUBLE, potential.steady),
        exterior=exterior,
        factors=reader.factors,
        jumps=reader.jumps(),
        panels=reader.panels(),
        notes=[*notes_on(f, V, outside), *reader.notes()],
    )
