"""Single values, read exactly and checked. Settings and library arguments both pass here."""

import difflib
import math
import re
from collections.abc import Sequence
from fractions import Fraction
from numbers import Real
from typing import Any

import numpy as np

from fracfem_cli import limits
from fracfem_cli.errors import InputError, LimitError
from fracfem_cli.fem.unbounded import OpenEnds
from fracfem_cli.formulas import hints, parser, trees
from fracfem_cli.formulas.evaluation import fault, with_ties
from fracfem_cli.formulas.exact_numbers import Irrational, as_decimal, binary_value, read_number
from fracfem_cli.numerics.arithmetic import DOUBLE, Arithmetic, to_fraction, working
from fracfem_cli.text import plain_signs, quoted

_COMMA_HINT = "A comma separates values: write decimals with a point, and no thousands separator."
_INFINITY = r"(?i)\s*([-+]?)\s*(?:(?:\.|\\|np\.|math\.)?inf(?:inity|ty)?|∞|oo)\s*"
_LONGEST_BRIEF = 24  # characters of a number in a message
_MAX_RATIO = 10**6
# A range reaches its stop if it comes within this share of a step. Both the step and the stop of
# 0:pi/4:pi are rounded, but far beyond any digit that counts.
_RANGE_ROUNDING = Fraction(1, 10**30)
_SPARE_DECIMALS = 200  # that a constant has beyond the highest precision
_MAX_RATIONAL_DENOMINATOR = 10**50  # up to which a constant is recognised as rational


def brief(value: Fraction | float) -> str:
    if isinstance(value, float):
        return str(value)
    text = as_decimal(value, 8)
    if len(text) <= _LONGEST_BRIEF:
        return text
    return text[: _LONGEST_BRIEF - 2] + "..."


def number(value: object) -> Fraction:
    """Return the number meant: the float 0.1, like the text 0.1, is 1/10. Text may be 2*pi."""
    if isinstance(value, float | np.floating):
        value = str(value)
    if not isinstance(value, str):
        return binary_value(value)
    plain_number = read_number(value)
    if plain_number is not None:
        return plain_number
    _refuse_common_mistakes(value)
    tree = _constant_formula(value)
    if tree is None:
        hint = _COMMA_HINT if "," in value else "Write it as in 0.25, 1/4, 2.5e-1 or 2*pi."
        raise InputError(f"{quoted(value)} is not a number", hint)
    return value_of(tree, " ".join(value.split()))


def _refuse_common_mistakes(text: str) -> None:
    """Refuse a range, a list without commas, and infinity, each with its own advice."""
    if re.fullmatch(r"[^:]*\d\s*:[^:]*(:[^:]*)?", text):
        raise InputError(
            f"{quoted(text)} is not one number",
            "Write a list with commas, as in 0.1,0.2,0.3, or a range of N that doubles, as in "
            "16..512.",
        )
    if re.search(r"\d\s+\.?\d", text):
        raise InputError(
            f"{quoted(text)} is not one number", "Write a list with commas, as in 16,32."
        )
    if _infinity(text):
        raise InputError(f"{quoted(text)} is not a number here: {hints.NOT_FINITE}")


def _constant_formula(text: str) -> trees.Tree | None:
    """Parse a formula without variables. Return None if the text is no such formula."""
    try:
        tree = parser.parse(text)
    except LimitError:
        raise
    except InputError:
        return None
    return None if trees.uses(tree, ("s", *trees.VARIABLES)) else tree


