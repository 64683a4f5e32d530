"""A problem's constants: the named `params`, and κ, ν and γ, which may be formulas in those."""

from collections.abc import Mapping
from fractions import Fraction
from graphlib import CycleError, TopologicalSorter

from fracfem_cli import limits
from fracfem_cli.errors import InputError, blaming
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.formulas import notation, parser, trees
from fracfem_cli.formulas.parser import Params
from fracfem_cli.text import quoted

from . import values

CONSTANTS = ("diffusion", "viscosity", "time_order")  # as settings, and as arguments


def read_params(given: Mapping[str, object] | None) -> Params:
    """Read named constants. Each is a number, or a formula in s and the others, in any order."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError('params maps names to values, as in {"eps": 0.01, "alpha": "2*s"}')
    for name in given:
        require_free(name)
    params: dict[str, trees.Tree] = {}
    for name in _in_order_of_use(given):
        with blaming(f"the parameter {name}"):
            params[name] = _constant_tree(given[name], params)
    return params


def require_free(name: object) -> None:
    """Refuse what cannot name a parameter. A capital such as T can, although t is taken."""
    if not (isinstance(name, str) and name.isidentifier()):
        raise InputError(
            f"{quoted(str(name))} is no name for a parameter; write it as in eps or a_1"
        )
    is_capital = len(name) == 1 and name.isascii() and name.isupper()
    meaning = name if is_capital else notation.standard_name(name)
    if parser.is_taken(meaning) or meaning in CONSTANTS:
        raise InputError(
            f"the name {name} is taken, and cannot be a parameter", f"Call it {name}_1, say."
        )


def _in_order_of_use(given: Mapping[str, object]) -> list[str]:
    needs = {
        name: [other for other in parser.names_in(value) if other in given]
        for name, value in given.items()
        if isinstance(value, str)
    }
    try:
        return list(TopologicalSorter(dict.fromkeys(given, ()) | needs).static_order())
    except CycleError as error:
        cycle = " needs ".join(reversed(error.args[1]))
        raise InputError(f"params are defined in a cycle: {cycle}") from None


def _constant_tree(value: object, params: Params) -> trees.Tree:
    if not isinstance(value, str):
        return values.number(value)
    tree = parser.parse(value, params)
    for variable in trees.VARIABLES:
        if trees.uses(tree, (variable,)):
            raise InputError(
                f"{quoted(value)} depends on {variable}, but has to be a constant",
                "It may be a formula in s and the params.",
            )
    return tree


def constant(value: object, s: Fraction, params: Params) -> Fraction:
    """Return a number, or the value of a formula in s and the params."""
    tree = trees.simplify(_constant_tree(value, params), s)
    return values.value_of(tree, trees.written(tree))


def read_symbol(s: Fraction, diffusion: object, viscosity: object, params: Params) -> Symbol:
    with blaming("diffusion"):
        kappa = constant(diffusion, s, params)
    with blaming("viscosity"):
        nu = constant(viscosity, s, params)
    if not kappa > 0:
        raise InputError(
            f"diffusion must be positive, not {values.brief(kappa)}",
            "It is κ in κ (-Δ)^s u, on the left side. For -Δ alone, take s = 1.",
        )
    if nu < 0:
        raise InputError(
            f"viscosity must not be negative, and is {values.brief(nu)}",
            "It is ν in -ν Δu, on the left side.",
        )
    bound = 10**limits.COEFFICIENT_EXPONENT
    for name, value in (("diffusion", kappa), ("viscosity", nu)):
        if value and not Fraction(1, bound) <= value <= bound:
            raise InputError(f"{name} lies beyond the limit of 1e±{limits.COEFFICIENT_EXPONENT}")
    return Symbol(s, kappa, nu)


def read_time_order(value: object, s: Fraction, params: Params) -> Fraction:
    with blaming("time_order"):
        gamma = constant(value, s, params)
    if not 0 < gamma <= 1:
        raise InputError(
            f"time_order must satisfy 0 < γ ≤ 1, not {values.brief(gamma)}",
            "Wave equations, which need u_t at the start too, are not solved." if gamma > 1 else "",
        )
    return gamma
