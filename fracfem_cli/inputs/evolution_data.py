"""The data of an evolution, from formulas, numbers, callables or arrays."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from ..core.meshes.grids import AnyMesh, BoxMesh
from ..core.meshes.partition import from_nodes
from ..core.numbers.arithmetic import DOUBLE, Array
from ..core.problems.evolution import Evolution
from ..core.problems.exterior import Exterior
from ..core.problems.landmarks import landmarks
from ..errors import AccuracyError, InputError
from ..formulas import trees
from . import problem_data, reactions, values
from .exterior_data import exterior
from .given import Parsed, fixed, parsed, uses

_TIMES = 21
_CALLABLE_STEPS = 64  # at the least, since nothing is known of a callable between its samples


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


def _time_marks(data: list[Any], s: Fraction, until: Fraction) -> tuple[list[float], Array]:
    """The jumps in time, and panels on which the data are smooth. They are sought as on an
    interval, in each part of a formula that holds t alone."""
    line, formulas = from_nodes([Fraction(0), until]), [d for d in data if isinstance(d, Parsed)]
    parts = {part for formula in formulas for part in _in_time_alone(formula.tree) if part != "t"}
    count = _CALLABLE_STEPS if any(callable(d) and uses(d, "t") for d in data) else 1
    try:
        renamed = (Parsed(trees.substituted(part, {"t": "x"})) for part in parts)
        fields = [problem_data.field(part, "a function of t", s, line, DOUBLE) for part in renamed]
        marks = landmarks(fields, line.interval, Fraction(1))
    except (InputError, AccuracyError) as error:
        raise type(error)(str(error).replace("x = ", "t = ")) from None
    panels = np.union1d(marks.panels.geometry(DOUBLE).x, np.linspace(0, float(until), count + 1))
    return [float(t) for t in marks.anchors[1:-1]], panels


def _exterior_in_time(given: Any, s: Fraction, mesh: AnyMesh) -> Callable[[float], Exterior | None]:
    """Data that are the same as at the last time are not integrated again."""
    parts = set(_in_time_alone(given.tree)) if isinstance(given, Parsed) else set()
    factors = {part: reactions.in_time(part, s) for part in parts}

    @lru_cache(maxsize=1)
    def built(data: Any) -> Exterior | None:
        return exterior(data, s, mesh, DOUBLE)

    def at(t: float) -> Exterior | None:
        if not factors:
            return built(fixed(given, t=t))
        numbers = {part: Fraction(factor(t)) for part, factor in factors.items()}
        return built(Parsed(trees.simplify(trees.substituted(given.tree, numbers))))

    if np.ndim(given):
        exterior(given, s, mesh, DOUBLE)  # which is refused
    at(0.0)
    if uses(given, "t") and (isinstance(mesh, BoxMesh) or s > 1):
        exterior(1, s, mesh, DOUBLE)  # which is refused
    return at


def evolution(
    s: Fraction, mesh: AnyMesh, until: Fraction, initial: Any, f: Any, V: Any, outside: Any
) -> Evolution:
    f = parsed(f, "f", mesh, ("t", "u"))
    V = parsed(0 if V is None else V, "potential", mesh, ("t",))
    g = parsed(0 if outside is None else outside, "exterior", mesh, ("t",))
    jumps, panels = _time_marks([f, V, g], s, until)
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
