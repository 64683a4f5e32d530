"""The operations of the formula language, each for float64 arrays and for one ball."""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from flint import arb
from scipy import special

from fracfem_cli.limits import MAX_PARAMETER
from fracfem_cli.numerics.arithmetic import Array, Number

Function = Callable[..., Any]


class Operation(NamedTuple):
    """Unless it is `wavy`, an operation is monotone in each argument on either side of zero."""

    floats: Function
    balls: Function
    arity: int = 1
    cost: float = 2  # about the microseconds that one ball takes
    wavy: bool = False
    step: bool = False  # piecewise constant, so free of rounding
    kinked: bool = False  # not smooth where its first argument is zero
    doubtful: bool = False  # SciPy's may lose more digits than its arguments' errors explain


def _power(base: Number, exponent: Number) -> Number:
    if base.contains(0) and not base.is_exact() and exponent > 0:
        return arb(0, base.abs_upper() ** exponent) if exponent.is_integer() else arb.nan()
    return base**exponent


def _hyp2f1(a: Number, b: Number, c: Number, z: Number) -> Number:
    """FLINT has to be told which of the rounded parameters differ by an integer."""
    differences = {"ab": a - b, "ac": a - c, "bc": b - c, "abc": a + b - c}
    return z.hypgeom_2f1(a, b, c, **{k: d.contains_integer() for k, d in differences.items()})


def _hyp1f1_floats(a: Array, b: Array, z: Array) -> Array:
    """SciPy's time grows with |z|, without a bound. Far to the left the asymptotic series takes
    over, and elsewhere balls do."""
    result = special.hyp1f1(a, b, np.where(np.abs(z) <= MAX_PARAMETER, z, np.nan))
    if (far := (z < -MAX_PARAMETER) & (np.abs(a) + np.abs(b) < 15)).any():
        r, series = -np.minimum(z, -MAX_PARAMETER), 1.0
        for n in range(20, 0, -1):
            series = 1 + series * (a + n - 1) * (a - b + n) / (n * r)
        result = np.where(far, special.gamma(b) * special.rgamma(b - a) * r**-a * series, result)
    return result


def _where_floats(condition: Array, a: Array, b: Array) -> Array:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, a, b))


def _where_balls(condition: Number, a: Number, b: Number) -> Number:
    if condition == 0:
        return b
    return arb.nan() if condition.contains(0) else a


def _step(floats: Function, balls: Function) -> Operation:
    """FLINT gives even an undefined number a sign between -1 and 1."""
    return Operation(floats, lambda v: balls(v) if v.is_finite() else arb.nan(), cost=1, step=True)


def _special(floats: Function, balls: Function, arity: int, wavy: bool = True) -> Operation:
    """A function of parameters and a last argument. One value at huge parameters can take
    minutes, so there it is left undefined."""

    def in_floats(*arguments: Array) -> Array:
        bounded = [np.where(np.abs(p) <= MAX_PARAMETER, p, np.nan) for p in arguments[:-1]]
        return floats(*bounded, arguments[-1])

    def in_balls(*arguments: Number) -> Number:
        bounded = all(abs(p) <= MAX_PARAMETER for p in arguments[:-1])
        return balls(*arguments) if bounded else arb.nan()

    return Operation(in_floats, in_balls, arity, cost=25 * arity, wavy=wavy, doubtful=True)


def _alike(names: str, module: Any, **traits: Any) -> dict[str, Operation]:
    """Functions that FLINT and NumPy or SciPy both have."""
    theirs = {name: "arc" + name[1:] if name[0] == "a" else name for name in names.split()}
    return {n: Operation(getattr(module, t), getattr(arb, n), **traits) for n, t in theirs.items()}


# What the parser makes of signs, constants, comparisons and 1/gamma.
_UNNAMED = {
    "+": Operation(operator.add, operator.add, 2, 0.5),
    "*": Operation(operator.mul, operator.mul, 2, 0.5),
    "neg": Operation(operator.neg, operator.neg, 1, 0.5),
    "inv": Operation(lambda v: 1 / v, lambda v: 1 / v, 1, 1),
    "^": Operation(np.power, _power, 2, 3, kinked=True),
    "pi": Operation(lambda: np.float64(np.pi), arb.pi, 0, 0),
    "e": Operation(lambda: np.float64(np.e), arb.const_e, 0, 0),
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
    "min": Operation(np.minimum, lambda a, b: a if a < b else b if b < a else a.union(b), 2),
    "max": Operation(np.maximum, lambda a, b: a if a > b else b if b > a else a.union(b), 2),
    "where": Operation(_where_floats, _where_balls, 3),
    "hyp1f1": _special(_hyp1f1_floats, lambda a, b, z: z.hypgeom_1f1(a, b), 3),
    "hyp2f1": _special(special.hyp2f1, _hyp2f1, 4),
    "besselj": _special(special.jv, lambda n, z: z.bessel_j(n), 2),
    "bessely": _special(special.yv, lambda n, z: z.bessel_y(n), 2),
    "besseli": _special(special.iv, lambda n, z: z.bessel_i(n), 2, wavy=False),
    "besselk": _special(special.kv, lambda n, z: z.bessel_k(n), 2, wavy=False),
    "betainc": _special(
        special.betainc, lambda a, b, z: z.beta_lower(a, b, regularized=1), 3, wavy=False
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
