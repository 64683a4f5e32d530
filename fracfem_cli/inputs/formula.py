"""Formulas as data: text is parsed into a tree of known operations, and never run as code."""

import difflib
import math
import re
from fractions import Fraction
from typing import Any

from fracfem_cli.errors import InputError
from fracfem_cli.inputs import limits
from fracfem_cli.inputs.numbers import UNSIGNED, read_number
from fracfem_cli.inputs.text import plain_signs, quoted

# A Fraction, a variable's name, or a tuple of an operation's name and its arguments.
Tree = Any

POSITIONS = ("x", "from_left", "from_right")
_CONSTANTS = ("pi", "e")
_UNARY = """abs acos acosh asin asinh atan atanh ceil cos cosh erf erfc exp expm1 floor gamma
    heaviside jacobi log log10 log1p log2 sign sin sinh sqrt tan tanh"""
ARITY = dict.fromkeys(_UNARY.split(), 1) | {"min": 2, "max": 2, "hyp2f1": 4}
_SPELLINGS = {"ln": "log", "sgn": "sign", "π": "pi", "γ": "gamma"} | {
    "arc" + name[1:]: name for name in ("asin", "acos", "atan", "asinh", "acosh", "atanh")
}
_TOKEN = re.compile(rf"\s*({UNSIGNED}|[^\W\d]\w*|\*\*|\S)")
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_LOWERED = str.maketrans(_RAISED, "0123456789-")
_MAX_EXACT_BITS = 8000


def parse(text: str) -> Tree:
    """The tree of a formula. ^ binds tighter than a sign and groups from the right."""
    if len(text) > limits.MAX_FORMULA_LENGTH:
        raise InputError(f"the formula exceeds the limit of {limits.MAX_FORMULA_LENGTH} characters")
    plain = re.sub(f"[{_RAISED}]+", lambda m: f"^({m[0].translate(_LOWERED)})", plain_signs(text))
    parser = _Parser(text, _TOKEN.findall(plain.rstrip()))
    tree = parser.sum(0)
    parser.expect("")
    return simplify(tree)


class _Parser:
    def __init__(self, text: str, tokens: list[str]) -> None:
        self._text, self._tokens = text, ["", *reversed(tokens)]

    def _take(self, *options: str) -> str | None:
        return self._tokens.pop() if self._tokens[-1] in options else None

    def _fail(self, problem: str) -> InputError:
        return InputError(f"cannot read {quoted(self._text)}: {problem}")

    def expect(self, wanted: str) -> None:
        found = self._tokens[-1]
        if self._take(wanted) is not None:
            return
        if not found:
            raise self._fail(f"a {wanted!r} is missing")
        hint = ""
        if found[0].isalnum() or found == "(":
            hint = "; write a product with *, as in 2*x"
        elif found == ",":
            hint = "; write decimals with a point, as in 0.5"
        elif found in "<>":
            hint = "; write a step with heaviside or sign"
        raise self._fail(f"unexpected {quoted(found)}{hint}")

    def sum(self, depth: int) -> Tree:
        terms = [self._product(depth)]
        while sign := self._take("+", "-"):
            term = self._product(depth)
            terms.append(term if sign == "+" else ("neg", term))
        return terms[0] if len(terms) == 1 else ("+", *terms)

    def _product(self, depth: int) -> Tree:
        factors = [self._signed(depth)]
        while sign := self._take("*", "/"):
            factor = self._signed(depth)
            factors.append(factor if sign == "*" else ("inv", factor))
        return factors[0] if len(factors) == 1 else ("*", *factors)

    def _signed(self, depth: int) -> Tree:
        if depth > limits.MAX_NESTING:
            raise self._fail(f"it is nested deeper than the limit of {limits.MAX_NESTING} levels")
        if sign := self._take("+", "-"):
            operand = self._signed(depth + 1)
            return operand if sign == "+" else ("neg", operand)
        base = self._atom(depth)
        return ("^", base, self._signed(depth + 1)) if self._take("^", "**") else base

    def _atom(self, depth: int) -> Tree:
        token = self._tokens.pop()
        if token == "(":
            inner = self.sum(depth + 1)
            self.expect(")")
            return inner
        if (number := read_number(token)) is not None:
            return number
        name = _SPELLINGS.get(token.lower(), token.lower())
        if name in ("s", *POSITIONS):
            return name
        if name in _CONSTANTS:
            return (name,)
        if name in ARITY:
            return self._call(name, depth)
        if not token.isidentifier():
            raise self._fail(f"unexpected {quoted(token)}" if token else "it ends too early")
        close = difflib.get_close_matches(name, [*ARITY, *POSITIONS], 1)
        hint = f"did you mean {close[0]}?" if close else "use x, s, from_left, from_right or pi"
        raise self._fail(f"unknown name {quoted(token)}; {hint}")

    def _call(self, name: str, depth: int) -> Tree:
        if not self._take("("):
            raise self._fail(f"{name} needs parentheses, as in {name}(x)")
        arguments = [self.sum(depth + 1)]
        while self._take(","):
            arguments.append(self.sum(depth + 1))
        self.expect(")")
        if len(arguments) != ARITY[name]:
            raise self._fail(f"{name} takes {ARITY[name]} argument(s), not {len(arguments)}")
        if name != "jacobi":
            return (name, *arguments)
        n = simplify(arguments[0])
        if not isinstance(n, Fraction) or n not in range(limits.MAX_JACOBI_DEGREE + 1):
            raise self._fail(f"jacobi(n) needs a whole n from 0 to {limits.MAX_JACOBI_DEGREE}")
        difference = ("+", "from_left", ("neg", "from_right"))
        return (name, n, "s", ("*", difference, ("inv", ("+", "from_left", "from_right"))))


def simplify(tree: Tree, s: Fraction | None = None) -> Tree:
    """Put in s, and carry out exactly what is rational, so that 1 - 2*s is not rounded."""
    if not isinstance(tree, tuple):
        return s if tree == "s" and s is not None else tree
    name, arguments = tree[0], [simplify(argument, s) for argument in tree[1:]]
    if name not in ("+", "*", "neg", "inv", "^") or not all(
        isinstance(argument, Fraction) for argument in arguments
    ):
        return (name, *arguments)
    try:
        value = _exact(name, arguments)
    except ZeroDivisionError:
        raise InputError("the formula divides by zero") from None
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
            raise InputError(f"a power lies beyond the limit of 1e±{limits.MAX_CONSTANT_EXPONENT}")
    exact = exponent.denominator == 1 and abs(exponent) * _bits(base) <= _MAX_EXACT_BITS
    return base ** int(exponent) if exact else None


def uses(tree: Tree, variables: tuple[str, ...]) -> bool:
    if isinstance(tree, tuple):
        return any(uses(argument, variables) for argument in tree[1:])
    return tree in variables
