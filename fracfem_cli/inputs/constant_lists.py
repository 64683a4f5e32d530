"""Reading the constants that a run may sweep: lists of κ, ν and γ, and `params`."""

import re

from fracfem_cli.errors import InputError, blaming
from fracfem_cli.formulas.exact_numbers import as_text
from fracfem_cli.problem import values
from fracfem_cli.problem.constants import require_free
from fracfem_cli.text import quoted

from . import readers
from .config import Raw

Choices = tuple[str, ...]  # the numbers or formulas that a constant takes, in turn
ParamLists = dict[str, Choices]

# What separates two assignments: a semicolon, or a comma or space before the next name.
_BETWEEN_ASSIGNMENTS = re.compile(r"[;\n]|[,\s](?=\s*[^\W\d]\w*\s*(?::?=(?!=)|:\s))")
_ASSIGNMENT = re.compile(r"\s*(\S+?)\s*(?::?=(?!=)|:)\s*(\S.*?)[\s,]*", re.DOTALL)


def choices(raw: Raw) -> Choices:
    """Read one constant, or a list of them. An item may be a range."""
    return tuple(dict.fromkeys(text for item in readers.each(_spread)(raw) for text in item))


def _spread(item: str) -> Choices:
    if ":" in item or re.search(readers.FOREIGN_RANGE, item):
        return tuple(map(as_text, readers.numbers(Raw([item], ""))))
    if re.fullmatch(r"[\d.eE+-]+(\s+[\d.][\d.eE+-]*)+", item):
        values.number(item)  # which explains that a list needs commas
    return (" ".join(item.split()),)


def params(raw: Raw) -> ParamLists:
    """Read assignments, as in "eps=0.1,0.01; alpha=2*s". A config's mapping arrives as those."""
    lists: ParamLists = {}
    for assignment in assignments(raw):
        name, value = _name_and_value(assignment)
        if name in lists:
            raise InputError(f"the parameter {name} is given twice")
        with blaming(name):
            lists[name] = choices(raw._replace(value=value))
    return lists


def assignments(raw: Raw) -> list[str]:
    if isinstance(raw.value, list):
        return raw.value
    text = raw.value.strip().removeprefix("{").removesuffix("}")
    return [part for part in _BETWEEN_ASSIGNMENTS.split(text) if part.strip(", ")]


def _name_and_value(assignment: str) -> tuple[str, str | list[str]]:
    match = _ASSIGNMENT.fullmatch(assignment)
    if not match:
        raise InputError(
            f"{quoted(assignment.strip())} gives no value to a name",
            'Write params as in "eps=0.01; alpha=2*s".',
        )
    name, text = match.groups()
    require_free(name)
    if text.startswith("[") and text.endswith("]"):
        return name, readers.items(Raw(text, ""))
    return name, text
