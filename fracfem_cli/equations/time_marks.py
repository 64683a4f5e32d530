"""When a term that mixes t with other variables jumps or varies fast, as seen at some points."""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction

import numpy as np

from fracfem_cli.errors import AccuracyError, InputError
from fracfem_cli.formulas import trees
from fracfem_cli.formulas.evaluation import plain_floats
from fracfem_cli.formulas.separation import in_time_alone
from fracfem_cli.geometries.boxes.grids import AnyMesh, BoxMesh
from fracfem_cli.geometries.interval.fields.line_field import SOME_U
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.problem.coefficients import Parsed, fixed, uses
from fracfem_cli.problem.user_function import UserFunction

from .reactions import Datum
from .time_factors import Marks, marks_of

_SHARES = [Fraction(2 * k + 1, 14) + Fraction(1, 997) for k in range(7)]  # of the interval
# A term is also tabulated at so many times and points, and searched where it changes abruptly.
_TIMES, _POINTS, _MOST_EVENTS = 1024, 509, 4
_ABRUPT = 1e-4  # a fourth difference in time, relative to the largest value at that point
_FARTHEST = 10  # octaves outside, in lengths of the interval

Place = dict[str, Fraction]


def _on_the_line(mesh: AnyMesh, shares: list[Fraction]) -> list[Place]:
    assert not isinstance(mesh, BoxMesh)
    a, b = mesh.interval
    line = (a + (b - a) * share for share in shares)
    return [{"x": x, "from_left": x - a, "from_right": b - x} for x in line]


def _places(mesh: AnyMesh, outside: bool, shares: list[Fraction]) -> list[Place]:
    if isinstance(mesh, BoxMesh):
        points = np.transpose(mesh.domain.scattered(2 * len(shares))).tolist()
        return [dict(zip(mesh.domain.names, map(Fraction, p), strict=True)) for p in points]
    if outside:
        shares = [*(1 + share for share in shares), *(-share for share in shares)]
    return _on_the_line(mesh, shares)


def _table(given: Datum, s: Fraction, points: dict[str, Array], until: Fraction) -> Array:
    """As [time, point], with 0 where there is no value."""
    times = float(until) * (np.arange(_TIMES) + 0.382) / _TIMES
    variables = points | {"s": np.array(float(s)), "u": np.array(SOME_U)}
    with np.errstate(all="ignore"):
        if isinstance(given, UserFunction):
            table = np.array([given(variables | {"t": t}) for t in times])
        else:
            table = plain_floats(given.tree, variables | {"t": times[:, None]})
    table = np.broadcast_to(table, (_TIMES, len(points["x"])))
    return np.where(np.isfinite(table), table, 0)


def _eventful(
    given: Datum, s: Fraction, mesh: AnyMesh, until: Fraction, outside: bool
) -> list[Place]:
    """A few points that see its abrupt changes, each at times that the ones before have not."""
    shares = (np.arange(_POINTS) + 0.5) / _POINTS
    if outside:
        shares = np.expm1(shares * _FARTHEST * np.log(2))
    places = _places(mesh, outside, [Fraction(share) for share in shares])
    points = {name: np.array([place[name] for place in places], float) for name in places[0]}
    table = _table(given, s, points, until)
    changes = np.abs(np.diff(table, 4, axis=0))
    changes[changes <= _ABRUPT * np.abs(table).max(axis=0)] = 0
    changes[changes <= _ABRUPT**2 * np.abs(table).max()] = 0
    chosen: list[Place] = []
    while changes.any() and len(chosen) < _MOST_EVENTS:
        point = int(changes.max(axis=0).argmax())
        chosen.append(places[point])
        changes[changes[:, point] > 0] = 0
    return chosen


def _parts_in_time(tree: trees.Tree) -> Iterator[trees.Tree]:
    if in_time_alone(tree):
        yield tree
    elif isinstance(tree, tuple):
        for part in tree[1:]:
            yield from _parts_in_time(part)


def mixed_marks(
    given: Datum, s: Fraction, mesh: AnyMesh, until: Fraction, outside: bool
) -> Iterator[Marks]:
    """A search that fails is left out: a part may be singular where the whole is not."""
    if not uses(given, "t"):
        return
    # What jumps in these makes the loads jump. A front that passes one inner point does not.
    decisive: list[Datum] = []
    probes: list[Datum] = []
    eventful = _eventful(given, s, mesh, until, outside)
    if isinstance(given, Parsed):
        decisive += map(Parsed, set(_parts_in_time(given.tree)) - {"t"})
        places = [*_places(mesh, outside, _SHARES), *eventful]
        for term in trees.terms(given.tree):
            probes += dict.fromkeys(fixed(Parsed(term), u=SOME_U, **place) for place in places)
    else:
        decisive += [fixed(given, u=SOME_U, **place) for place in eventful]
    if outside:
        decisive += [fixed(given, **end) for end in _on_the_line(mesh, [trees.ZERO, trees.ONE])]
    for function in decisive:
        with suppress(InputError, AccuracyError):
            yield marks_of(function, "f", s, until)
    for function in probes:
        with suppress(InputError, AccuracyError):
            jumps, panels, singular = marks_of(function, "f", s, until, exactly=False)
            yield Marks([], np.array([0, *jumps, until], float) if singular else panels, [])
