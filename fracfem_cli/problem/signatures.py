"""Which variable each parameter of a user's callable receives. There is one rule for all data."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fracfem_cli.errors import InputError
from fracfem_cli.formulas.trees import COORDINATES

BELONGS = {
    "y": "y needs a `domain` of 2 dimensions",
    "z": "z needs a `domain` of 3 dimensions",
    "t": "t belongs to f, potential, exterior and exact in `evolve`",
    "u": "u may stand in f alone, in solve, converge and evolve",
}
_LOOK_ALIKES = {"T": "t", "time": "t", "tau": "t", "tt": "t", "U": "u", "uu": "u"}
_Parameter = inspect.Parameter
_IN_ORDER = (_Parameter.POSITIONAL_ONLY, _Parameter.POSITIONAL_OR_KEYWORD)
_COLLECTING = (_Parameter.VAR_POSITIONAL, _Parameter.VAR_KEYWORD)


class Argument(NamedTuple):
    variable: str
    keyword: str | None = None  # None if it is passed by position


class Binding(NamedTuple):
    arguments: list[Argument]
    note: str = ""  # on a parameter that may be meant otherwise


def bind(
    function: Callable[..., Any], name: str, positions: tuple[str, ...], further: tuple[str, ...]
) -> Binding:
    """The arguments for the datum `name`, which may use the `positions`, s and `further`.

    Parameters are filled by name if all their names are variables, and otherwise with the
    coordinates in order. One with a default keeps it, unless it has to take a coordinate.
    """
    coordinates = [position for position in positions if position in COORDINATES]
    declared = _declared(function)
    if declared is None:
        if getattr(function, "nin", len(coordinates)) != len(coordinates):
            raise _wrong_count(name, coordinates)
        return Binding([Argument(coordinate) for coordinate in coordinates])
    named = [p for p in declared if p.kind not in _COLLECTING]
    required = [p for p in named if p.default is p.empty] or named[:1]
    on_boxes = len(coordinates) > 1
    filled = [p for p in named if p in required or (on_boxes and p.name in coordinates)]
    names = [p.name for p in filled]
    changing = set(names) & set(further)
    unknown = [n for n in names if n not in (*positions, *further, "s")]
    placed = set(coordinates) <= set(names) if on_boxes else set(names) & set(positions)
    if not unknown and (changing or placed):
        arguments = [_argument(p, declared, filled) for p in filled]
    elif unknown and len(names) > 1 and (changing or _misplaced(names, name, positions)):
        variables = ", ".join([*positions, *further, "s"])
        stray = min(unknown, key=lambda word: word not in BELONGS)
        hint = f"; {BELONGS[stray]}" if stray in BELONGS else ""
        raise InputError(f"{name} has the parameter {stray}. Name them from {variables}{hint}")
    else:
        arguments = _by_position(declared, required, coordinates, name)
    bound = function.keywords if isinstance(function, partial) else {}
    left = [p for p in named if p not in filled and p.name not in bound]
    offered = (*further, *coordinates) if changing else further
    note = _look_alike(name, required, further) or _kept(name, left, offered)
    return Binding(arguments, note)


def _declared(function: Callable[..., Any]) -> list[_Parameter] | None:
    if isinstance(function, np.ufunc):
        return None
    if isinstance(function, np.vectorize):
        function = function.pyfunc
    try:
        return list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # not every callable has a signature
        return None


def _misplaced(names: list[str], name: str, positions: tuple[str, ...]) -> bool:
    """Whether t or u is meant as that variable where there is none, as in (x, t) for `solve`."""
    return bool({"t", "u"} & set(names)) and (name == "f" or bool(set(names) & set(positions)))


def _argument(
    parameter: _Parameter, declared: list[_Parameter], filled: list[_Parameter]
) -> Argument:
    """By position as long as no parameter before it is left out."""
    before = declared[: declared.index(parameter)]
    in_order = parameter.kind in _IN_ORDER and all(other in filled for other in before)
    return Argument(parameter.name, None if in_order else parameter.name)


def _by_position(
    declared: list[_Parameter], required: list[_Parameter], coordinates: list[str], name: str
) -> list[Argument]:
    """The coordinates in order, and then s if a further parameter has that name."""
    takes_s = any(p.name == "s" for p in required[len(coordinates) :])
    needed = len(required) - takes_s
    slots = [p for p in declared if p.kind in _IN_ORDER and not (takes_s and p.name == "s")]
    if slots and slots[0].name == "x":  # then a default, as in (x, y, k=2), is no coordinate
        slots = [p for p in slots if p in required]
    unlimited = any(p.kind == _Parameter.VAR_POSITIONAL for p in declared)
    if needed > len(coordinates) or (len(slots) < len(coordinates) and not unlimited):
        raise _wrong_count(name, coordinates)
    arguments = [Argument(coordinate) for coordinate in coordinates]
    return [*arguments, Argument("s", "s")] if takes_s else arguments


def _wrong_count(name: str, coordinates: list[str]) -> InputError:
    count = "1 coordinate" if len(coordinates) == 1 else f"{len(coordinates)} coordinates"
    return InputError(
        f"{name} has to take {count}, as in `lambda {', '.join(coordinates)}: …`. Give any "
        "constant a default."
    )


def _look_alike(name: str, required: list[_Parameter], further: tuple[str, ...]) -> str:
    for parameter in required:
        if (meant := _LOOK_ALIKES.get(parameter.name)) in further:
            return (
                f"the parameter {parameter.name} of {name} is read as a coordinate. If it is "
                f"{meant}, name it so."
            )
    return ""


def _kept(name: str, left_out: list[_Parameter], variables: tuple[str, ...]) -> str:
    """A default that is no number holds on to something on purpose, as in `u=previous`."""
    for parameter in left_out:
        if parameter.name in variables and isinstance(parameter.default, int | float):
            return (
                f"the parameter {parameter.name} of {name} keeps its default, {parameter.default}. "
                f"Remove that if it is the problem's {parameter.name}."
            )
    return ""
