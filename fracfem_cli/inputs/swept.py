"""The settings that may be lists, and the combinations of constants that a run goes through."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import product
from typing import Any, NamedTuple

from fracfem_cli.errors import blaming
from fracfem_cli.problem.constants import CONSTANTS, constant, read_params

from .constant_lists import Choices
from .run_values import Settings

_SYMBOLS = {"diffusion": "κ", "viscosity": "ν", "time_order": "γ"}
_PARAM = "params."


class Variable(NamedTuple):
    """Something that a run may sweep."""

    key: str  # of its cell in a row. A parameter's has a prefix, since it may be called alpha or k
    name: str  # as the user gave it
    symbol: str  # in headings and legends


MESH_VARIABLES = {
    name: Variable(name, name, symbol)
    for name, symbol in {"s": "s", "alpha": "α", "beta": "β", "N": "N"}.items()
}


def _constant_variable(name: str) -> Variable:
    if name in CONSTANTS:
        return Variable(name, name, _SYMBOLS[name])
    return Variable(_PARAM + name, name, name)


def constant_choices(settings: Settings) -> dict[Variable, Choices]:
    """Collect the constants that were given, of those that the study uses."""
    lists = {name: settings.values[name] for name in CONSTANTS if name in settings.used}
    if "params" in settings.used:
        lists |= settings.params or {}
    return {_constant_variable(name): choices for name, choices in lists.items() if choices}


def swept_constants(settings: Settings) -> list[Variable]:
    return [variable for variable, texts in constant_choices(settings).items() if len(texts) > 1]


def swept(settings: Settings) -> list[Variable]:
    """List all that has more than one value."""
    lists = [each for name, each in MESH_VARIABLES.items() if len(settings.values[name]) > 1]
    return lists + swept_constants(settings)


def combinations(settings: Settings) -> Iterator[Settings]:
    """Yield the settings with one value of each constant, for every combination."""
    lists = constant_choices(settings)
    for texts in product(*lists.values()):
        chosen = {variable.name: (text,) for variable, text in zip(lists, texts, strict=True)}
        changes: dict[str, object] = {
            name: chosen.pop(name) for name in CONSTANTS if name in chosen
        }
        if chosen:
            changes["params"] = chosen
        yield settings.changed(**changes)


def constant_arguments(combination: Settings) -> dict[str, Any]:
    """Return the constants of one combination as the library's keywords."""
    texts = _texts(combination)
    arguments: dict[str, object] = {name: texts.pop(name) for name in CONSTANTS if name in texts}
    return arguments | {"params": texts}


def constant_values(combination: Settings, s: Fraction) -> dict[Variable, Fraction]:
    """Evaluate the constants of one combination."""
    texts = _texts(combination)
    params = read_params({name: text for name, text in texts.items() if name not in CONSTANTS})
    numbers = {}
    for name, text in texts.items():
        with blaming(name):
            numbers[_constant_variable(name)] = constant(text, s, params)
    return numbers


def _texts(combination: Settings) -> dict[str, str]:
    return {variable.name: text for variable, [text] in constant_choices(combination).items()}
