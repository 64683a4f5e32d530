"""A formula as a tree: building it, putting in s, and writing it back as text."""

import math
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from functools import reduce
from typing import Any, TypeAlias, TypeGuard, TypeVar

from fracfem_cli import limits
from fracfem_cli.errors import LimitError

# An operation's name, followed by its arguments as trees: 1 + x is ("+", Fraction(1), "x").
Call: TypeAlias = tuple[Any, ...]
# A Fraction, a variable's name, or a Call.
Tree: TypeAlias = Fraction | str | Call
Value = TypeVar("Value")

COORDINATES = ("x", "y", "z")
LINE_POSITIONS = ("x", "from_left", "from_right")
GRADIENT = ("u_x", "u_y", "u_z")
STATE = ("u", *GRADIENT)
VARIABLES = (*LINE_POSITIONS, "y", "z", "t", *STATE)  # of any problem
ZERO = Fraction(0)
ONE = Fraction(1)
HUGE = 1e300  # a constant from here on counts as beyond float64

_RATIONAL_OPERATIONS = ("+", "*", "neg", "inv", "^")
# A longer result stays an operation, so that exact arithmetic cannot take unbounded time.
_MAX_EXACT_BITS = 8000
_MAX_OPERAND_BITS = 8 * _MAX_EXACT_BITS  # of a whole sum or product, in which much may cancel


def minus(a: Tree, b: Tree) -> Tree:
    return ("+", a, ("neg", b))


def is_call(tree: Tree, name: str) -> TypeGuard[Call]:
    return isinstance(tree, tuple) and tree[0] == name


def inverse(tree: Tree) -> Tree:
    """Return 1/tree. 1/Γ is zero at the poles of Γ, as closed forms for this operator need."""
    if is_call(tree, "gamma"):
        return ("rgamma", tree[1])
    if is_call(tree, "*") and any(is_call(factor, "gamma") for factor in tree[1:]):
        return ("*", *map(inverse, tree[1:]))
    return ("inv", tree)


def over(a: Tree, b: Tree) -> Tree:
    return ("*", a, inverse(b))


def subtrees(tree: Tree) -> Iterator[Tree]:
    """Yield every part of a tree, each after its own parts."""
    if isinstance(tree, tuple):
        for argument in tree[1:]:
            yield from subtrees(argument)
    yield tree


def uses(tree: Tree, variables: tuple[str, ...]) -> bool:
    return any(isinstance(part, str) and part in variables for part in subtrees(tree))


def fold(tree: Tree, leaf: Callable[[Fraction | str], Value], apply: Callable[..., Value]) -> Value:
    """Evaluate from the leaves up, by apply(name, *arguments). Sums and products go in pairs."""
    if not isinstance(tree, tuple):
        return leaf(tree)
    name = tree[0]
    arguments = (fold(argument, leaf, apply) for argument in tree[1:])
    if name in ("+", "*"):
        return reduce(lambda a, b: apply(name, a, b), arguments)
    return apply(name, *arguments)


def terms(tree: Tree) -> Iterator[Tree]:
    """Yield the terms of a sum, with nested sums opened and a minus sign as a factor -1."""
    if is_call(tree, "+"):
        for part in tree[1:]:
            yield from terms(part)
    elif is_call(tree, "neg"):
        for term in terms(tree[1]):
            yield ("*", -ONE, term)
    else:
        yield tree


def substituted(tree: Tree, replacements: Mapping[str, Tree]) -> Tree:
    """Replace variables by trees, all at once: a replacement is not searched again."""
    if isinstance(tree, tuple):
        return (tree[0], *(substituted(argument, replacements) for argument in tree[1:]))
    if isinstance(tree, str):
        return replacements.get(tree, tree)
    return tree


def simplify(tree: Tree, s: Fraction | None = None) -> Tree:
    """Put in s, and carry out exactly what is rational, so that 1 - 2*s is not rounded."""
    if not isinstance(tree, tuple):
        return s if tree == "s" and s is not None else tree
    name = tree[0]
    arguments = [simplify(argument, s) for argument in tree[1:]]
    numbers = [argument for argument in arguments if isinstance(argument, Fraction)]
    if len(numbers) < len(arguments) or name not in _RATIONAL_OPERATIONS:
        return (name, *arguments)
    try:
        value = _exact(name, numbers)
    except ZeroDivisionError:  # evaluation names it, unless `where` leaves it out
        value = None
    if value is None or _bits(value) > _MAX_EXACT_BITS:
        return (name, *arguments)
    return value


def _bits(value: Fraction) -> int:
    return max(value.numerator.bit_length(), value.denominator.bit_length())


def _exact(name: str, arguments: list[Fraction]) -> Fraction | None:
    """Return the exact result, or None if it may be irrational or would be too long."""
    if name == "neg":
        return -arguments[0]
    if name == "inv":
        return 1 / arguments[0]
    if name == "^":
        return _exact_power(*arguments)
    if sum(map(_bits, arguments)) > _MAX_OPERAND_BITS:
        return None
    return Fraction(sum(arguments) if name == "+" else math.prod(arguments))


def _exact_power(base: Fraction, exponent: Fraction) -> Fraction | None:
    if base:
        log_base = math.log10(abs(base.numerator)) - math.log10(base.denominator)
        if abs(Fraction(log_base) * exponent) > limits.MAX_CONSTANT_EXPONENT:
            raise LimitError(f"a power lies beyond the limit of 1e±{limits.MAX_CONSTANT_EXPONENT}")
    if exponent.denominator != 1 or abs(exponent) * _bits(base) > _MAX_EXACT_BITS:
        return None
    return base ** int(exponent)


def written(tree: Tree, inside: tuple[str, ...] = ()) -> str:
    """Return text for a message. The operations named by `inside` get parentheses."""
    if isinstance(tree, Fraction):
        return f"{float(tree):.12g}" if abs(tree) < HUGE else "a huge number"
    if isinstance(tree, str):
        return tree
    name = tree[0]
    arguments = tree[1:]
    if not arguments:  # pi or e
        return name
    text = _written_call(name, arguments)
    return f"({text})" if name in inside else text


def _written_call(name: str, arguments: tuple[Tree, ...]) -> str:
    looser_than_product = ("+", "neg")
    looser_than_power = ("+", "*", "neg", "inv")
    if name == "+":
        return " + ".join(map(written, arguments)).replace("+ -", "- ")
    if name == "*":
        factors = [written(factor, looser_than_product) for factor in arguments]
        return "*".join(factors).replace("*1/", "/")
    if name == "neg":
        return "-" + written(arguments[0], looser_than_product)
    if name == "inv":
        return "1/" + written(arguments[0], looser_than_power)
    if name == "^":
        return "^".join(written(operand, looser_than_power) for operand in arguments)
    function = "1/gamma" if name == "rgamma" else name
    return f"{function}({', '.join(map(written, arguments))})"
