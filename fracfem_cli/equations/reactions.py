"""A datum that depends on u or t, as parts that are integrated once, and a rest."""

from collections.abc import Sequence
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from fracfem_cli.fem.evolution import Factor
from fracfem_cli.formulas import trees
from fracfem_cli.formulas.derivative import derivative
from fracfem_cli.formulas.evaluation import MendedFloats
from fracfem_cli.formulas.separation import joined, separated
from fracfem_cli.geometries.interval.fields.line_field import Reaction
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.problem.coefficients import Parsed, uses
from fracfem_cli.problem.user_function import UserFunction

_STEP = 6e-6  # of a central difference
_POSITIONS = (*trees.POSITIONS, "y", "z")
_ONE = Parsed(trees.ONE)

Datum = Parsed | UserFunction


class Split(NamedTuple):
    """Terms in t or u are pairs: a function of t alone, or None for 1, and the rest."""

    steady: Any  # the part in x alone
    products: list[tuple[Datum, Datum]]  # whose rest is in x alone
    mixed: list[tuple[Datum | None, Datum]]  # whose rest holds t or u


def split(given: Any) -> Split:
    if not uses(given, "t", "u"):
        return Split(given, [], [])
    if isinstance(given, UserFunction):
        if uses(given, "u", *_POSITIONS):
            return Split(Parsed(trees.ZERO), [], [(None, given)])
        return Split(Parsed(trees.ZERO), [(given, _ONE)], [])
    steady: list[trees.Tree] = []
    unfactored: list[trees.Tree] = []
    products: list[tuple[Datum, Datum]] = []
    mixed: list[tuple[Datum | None, Datum]] = []
    for factor, rest in separated(given.tree):
        changing = trees.uses(rest, ("t", "u"))
        if trees.uses(factor, ("t",)):
            (mixed if changing else products).append((Parsed(factor), Parsed(rest)))
        else:
            (unfactored if changing else steady).append(
                rest if factor == 1 else ("*", factor, rest)
            )
    if unfactored:
        mixed.append((None, Parsed(joined("+", unfactored))))
    return Split(Parsed(joined("+", steady)), products, mixed)


class _FormulaReaction(Reaction):
    def __init__(self, tree: trees.Tree) -> None:
        self._tree, self._evaluate = tree, MendedFloats(tree)

    def values(self, variables: dict[str, Array]) -> Array:
        return self._evaluate(variables)

    def slopes(self, variables: dict[str, Array]) -> Array:
        return derivative(self._tree, variables, "u")


class _CallableReaction(Reaction):
    def __init__(self, function: UserFunction, s: Fraction) -> None:
        self._function = function.fixed({"s": float(s)})

    def values(self, variables: dict[str, Array]) -> Array:
        return self._function(variables)

    def slopes(self, variables: dict[str, Array]) -> Array:
        u = variables["u"]
        step = _STEP * (np.abs(u) + (1e-3 * np.abs(u).max() or 1e-3))
        above, below = (self.values(variables | {"u": u + side * step}) for side in (1, -1))
        return (above - below) / (2 * step)


class _Absorption(Reaction):
    """-V u, for a V that depends on t."""

    def __init__(self, V: Reaction) -> None:
        self._V, self.moves = V, V.moves

    def values(self, variables: dict[str, Array]) -> Array:
        return -self._V.values(variables) * variables["u"]

    def slopes(self, variables: dict[str, Array]) -> Array:
        return -self._V.values(variables)


class Combination(Reaction):
    """A sum of reactions, each perhaps times a function of t."""

    def __init__(self, terms: Sequence[tuple[Factor | None, Reaction]]) -> None:
        self._terms, self.shapes = terms, []
        self.in_u = any(term.in_u for _, term in terms)
        self.moves = any(term.moves for _, term in terms)

    def _factors(self, variables: dict[str, Array]) -> list[tuple[float, Reaction]]:
        return [(a(float(variables["t"])) if a else 1.0, term) for a, term in self._terms]

    def values(self, variables: dict[str, Array]) -> Array:
        parts = [a * term.values(variables) for a, term in self._factors(variables)]
        return reduce(np.add, parts)

    def slopes(self, variables: dict[str, Array]) -> Array:
        terms = ((a, term) for a, term in self._factors(variables) if term.in_u)
        return np.asarray(sum(a * term.slopes(variables) for a, term in terms))


def moves(given: Datum) -> bool:
    return uses(given, "t") and uses(given, *_POSITIONS)


def reaction(given: Datum, s: Fraction, as_potential: bool = False) -> Reaction:
    if isinstance(given, Parsed):
        result: Reaction = _FormulaReaction(trees.simplify(given.tree, s))
    else:
        result = _CallableReaction(given, s)
    result.in_u, result.moves = uses(given, "u"), moves(given)
    return _Absorption(result) if as_potential else result
