"""A formula's derivative in one variable, carried forward through its operations in float64."""

from collections.abc import Callable
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import special

from fracfem_cli.numerics.arithmetic import Array

from .evaluation import MULTIPLIED_POWERS, float_constant, shifted_result
from .operations import OPERATIONS
from .trees import Tree, fold

_ERF_SLOPE_AT_ZERO = 2 / np.sqrt(np.pi)
# Each entry maps an operation's result r and its arguments to its slope in each argument.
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
    "erf": lambda r, a: (_ERF_SLOPE_AT_ZERO * np.exp(-a * a),),
    "gamma": lambda r, a: (r * special.digamma(a),),
    "abs": lambda r, a: (np.sign(a),),
    "min": lambda r, a, b: (a <= b, a > b),
    "max": lambda r, a, b: (a >= b, a < b),
}
# A central difference serves the rarer functions. Its relative step is about the cube root of
# float64's rounding, which balances truncation against cancellation.
_RELATIVE_STEP = 6e-6
_SMALLEST_SCALE = 1e-3  # keeps the step from vanishing with the argument; empirical


class _Dual(NamedTuple):
    """A part of the formula and its derivative, which is None if it does not hold the variable."""

    value: Array
    derivative: Array | float | None


def _central_difference(name: str, values: list[Array], index: int) -> Array:
    """Approximate an operation's slope in the argument with this index."""
    step = _RELATIVE_STEP * np.maximum(np.abs(values[index]), _SMALLEST_SCALE)
    above = shifted_result(OPERATIONS[name], values, index, step)
    below = shifted_result(OPERATIONS[name], values, index, -step)
    return np.subtract(above, below) / (2 * step)


def _is_a_small_power(exponent: _Dual) -> bool:
    is_constant = exponent.derivative is None and np.ndim(exponent.value) == 0
    return is_constant and exponent.value in MULTIPLIED_POWERS


def _multiplied(base: _Dual, count: int) -> _Dual:
    lower = reduce(np.multiply, [base.value] * (count - 1))
    slope = None if base.derivative is None else base.derivative * count * lower
    return _Dual(lower * base.value, slope)


def _chain_rule(name: str, *arguments: _Dual) -> _Dual:
    operation = OPERATIONS[name]
    values = [argument.value for argument in arguments]
    inner_derivatives = [argument.derivative for argument in arguments]
    if name == "^" and _is_a_small_power(arguments[1]):
        return _multiplied(arguments[0], int(values[1]))
    result = operation.floats(*values)
    if operation.step or all(inner is None for inner in inner_derivatives):
        return _Dual(result, None)
    if name == "where":
        _, if_true, if_false = (0 if inner is None else inner for inner in inner_derivatives)
        return _Dual(result, np.where(values[0], if_true, if_false))
    slopes = _SLOPES[name](result, *values) if name in _SLOPES else None
    total: Array | float = 0
    for index, inner in enumerate(inner_derivatives):
        if inner is not None:
            slope = slopes[index] if slopes else _central_difference(name, values, index)
            total = total + inner * slope
    return _Dual(result, total)


def derivative(tree: Tree, variables: dict[str, Array], name: str) -> Array:
    """Evaluate the derivative in the variable `name`. That of a step counts as zero."""

    def leaf(part: Fraction | str) -> _Dual:
        if isinstance(part, Fraction):
            return _Dual(float_constant(part), None)
        return _Dual(variables[part], 1.0 if part == name else None)

    slope = fold(tree, leaf, _chain_rule).derivative
    return np.asarray(0.0 if slope is None else slope)
