"""A grading exponent as a user gives it: a number, or a rule in s."""

import re
from dataclasses import dataclass, field
from fractions import Fraction

from fracfem_cli.errors import InputError
from fracfem_cli.formulas.exact_numbers import as_text, read_number
from fracfem_cli.text import plain_signs, quoted

from .values import exponent


@dataclass(frozen=True)
class GradingRule:
    """A grading exponent: `value`, or `value`/s."""

    value: Fraction
    over_s: bool
    is_auto: bool = field(default=False, compare=False)  # whether a viscosity may lower it

    @classmethod
    def read(cls, text: str, name: str) -> "GradingRule":
        """Read a number, a rule such as 2/s, or auto, which is 2/s."""
        plain = plain_signs(text).strip().lower()
        numerator = _numerator_over_s("2/s" if plain == "auto" else plain)
        if numerator is not None:
            return cls(numerator, over_s=True, is_auto=plain == "auto")
        # A constant has no letters but e, pi and the names of functions.
        has_other_letters = re.search("[a-df-z]", re.sub(r"pi|\w+\(", "", plain))
        if has_other_letters and read_number(plain) is None:
            raise InputError(f"{name} must be a number, auto, or as in 2/s, not {quoted(text)}")
        return cls(exponent(text, name), over_s=False)

    def at(self, s: Fraction, name: str) -> Fraction:
        return exponent(self.value / s, f"{name} = {self}") if self.over_s else self.value

    def __str__(self) -> str:
        return as_text(self.value) + ("/s" if self.over_s else "")


def _numerator_over_s(text: str) -> Fraction | None:
    """Return the number c of c/s or (c)/s, or None for any other text."""
    match = re.fullmatch(r"(.+?)\s*/\s*s", text)
    if not match:
        return None
    numerator = match[1]
    if re.fullmatch(r"\([^()]*\)", numerator):
        numerator = numerator[1:-1]
    return read_number(numerator)
