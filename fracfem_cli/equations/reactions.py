"""The terms that depend on u, ∇u or t, as reactions: functions that give values and slopes."""

from collections.abc import Sequence
from fractions import Fraction
from functools import reduce

import numpy as np

from fracfem_cli.fem.fields import Factor, Reaction
from fracfem_cli.formulas import trees
from fracfem_cli.formulas.derivative import derivative
from fracfem_cli.formulas.evaluation import MendedFloats
from fracfem_cli.formulas.linearity import has_a_fixed_flow, is_linear
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.problem.coefficients import Expression, Varying
from fracfem_cli.problem.splitting import moves
from fracfem_cli.problem.user_function import UserFunction

_STEP = 6e-6  # of a central difference, relative to |u|: about the cube root of ε
# This share of max |u|, or of 1 if u is zero, is added to |u| so that no step vanishes.
_LEAST_SIZE = 1e-3
LONG_STEP = 2.0**60  # of a difference of a linear function, which then loses no digits


class _FormulaReaction(Reaction):
    """A formula. Its slopes are exact."""

    def __init__(self, tree: trees.Tree) -> None:
        self._tree = tree
        self._evaluate = MendedFloats(tree)
        self.is_linear = is_linear(tree)
        self.has_a_fixed_flow = has_a_fixed_flow(tree)

    def values(self, variables: dict[str, Array]) -> Array:
        return self._evaluate(variables)

    def slopes(self, variables: dict[str, Array]) -> Array:
        return derivative(self._tree, variables, "u")

    def gradient_slopes(self, variables: dict[str, Array], name: str) -> Array:
        return derivative(self._tree, variables, name)


class _CallableReaction(Reaction):
    """A user's function. Its slopes are central differences."""

    def __init__(self, function: UserFunction, s: Fraction) -> None:
        self._function = function.fixed({"s": float(s)})

    def values(self, variables: dict[str, Array]) -> Array:
        return self._function(variables)

    def slopes(self, variables: dict[str, Array]) -> Array:
        return self._difference(variables, "u", np.abs(variables["u"]).max())

    def gradient_slopes(self, variables: dict[str, Array], name: str) -> Array:
        """The largest slope of u says nothing of the others: at the boundary it has no bound."""
        return self._difference(variables, name, np.median(np.abs(variables[name])))

    def _difference(self, variables: dict[str, Array], name: str, usual_size: float) -> Array:
        value = variables[name]
        least_size = _LEAST_SIZE * usual_size or _LEAST_SIZE
        step = LONG_STEP if self.is_linear else _STEP * (np.abs(value) + least_size)
        above = self.values(variables | {name: value + step})
        below = self.values(variables | {name: value - step})
        return (above - below) / (2 * step)


class Absorption(Reaction):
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
        self.in_t = any(factor is not None or term.in_t for factor, term in terms)
        self.gradient = tuple(sorted({name for _, term in terms for name in term.gradient}))
        in_u = [(factor, term) for factor, term in terms if term.in_u]
        self.is_linear = all(factor is None and term.is_linear for factor, term in in_u)
        flows = [(factor, term) for factor, term in terms if term.gradient]
        self.has_a_fixed_flow = all(a is None and term.has_a_fixed_flow for a, term in flows)

    def _weighted(self, variables: dict[str, Array]) -> list[tuple[float, Reaction]]:
        """Pair each term with the value of its factor at the time in `variables`."""
        return [(a(float(variables["t"])) if a else 1.0, term) for a, term in self._terms]

    def values(self, variables: dict[str, Array]) -> Array:
        parts = [a * term.values(variables) for a, term in self._weighted(variables)]
        return reduce(np.add, parts)

    def slopes(self, variables: dict[str, Array]) -> Array:
        terms = ((a, term) for a, term in self._weighted(variables) if term.in_u)
        return np.asarray(sum(a * term.slopes(variables) for a, term in terms))

    def gradient_slopes(self, variables: dict[str, Array], name: str) -> Array:
        terms = ((a, term) for a, term in self._weighted(variables) if name in term.gradient)
        return np.asarray(sum(a * term.gradient_slopes(variables, name) for a, term in terms))


def reaction(coefficient: Varying, s: Fraction) -> Reaction:
    """Make the reaction that adds this coefficient to f."""
    result: Reaction
    if isinstance(coefficient, Expression):
        result = _FormulaReaction(trees.simplify(coefficient.tree, s))
    else:
        result = _CallableReaction(coefficient.function, s)
    result.in_u = coefficient.uses(*trees.STATE)
    result.gradient = tuple(filter(coefficient.uses, trees.GRADIENT))
    result.in_t = coefficient.uses("t")
    result.moves = moves(coefficient)
    return result
