"""Which variable each parameter of a user's callable receives. There is one rule for all data."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from fracfem_cli.errors import InputError
from fracfem_cli.formulas.trees import COORDINATES, GRADIENT

# Where each variable may be used, for the message to a user who has it elsewhere.
WHERE_ALLOWED = {
    "y": "y needs a `domain` of 2 dimensions",
    "z": "z needs a `domain` of 3 dimensions",
    "t": "t belongs to f, potential, exterior and exact in `evolve`",
    "u": "u may stand in f alone, in solve, converge and evolve",
    "u_x": "u_x may stand in f alone, in solve, converge and evolve",
    "u_y": "u_y may stand in f alone, and needs a `domain` of 2 dimensions",
    "u_z": "u_z may stand in f alone, and needs a `domain` of 3 dimensions",
}
# Names that are read as a coordinate, and the variable that each may be meant as.
_LOOK_ALIKES = {"T": "t", "time": "t", "tau": "t", "tt": "t", "U": "u", "uu": "u"}
_LOOK_ALIKES |= {"ux": "u_x", "du": "u_x", "dudx": "u_x"}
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
    function: Callable[..., object], name: str, positions: tuple[str, ...], further: tuple[str, ...]
) -> Binding:
    """Choose the arguments for the datum `name`, which may use the `positions`, s and `further`.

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
    required = [p for p in named if p.default is p.empty]
    if not required:
        required = named[:1]
    on_boxes = len(coordinates) > 1
    filled = [p for p in named if p in required or (on_boxes and p.name in coordinates)]
    filled_names = [p.name for p in filled]
    _refuse_stray_name(filled_names, name, positions, further)
    if _goes_by_name(filled_names, coordinates, positions, further):
        arguments = [_argument(p, declared, filled) for p in filled]
    else:
        arguments = _by_position(declared, required, coordinates, name)

    preset = function.keywords if isinstance(function, partial) else {}
    left_out = [p for p in named if p not in filled and p.name not in preset]
    offered = (*further, *coordinates) if _has_any(filled_names, further) else further
    note = _note_on_look_alike(name, required, further) or _note_on_default(name, left_out, offered)
    return Binding(arguments, note)


def _has_any(names: list[str], variables: tuple[str, ...]) -> bool:
    return any(variable in names for variable in variables)


def _goes_by_name(
    names: list[str], coordinates: list[str], positions: tuple[str, ...], further: tuple[str, ...]
) -> bool:
    """Tell whether all names are variables, and include one of `further` or locate a point."""
    if not set(names) <= {*positions, *further, "s"}:
        return False
    if _has_any(names, further):
        return True
    if len(coordinates) > 1:
        return set(coordinates) <= set(names)
    return _has_any(names, positions)


def _refuse_stray_name(
    names: list[str], name: str, positions: tuple[str, ...], further: tuple[str, ...]
) -> None:
    """Refuse parameters that are evidently meant by name, if one of them is no variable."""
    variables = [*positions, *further, "s"]
    unknown = [word for word in names if word not in variables]
    if not unknown or (len(names) == 1 and names[0] not in GRADIENT):
        return
    if not (_has_any(names, further) or _misplaced(names, name, positions)):
        return
    misplaced = [word for word in unknown if word in WHERE_ALLOWED]
    stray = misplaced[0] if misplaced else unknown[0]
    hint = f"; {WHERE_ALLOWED[stray]}" if misplaced else ""
    raise InputError(
        f"{name} has the parameter {stray}", f"Name them from {', '.join(variables)}{hint}"
    )


def _declared(function: Callable[..., object]) -> list[_Parameter] | None:
    """List the parameters, or return None if they cannot be known."""
    if isinstance(function, np.ufunc):
        return None
    if isinstance(function, np.vectorize):
        function = function.pyfunc
    try:
        return list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # not every callable has a signature
        return None


def _misplaced(names: list[str], name: str, positions: tuple[str, ...]) -> bool:
    """Tell whether a name is meant as a variable that there is not, as in (x, t) in `solve`."""
    if _has_any(names, GRADIENT):
        return True
    return _has_any(names, ("t", "u")) and (name == "f" or _has_any(names, positions))


def _argument(
    parameter: _Parameter, declared: list[_Parameter], filled: list[_Parameter]
) -> Argument:
    """Pass a parameter its variable: by position, as long as no parameter before it is left out."""
    before = declared[: declared.index(parameter)]
    in_order = parameter.kind in _IN_ORDER and all(other in filled for other in before)
    return Argument(parameter.name, None if in_order else parameter.name)


def _by_position(
    declared: list[_Parameter], required: list[_Parameter], coordinates: list[str], name: str
) -> list[Argument]:
    """Pass the coordinates in order, and then s if a further parameter has that name."""
    takes_s = any(p.name == "s" for p in required[len(coordinates) :])
    needed = len(required) - 1 if takes_s else len(required)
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
        f"{name} has to take {count}, as in `lambda {', '.join(coordinates)}: …`",
        "Give any constant a default.",
    )


def _note_on_look_alike(name: str, required: list[_Parameter], further: tuple[str, ...]) -> str:
    for parameter in required:
        meant = _LOOK_ALIKES.get(parameter.name)
        if meant in further:
            return (
                f"the parameter {parameter.name} of {name} is read as a coordinate. If it is "
                f"{meant}, name it so."
            )
    return ""


def _note_on_default(name: str, left_out: list[_Parameter], variables: tuple[str, ...]) -> str:
    """Return a note on a parameter that has a variable's name but keeps a number as its default.

    A default that is no number holds on to something on purpose, as in `u=previous`.
    """
    for parameter in left_out:
        if parameter.name in variables and isinstance(parameter.default, int | float):
            return (
                f"the parameter {parameter.name} of {name} keeps its default, {parameter.default}. "
                f"Remove that if it is the problem's {parameter.name}."
            )
    return ""
