"""The operations of the formula language, each for float64 arrays and for one ball."""

import operator
from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from flint import arb
from scipy import special

from fracfem_cli.limits import MAX_PARAMETER
from fracfem_cli.numerics.arithmetic import Array, Number

FloatFunction = Callable[..., Any]  # NumPy and SciPy return arrays or scalars, untyped
BallFunction = Callable[..., Number]

RING = ("+", "*", "neg")  # the operations that are linear in each argument
CHOICES = ("min", "max", "where")  # those whose result is one of their arguments

# With |a| + |b| below the first number and z < -MAX_PARAMETER, the terms of the asymptotic series
# of 1F1(a; b; z) fall so fast that the second number of them reaches float64's rounding.
_ASYMPTOTIC_PARAMETERS = 15
_ASYMPTOTIC_TERMS = 20


class Operation(NamedTuple):
    """An operation in both arithmetics, and what is known of its shape.

    Unless it is `wavy`, it is monotone in each argument on either side of zero.
    """

    floats: FloatFunction
    balls: BallFunction
    arity: int = 1
    cost: float = 2  # about the microseconds that one ball takes
    wavy: bool = False
    step: bool = False  # piecewise constant, so free of rounding
    kinked: bool = False  # not smooth where its first argument is zero
    may_lose_digits: bool = False  # SciPy's may lose more digits than its arguments' errors explain


def _power(base: Number, exponent: Number) -> Number:
    """Raise a ball to a power. A ball around zero has only whole positive powers."""
    if base.contains(0) and not base.is_exact() and exponent > 0:
        return arb(0, base.abs_upper() ** exponent) if exponent.is_integer() else arb.nan()
    return base**exponent


def _hyp2f1(a: Number, b: Number, c: Number, z: Number) -> Number:
    """Evaluate 2F1. FLINT has to be told which of the rounded parameters differ by an integer."""
    differences = {"ab": a - b, "ac": a - c, "bc": b - c, "abc": a + b - c}
    is_integer = {flag: value.contains_integer() for flag, value in differences.items()}
    return z.hypgeom_2f1(a, b, c, **is_integer)


def _hyp1f1_floats(a: Array, b: Array, z: Array) -> Array:
    """Evaluate 1F1, or return NaN to leave it to balls.

    SciPy's time grows with |z|, without a bound, so it gets only moderate z. Far to the left the
    asymptotic series takes over.
    """
    result = special.hyp1f1(a, b, np.where(np.abs(z) <= MAX_PARAMETER, z, np.nan))
    is_asymptotic = (z < -MAX_PARAMETER) & (np.abs(a) + np.abs(b) < _ASYMPTOTIC_PARAMETERS)
    if not is_asymptotic.any():
        return result
    r = -np.minimum(z, -MAX_PARAMETER)
    series = 1.0
    for n in range(_ASYMPTOTIC_TERMS, 0, -1):
        series = 1 + series * (a + n - 1) * (a - b + n) / (n * r)
    asymptotic = special.gamma(b) * special.rgamma(b - a) * r**-a * series
    return np.where(is_asymptotic, asymptotic, result)


def _where_floats(condition: Array, a: Array, b: Array) -> Array:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, a, b))


def _where_balls(condition: Number, a: Number, b: Number) -> Number:
    if condition == 0:
        return b
    return arb.nan() if condition.contains(0) else a


def _min_balls(a: Number, b: Number) -> Number:
    if a < b:
        return a
    return b if b < a else a.union(b)


def _max_balls(a: Number, b: Number) -> Number:
    if a > b:
        return a
    return b if b > a else a.union(b)


def _step(floats: FloatFunction, balls: BallFunction) -> Operation:
    """Make a step function that keeps NaN, to which FLINT would give a sign between -1 and 1."""
    return Operation(floats, lambda v: balls(v) if v.is_finite() else arb.nan(), cost=1, step=True)


def _special(
    floats: FloatFunction, balls: BallFunction, arity: int, wavy: bool = True
) -> Operation:
    """Make a special function of some parameters and a last argument.

    One value at huge parameters can take minutes, so there it is left undefined.
    """

    def in_floats(*arguments: Array) -> Array:
        bounded = [np.where(np.abs(p) <= MAX_PARAMETER, p, np.nan) for p in arguments[:-1]]
        return floats(*bounded, arguments[-1])

    def in_balls(*arguments: Number) -> Number:
        bounded = all(abs(p) <= MAX_PARAMETER for p in arguments[:-1])
        return balls(*arguments) if bounded else arb.nan()

    return Operation(in_floats, in_balls, arity, cost=25 * arity, wavy=wavy, may_lose_digits=True)


