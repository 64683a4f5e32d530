"""A formula's terms, each as a function of t times the rest."""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import chain, product
from typing import NamedTuple

from . import trees
from .trees import ONE, ZERO, Tree

_OTHERS = tuple(variable for variable in trees.VARIABLES if variable != "t")
_MOST_PRODUCTS = 16  # that the waves of one term are expanded into


class Term(NamedTuple):
    factor: Tree  # in t alone, or 1
    rest: Tree  # it holds t only where that is mixed with other variables


def in_time_alone(tree: Tree) -> bool:
    return trees.uses(tree, ("t",)) and not trees.uses(tree, _OTHERS)


def joined(name: str, parts: Sequence[Tree]) -> Tree:
    """Return the sum ("+") or the product ("*") of any number of parts."""
    if len(parts) > 1:
        return trees.simplify((name, *parts))
    if parts:
        return parts[0]
    return ZERO if name == "+" else ONE


def separated(tree: Tree) -> list[Term]:
    """Write a formula as a sum of terms factor * rest, of which those without t come first.

    Terms in t with the same rest are joined, since each alone may be singular.
    """
    steady = []
    factors_by_rest: dict[Tree, list[Tree]] = {}
    for term in trees.terms(tree):
        if not trees.uses(term, ("t",)):
            steady.append(Term(ONE, term))
            continue
        for parts in _expanded(_factors(term)):
            timed = [part for part in parts if in_time_alone(part) or isinstance(part, Fraction)]
            rest = joined("*", [part for part in parts if part not in timed])
            factors_by_rest.setdefault(rest, []).append(joined("*", timed))
    changing = [Term(joined("+", factors), rest) for rest, factors in factors_by_rest.items()]
    return steady + changing


def _factors(tree: Tree) -> list[Tree]:
    if trees.is_call(tree, "*"):
        return [factor for part in tree[1:] for factor in _factors(part)]
    if trees.is_call(tree, "neg"):
        return [-ONE, *_factors(tree[1])]
    if trees.is_call(tree, "inv") and trees.is_call(tree[1], "*"):
        return [("inv", factor) for factor in _factors(tree[1])]
    return [tree]


def _expanded(factors: list[Tree]) -> list[list[Tree]]:
    """Write a product as a sum of products, by the addition theorems for travelling waves.

    It stays as it is if t would still be mixed with other variables, or if the sum is too long.
    """
    sums = [_addition_theorem(factor) for factor in factors]
    first_product = chain.from_iterable(products[0] for products in sums)
    is_mixed = any(trees.uses(part, ("t",)) and not in_time_alone(part) for part in first_product)
    if is_mixed or math.prod(map(len, sums)) > _MOST_PRODUCTS:
        return [factors]
    return [list(chain.from_iterable(choice)) for choice in product(*sums)]


def _addition_theorem(tree: Tree) -> list[list[Tree]]:
    """Write sin or cos of a(t) + b(x) as a sum of two products, and anything else as itself."""
    if not isinstance(tree, tuple) or tree[0] not in ("sin", "cos"):
        return [[tree]]
    phases = _summands(tree[1])
    timed = [phase for phase in phases if in_time_alone(phase)]
    others = [phase for phase in phases if phase not in timed]
    if not timed or not any(trees.uses(phase, _OTHERS) for phase in others):
        return [[tree]]
    a = joined("+", timed)
    b = joined("+", others)
    if tree[0] == "sin":
        return [[("sin", a), ("cos", b)], [("cos", a), ("sin", b)]]
    return [[("cos", a), ("cos", b)], [-ONE, ("sin", a), ("sin", b)]]


def _summands(tree: Tree) -> list[Tree]:
    """List the terms of a sum, with constant factors multiplied in."""
    summands = []
    for term in trees.terms(tree):
        factors = _factors(term)
        varying = [factor for factor in factors if trees.uses(factor, trees.VARIABLES)]
        if len(varying) == 1 and trees.is_call(varying[0], "+"):
            constants = [factor for factor in factors if factor not in varying]
            summands += [joined("*", [*constants, part]) for part in _summands(varying[0])]
        else:
            summands.append(term)
    return summands
