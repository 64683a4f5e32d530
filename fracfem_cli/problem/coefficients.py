"""A user's function before it is a field: the variables it uses, and values for some of them."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from fracfem_cli.errors import InputError, blaming
from fracfem_cli.formulas import parser, trees
from fracfem_cli.geometries.boxes.grids import AnyMesh, BoxMesh
from fracfem_cli.geometries.interval.fields.line_field import Field

from .signatures import BELONGS
from .user_function import UserFunction
from .values import number


@dataclass(frozen=True)
class Parsed:
    tree: trees.Tree


def positions(mesh: AnyMesh) -> tuple[str, ...]:
    return mesh.domain.names if isinstance(mesh, BoxMesh) else trees.POSITIONS


def parsed(given: Any, name: str, mesh: AnyMesh, further: tuple[str, ...] = ()) -> Any:
    """A formula or a number as Parsed, a callable as a UserFunction, and an array or a Field as it
    is. It may use the positions, s, and the `further` variables."""
    if isinstance(given, UserFunction | Field):
        return given
    if callable(given):
        return UserFunction(given, name, positions(mesh), further)
    allowed = (*positions(mesh), *further)
    with blaming(name):
        if not (isinstance(given, Parsed) or np.ndim(given)):
            given = Parsed(parser.parse(given) if isinstance(given, str) else number(given))
        for unknown in (v for v in trees.VARIABLES if v not in allowed and uses(given, v)):
            hint = BELONGS.get(unknown, "from_left, from_right and jacobi(n) belong to an interval")
            known = ", ".join(allowed)
            raise InputError(f"unknown name {unknown!r}. The variables here are {known}; {hint}")
    return given


def uses(given: Any, *variables: str) -> bool:
    """Whether it uses any of these."""
    if isinstance(given, Parsed):
        return trees.uses(given.tree, variables)
    return isinstance(given, UserFunction) and not set(variables).isdisjoint(given.variables)


def fixed(given: Any, **values: float | Fraction) -> Any:
    """With numbers in place of some variables."""
    if isinstance(given, Parsed):
        exact = {name: number(value) for name, value in values.items()}
        return Parsed(trees.simplify(trees.substituted(given.tree, exact)))
    if isinstance(given, UserFunction):
        return given.fixed({name: float(value) for name, value in values.items()})
    return given


def time_as_x(given: Parsed | UserFunction) -> Parsed | UserFunction:
    """A function of t alone as one of x, so that all that serves x serves it too."""
    if isinstance(given, Parsed):
        return Parsed(trees.substituted(given.tree, {"t": "x"}))
    return given.renamed("t", "x")


def notes_on(*data: Any) -> list[str]:
    """On how callables were read."""
    return [datum.note for datum in data if isinstance(datum, UserFunction) and datum.note]
