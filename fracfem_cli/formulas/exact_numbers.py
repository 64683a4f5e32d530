"""Exact numbers from text and back: 0.1 is 1/10, and 010 is ten."""

import math
import re
from decimal import Context, Decimal
from fractions import Fraction
from numbers import Rational
from typing import Any

from fracfem_cli.errors import InputError, LimitError
from fracfem_cli.limits import MAX_NUMBER_DIGITS
from fracfem_cli.text import plain_signs, quoted

UNSIGNED = r"(?:[0-9]+(?:_[0-9]+)*(?:\.[0-9]*)?|\.[0-9]+)(?:(?:[eEdD]|\*\^)[-+]?[0-9]+)?"
_NUMBER = re.compile(rf"([-+]?)\s*({UNSIGNED})(?:\s*/\s*({UNSIGNED}))?")
_MAX_EXPONENT_LENGTH = 8  # a longer exponent is refused before it is converted


class Irrational(Fraction):
    """A number such as 2*pi: more of its digits than any precision can see, and its formula."""

    text = ""

    def __reduce__(self) -> tuple[object, ...]:
        return Irrational, self.as_integer_ratio(), vars(self)

    def __deepcopy__(self, memo: object) -> "Irrational":
        return self

    def __str__(self) -> str:
        return self.text


def read_number(text: str) -> Fraction | None:
    """Read a decimal or a ratio of two. Return None if the text is neither."""
    match = _NUMBER.fullmatch(plain_signs(text).strip())
    if not match:
        return None
    sign, top, bottom = match.groups()
    value = _decimal(top)
    if bottom:
        if _decimal(bottom) == 0:
            raise InputError(f"{quoted(text)} divides by zero")
        value /= _decimal(bottom)
    return -value if sign == "-" else value


def _decimal(text: str) -> Fraction:
    plain = text.lower().replace("d", "e").replace("*^", "e").replace("_", "")
    digits, _, exponent = plain.partition("e")
    if (
        len(digits) > MAX_NUMBER_DIGITS
        or len(exponent) > _MAX_EXPONENT_LENGTH
        or abs(int(exponent or 0)) > MAX_NUMBER_DIGITS
    ):
        raise LimitError(
            f"{quoted(text)} exceeds the limit of {MAX_NUMBER_DIGITS} for a number's digits "
            "and for its exponent"
        )
    return Fraction(*Decimal(plain).as_integer_ratio())


def binary_value(value: Any) -> Fraction:
    """Return exactly the number that a float, Decimal or mpmath number holds."""
    if isinstance(value, Irrational):
        return value
    if isinstance(value, Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    try:
        if hasattr(value, "_mpf_") and not math.isnan(value - value):
            sign, mantissa, exponent, _ = value._mpf_
            return (-1) ** sign * int(mantissa) * Fraction(2) ** exponent
        return Fraction(*value.as_integer_ratio())
    except (AttributeError, ValueError, OverflowError):
        raise InputError(f"{quoted(str(value))} is not a finite real number") from None


def as_decimal(value: Fraction, digits: int) -> str:
    """Write all the digits of a finite decimal, and this many of any other number."""
    top = Decimal(value.numerator)
    bottom = Decimal(value.denominator)
    if _terminates(value):
        # A digit holds over 3 bits, and each factor 2 or 5 of the denominator adds at most one.
        digits = value.numerator.bit_length() // 3 + value.denominator.bit_length() + 2
    return str(Context(prec=digits).divide(top, bottom)).lower()


def as_text(value: Fraction) -> str:
    """Return text that is read as this very number."""
    if isinstance(value, Irrational):
        return value.text
    if _terminates(value):
        return as_decimal(value, 1)
    return f"{Decimal(value.numerator)}/{Decimal(value.denominator)}"


def _terminates(value: Fraction) -> bool:
    """Tell whether it is a finite decimal: whether its denominator divides a power of ten."""
    if isinstance(value, Irrational):
        return False
    return pow(10, value.denominator.bit_length(), value.denominator) == 0
