"""The heading of a run: its equation as it was understood."""

import re
from collections.abc import Iterator
from fractions import Fraction

from fracfem_cli.formulas.exact_numbers import as_decimal, as_text, read_number
from fracfem_cli.inputs.run_values import Settings
from fracfem_cli.inputs.swept import Variable, combinations, constant_choices, constant_values
from fracfem_cli.problem.constants import CONSTANTS

from .tables import clipped, mesh_name, precision_name

_FORMULA_WIDTH = 200  # characters of a user's text
_VALUE_DIGITS = 8


def heading(template: str, settings: Settings) -> tuple[str, str]:
    """Write the equation, and a line with its constants.

    The `template` may have places for the derivative in time {dt}, the operator {L}, {V} and {f}.
    """
    terms = {variable.name: _term(variable, settings) for variable in constant_choices(settings)}
    equation = template.format(
        dt=_derivative(terms.get("time_order", "1")),
        L=_operator(terms.get("diffusion", "1"), terms.get("viscosity", "0")),
        V="" if settings.potential == "0" else f" + ({_text(settings.potential)}) u",
        f=_text(settings.f),
    )
    region = _text(settings.region)
    exterior = _text(settings.values.get("exterior") or "0")
    details = [f"s = {', '.join(map(as_text, settings.s))}", *_constants(settings, terms)]
    if "{dt}" in template:
        details.append(f"u = {_text(settings.initial or 0)} at t = 0")
    details += [mesh_name(settings), precision_name(settings.digits)]
    title = f"{equation} on {region}, u = {exterior} outside: the integral (Riesz) operator"
    return title, "; ".join(details)


def _text(datum: object) -> str:
    return clipped(str(datum), _FORMULA_WIDTH)


def _term(variable: Variable, settings: Settings) -> str:
    """Return a constant as it stands in the equation: a plain number, or else its symbol."""
    first, *others = constant_choices(settings)[variable]
    is_plain = not others and re.fullmatch(r"[\d.eE+-]+", first) and read_number(first) is not None
    return first if is_plain else variable.symbol


def _derivative(order: str) -> str:
    return "u_t" if read_number(order) == 1 else f"∂_t^{order} u"


def _operator(diffusion: str, viscosity: str) -> str:
    local = "" if read_number(viscosity) == 0 else f" - {_factor(viscosity)}Δu"
    return f"{_factor(diffusion)}(-Δ)^s u{local}"


def _factor(text: str) -> str:
    return "" if read_number(text) == 1 else f"{text} "


def _constants(settings: Settings, terms: dict[str, str]) -> Iterator[str]:
    """Define each symbol. A formula gets its value too, if that is the same in all cases."""
    lists = constant_choices(settings)
    if not lists:
        return
    cases = [constant_values(each, s) for each in combinations(settings) for s in settings.s]
    for variable, texts in lists.items():
        if variable.name in CONSTANTS and terms[variable.name] != variable.symbol:
            continue
        yield f"{variable.symbol} = {_definition(texts, {case[variable] for case in cases})}"
    if read_number(terms.get("time_order", "1")) != 1:
        yield "Caputo's derivative"


def _definition(texts: tuple[str, ...], values: set[Fraction]) -> str:
    text = _text(", ".join(texts))
    if len(values) > 1 or read_number(texts[0]) is not None:
        return text
    [value] = values
    return f"{text} = {as_decimal(value, _VALUE_DIGITS)}"