def _alike(
    names: str, module: ModuleType, cost: float = 2, wavy: bool = False, kinked: bool = False
) -> dict[str, Operation]:
    """Make the functions that both FLINT and `module` have. NumPy spells asin as arcsin."""
    operations = {}
    for name in names.split():
        name_in_module = "arc" + name.removeprefix("a") if name.startswith("a") else name
        floats = getattr(module, name_in_module)
        balls = getattr(arb, name)
        operations[name] = Operation(floats, balls, cost=cost, wavy=wavy, kinked=kinked)
    return operations


# What the parser makes of signs, constants, comparisons and 1/gamma.
_UNNAMED = {
    "+": Operation(operator.add, operator.add, arity=2, cost=0.5),
    "*": Operation(operator.mul, operator.mul, arity=2, cost=0.5),
    "neg": Operation(operator.neg, operator.neg, arity=1, cost=0.5),
    "inv": Operation(lambda v: 1 / v, lambda v: 1 / v, arity=1, cost=1),
    "^": Operation(np.power, _power, arity=2, cost=3, kinked=True),
    "pi": Operation(lambda: np.float64(np.pi), arb.pi, arity=0, cost=0),
    "e": Operation(lambda: np.float64(np.e), arb.const_e, arity=0, cost=0),
    "positive": _step(lambda v: np.heaviside(v, 0), lambda v: (v.sgn() + abs(v.sgn())) / 2),
    "rgamma": Operation(special.rgamma, arb.rgamma, cost=5, wavy=True),
}
FUNCTIONS = {
    **_alike("exp expm1 log log1p sinh cosh tanh asin acos atan asinh acosh atanh", np),
    **_alike("sqrt", np, kinked=True),
    **_alike("sin cos tan", np, wavy=True),
    **_alike("erf erfc erfi", special, cost=10),
    **_alike("gamma", special, cost=5, wavy=True),
    "lgamma": Operation(special.gammaln, lambda v: abs(v.gamma()).log(), cost=7, wavy=True),
    "log2": Operation(np.log2, lambda v: v.log() / arb(2).log()),
    "log10": Operation(np.log10, lambda v: v.log() / arb(10).log()),
    "sech": Operation(lambda v: 2 * np.exp(-np.abs(v)) / (1 + np.exp(-2 * np.abs(v))), arb.sech),
    "abs": Operation(np.abs, abs, cost=0.5, kinked=True),
    "sign": _step(np.sign, arb.sgn),
    "heaviside": _step(lambda v: np.heaviside(v, 0.5), lambda v: (v.sgn() + 1) / 2),
    "floor": _step(np.floor, arb.floor),
    "ceil": _step(np.ceil, arb.ceil),
    "min": Operation(np.minimum, _min_balls, arity=2),
    "max": Operation(np.maximum, _max_balls, arity=2),
    "where": Operation(_where_floats, _where_balls, arity=3),
    "hyp1f1": _special(_hyp1f1_floats, lambda a, b, z: z.hypgeom_1f1(a, b), arity=3),
    "hyp2f1": _special(special.hyp2f1, _hyp2f1, arity=4),
    "besselj": _special(special.jv, lambda n, z: z.bessel_j(n), arity=2),
    "bessely": _special(special.yv, lambda n, z: z.bessel_y(n), arity=2),
    "besseli": _special(special.iv, lambda n, z: z.bessel_i(n), arity=2, wavy=False),
    "besselk": _special(special.kv, lambda n, z: z.bessel_k(n), arity=2, wavy=False),
    "betainc": _special(
        special.betainc, lambda a, b, z: z.beta_lower(a, b, regularized=1), arity=3, wavy=False
    ),
    # Written with the degree alone; the parser adds s and the mapped x.
    "jacobi": Operation(
        lambda n, s, y: special.eval_jacobi(int(n), s, s, y),
        lambda n, s, y: y.mid().jacobi_p(n, s, s),
        cost=40,
        wavy=True,
    ),
}
OPERATIONS = _UNNAMED | FUNCTIONS
