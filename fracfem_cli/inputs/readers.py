"""From a setting as it was written, in a config or a flag, to its value."""

import os
import re
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from typing import Any

from fracfem_cli.errors import InputError
from fracfem_cli.fem.domains import Domain
from fracfem_cli.formulas import parser
from fracfem_cli.geometries.registry import KINDS, read_domain
from fracfem_cli.problem import values
from fracfem_cli.text import plain_signs, quoted

from .config import Raw
from .points import Point, listed_points

_DECIMAL_COMMA = r"[-+]?\d+,\d+([eE][-+]?\d+)?(/s)?|(?=.*, )[^.]*\d,\d[^.]*"


def one(raw: Raw) -> str:
    if isinstance(raw.value, str):
        return raw.value
    if len(raw.value) > 1:
        raise InputError("expected one value, not a list")
    return raw.value[0]


def items(raw: Raw) -> list[str]:
    """A list, also when it is written as one text with commas."""
    if isinstance(raw.value, list):
        return raw.value
    text = plain_signs(raw.value).strip()
    if re.fullmatch(r"\[.*\]|\(([^()]|\([^()]*\))*\)", text):
        text = text[1:-1]
    return [item.strip() for item in text.rstrip(",").split(";" if ";" in text else ",")]


def each(read: Callable[[str], Any], ambiguous: str = _DECIMAL_COMMA) -> Callable[[Raw], Any]:
    """A reader of lists. In a config, text that matches `ambiguous` could be one number."""

    def read_all(raw: Raw) -> tuple[Any, ...]:
        suspect = isinstance(raw.value, str) and re.fullmatch(ambiguous, plain_signs(raw.value))
        try:
            if suspect and (raw.folder is not None or re.search(",0", str(raw.value))):
                raise InputError
            return tuple(dict.fromkeys(map(read, items(raw))))
        except InputError as error:
            if not (suspect or (len(items(raw)) > 1 and "0" in items(raw))):
                raise
            shown = raw.value if isinstance(raw.value, str) else ", ".join(raw.value)
            raise InputError(
                f"{str(error) + '. ' if str(error) else ''}{quoted(shown)} is ambiguous: "
                "a list, or a number with a decimal comma or thousands separator? Write a "
                "number as in 0.3 or 1024, and a list as in [1, 2]."
            ) from None

    return read_all


def counts(raw: Raw) -> tuple[int, ...]:
    ranges = each(lambda text: tuple(values.element_counts(text)), r"\d{1,3}(,\d{3})+|\d+,0+")(raw)
    return tuple(sorted({N for counts in ranges for N in counts}))


def numbers(raw: Raw) -> tuple[Fraction, ...]:
    """In the order given, repeats included."""
    if re.search(r"linspace|range|\d\.\.+-?\d", "".join(raw.value)):
        raise InputError("write evenly spaced values as start:step:stop, as in 0:0.25:1")
    if raw.folder is not None:
        each(lambda text: tuple(values.numbers(text)))(raw)  # which refuses a decimal comma
    return tuple(values.numbers(items(raw)))


def points(raw: Raw) -> tuple[Fraction | Point, ...]:
    text = raw.value if isinstance(raw.value, str) else ",".join(raw.value)
    return listed_points(text) or numbers(raw)


def domain(raw: Raw) -> Domain | None:
    text = raw.value if isinstance(raw.value, str) else " + ".join(raw.value)
    return read_domain(text)


def interval(raw: Raw) -> tuple[Fraction, Fraction]:
    if ":" in "".join(raw.value):
        raise InputError(
            f"interval {quoted(''.join(raw.value))} is ambiguous (YAML reads 1:3 as the base-60 "
            "number 63); write the two ends as in [1, 3]"
        )
    return values.interval(items(raw))


def formula(raw: Raw) -> str:
    parser.parse(one(raw))
    return " ".join(one(raw).split())


def path(raw: Raw) -> Path:
    text = one(raw)
    if not text.strip() or "\0" in text:
        raise InputError(f"{quoted(text)} is not a path")
    if raw.folder is not None:
        text = text.replace("\\", "/")  # a config written on Windows
    return (raw.folder or Path()) / os.path.expanduser(text)


def single(read: Callable[..., Any], *more: Any) -> Callable[[Raw], Any]:
    """A reader of one value, by read(text, *more)."""
    return lambda raw: read(one(raw), *more)


def mesh(raw: Raw) -> str | Path:
    """A kind of mesh, or the path of a node file."""
    word = one(raw).strip().lower()
    if word in KINDS:
        return word
    if word.isalpha() and not os.path.exists(path(raw)):
        raise InputError(
            f"mesh {quoted(word)} is neither a kind nor a file. {values.suggestion(word, KINDS)}"
        )
    return path(raw)
