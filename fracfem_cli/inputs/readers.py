"""Readers, which turn a setting as it was written, in a config or a flag, into its value."""

import os
import re
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from typing import TypeVar

from fracfem_cli.errors import InputError
from fracfem_cli.fem.domains import Domain
from fracfem_cli.fem.unbounded import OpenEnds
from fracfem_cli.formulas import hints
from fracfem_cli.geometries.registry import KINDS, read_domain
from fracfem_cli.problem import values
from fracfem_cli.text import plain_signs, quoted

from .config import Raw
from .points import Point, listed_points

ValueT = TypeVar("ValueT")

# Text in which a comma may belong to a number, and not separate the items of a list.
_DECIMAL_COMMA = (
    r"[-+]?\d+,\d+([eE][-+]?\d+)?(/s)?"  # one number, as in 0,3
    r"|(?=.*, )[^.]*\d,\d[^.]*"  # commas with and without a space, and no point: 1,5, 2,5
)
_THOUSANDS_COMMA = r"\d{1,3}(,\d{3})+|\d+,0+"  # as in 16,384 or 16,0
# A list in square brackets, or in parentheses that hold at most one further level of them.
_BRACKETED = r"\[.*\]|\(([^()]|\([^()]*\))*\)"
_CALL = re.compile(r"\w\(")
# Evenly spaced values as other languages write them. They get a hint at our notation.
FOREIGN_RANGE = r"linspace|range|\d\.\.+-?\d"


def _only_item(raw: Raw) -> str:
    if isinstance(raw.value, str):
        return raw.value
    if len(raw.value) > 1:
        raise InputError("expected one value, not a list")
    return raw.value[0]


def _joined(raw: Raw, separator: str) -> str:
    """Return the setting as one text, with `separator` between the items of a YAML list."""
    return raw.value if isinstance(raw.value, str) else separator.join(raw.value)


def is_from_config(raw: Raw) -> bool:
    return raw.folder is not None


def items(raw: Raw) -> list[str]:
    """Split a list into its items, also when it is one text with commas or semicolons."""
    if isinstance(raw.value, list):
        return raw.value
    text = plain_signs(raw.value).strip()
    if re.fullmatch(_BRACKETED, text):
        text = text[1:-1]
    separator = ";" if ";" in text else ","
    return [item.strip() for item in _split_outside_calls(text.rstrip(","), separator)]


def _split_outside_calls(text: str, separator: str) -> list[str]:
    """Keep the arguments of a function together, as in max(1, 2)."""
    parts: list[str] = []
    for piece in text.split(separator):
        if parts and parts[-1].count("(") > parts[-1].count(")") and _CALL.search(parts[-1]):
            parts[-1] += separator + piece
        else:
            parts.append(piece)
    return parts


def single(read: Callable[..., ValueT], *arguments: object) -> Callable[[Raw], ValueT]:
    """Make a reader of one value, which calls read(text, *arguments)."""
    return lambda raw: read(_only_item(raw), *arguments)


def each(read: Callable[[str], ValueT]) -> Callable[[Raw], tuple[ValueT, ...]]:
    """Make a reader of lists, which calls `read` on each item and drops repeated values."""
    return lambda raw: _read_list(raw, read, _DECIMAL_COMMA)


def _read_list(raw: Raw, read: Callable[[str], ValueT], one_number: str) -> tuple[ValueT, ...]:
    """Read each item, and drop repeated values.

    Text that matches the pattern `one_number` could also be a single number with a comma. A config
    may not hold such text. In a flag it is a list, unless an item begins with a zero.
    """
    ambiguous = isinstance(raw.value, str) and re.fullmatch(one_number, plain_signs(raw.value))
    if ambiguous and (is_from_config(raw) or _has_zero_after_comma(raw)):
        raise InputError(_on_an_ambiguous_comma(raw))
    try:
        return tuple(dict.fromkeys(read(item) for item in items(raw)))
    except InputError as error:
        if ambiguous or _has_lone_zero(raw):
            raise InputError(str(error), _on_an_ambiguous_comma(raw)) from None
        raise


def _has_zero_after_comma(raw: Raw) -> bool:
    """Tell whether the text is as 2,05 or 1,024, which nobody writes for a list."""
    return ",0" in raw.value


def _has_lone_zero(raw: Raw) -> bool:
    """Tell whether a list has the item 0, as when YAML has split [0,3] at a decimal comma."""
    texts = items(raw)
    return len(texts) > 1 and "0" in texts


