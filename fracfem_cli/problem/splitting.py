"""A coefficient in t, u or ∇u, as the parts that can be integrated once, and a rest."""

from collections.abc import Sequence
from typing import NamedTuple

from fracfem_cli.formulas import trees
from fracfem_cli.formulas.separation import joined, separated

from .coefficients import ZERO_DATUM, Coefficient, Expression, PythonCallable, Varying

_POSITIONS = (*trees.LINE_POSITIONS, "y", "z")
_CHANGING = ("t", *trees.STATE)


class Term(NamedTuple):
    """A function of t alone, or None for 1, times a rest."""

    factor: Varying | None
    rest: Varying


class Split(NamedTuple):
    steady: Coefficient  # the part in x alone
    products: list[Term]  # each has a factor, and a rest in x alone
    mixed: list[Term]  # their rest holds t, u or ∇u


def split(coefficient: Coefficient) -> Split:
    if not (isinstance(coefficient, Varying) and coefficient.uses(*_CHANGING)):
        return Split(coefficient, [], [])
    if isinstance(coefficient, Expression):
        return _split_formula(coefficient.tree)
    if coefficient.uses(*trees.STATE, *_POSITIONS):
        return Split(ZERO_DATUM, [], [Term(None, coefficient)])
    return Split(ZERO_DATUM, [Term(coefficient, Expression(trees.ONE))], [])


def _split_formula(tree: trees.Tree) -> Split:
    steady: list[trees.Tree] = []
    unfactored: list[trees.Tree] = []
    products: list[Term] = []
    mixed: list[Term] = []
    for factor, rest in separated(tree):
        changes = trees.uses(rest, _CHANGING)
        if trees.uses(factor, ("t",)):
            terms = mixed if changes else products
            terms.append(Term(Expression(factor), Expression(rest)))
        else:
            parts = unfactored if changes else steady
            parts.append(rest if factor == 1 else ("*", factor, rest))
    if unfactored:
        mixed.append(Term(None, Expression(joined("+", unfactored))))
    return Split(Expression(joined("+", steady)), products, mixed)


def summed(terms: Sequence[Term]) -> Varying:
    """Put mixed terms together again. Those of a callable are one term without a factor."""
    parts: list[trees.Tree] = []
    for factor, rest in terms:
        if isinstance(rest, PythonCallable):
            return rest
        parts.append(("*", factor.tree, rest.tree) if isinstance(factor, Expression) else rest.tree)
    return Expression(joined("+", parts))


def moves(coefficient: Coefficient) -> bool:
    """Whether its features may move in space as time goes on."""
    return coefficient.uses("t") and coefficient.uses(*_POSITIONS)
