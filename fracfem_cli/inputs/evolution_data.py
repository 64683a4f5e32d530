"""The data of an evolution, from formulas, numbers, callables or arrays."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction
from typing import Any

import numpy as np

from ..core.meshes.grids import AnyMesh, BoxMesh
from ..core.meshes.partition import from_nodes
from ..core.numbers.arithmetic import DOUBLE, Array
from ..core.problems.evolution import Evolution
from ..core.problems.exterior import Exterior
from ..core.problems.landmarks import Landmarks, landmarks
from ..errors import AccuracyError, InputError
from ..formulas import trees
from . import problem_data, reactions, values
from .exterior_data import exterior
from .given import Parsed, fixed, parsed, uses

_TIMES = 21
_LEAST_STEPS = 64  # where data are known only at samples
_PROBES = [Fraction(2 * k + 1, 14) + Fraction(1, 997) for k in range(7)]  # shares of the interval
_SOME_U, _BACKGROUND = Fraction("0.618"), Fraction("1e-6")


def schedule(until: Any, times: Any) -> tuple[Fraction, list[Fraction]]:
    """The final time, and the rising output times."""
    listed = sorted(set(map(values.number, times)))
    if until is None and not listed:
        raise InputError("until is required: the final time, as in --until 1 or `until: 1`")
    end = values.duration(listed[-1] if until is None else until)
    if listed and not 0 <= listed[0] <= listed[-1] <= end:
        raise InputError(f"times have to lie between 0 and until = {float(end):g}")
    return end, listed or [end * k / (_TIMES - 1) for k in range(_TIMES)]


def _in_time_alone(tree: trees.Tree) -> Iterator[trees.Tree]:
    if not trees.uses(tree, tuple(set(trees.VARIABLES) - {"t"})):
        yield from [tree] * trees.uses(tree, ("t",))
    elif isinstance(tree, tuple):
        yield from (found for part in tree[1:] for found in _in_time_alone(part))


def _at_probes(tree: trees.Tree, mesh: AnyMesh, outside: bool) -> Iterator[trees.Tree]:
    """Each term that mixes t with a position, as a function of t at some points."""
    if isinstance(mesh, BoxMesh):
        points = np.transpose(mesh.domain.scattered(2 * len(_PROBES))).tolist()
        places = [dict(zip(mesh.domain.names, map(Fraction, p), strict=True)) for p in points]
    else:
        (a, b), shares = mesh.interval, [*_PROBES, *(-p for p in _PROBES)] if outside else _PROBES
        line = (a + (b - a) * (p + (outside and p > 0)) for p in shares)
        places = [{"x": x, "from_left": x - a, "from_right": b - x} for x in line]
    _, _, rest = reactions.split(Parsed(tree))
    for term in trees.terms(rest.tree) if rest else ():
        if trees.uses(term, ("t",)) and trees.uses(term, tuple(places[0])):
            yield from (trees.substituted(term, place | {"u": _SOME_U}) for place in places)


def _marks(part: trees.Tree, s: Fraction, until: Fraction) -> Landmarks:
    """A constant is added, beside which the far tails of a pulse do not count."""
    line = from_nodes([Fraction(0), until])
    renamed = Parsed(("+", _BACKGROUND, trees.substituted(part, {"t": "x"})))
    field = problem_data.field(renamed, "a function of t", s, line, DOUBLE)
    return landmarks([field], line.interval, Fraction(1))


def _time_marks(
    data: list[Any], s: Fraction, mesh: AnyMesh, until: Fraction
) -> tuple[list[float], Array]:
    """The jumps in time, and panels on which f, V and g are smooth, sought as on an interval."""
    formulas = [(d.tree, d is data[-1]) for d in data if isinstance(d, Parsed)]
    own = {part for tree, _ in formulas for part in _in_time_alone(tree) if part != "t"}
    mixed = {part for tree, outside in formulas for part in _at_probes(tree, mesh, outside)}
    sampled = mixed or any(callable(d) and uses(d, "t") for d in data)
    jumps: set[float] = set()
    panels = [np.linspace(0, float(until), 1 + (_LEAST_STEPS if sampled else 1))]
    for part in own:
        try:
            marks = _marks(part, s, until)
        except (InputError, AccuracyError) as error:
            raise type(error)(str(error).replace("x = ", "t = ")) from None
        jumps |= set(map(float, marks.anchors[1:-1]))
        panels.append(marks.panels.geometry(DOUBLE).x)
    for part in mixed:  # a front that passes one point is no jump of the loads
        with suppress(InputError, AccuracyError):
            marks = _marks(part, s, until)
            anchors = np.array(marks.anchors, dtype=float)
            panels.append(anchors if marks.singular else marks.panels.geometry(DOUBLE).x)
    return sorted(jumps), np.unique(np.concatenate(panels))


def _exterior_in_time(given: Any, s: Fraction, mesh: AnyMesh) -> Callable[[float], Exterior | None]:
    """What does not change, or only by a factor, is integrated once."""
    if uses(given, "t") and (isinstance(mesh, BoxMesh) or s > 1):
        exterior(1, s, mesh, DOUBLE)  # which is refused
    steady, products, rest = reactions.split(given)
    constant = exterior(steady, s, mesh, DOUBLE)
    parts = [(reactions.in_time(a, s), exterior(g, s, mesh, DOUBLE)) for a, g in products]

    def at(t: float) -> Exterior | None:
        if not (parts or rest):
            return constant
        terms = [(1.0, constant), *((factor(t), part) for factor, part in parts)]
        terms += [(1.0, exterior(fixed(rest, t=t), s, mesh, DOUBLE))] if rest else []
        present = [(c, term) for c, term in terms if term]
        return Exterior.combined(present) if present else None

    at(0.0)
    return at


def evolution(
    s: Fraction, mesh: AnyMesh, until: Fraction, initial: Any, f: Any, V: Any, outside: Any
) -> Evolution:
    f = parsed(f, "f", mesh, ("t", "u"))
    V = parsed(0 if V is None else V, "potential", mesh, ("t",))
    g = parsed(0 if outside is None else outside, "exterior", mesh, ("t",))
    jumps, panels = _time_marks([f, V, g], s, mesh, until)
    steady, products, rest = reactions.split(f)
    times = [float(until) * share for share in (0.0, 0.382, 0.854)]
    term = rest and problem_data.reaction(rest, s, mesh, times)
    if uses(V, "t"):
        term, V = reactions.with_potential(term, problem_data.reaction(V, s, mesh, times)), None

    def field(given: Any, name: str = "f") -> Any:
        return problem_data.field(given, name, s, mesh, DOUBLE)

    return Evolution(
        s, field(0 if initial is None else initial, "initial"), field(steady),
        [(reactions.in_time(factor, s), field(shape)) for factor, shape in products], term,
        problem_data.potential(s, mesh, DOUBLE, V), _exterior_in_time(g, s, mesh), jumps, panels,
    )  # fmt: skip