def value_of(tree: trees.Tree, text: str) -> Fraction:
    """Evaluate a constant to more decimals than any precision uses.

    If all of them are those of a far shorter fraction, the constant is that fraction.
    """
    if isinstance(tree, Fraction):
        return tree
    scale = 10 ** (limits.MAX_DIGITS + _SPARE_DECIMALS)
    with working(4 * scale.bit_length()):  # leaves room for cancellation and for ties
        value = with_ties(tree, {}).item()
        if not (value.is_finite() and value.rad() * scale < 1):
            raise fault(tree, {}).error(f"{quoted(text)} is not a number")
        is_negligible = abs(value) * scale < 1
        numerator = 0 if is_negligible else round(to_fraction(value) * scale)
    rounded = Irrational(numerator, scale)
    rounded.text = text
    simple = Fraction(rounded).limit_denominator(_MAX_RATIONAL_DENOMINATOR)
    # The ball's radius and the rounding each make less than one unit of the last decimal.
    return simple if abs(simple - rounded) * scale < 2 else rounded


def numbers(value: Any) -> list[Fraction]:
    """Read one number or many, of which each may be a range."""
    items = [value] if isinstance(value, str | Real) else value
    result: list[Fraction] = []
    for item in items:
        if isinstance(item, str) and ":" in item:
            result += _range(item)
        else:
            result.append(number(item))
    return result


def _range(text: str) -> list[Fraction]:
    """Read a range as MATLAB writes it: start:step:stop, or start:stop in steps of 1."""
    parts = [number(part) for part in text.split(":", 2)]
    start = parts[0]
    stop = parts[-1]
    step = parts[1] if len(parts) == 3 else Fraction(1)
    steps = math.floor((stop - start) / step + _RANGE_ROUNDING) if step else 0
    if steps < 1:
        raise InputError(f"{quoted(text)} is no range", "Write start:step:stop, as in 0:0.25:1.")
    if steps > limits.MAX_RANGE:
        raise InputError(f"{quoted(text)} exceeds the limit of {limits.MAX_RANGE:,} steps")
    points = [start + k * step for k in range(steps + 1)]
    if abs(points[-1] - stop) < _RANGE_ROUNDING * abs(step):
        points[-1] = stop
    return points


def whole(value: object, name: str, low: int, high: int) -> int:
    """Read a whole number from `low` to `high`. Text such as 2.000 is refused as ambiguous."""
    if isinstance(value, str) and re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", value.strip()):
        raise InputError(f"{name} = {value} is ambiguous: is the point a thousands separator?")
    result = number(value)
    if result.denominator != 1 or result < low:
        raise InputError(f"{name} must be a whole number, at least {low}, not {brief(result)}")
    if result > high:
        raise InputError(f"{name} = {brief(result)} exceeds the limit of {high}")
    return int(result)


def order(value: object) -> Fraction:
    """Read the order s of the operator."""
    if callable(value) or (isinstance(value, str) and _varies(value)):
        raise InputError(f"s depends on the position or the time: {hints.CONSTANT_ORDER}")
    s = number(value)
    if not 0 < s < Fraction(3, 2):
        hint = ""
        if Fraction(3, 2) <= s < 3:
            hint = f"Authors who write (-Δ)^(α/2) with α = {brief(s)} mean s = {brief(s / 2)}"
        raise InputError(f"s must satisfy 0 < s < 3/2, not {brief(s)}", hint)
    if s < Fraction(10) ** limits.SMALLEST_S_EXPONENT:
        raise InputError(f"s is below the limit of 1e{limits.SMALLEST_S_EXPONENT}")
    return s


def _varies(text: str) -> bool:
    return not set(parser.names_in(text)).isdisjoint(trees.VARIABLES)


def element_count(value: object) -> int:
    return whole(value, "N (the number of elements)", 2, limits.MAX_N)


