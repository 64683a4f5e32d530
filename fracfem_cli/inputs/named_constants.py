"""How `params` reach the other settings of a run."""

import re
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction

from fracfem_cli.errors import InputError
from fracfem_cli.formulas import parser, trees
from fracfem_cli.formulas.exact_numbers import as_text
from fracfem_cli.formulas.parser import Params
from fracfem_cli.problem.constants import read_params

from . import constant_lists
from .config import Raw
from .constant_lists import ParamLists

# These hold numbers and no formulas, but a number may be written with parameters.
NUMBER_SETTINGS = ("s", "interval", "domain", "until", "times", "at")


def overridden(config: Mapping[str, Raw], flags: Mapping[str, Raw]) -> dict[str, Raw]:
    """Lay flags over a config. --params replaces only the parameters that it names."""
    merged = {**config, **flags}
    if "params" in config and "params" in flags:
        merged["params"] = flags["params"]._replace(under=config["params"])
    return merged


def param_lists(raw: Mapping[str, Raw]) -> ParamLists:
    lists: ParamLists = {}
    for item in _layers(raw.get("params")):
        try:
            lists |= constant_lists.params(item)
        except InputError as error:
            raise InputError(f"{item.place('params')}: {error.cause}", error.remedy) from None
    return lists


def _layers(item: Raw | None) -> list[Raw]:
    return [*_layers(item.under), item] if item else []


def first_values(lists: ParamLists) -> Params:
    """Read the first value of each parameter. That is enough to check a formula's names."""
    return read_params({name: choices[0] for name, choices in lists.items()})


def needed_by(texts: Iterable[str], lists: ParamLists) -> set[str]:
    """Find the parameters that these formulas use, directly or through others."""
    needed: set[str] = set()
    waiting = list(texts)
    while waiting:
        for name in parser.names_in(waiting.pop()):
            if name in lists and name not in needed:
                needed.add(name)
                waiting += lists[name]
    return needed


def texts_of(item: Raw) -> list[str]:
    return [item.value] if isinstance(item.value, str) else item.value


def with_numbers(name: str, item: Raw, lists: ParamLists) -> Raw:
    """Write numbers for the parameters in one of the NUMBER_SETTINGS."""
    texts = [_with_numbers(text, lists, name == "domain") for text in texts_of(item)]
    return item._replace(value=texts if isinstance(item.value, list) else texts[0])


def _with_numbers(text: str, lists: ParamLists, is_domain: bool = False) -> str:
    def number(word: re.Match[str]) -> str:
        if word[0] not in lists or (is_domain and _names_a_shape(text[: word.start()])):
            return word[0]
        return _number_text(word[0], lists)

    return re.sub(r"(?<![\w.])[^\W\d]\w*", number, text)


def _names_a_shape(before: str) -> bool:
    """In a domain, a word outside all brackets is a shape such as L, unless it is a power."""
    depth = sum(map(before.count, "([{")) - sum(map(before.count, ")]}"))
    return depth == 0 and not before.rstrip().endswith(("^", "*"))


def _number_text(name: str, lists: ParamLists) -> str:
    tree = first_values(lists)[name]
    is_swept = any(len(lists[other]) > 1 for other in needed_by([name], lists))
    if is_swept or trees.uses(tree, ("s",)):
        reason = "is swept" if is_swept else "depends on s"
        raise InputError(
            f"the parameter {name} {reason}, and this setting is the same for all cases",
            "Give it one number here, or put the parameter into a formula.",
        )
    text = as_text(tree) if isinstance(tree, Fraction) else _with_numbers(lists[name][0], lists)
    return text if re.fullmatch(r"[\d.]+", text) else f"({text})"


def notes_on_unused(texts: Iterable[str], lists: ParamLists) -> Iterator[str]:
    """Name each parameter that none of these texts needs."""
    needed = needed_by(texts, lists)
    for name in lists:
        if name not in needed:
            yield (
                f"the parameter {name} is not used by this run, and changes nothing. For a "
                f"coefficient of (-Δ)^s or of -Δ, set `diffusion` or `viscosity` to {name}."
            )
