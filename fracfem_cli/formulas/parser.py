"""Formulas as data: text is parsed into a tree of known operations, and never run as code."""

import re
from collections.abc import Mapping
from fractions import Fraction
from itertools import islice

from fracfem_cli import limits
from fracfem_cli.errors import InputError, LimitError
from fracfem_cli.text import plain_signs, quoted

from . import hints, notation
from .exact_numbers import UNSIGNED, read_number
from .operations import FUNCTIONS
from .trees import VARIABLES, Tree, inverse, is_call, minus, over, simplify, subtrees, uses

Params = Mapping[str, Tree]  # named constants, which may use s. Their names do not ignore case

_CONSTANTS = ("pi", "e")
_KEYWORDS = ("if", "else", "and", "or", "not")
# The number of arguments of each function.
ARITY = dict(notation.DEFINITIONS.keys())
ARITY.update({name: function.arity for name, function in FUNCTIONS.items()})
_END = ""  # the token after the last
_NAME = rf"(?:{notation.MODULE_PREFIX})*[^\W\d]\w*"
_TOKEN = re.compile(rf"\s*({UNSIGNED}|{_NAME}|\*\*|\.[*/^]|[<>=!~]=|&&|\S)")
_SYNONYMS = {
    ".*": "*",
    "./": "/",
    "**": "^",
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
    "&&": "&",
    "and": "&",
}
_ARGUMENTS = r"x\s*(,\s*y\s*(,\s*z\s*)?)?"
_FUNCTION_HEAD = re.compile(rf"^\s*(@\s*\(\s*{_ARGUMENTS}\)|lambda\s+{_ARGUMENTS}:)")
_LIKE_X = re.compile(r"\b(ones|zeros)\(\s*size\(\s*x\s*\)")
_MPMATH = re.compile(r"\bmp(math)?\.betainc")
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_LOWERED = str.maketrans(_RAISED, "0123456789-")


def parse(text: str, params: Params | None = None) -> Tree:
    """Return the tree of a formula. ^ binds tighter than a sign and groups from the right."""
    params = params or {}
    if len(text) > limits.MAX_FORMULA_LENGTH:
        raise LimitError(f"the formula exceeds the limit of {limits.MAX_FORMULA_LENGTH} characters")
    if hint := hints.about_files(text):
        raise InputError(f"cannot read {quoted(text)}: {hint}")
    _refuse_mixed_case(text, params)
    parser = _Parser(text, _tokens(text), params)
    tree = parser.bounded(parser.expression(0))
    parser.expect(_END)
    return simplify(tree)


def names_in(text: str) -> list[str]:
    """List the names in a formula, as they are written."""
    return [token for token in _tokens(text) if token.isidentifier()]


def is_taken(name: str) -> bool:
    """Tell whether formulas have a meaning for this name, as it is written here."""
    return name in (*_CONSTANTS, *_KEYWORDS, "s", *VARIABLES, *ARITY, *notation.AMBIGUOUS)


def _refuse_mixed_case(text: str, params: Params) -> None:
    """Refuse a formula such as t/T, whose two letters would be the same variable."""
    for letter in hints.capitals(text, params):
        if re.search(rf"(?<![\w.]){letter.lower()}(?!\w)", text):
            raise InputError(
                f"cannot read {quoted(text)}: names ignore case, so {letter} would be "
                f"{letter.lower()}",
                f"Give {letter} a value in params, or write its number",
            )


def _tokens(text: str) -> list[str]:
    """Split a formula into tokens, with other systems' notation made plain."""
    plain = plain_signs(text)
    plain = re.sub(f"[{_RAISED}]+", lambda raised: f"^({raised[0].translate(_LOWERED)})", plain)
    plain = _LIKE_X.sub(r"\1(x", plain)
    plain = plain.replace(".^", " .^")  # so that in 2.^x the point is no part of the number
    plain = _FUNCTION_HEAD.sub("", plain).rstrip()
    return [_SYNONYMS.get(token, token) for token in _TOKEN.findall(plain)]


