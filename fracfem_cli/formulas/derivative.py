"""A formula's derivative in one variable, carried forward through its operations in float64."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from fracfem_cli.numerics.arithmetic import Array

from .evaluation import float_leaf
from .operations import OPERATIONS
from .trees import Tree, fold

_ROOT = 2 / np.sqrt(np.pi)
# From an operation's value and arguments, its slope in each argument.
_SLOPES: dict[str, Callable[..., tuple]] = {
    "+": lambda r, a, b: (1, 1),
    "*": lambda r, a, b: (b, a),
    "neg": lambda r, a: (-1,),
    "inv": lambda r, a: (-r * r,),
    "^": lambda r, a, b: (b * a ** (b - 1), r * np.log(a)),
    "exp": lambda r, a: (r,),
    "expm1": lambda r, a: (r + 1,),
    "log": lambda r, a: (1 / a,),
    "log1p": lambda r, a: (1 / (1 + a),),
    "sqrt": lambda r, a: (0.5 / r,),
    "sin": lambda r, a: (np.cos(a),),
    "cos": lambda r, a: (-np.sin(a),),
    "tan": lambda r, a: (1 + r * r,),
    "sinh": lambda r, a: (np.cosh(a),),
    "cosh": lambda r, a: (np.sinh(a),),
    "tanh": lambda r, a: (1 - r * r,),
    "atan": lambda r, a: (1 / (1 + a * a),),
    "erf": lambda r, a: (_ROOT * np.exp(-a * a),),
    "gamma": lambda r, a: (r * special.digamma(a),),
    "abs": lambda r, a: (np.sign(a),),
    "min": lambda r, a, b: (a <= b, a > b),
    "max": lambda r, a, b: (a >= b, a < b),
}
_STEP = 6e-6  # of a central difference, which serves the rarer functions


def _difference(name: str, values: list[Array], i: int) -> Array:
    step = _STEP * np.maximum(np.abs(values[i]), 1e-3)
    ends = ([*values[:i], values[i] + side * step, *values[i + 1 :]] for side in (1, -1))
    return np.subtract(*(OPERATIONS[name].floats(*end) for end in ends)) / (2 * step)


def _apply(name: str, *arguments: tuple[Array, Any]) -> tuple[Array, Any]:
    """A derivative is None where the part does not hold the variable."""
    values, inner = [a[0] for a in arguments], [a[1] for a in arguments]
    result = OPERATIONS[name].floats(*values)
    if OPERATIONS[name].step or all(d is None for d in inner):
        return result, None
    if name == "where":
        return result, np.where(values[0], *(0 if d is None else d for d in inner[1:]))
    slopes = _SLOPES[name](result, *values) if name in _SLOPES else None
    used = ((i, d) for i, d in enumerate(inner) if d is not None)
    return result, sum(d * (slopes[i] if slopes else _difference(name, values, i)) for i, d in used)


def derivative(tree: Tree, variables: dict[str, Array], name: str) -> Array:
    def leaf(part: Tree) -> tuple[Array, Any]:
        value = variables[part] if isinstance(part, str) else float_leaf(part, None)[0]
        return value, 1.0 if part == name else None

    slope = fold(tree, leaf, _apply)[1]
    return np.asarray(0.0 if slope is None else slope)
