"""A formula as a tree: building it, putting in s, and writing it back as text."""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import reduce
from typing import Any, TypeVar

from fracfem_cli import limits
from fracfem_cli.errors import LimitError

# A Fraction, a variable's name, or a tuple of an operation's name and its arguments.
Tree = Any
Value = TypeVar("Value")

COORDINATES = ("x", "y", "z")
POSITIONS = ("x", "from_left", "from_right")
VARIABLES = (*POSITIONS, "y", "z", "t", "u")  # of any problem
ZERO, ONE = Fraction(0), Fraction(1)
_MAX_EXACT_BITS = 8000


def minus(a: Tree, b: Tree) -> Tree:
    return ("+", a, ("neg", b))


def is_call(tree: Tree, name: str) -> bool:
    return isinstance(tree, tuple) and tree[0] == name


def inverse(tree: Tree) -> Tree:
    """1/Γ is zero at the poles of Γ, as closed forms for this operator often need."""
    if is_call(tree, "gamma"):
        return ("rgamma", tree[1])
    if is_call(tree, "*") and any(is_call(factor, "gamma") for factor in tree[1:]):
        return ("*", *map(inverse, tree[1:]))
    return ("inv", tree)


def over(a: Tree, b: Tree) -> Tree:
    return ("*", a, inverse(b))


def subtrees(tree: Tree) -> Iterator[Tree]:
    """Every part of a tree, each after its own parts."""
    if isinstance(tree, tuple):
        for argument in tree[1:]:
            yield from subtrees(argument)
    yield tree


def uses(tree: Tree, variables: tuple[str, ...]) -> bool:
    return any(isinstance(part, str) and part in variables for part in subtrees(tree))


def fold(tree: Tree, leaf: Callable[[Tree], Value], apply: Callable[..., Value]) -> Value:
    """Evaluate from the leaves up, by apply(name, *arguments). Sums and products go in pairs."""
    if not isinstance(tree, tuple):
        return leaf(tree)
    name, arguments = tree[0], (fold(argument, leaf, apply) for argument in tree[1:])
    if name in ("+", "*"):
        return reduce(lambda a, b: apply(name, a, b), arguments)
    return apply(name, *arguments)


def terms(tree: Tree) -> Iterator[Tree]:
    """Those of a sum."""
    if is_call(tree, "+"):
        yield from (term for part in tree[1:] for term in terms(part))
    elif is_call(tree, "neg"):
        yield from (("*", -ONE, term) for term in terms(tree[1]))
    else:
        yield tree


def substituted(tree: Tree, replacements: dict[Tree, Tree]) -> Tree:
    if isinstance(tree, tuple) and tree not in replacements:
        return (tree[0], *(substituted(argument, replacements) for argument in tree[1:]))
    return replacements.get(tree, tree)


def simplify(tree: Tree, s: Fraction | None = None) -> Tree:
    """Put in s, and carry out exactly what is rational, so that 1 - 2*s is not rounded."""
    if not isinstance(tree, tuple):
        return s if tree == "s" and s is not None else tree
    name, arguments = tree[0], [simplify(argument, s) for argument in tree[1:]]
    rational = all(isinstance(argument, Fraction) for argument in arguments)
    if not (rational and name in ("+", "*", "neg", "inv", "^")):
        return (name, *arguments)
    try:
        value = _exact(name, arguments)
    except ZeroDivisionError:  # evaluation names it, unless `where` leaves it out
        value = None
    if value is None or _bits(value) > _MAX_EXACT_BITS:
        return (name, *arguments)
    return value


def _bits(value: Fraction) -> int:
    return max(value.numerator.bit_length(), value.denominator.bit_length())


def _exact(name: str, arguments: list[Fraction]) -> Fraction | None:
    if name in ("+", "*"):
        if sum(map(_bits, arguments)) > 8 * _MAX_EXACT_BITS:
            return None
        return Fraction(sum(arguments) if name == "+" else math.prod(arguments))
    if name != "^":
        return -arguments[0] if name == "neg" else 1 / arguments[0]
    base, exponent = arguments
    if base:
        size = Fraction(math.log10(abs(base.numerator)) - math.log10(base.denominator)) * exponent
        if abs(size) > limits.MAX_CONSTANT_EXPONENT:
            raise LimitError(f"a power lies beyond the limit of 1e±{limits.MAX_CONSTANT_EXPONENT}")
    exact = exponent.denominator == 1 and abs(exponent) * _bits(base) <= _MAX_EXACT_BITS
    return base ** int(exponent) if exact else None


def written(tree: Tree, inside: tuple[str, ...] = ()) -> str:
    """Text for a message. The operations named by `inside` get parentheses."""
    if isinstance(tree, Fraction):
        return f"{float(tree):.12g}" if abs(tree) < 1e300 else "a huge number"
    if isinstance(tree, str) or len(tree) == 1:
        return tree if isinstance(tree, str) else tree[0]
    name, arguments = tree[0], tree[1:]
    if name == "+":
        text = " + ".join(map(written, arguments)).replace("+ -", "- ")
    elif name == "*":
        text = "*".join(written(a, ("+", "neg")) for a in arguments).replace("*1/", "/")
    elif name in ("neg", "inv", "^"):
        looser = ("+", "neg") if name == "neg" else ("+", "*", "neg", "inv")
        operands = [written(a, looser) for a in arguments]
        text = {"neg": "-", "inv": "1/", "^": ""}[name] + "^".join(operands)
    else:
        text = f"{name.replace('rgamma', '1/gamma')}({', '.join(map(written, arguments))})"
    return f"({text})" if name in inside else text
