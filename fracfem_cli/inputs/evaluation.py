"""The value of a formula's tree: in float64 with a running error bound, or in balls."""

import operator
from collections.abc import Callable
from fractions import Fraction
from functools import reduce
from typing import Any

import mpmath
import numpy as np
from flint import arb, ctx
from scipy import special

from fracfem_cli.core.arithmetic import EPS, Array, Number, ball, each, from_mpf, to_mpf
from fracfem_cli.inputs.formula import ARITY, Tree


def _power(base: Number, exponent: Number) -> Number:
    if base.contains(0) and not base.is_exact() and exponent > 0:
        return arb(0, base.abs_upper() ** exponent) if exponent.is_integer() else arb.nan()
    return base**exponent


def _hyp2f1(a: Number, b: Number, c: Number, z: Number) -> Number:
    value = z.hypgeom_2f1(a, b, c)
    if value.rel_accuracy_bits() > ctx.prec // 2 or not z < 1:
        return value
    # FLINT cannot take the limit in which inexact parameters differ by an integer.
    try:
        with mpmath.workprec(ctx.prec):
            ends = [mpmath.hyp2f1(*map(to_mpf, (a, b, c, y))) for y in (z.lower(), z.upper())]
        return from_mpf(ends[0]).union(from_mpf(ends[1]))
    except (ArithmeticError, ValueError, AttributeError, mpmath.libmp.NoConvergence):
        return value


_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "*": operator.mul,
    "neg": operator.neg,
    "inv": lambda v: 1 / v,
}
# Each operation for float64 arrays and for one ball. The others have one name in both libraries.
_OPERATIONS: dict[str, tuple[Callable[..., Any], Callable[..., Any]]] = {
    **{name: (function, function) for name, function in _ARITHMETIC.items()},
    "^": (np.power, _power),
    "pi": (lambda: np.float64(np.pi), arb.pi),
    "e": (lambda: np.float64(np.e), arb.const_e),
    "abs": (np.abs, abs),
    "sign": (np.sign, arb.sgn),
    "heaviside": (lambda v: (np.sign(v) + 1) / 2, lambda v: (v.sgn() + 1) / 2),
    "min": (np.minimum, lambda a, b: a if a < b else b if b < a else (a + b - abs(a - b)) / 2),
    "max": (np.maximum, lambda a, b: a if a > b else b if b > a else (a + b + abs(a - b)) / 2),
    "log2": (np.log2, lambda v: v.log() / arb(2).log()),
    "log10": (np.log10, lambda v: v.log() / arb(10).log()),
    "hyp2f1": (special.hyp2f1, _hyp2f1),
    "jacobi": (
        lambda n, s, y: special.eval_jacobi(int(n), s, s, y),
        lambda n, s, y: y.mid().jacobi_p(n, s, s),
    ),
}
for _name in ARITY.keys() - _OPERATIONS.keys():
    _module = special if _name in ("erf", "erfc", "gamma") else np
    _numpy_name = "arc" + _name[1:] if _name.startswith("a") else _name
    _OPERATIONS[_name] = (getattr(_module, _numpy_name), getattr(arb, _name))


def in_floats(tree: Tree, positions: Any) -> tuple[Array, Array]:
    """Values, and estimates of their rounding errors. `positions` has the variables as attributes.

    Each operation adds its own rounding to the change that its arguments' errors make.
    """
    if isinstance(tree, Fraction):
        constant = np.array(float(tree) if abs(tree) < 1e300 else np.inf)
        return constant, (0 if tree.denominator == 1 else EPS) * abs(constant)
    if isinstance(tree, str):
        variable = getattr(positions, tree)
        return variable, EPS * np.abs(variable)
    function = _OPERATIONS[tree[0]][0]
    sides = (1,) if tree[0] in _ARITHMETIC else (1, -1)  # at a kink, one side may show no change

    def apply(*arguments: tuple[Array, Array]) -> tuple[Array, Array]:
        values = [value for value, _ in arguments]
        result = function(*values)
        bound = EPS * np.abs(result)
        for i, (value, error) in enumerate(arguments):
            for side in sides if np.any(error) else ():
                shifted = function(*values[:i], value + side * error, *values[i + 1 :])
                bound = bound + np.abs(shifted - result) / len(sides)
        return result, bound

    arguments = (in_floats(argument, positions) for argument in tree[1:])
    return reduce(apply, arguments) if tree[0] in ("+", "*") else apply(*arguments)


def in_balls(tree: Tree, positions: dict[str, Array], settle: bool = False) -> Array:
    """Enclosures of the values. With `settle`, only midpoints are passed on, which decides
    a tie such as sign(x - 0.1) at x = 0.1."""
    if isinstance(tree, Fraction):
        result = np.array(ball(tree), dtype=object)
    elif isinstance(tree, str):
        result = positions[tree]
    else:
        function = _OPERATIONS[tree[0]][1]
        arguments = [in_balls(argument, positions, settle) for argument in tree[1:]]
        if tree[0] in ("+", "*"):
            result = reduce(lambda a, b: each(function, a, b), arguments)
        else:
            result = each(function, *arguments) if arguments else np.array(function(), dtype=object)
    return each(_settled, result) if settle else result


def _settled(value: Number) -> Number:
    """The midpoint of a ball that says something; an overflow's is 0."""
    sharp = value.is_finite() and value.rad() * 2 ** (ctx.prec // 4) < 1 + abs(value.mid())
    return value.mid() if sharp else arb.nan()
