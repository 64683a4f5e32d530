"""A user's function before it is a field: the variables it uses, and values for some of them."""

import inspect
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from ..core.meshes.grids import AnyMesh, BoxMesh
from ..errors import InputError, blaming
from ..formulas import parser, trees
from .values import number

_HINTS = {
    "y": "y needs a `domain` of 2 dimensions",
    "z": "z needs a `domain` of 3 dimensions",
    "t": "t belongs to f, potential, exterior and exact in `evolve`",
    "u": "u may stand in f alone, in solve, converge and evolve",
}


@dataclass(frozen=True)
class Parsed:
    tree: trees.Tree


def positions(mesh: AnyMesh) -> tuple[str, ...]:
    return mesh.domain.names if isinstance(mesh, BoxMesh) else trees.POSITIONS


def parsed(given: Any, name: str, mesh: AnyMesh, further: tuple[str, ...] = ()) -> Any:
    """A formula or a number as Parsed, and a callable or an array as it is. It may use the
    positions, s, and the `further` variables."""
    allowed = (*positions(mesh), *further)
    with blaming(name):
        if not (callable(given) or isinstance(given, Parsed) or np.ndim(given)):
            given = Parsed(parser.parse(given) if isinstance(given, str) else number(given))
        names = trees.VARIABLES if isinstance(given, Parsed) else ()
        for unknown in (v for v in names if v not in allowed and uses(given, v)):
            hint = _HINTS.get(unknown, "from_left, from_right and jacobi(n) belong to an interval")
            known = ", ".join(allowed)
            raise InputError(f"unknown name {unknown!r}. The variables here are {known}; {hint}")
    return given


def parameters(function: Any) -> list[str]:
    """Those without a default."""
    try:
        declared = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [p.name for p in declared if p.default is p.empty]


def uses(given: Any, variable: str) -> bool:
    """A callable's only parameter is x, whatever its name."""
    if isinstance(given, Parsed):
        return trees.uses(given.tree, (variable,))
    names = parameters(given) if callable(given) else []
    return variable in names and len(names) > 1


def fixed(given: Any, **values: float) -> Any:
    """With numbers in place of t or u."""
    if isinstance(given, Parsed):
        exact = {name: Fraction(repr(float(value))) for name, value in values.items()}
        return Parsed(trees.simplify(trees.substituted(given.tree, exact)))
    own = {name: value for name, value in values.items() if uses(given, name)}
    return _Fixed(given, own) if own else given


class _Fixed:
    """Like functools.partial, but the other parameters may come in any place."""

    def __init__(self, function: Any, values: dict[str, float]) -> None:
        self._function = partial(function, **values)
        self._names = [name for name in parameters(function) if name not in values]
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        own = self._names or ["x"]
        self.__signature__ = inspect.Signature([inspect.Parameter(name, kind) for name in own])

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self._function(**dict(zip(self._names, arguments, strict=False)), **named)
