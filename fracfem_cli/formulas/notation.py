"""Other people's names for the functions, and the functions that are written with others."""

import re
from collections.abc import Callable
from fractions import Fraction

from .trees import ONE, ZERO, Tree, inverse, minus, over

MODULE_PREFIX = r"(?i:np|numpy|math|mp|mpmath|sp|sc|scipy|special|sympy|jnp|torch)\."
_INVERSES = ("asin", "acos", "atan", "asinh", "acosh", "atanh")
_SPELLINGS = {
    "ln": "log",
    "sgn": "sign",
    "π": "pi",
    "γ": "gamma",
    "power": "pow",
    "fabs": "abs",
    "absolute": "abs",
    "minimum": "min",
    "maximum": "max",
    "fmin": "min",
    "fmax": "max",
    "ceiling": "ceil",
    "gammaln": "lgamma",
    "loggamma": "lgamma",
    "ifelse": "where",
    "jv": "besselj",
    "jn": "besselj",
    "yv": "bessely",
    "yn": "bessely",
    "iv": "besseli",
    "kv": "besselk",
    "kn": "besselk",
    "ones_like": "ones",
    "zeros_like": "zeros",
    "comb": "binom",
    "binomial": "binom",
    "nchoosek": "binom",
    **{"arc" + name.removeprefix("a"): name for name in _INVERSES},
}


def standard_name(token: str) -> str:
    name = re.sub(f"^({MODULE_PREFIX})+", "", token).lower()
    return _SPELLINGS.get(name, name)


def negation(condition: Tree) -> Tree:
    return minus(ONE, truth(condition))


def truth(condition: Tree) -> Tree:
    """Return a tree that is 1 where the condition is not zero, else 0."""
    return ("positive", ("abs", condition))


def _factorial(n: Tree) -> Tree:
    return ("gamma", ("+", n, ONE))


COMPARISONS: dict[str, Callable[[Tree, Tree], Tree]] = {
    ">": lambda a, b: ("positive", minus(a, b)),
    "<": lambda a, b: ("positive", minus(b, a)),
    ">=": lambda a, b: minus(ONE, ("positive", minus(b, a))),
    "<=": lambda a, b: minus(ONE, ("positive", minus(a, b))),
    "==": lambda a, b: negation(minus(a, b)),
    "!=": lambda a, b: truth(minus(a, b)),
    "~=": lambda a, b: truth(minus(a, b)),
}
# Functions that are written with others, by their name and their number of arguments.
DEFINITIONS: dict[tuple[str, int], Callable[..., Tree]] = {
    ("pow", 2): lambda a, b: ("^", a, b),
    ("square", 1): lambda a: ("^", a, Fraction(2)),
    ("cbrt", 1): lambda a: ("*", ("sign", a), ("^", ("abs", a), Fraction(1, 3))),
    ("sec", 1): lambda a: inverse(("cos", a)),
    ("csc", 1): lambda a: inverse(("sin", a)),
    ("cot", 1): lambda a: over(("cos", a), ("sin", a)),
    ("csch", 1): lambda a: inverse(("sinh", a)),
    ("coth", 1): lambda a: inverse(("tanh", a)),
    ("factorial", 1): _factorial,
    ("binom", 2): lambda n, k: over(_factorial(n), ("*", _factorial(k), _factorial(minus(n, k)))),
    ("beta", 2): lambda a, b: over(("*", ("gamma", a), ("gamma", b)), ("gamma", ("+", a, b))),
    ("j0", 1): lambda z: ("besselj", ZERO, z),
    ("j1", 1): lambda z: ("besselj", ONE, z),
    ("round", 1): lambda a: ("floor", ("+", a, Fraction(1, 2))),
    ("mod", 2): lambda a, b: minus(a, ("*", b, ("floor", over(a, b)))),
    ("clip", 3): lambda a, low, high: ("min", ("max", a, low), high),
    ("heaviside", 2): lambda a, at_zero: ("where", a, ("positive", a), at_zero),
    ("logical_and", 2): lambda a, b: ("*", truth(a), truth(b)),
    ("logical_or", 2): lambda a, b: ("max", truth(a), truth(b)),
    ("ones", 1): lambda _: ONE,
    ("zeros", 1): lambda _: ZERO,
    ("double", 1): lambda a: a,
    ("float", 1): lambda a: a,
}
# Names that mean different things in different systems.
AMBIGUOUS = {
    "sinc": "write sin(x)/x or sin(pi*x)/(pi*x)",
    "hypergeom": "write hyp1f1(a, b, z) or hyp2f1(a, b, c, z)",
}
