"""The parts of a formula at whose zeros it may jump or bend."""

from itertools import combinations

from . import trees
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