def element_counts(text: str) -> list[int]:
    """Read one N, or a range such as 16..512, which doubles."""
    ends = re.split(r"\.{2,3}|…", text)
    if len(ends) == 1 and re.fullmatch(r"\d+\s*-\s*\d+", plain_signs(text)):
        raise InputError(f"{quoted(text)} is ambiguous: write a range of N as in 16..512")
    if len(ends) != 2:
        return [element_count(text)]
    low, high = map(element_count, ends)
    counts = [low << i for i in range((high // low).bit_length())]
    if high not in counts:
        raise InputError(f"doubling {low} never gives {high}; list the values of N instead")
    return counts


def exponent(value: object, name: str) -> Fraction:
    """Read a grading exponent."""
    result = number(value)
    if result < 1:
        raise InputError(
            f"{name} is the mesh grading and must be at least 1, not {brief(result)}; "
            "the operator's order is s"
        )
    if result > limits.MAX_GRADING:
        raise InputError(f"{name} = {brief(result)} exceeds the limit of {limits.MAX_GRADING}")
    return result


def ratio(value: object) -> Fraction:
    result = number(value)
    if not 1 <= result <= _MAX_RATIO:
        raise InputError(
            "ratio is the factor by which elements grow toward the middle, from 1 to 1e6, "
            f"not {brief(result)}"
        )
    return result


def tolerance(value: object) -> Fraction:
    result = number(value)
    if not Fraction(10) ** limits.SMALLEST_TOL_EXPONENT <= result < 1:
        raise InputError(
            f"tol is a relative error, as in 1e-6, from 1e{limits.SMALLEST_TOL_EXPONENT} to below "
            f"1, not {brief(result)}"
        )
    return result


def duration(value: object) -> Fraction:
    result = number(value)
    bound = 10**limits.INTERVAL_EXPONENT
    if not Fraction(1, bound) <= result <= bound:
        raise InputError(f"until must be positive, and within 1e±{limits.INTERVAL_EXPONENT}")
    return result


def interval(ends: Any) -> tuple[Fraction, Fraction]:
    """Read the two ends of an interval that is to have a mesh."""
    a, b = open_interval(ends)
    if isinstance(a, float) or isinstance(b, float):
        raise unmeshable()
    return a, b


def unmeshable() -> InputError:
    return InputError(
        "a mesh needs finite ends",
        "Give solve, eigenpairs or evolve the unbounded domain itself, in place of a mesh.",
    )


def open_interval(ends: Any) -> OpenEnds:
    """Read two ends, which may be -inf and inf."""
    if isinstance(ends, str) or not hasattr(ends, "__len__") or len(ends) != 2:
        raise InputError("interval needs two numbers, as in [-1, 1]", _COMMA_HINT)
    a, b = (_infinity(end) or number(end) for end in ends)
    if a >= b:
        raise InputError(f"interval needs a < b, not [{brief(a)}, {brief(b)}]")
    bound = 10**limits.INTERVAL_EXPONENT
    too_far = any(isinstance(end, Fraction) and abs(end) > bound for end in (a, b))
    if too_far or (b - a) * bound < 1:
        raise InputError(f"interval lies beyond the limit of 1e±{limits.INTERVAL_EXPONENT}")
    return a, b


def _infinity(value: object) -> float | None:
    """Return -inf or inf if that is meant, in any usual spelling."""
    if not isinstance(value, str | float | np.floating):
        return None
    match = re.fullmatch(_INFINITY, plain_signs(str(value)))
    if not match:
        return None
    return -math.inf if match[1] == "-" else math.inf


def precision(value: object) -> Arithmetic:
    if isinstance(value, str) and re.match(r"\s*[a-zA-Z]", value):
        if value.strip().lower() not in ("double", "float64"):
            raise InputError(f"precision must be double or a count of digits, not {quoted(value)}")
        return DOUBLE
    if value is None:
        return DOUBLE
    return Arithmetic(whole(value, "precision", 1, limits.MAX_DIGITS))


def suggestion(word: str, options: Sequence[str]) -> str:
    """Return a sentence that names the option closest to the word, or else lists them all."""
    close = difflib.get_close_matches(word.lower(), options, n=1)
    if close:
        return f"Did you mean {close[0]}?"
    return f"Use one of: {', '.join(dict.fromkeys(options))}."


def choice(value: object, name: str, options: Sequence[str]) -> str:
    word = str(value).strip().lower()
    if word not in options:
        raise InputError(f"unknown {name} {quoted(str(value))}", suggestion(word, options))
    return word