def _hint_on_unexpected(token: str) -> str:
    if token.lower() in ("i", "j", "im"):
        return f"; {hints.NOT_COMPLEX}"
    if token[0].isalnum() or token == "(":
        return "; write a product with *, as in 2*x"
    if token == "'":
        return "; write the derivative of u as u_x"
    if token == ",":
        return "; write decimals with a point, as in 0.5"
    if token == "=":
        return "; give the right-hand side alone, and compare with =="
    return ""


class _Parser:
    """A recursive-descent parser. `depth` counts the levels of nesting around what is read.

    From `expression` on, each method reads one level of precedence, from loosest to tightest.
    """

    def __init__(self, text: str, tokens: list[str], params: Params) -> None:
        self._text = text
        self._params = params
        self._tokens = [_END, *reversed(tokens)]  # a stack, with the next token on top

    def _take(self, *options: str) -> str | None:
        """Remove and return the next token if it is one of these."""
        return self._tokens.pop() if self._tokens[-1] in options else None

    def _fail(self, problem: str, kind: type[InputError] = InputError) -> InputError:
        return kind(f"cannot read {quoted(self._text)}: {problem}")

    def _deeper(self, depth: int) -> int:
        if depth >= limits.MAX_NESTING:
            raise self._fail(
                f"it is nested deeper than the limit of {limits.MAX_NESTING} levels", LimitError
            )
        return depth + 1

    def bounded(self, tree: Tree) -> Tree:
        """Refuse a tree that is too large. A definition may double its argument at each level."""
        parts_beyond_limit = islice(subtrees(tree), limits.MAX_FORMULA_PARTS, None)
        if next(parts_beyond_limit, None) is not None:
            raise self._fail(
                f"it expands beyond the limit of {limits.MAX_FORMULA_PARTS} parts", LimitError
            )
        return tree

    def expect(self, wanted: str) -> None:
        if self._take(wanted) is not None:
            return
        token = self._tokens[-1]
        if token == _END:
            raise self._fail(f"a {wanted!r} is missing")
        raise self._fail(f"unexpected {quoted(token)}{_hint_on_unexpected(token)}")

    def expression(self, depth: int) -> Tree:
        value = self._either(depth)
        if not self._take("if"):
            return value
        condition = self._either(depth)
        self.expect("else")
        return ("where", condition, value, self.expression(self._deeper(depth)))

    def _either(self, depth: int) -> Tree:
        first = self._both(depth)
        options: list[Tree] = []
        while sign := self._take("|", "or"):
            if not options:
                options.append(self._condition(first))
            if sign == "|":  # or ||
                self._take("|")
            options.append(self._condition(self._both(depth)))
        return notation.truth(("+", *options)) if options else first

    def _both(self, depth: int) -> Tree:
        parts = [self._comparison(depth)]
        while self._take("&"):
            parts.append(self._comparison(depth))
        return parts[0] if len(parts) == 1 else ("*", *map(self._condition, parts))

    def _condition(self, tree: Tree) -> Tree:
        """Require a comparison, so that a stray bar, as in 2|x|, is no silent `or`."""
        if not any(is_call(part, "positive") for part in subtrees(tree)):
            raise self._fail("& and | join comparisons; write a product with *, as in 2*|x|")
        return notation.truth(tree)

    def _comparison(self, depth: int) -> Tree:
        """Read a chain of comparisons: a < x < b means both, as in mathematics."""
        if self._take("not"):
            return notation.negation(self._comparison(self._deeper(depth)))
        left = self._sum(depth)
        links = []
        while sign := self._take(*notation.COMPARISONS):
            right = self._sum(depth)
            links.append(notation.COMPARISONS[sign](left, right))
            left = right
        if len(links) < 2:
            return links[0] if links else left
        return self.bounded(("*", *links))

    def _sum(self, depth: int) -> Tree:
        terms = [self._product(depth)]
        while sign := self._take("+", "-"):
            term = self._product(depth)
            terms.append(term if sign == "+" else ("neg", term))
        return terms[0] if len(terms) == 1 else ("+", *terms)

    def _product(self, depth: int) -> Tree:
        factors = [self._signed(depth)]
        while sign := self._take("*", "/"):
            factor = self._signed(depth)
            factors.append(factor if sign == "*" else inverse(factor))
        return factors[0] if len(factors) == 1 else ("*", *factors)

    def _signed(self, depth: int, in_matlab_power: bool = False) -> Tree:
        if sign := self._take("+", "-"):
            operand = self._signed(self._deeper(depth), in_matlab_power)
            return operand if sign == "+" else ("neg", operand)
        base = self._atom(depth)
        sign = self._take("^", ".^")
        if sign is None:
            return base
        if in_matlab_power:
            raise self._fail("MATLAB groups a.^b.^c from the left; add parentheses")
        exponent = self._signed(self._deeper(depth), in_matlab_power=sign == ".^")
        return ("^", base, exponent)

    def _atom(self, depth: int) -> Tree:
        token = self._tokens.pop()
        if token == "(":
            inner = self.expression(self._deeper(depth))
            self.expect(")")
            return inner
        if token == "|":
            inner = self._sum(self._deeper(depth))
            self.expect("|")
            return ("abs", inner)
        if token == "~":
            return notation.negation(self._atom(self._deeper(depth)))
        number = read_number(token)
        if number is not None:
            return number
        return self._named(token, depth)

    def _named(self, token: str, depth: int) -> Tree:
        """Read a variable, a constant or a call, or say why the token is none of them."""
        if token in self._params:
            return self._params[token]
        name = notation.standard_name(token)
        if name in ("s", *VARIABLES):
            return name
        if name in _CONSTANTS:
            return (name,)
        if name in ARITY:
            return self._call(name, self._deeper(depth))
        if name in notation.AMBIGUOUS:
            raise self._fail(f"{name} differs between systems; {notation.AMBIGUOUS[name]}")
        if token == "∞":
            raise self._fail(hints.NOT_FINITE)
        if not name.isidentifier():
            raise self._fail(f"unexpected {quoted(token)}" if token else "it ends too early")
        hint = hints.about_name(name, self._tokens[-1] == "(", ARITY, self._params)
        raise self._fail(f"unknown name {quoted(token)}; {hint}")

    def _call(self, name: str, depth: int) -> Tree:
        if not self._take("("):
            raise self._fail(f"{name} needs parentheses, as in {name}(x)")
        arguments = [self.expression(depth)]
        while self._take(","):
            arguments.append(self.expression(depth))
        self.expect(")")
        if define := notation.DEFINITIONS.get((name, len(arguments))):
            return self.bounded(define(*arguments))
        if len(arguments) != ARITY[name]:
            raise self._fail(f"{name} takes {ARITY[name]} argument(s), not {len(arguments)}")
        if name == "betainc" and (uses(arguments[0], VARIABLES) or _MPMATH.search(self._text)):
            raise self._fail("write betainc(a, b, x) as in SciPy; MATLAB's and mpmath's differ")
        if name == "jacobi":
            return self._jacobi(simplify(arguments[0]))
        return (name, *arguments)

    def _jacobi(self, n: Tree) -> Tree:
        """Return the Jacobi polynomial P_n^(s,s) of x, with the interval mapped to [-1, 1]."""
        if not isinstance(n, Fraction) or n not in range(limits.MAX_JACOBI_DEGREE + 1):
            raise self._fail(f"jacobi(n) needs a whole n from 0 to {limits.MAX_JACOBI_DEGREE}")
        mapped = over(minus("from_left", "from_right"), ("+", "from_left", "from_right"))
        return ("jacobi", n, "s", mapped)
