"""When a term that mixes t with other variables jumps or varies fast, as seen at some points."""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction

import numpy as np

from fracfem_cli.errors import AccuracyError, InputError
from fracfem_cli.fem.domains import Domain, Place
from fracfem_cli.fem.fields import SOME_STATE
from fracfem_cli.formulas import trees
from fracfem_cli.formulas.evaluation import plain_floats
from fracfem_cli.formulas.separation import in_time_alone
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.problem.coefficients import Expression, PythonCallable, Varying
from fracfem_cli.problem.problem import Problem

from .time_factors import Marks, marks_of

# Of the domain: where every term of a formula is searched in time. None is a round number.
_SHARES = [Fraction(2 * k + 1, 14) + Fraction(1, 997) for k in range(7)]
# A term is also tabulated at so many times and points, and searched where it changes abruptly.
_TIMES = 1024
_POINTS = 509
_MOST_EVENTS = 4
_ABRUPT = 1e-4  # a fourth difference in time, relative to the largest value at that point
_OFFSET = 0.382  # of those times, in their spacing: no round number, at which a term could jump
_FARTHEST = 10  # octaves outside, in lengths of the domain


def mixed_marks(term: Varying, problem: Problem, until: Fraction, outside: bool) -> Iterator[Marks]:
    """Search a term inside the domain, or `outside` it.

    A search that fails is left out: a part may be singular where the whole is not.
    """
    eventful = _eventful_places(term, problem, until, outside)
    for function in _decisive_parts(term, problem.domain, eventful, outside):
        with suppress(InputError, AccuracyError):
            yield marks_of(function, "f", problem.s, until)
    if isinstance(term, Expression):
        places = [*_places(problem.domain, _SHARES, outside), *eventful]
        yield from _panels_at(places, term, problem.s, until)


def _panels_at(
    places: list[Place], term: Expression, s: Fraction, until: Fraction
) -> Iterator[Marks]:
    """Search each summand of a formula at these places.

    A front that passes one inner point makes no load jump, so these marks only limit the steps.
    """
    for summand in trees.terms(term.tree):
        probes = (Expression(summand).fixed(**SOME_STATE, **place) for place in places)
        for probe in dict.fromkeys(probes):
            with suppress(InputError, AccuracyError):
                marks = marks_of(probe, "f", s, until, exactly=False)
                panels = np.array([0, *marks.jumps, until], float)
                yield Marks([], panels if marks.singular else marks.panels, [])


def _decisive_parts(
    term: Varying, domain: Domain, eventful: list[Place], outside: bool
) -> list[Varying]:
    """List the functions of t whose jumps are taken for jumps of the loads."""
    parts: list[Varying] = []
    if isinstance(term, Expression):
        parts += map(Expression, set(_parts_in_time(term.tree)) - {"t"})
    else:
        parts += [term.fixed(**SOME_STATE, **place) for place in eventful]
    if outside:
        parts += [term.fixed(**end) for end in domain.places([Fraction(0), Fraction(1)])]
    return parts


def _parts_in_time(tree: trees.Tree) -> Iterator[trees.Tree]:
    if in_time_alone(tree):
        yield tree
    elif isinstance(tree, tuple):
        for part in tree[1:]:
            yield from _parts_in_time(part)


def _places(domain: Domain, shares: list[Fraction], outside: bool) -> list[Place]:
    if outside:
        shares = [*(1 + share for share in shares), *(-share for share in shares)]
    return domain.places(shares)


def _eventful_places(
    term: Varying, problem: Problem, until: Fraction, outside: bool
) -> list[Place]:
    """Choose a few points that see the term's abrupt changes, each at times of its own."""
    shares = (np.arange(_POINTS) + 0.5) / _POINTS
    if outside:
        shares = np.expm1(shares * _FARTHEST * np.log(2))
    places = _places(problem.domain, [Fraction(share) for share in shares], outside)
    table = _table(term, problem.s, places, until)
    changes = np.abs(np.diff(table, 4, axis=0))
    changes[changes <= _ABRUPT * np.abs(table).max(axis=0)] = 0
    changes[changes <= _ABRUPT**2 * np.abs(table).max()] = 0
    chosen: list[Place] = []
    while changes.any() and len(chosen) < _MOST_EVENTS:
        point = int(changes.max(axis=0).argmax())
        chosen.append(places[point])
        changes[changes[:, point] > 0] = 0
    return chosen


def _table(term: Varying, s: Fraction, places: list[Place], until: Fraction) -> Array:
    """Tabulate the term as [time, place], with 0 where it has none."""
    times = float(until) * (np.arange(_TIMES) + _OFFSET) / _TIMES
    variables = {name: np.array([place[name] for place in places], float) for name in places[0]}
    variables |= {name: np.array(value) for name, value in {"s": float(s), **SOME_STATE}.items()}
    with np.errstate(all="ignore"):
        if isinstance(term, PythonCallable):
            table = np.array([term.function(variables | {"t": t}) for t in times])
        else:
            table = plain_floats(term.tree, variables | {"t": times[:, None]})
    table = np.broadcast_to(table, (_TIMES, len(places)))
    return np.where(np.isfinite(table), table, 0)
