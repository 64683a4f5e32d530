"""A right-hand side that depends on u or t, as parts that are integrated once, and a rest."""

from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from ..core.numbers.arithmetic import Array
from ..core.problems.fields import Field, Reaction
from ..errors import InputError
from ..formulas import trees
from ..formulas.derivative import derivative
from ..formulas.evaluation import plain_floats
from .given import Parsed, parameters, uses

_STEP = 6e-6  # of a central difference


def _factors(tree: trees.Tree) -> list[trees.Tree]:
    return [f for part in tree[1:] for f in _factors(part)] if trees.is_call(tree, "*") else [tree]


def _joined(name: str, parts: list[trees.Tree], empty: Fraction) -> trees.Tree:
    return trees.simplify((name, *parts) if len(parts) > 1 else (*parts, empty)[0])


def split(given: Any) -> tuple[Any, list[tuple[trees.Tree, Parsed]], Any]:
    """The part in x alone; the products of a formula in t and one in x; and the rest, or None."""
    if not (uses(given, "t") or uses(given, "u")):
        return given, [], None
    if not isinstance(given, Parsed):
        return 0, [], given
    steady, products, rest = [], [], []
    for term in trees.terms(given.tree):
        timed = [f for f in _factors(term) if trees.uses(f, ("t", "u"))]
        others = [f for f in _factors(term) if f not in timed]
        if not timed:
            steady.append(term)
        elif any(trees.uses(f, tuple(set(trees.VARIABLES) - {"t"})) for f in timed):
            rest.append(term)
        else:
            products.append(
                (_joined("*", timed, trees.ONE), Parsed(_joined("*", others, trees.ONE)))
            )
    general = Parsed(_joined("+", rest, trees.ZERO)) if rest else None
    return Parsed(_joined("+", steady, trees.ZERO)), products, general


def _at_time(tree: trees.Tree, t: float) -> float:
    with np.errstate(all="ignore"):
        value = float(plain_floats(tree, {"t": np.array(t)}))
    if not np.isfinite(value):
        raise InputError(f"{trees.written(tree)} is not finite and real at t = {t:.6g}")
    return value


def in_time(tree: trees.Tree, s: Fraction) -> Callable[[float], float]:
    return partial(_at_time, trees.simplify(tree, s))


class _FormulaReaction(Reaction):
    def __init__(self, tree: trees.Tree) -> None:
        self._tree = tree

    def values(self, variables: dict[str, Array]) -> Array:
        return plain_floats(self._tree, variables)

    def slopes(self, variables: dict[str, Array]) -> Array:
        return derivative(self._tree, variables, "u")


class _CallableReaction(Reaction):
    """It gets its parameters by name, as arrays of one shape."""

    def __init__(self, function: Callable[..., Any], s: Fraction) -> None:
        self._function, self._names, self._s = function, parameters(function), float(s)

    def values(self, variables: dict[str, Array]) -> Array:
        known = variables | {"s": np.array(self._s)}
        if unknown := [name for name in self._names if name not in known]:
            raise InputError(f"f has the parameter {unknown[0]}; name them from {', '.join(known)}")
        shape = variables["u"].shape
        own = {
            n: np.broadcast_to(known[n], shape) if known[n].ndim else float(known[n])
            for n in self._names
        }
        try:
            if np.shape(result := self._function(**own)) == shape:
                return np.asarray(result, dtype=float)
        except (TypeError, ValueError):
            pass
        try:
            return np.vectorize(self._function, otypes=[float])(**own)
        except (ArithmeticError, ValueError):
            return np.full(shape, np.nan)

    def slopes(self, variables: dict[str, Array]) -> Array:
        u = variables["u"]
        step = _STEP * (np.abs(u) + (1e-3 * np.abs(u).max() or 1e-3))
        above, below = (self.values(variables | {"u": u + side * step}) for side in (1, -1))
        return (above - below) / (2 * step)


class _WithPotential(Reaction):
    """f - V u, for a V that depends on t."""

    def __init__(self, f: Reaction | None, V: Reaction) -> None:
        self._f, self._V = f, V
        self.in_u, self.shapes = True, [*V.shapes, *(f.shapes if f else ())]

    def values(self, variables: dict[str, Array]) -> Array:
        own = -self._V.values(variables) * variables["u"]
        return own + self._f.values(variables) if self._f else own

    def slopes(self, variables: dict[str, Array]) -> Array:
        own = -self._V.values(variables)
        return own + self._f.slopes(variables) if self._f else own


def reaction(given: Any, s: Fraction, shapes: list[Field]) -> Reaction:
    if isinstance(given, Parsed):
        result: Reaction = _FormulaReaction(trees.simplify(given.tree, s))
    else:
        result = _CallableReaction(given, s)
    result.in_u, result.shapes = uses(given, "u"), shapes
    return result


def with_potential(f: Reaction | None, V: Reaction) -> Reaction:
    return _WithPotential(f, V)
