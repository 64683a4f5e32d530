"""What may follow a file's name after a colon, as in modes.csv:u2 or sweep:s=0.5,t=1."""

from collections.abc import Sequence
from typing import NamedTuple

from fracfem_cli.errors import InputError
from fracfem_cli.text import quoted

ORIENTATIONS = ("ij", "xy")  # of a matrix, by NumPy's names: its first index runs along x, or y
_USUAL_NAMES = {
    "f": ("f", "rhs", "load", "source"),
    "potential": ("potential", "v"),
    "initial": ("initial", "u0", "u"),
    "weight": ("weight", "w"),
}
_GENERAL_NAMES = ("value", "values")
CASE_NAMES = ("t", "time", "s")  # of what tells several functions apart in any file
_MOST_SHOWN = 6


class Choice(NamedTuple):
    name: str  # of the column or array with the values, or ""
    conditions: dict[str, str]  # the value that a column has in the rows that count
    orientation: str


def read_choice(text: str) -> Choice:
    words = [word.strip() for word in text.split(",") if word.strip()]
    pairs = [word.split("=", 1) for word in words if "=" in word]
    orientations = [word for word in words if word in ORIENTATIONS]
    names = [word for word in words if "=" not in word and word not in ORIENTATIONS]
    if len(names) > 1 or len(orientations) > 1:
        raise InputError(f"{quoted(text)} chooses several functions, and one is needed")
    conditions = {name.strip(): value.strip() for name, value in pairs}
    return Choice("".join(names), conditions, "".join(orientations))


def index_of(name: str, titles: Sequence[str], names: Sequence[str]) -> int:
    """Find what the user chose: as it is written, or else among the plainer `names`."""
    if name in titles:
        return titles.index(name)
    if name.lower() in names:
        return names.index(name.lower())
    raise InputError(f"it has no {quoted(name)}; its names are: {listing(titles) or 'none'}")


def values_among(candidates: dict[str, str], datum: str) -> str:
    """Choose the title of the values: the only one, or the one whose plain name fits the datum."""
    if not candidates:
        raise InputError("it has coordinates, but no values")
    fitting = [title for title, name in candidates.items() if name in _USUAL_NAMES[datum]]
    general = [title for title, name in candidates.items() if name in _GENERAL_NAMES]
    others = [title for title, name in candidates.items() if name not in CASE_NAMES]
    for titles in (list(candidates), others, fitting + general):
        if len(titles) == 1:
            return titles[0]
    raise InputError(
        f"it is ambiguous which of {listing(list(candidates))} has the values",
        f"Choose one by writing :{[*candidates, *others][-1]} after the file's name.",
    )


def names_values(name: str) -> bool:
    return any(name in names for names in (_GENERAL_NAMES, *_USUAL_NAMES.values()))


def listing(texts: Sequence[str]) -> str:
    return ", ".join(texts[:_MOST_SHOWN]) + (", …" if len(texts) > _MOST_SHOWN else "")
