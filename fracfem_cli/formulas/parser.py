"""Formulas as data: text is parsed into a tree of known operations, and never run as code."""

import re
from fractions import Fraction
from itertools import islice

from fracfem_cli import limits
from fracfem_cli.errors import InputError, LimitError
from fracfem_cli.text import plain_signs, quoted

from . import hints, notation
from .exact_numbers import UNSIGNED, read_number
from .operations import FUNCTIONS
from .trees import VARIABLES, Tree, inverse, is_call, minus, over, simplify, subtrees, uses

_CONSTANTS = ("pi", "e")
ARITY = dict(notation.DEFINITIONS.keys()) | {name: f.arity for name, f in FUNCTIONS.items()}
_NAME = rf"(?:{notation.MODULE_PREFIX})*[^\W\d]\w*"
_TOKEN = re.compile(rf"\s*({UNSIGNED}|{_NAME}|\*\*|\.[*/^]|[<>=!~]=|&&|\S)")
_SAME = {".*": "*", "./": "/", "**": "^", "≤": "<=", "≥": ">=", "≠": "!=", "&&": "&", "and": "&"}
_ARGUMENTS = r"x\s*(,\s*y\s*(,\s*z\s*)?)?"
_FUNCTION_HEAD = re.compile(rf"^\s*(@\s*\(\s*{_ARGUMENTS}\)|lambda\s+{_ARGUMENTS}:)")
_LIKE_X = re.compile(r"\b(ones|zeros)\(\s*size\(\s*x\s*\)")
_MPMATH = re.compile(r"\bmp(math)?\.betainc")
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_LOWERED = str.maketrans(_RAISED, "0123456789-")


def parse(text: str) -> Tree:
    """The tree of a formula. ^ binds tighter than a sign and groups from the right."""
    if len(text) > limits.MAX_FORMULA_LENGTH:
        raise LimitError(f"the formula exceeds the limit of {limits.MAX_FORMULA_LENGTH} characters")
    if hint := hints.about_files(text):
        raise InputError(f"cannot read {quoted(text)}: {hint}")
    for letter in hints.capitals(text):
        if re.search(rf"(?<![\w.]){letter.lower()}(?!\w)", text):
            raise InputError(
                f"cannot read {quoted(text)}: names ignore case, so {letter} would be "
                f"{letter.lower()}. Write a constant as its number"
            )
    plain = re.sub(f"[{_RAISED}]+", lambda m: f"^({m[0].translate(_LOWERED)})", plain_signs(text))
    plain = _LIKE_X.sub(r"\1(x", plain).replace(".^", " .^")  # the point is not that of 2.
    tokens = _TOKEN.findall(_FUNCTION_HEAD.sub("", plain).rstrip())
    parser = _Parser(text, [_SAME.get(token, token) for token in tokens])
    tree = parser.expression(0)
    parser.expect("")
    return simplify(tree)


class _Parser:
    """Each method reads one level of precedence, from the loosest to the tightest."""

    def __init__(self, text: str, tokens: list[str]) -> None:
        self._text, self._tokens = text, ["", *reversed(tokens)]

    def _take(self, *options: str) -> str | None:
        return self._tokens.pop() if self._tokens[-1] in options else None

    def _fail(self, problem: str, kind: type[InputError] = InputError) -> InputError:
        return kind(f"cannot read {quoted(self._text)}: {problem}")

    def _deeper(self, depth: int) -> int:
        if depth >= limits.MAX_NESTING:
            raise self._fail(
                f"it is nested deeper than the limit of {limits.MAX_NESTING} levels", LimitError
            )
        return depth + 1

    def _bounded(self, tree: Tree) -> Tree:
        """A definition may use its argument twice, which nesting would double and redouble."""
        if next(islice(subtrees(tree), limits.MAX_FORMULA_PARTS, None), None) is not None:
            raise self._fail(
                f"it expands beyond the limit of {limits.MAX_FORMULA_PARTS} parts", LimitError
            )
        return tree

    def expect(self, wanted: str) -> None:
        found = self._tokens[-1]
        if self._take(wanted) is not None:
            return
        if not found:
            raise self._fail(f"a {wanted!r} is missing")
        hint = ""
        if found.lower() in ("i", "j", "im"):
            hint = f"; {hints.NOT_COMPLEX}"
        elif found[0].isalnum() or found == "(":
            hint = "; write a product with *, as in 2*x"
        elif found == ",":
            hint = "; write decimals with a point, as in 0.5"
        elif found == "=":
            hint = "; give the right-hand side alone, and compare with =="
        raise self._fail(f"unexpected {quoted(found)}{hint}")

    def expression(self, depth: int) -> Tree:
        value = self._either(depth)
        if not self._take("if"):
            return value
        condition = self._either(depth)
        self.expect("else")
        return ("where", condition, value, self.expression(self._deeper(depth)))

    def _either(self, depth: int) -> Tree:
        first, options = self._both(depth), list[Tree]()
        while sign := self._take("|", "or"):
            options = options or [self._condition(first)]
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
        """So that a stray bar, as in 2|x|, is no silent `or`."""
        if not any(is_call(part, "positive") for part in subtrees(tree)):
            raise self._fail("& and | join comparisons; write a product with *, as in 2*|x|")
        return notation.truth(tree)

    def _comparison(self, depth: int) -> Tree:
        """a < x < b means both, as in mathematics."""
        if self._take("not"):
            return notation.negation(self._comparison(self._deeper(depth)))
        left, links = self._sum(depth), []
        while sign := self._take(*notation.COMPARISONS):
            right = self._sum(depth)
            links.append(notation.COMPARISONS[sign](left, right))
            left = right
        if len(links) < 2:
            return links[0] if links else left
        return self._bounded(("*", *links))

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
        if not (sign := self._take("^", ".^")):
            return base
        if in_matlab_power:
            raise self._fail("MATLAB groups a.^b.^c from the left; add parentheses")
        return ("^", base, self._signed(self._deeper(depth), sign == ".^"))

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
        if (number := read_number(token)) is not None:
            return number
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
        hint = hints.about_name(name, self._tokens[-1] == "(", ARITY)
        raise self._fail(f"unknown name {quoted(token)}; {hint}")

    def _call(self, name: str, depth: int) -> Tree:
        if not self._take("("):
            raise self._fail(f"{name} needs parentheses, as in {name}(x)")
        arguments = [self.expression(depth)]
        while self._take(","):
            arguments.append(self.expression(depth))
        self.expect(")")
        if define := notation.DEFINITIONS.get((name, len(arguments))):
            return self._bounded(define(*arguments))
        if len(arguments) != ARITY[name]:
            raise self._fail(f"{name} takes {ARITY[name]} argument(s), not {len(arguments)}")
        if name == "betainc" and (uses(arguments[0], VARIABLES) or _MPMATH.search(self._text)):
            raise self._fail("write betainc(a, b, x) as in SciPy; MATLAB's and mpmath's differ")
        return self._jacobi(simplify(arguments[0])) if name == "jacobi" else (name, *arguments)

    def _jacobi(self, n: Tree) -> Tree:
        if not isinstance(n, Fraction) or n not in range(limits.MAX_JACOBI_DEGREE + 1):
            raise self._fail(f"jacobi(n) needs a whole n from 0 to {limits.MAX_JACOBI_DEGREE}")
        mapped = over(minus("from_left", "from_right"), ("+", "from_left", "from_right"))
        return ("jacobi", n, "s", mapped)
