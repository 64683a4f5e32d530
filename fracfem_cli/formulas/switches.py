"""The parts of a formula at whose zeros it may jump or bend, or have a thin ridge."""

from itertools import combinations

from . import trees
from .operations import CHOICES, RING
from .trees import COORDINATES, Tree

_OF_THE_ARGUMENT = ("positive", "sign", "heaviside", "abs")
_OF_THE_DIFFERENCE = ("min", "max")


def switching_parts(tree: Tree) -> list[Tree]:
    """List each once, after those that it holds."""
    parts = []
    for part in trees.subtrees(tree):
        if isinstance(part, tuple) and part[0] in _OF_THE_ARGUMENT:
            parts.append(part[1])
        elif isinstance(part, tuple) and part[0] in _OF_THE_DIFFERENCE:
            parts += [trees.minus(a, b) for a, b in combinations(part[1:], 2)]
    return [part for part in dict.fromkeys(parts) if trees.uses(part, COORDINATES)]


def pivoting_parts(tree: Tree) -> list[Tree]:
    """List once each switch, and each argument of an operation that is not linear in it."""
    parts = switching_parts(tree)
    for part in trees.subtrees(tree):
        if isinstance(part, tuple):
            varying = [argument for argument in part[1:] if trees.uses(argument, COORDINATES)]
            if part[0] not in (*RING, *CHOICES) or (part[0] == "*" and len(varying) > 1):
                parts += varying
    return list(dict.fromkeys(parts))
