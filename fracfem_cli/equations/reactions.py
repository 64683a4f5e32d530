"""The terms that depend on u or t, as reactions: functions that give values and slopes."""

from collections.abc import Sequence
from fractions import Fraction
from functools import reduce

import numpy as np

from fracfem_cli.fem.fields import Factor, Reaction
from fracfem_cli.formulas import trees
from fracfem_cli.formulas.derivative import derivative
from fracfem_cli.formulas.evaluation import MendedFloats
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.problem.coefficients import Expression, Varying
from fracfem_cli.problem.splitting import moves
from fracfem_cli.problem.user_function import UserFunction

_STEP = 6e-6  # of a central difference, relative to |u|: about the cube root of ε
# This share of max |u|, or of 1 if u is zero, is added to |u| so that no step vanishes.
_LEAST_SIZE = 1e-3


class _FormulaReaction(Reaction):
    """A formula. Its slopes are exact."""

    def __init__(self, tree: trees.Tree) -> None:
        self._tree = tree
        self._evaluate = MendedFloats(tree)

    def values(self, variables: dict[str, Array]) -> Array:
        return self._evaluate(variables)

    def slopes(self, variables: dict[str, Array]) -> Array:
        return derivative(self._tree, variables, "u")


class _CallableReaction(Reaction):
    """A user's function. Its slopes are central differences."""

    def __init__(self, function: UserFunction, s: Fraction) -> None:
        self._function = function.fixed({"s": float(s)})

    def values(self, variables: dict[str, Array]) -> Array:
        return self._function(variables)

    def slopes(self, variables: dict[str, Array]) -> Array:
        u = variables["u"]
        least_size = _LEAST_SIZE * np.abs(u).max()
        if least_size == 0:
            least_size = _LEAST_SIZE
        step = _STEP * (np.abs(u) + least_size)
        above = self.values(variables | {"u": u + step})
        below = self.values(variables | {"u": u - step})
        return (above - below) / (2 * step)


class _Absorption(Reaction):
    """-V u, for a V that depends on t."""

    def __init__(self, V: Reaction) -> None:
        self._V = V
        self.moves = V.moves

    def values(self, variables: dict[str, Array]) -> Array:
        return -self._V.values(variables) * variables["u"]

    def slopes(self, variables: dict[str, Array]) -> Array:
        return -self._V.values(variables)


class Combination(Reaction):
    """A sum of reactions, each perhaps times a function of t."""

    def __init__(self, terms: Sequence[tuple[Factor | None, Reaction]]) -> None:
        self._terms = terms
        self.shapes = []
        self.in_u = any(term.in_u for _, term in terms)
        self.moves = any(term.moves for _, term in terms)

    def _weighted(self, variables: dict[str, Array]) -> list[tuple[float, Reaction]]:
        """Pair each term with the value of its factor at the time in `variables`."""
        return [(a(float(variables["t"])) if a else 1.0, term) for a, term in self._terms]

    def values(self, variables: dict[str, Array]) -> Array:
        parts = [a * term.values(variables) for a, term in self._weighted(variables)]
        return reduce(np.add, parts)

    def slopes(self, variables: dict[str, Array]) -> Array:
        terms = ((a, term) for a, term in self._weighted(variables) if term.in_u)
        return np.asarray(sum(a * term.slopes(variables) for a, term in terms))


def reaction(coefficient: Varying, s: Fraction, as_potential: bool = False) -> Reaction:
    """Make the reaction that adds this coefficient to f, or `as_potential` subtracts it times u."""
    result: Reaction
    if isinstance(coefficient, Expression):
        result = _FormulaReaction(trees.simplify(coefficient.tree, s))
    else:
        result = _CallableReaction(coefficient.function, s)
    result.in_u = coefficient.uses("u")
    result.moves = moves(coefficient)
    return _Absorption(result) if as_potential else result