def _on_an_ambiguous_comma(raw: Raw) -> str:
    return (
        f"{quoted(_joined(raw, ', '))} is ambiguous: a list, or a number with a decimal comma or "
        "thousands separator? Write a number as in 0.3 or 1024, and a list as in [1, 2]."
    )


def orders(raw: Raw) -> tuple[Fraction, ...]:
    """Read a list of s and of ranges of s."""

    def read(text: str) -> tuple[Fraction, ...]:
        is_a_range = text.count(":") == 2
        return tuple(map(values.order, values.numbers(text) if is_a_range else [text]))

    return tuple(dict.fromkeys(s for item in each(read)(raw) for s in item))


def counts(raw: Raw) -> tuple[int, ...]:
    """Read a list of N and of ranges of N. The result rises, and has no repeats."""
    ranges = _read_list(raw, lambda text: tuple(values.element_counts(text)), _THOUSANDS_COMMA)
    return tuple(sorted({N for doubling in ranges for N in doubling}))


def numbers(raw: Raw) -> tuple[Fraction, ...]:
    """Read a list of numbers and of ranges. The result keeps their order and their repeats."""
    if re.search(FOREIGN_RANGE, _joined(raw, "")):
        raise InputError("write evenly spaced values as start:step:stop, as in 0:0.25:1")
    if is_from_config(raw):
        _refuse_decimal_commas(raw)
    return tuple(values.numbers(items(raw)))


def _refuse_decimal_commas(raw: Raw) -> None:
    _read_list(raw, lambda text: tuple(values.numbers(text)), _DECIMAL_COMMA)


def points(raw: Raw) -> tuple[Fraction, ...] | tuple[Point, ...]:
    """Read points with several coordinates, or else plain numbers."""
    return listed_points(_joined(raw, ",")) or numbers(raw)


def domain(raw: Raw) -> Domain | None:
    """Read a domain. A YAML list stands for the union of its items."""
    _refuse_periodic(raw)
    text = _joined(raw, " + ")
    if re.fullmatch(r"[^][()]+\.[a-zA-Z]\w*", text.strip()):
        raise InputError(f"{quoted(text)} looks like a file", "Give a mesh's file as `mesh`.")
    return read_domain(text)


def _refuse_periodic(raw: Raw) -> None:
    if re.search("(?i)periodic|torus", _joined(raw, " ")):
        raise InputError(hints.NOT_PERIODIC)


def interval(raw: Raw) -> OpenEnds:
    _refuse_periodic(raw)
    text = _joined(raw, "")
    if ":" in text:
        raise InputError(
            f"interval {quoted(text)} is ambiguous (YAML reads 1:3 as the base-60 "
            "number 63); write the two ends as in [1, 3]"
        )
    return values.open_interval(items(raw))


def formula(raw: Raw) -> str:
    """Return a formula's text with single spaces. It is parsed once the params are known."""
    if isinstance(raw.value, list) and len(raw.value) > 1:
        raise InputError(
            f"expected one value, not a list: {hints.ONE_UNKNOWN}",
            "To compare formulas, sweep a constant in `params`.",
        )
    return " ".join(_only_item(raw).split())


def path(raw: Raw) -> Path:
    """Read a path. One in a config is relative to that config's folder."""
    text = _only_item(raw)
    if not text.strip() or "\0" in text:
        raise InputError(f"{quoted(text)} is not a path")
    if raw.folder is None:
        return Path(os.path.expanduser(text))
    return raw.folder / os.path.expanduser(_with_forward_slashes(text))


def _with_forward_slashes(text: str) -> str:
    """Let a config that was written on Windows work anywhere."""
    return text.replace("\\", "/")


def mesh(raw: Raw) -> str | Path:
    """Read a kind of mesh, or the path of a node file."""
    word = _only_item(raw).strip().lower()
    if word in KINDS:
        return word
    file = path(raw)
    if not os.path.exists(file):
        _refuse_periodic(raw)
    if _is_misspelt_kind(word, file):
        advice = f"{values.suggestion(word, KINDS)} A shape is given as `domain`."
        raise InputError(f"mesh {quoted(word)} is neither a kind nor a file", advice)
    return file


def _is_misspelt_kind(word: str, file: Path) -> bool:
    """Tell whether a word of letters alone names no file, and so was meant as a kind."""
    return word.isalpha() and not os.path.exists(file)
