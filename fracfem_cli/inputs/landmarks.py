"""Where a formula may jump, kink or peak: the zeros of its sums and of its switches' arguments.

Quadrature cuts its panels there, and so sees a box or a bump however narrow it is.
"""

from collections.abc import Iterator
from types import SimpleNamespace

import numpy as np

from fracfem_cli.core.arithmetic import Array
from fracfem_cli.inputs.evaluation import in_floats
from fracfem_cli.inputs.formula import POSITIONS, Tree, uses

_GRID, _SECTIONS, _ROUNDS = 1024, 64, 8
_MOST = 500  # more zeros than this are an oscillation, which the adaptive rule follows by itself


def _watched(tree: Tree) -> Iterator[Tree]:
    """Inner expressions come first: the zero of x - c shows those of w - abs(x - c)."""
    if not uses(tree, POSITIONS):
        return
    if isinstance(tree, tuple):
        for argument in tree[1:]:
            yield from _watched(argument)
        if tree[0] in ("abs", "sign", "heaviside"):
            yield tree[1]
        elif tree[0] in ("min", "max"):
            yield ("+", tree[1], ("neg", tree[2]))
    if tree == "x" or tree[0] == "+":
        yield tree


def landmarks(tree: Tree, a: float, length: float) -> Array:
    """The places, rising, as shares of the interval."""

    def positive(part: Tree, share: Array) -> Array:
        left, right = share * length, (1 - share) * length
        with np.errstate(all="ignore"):
            return (
                in_floats(part, SimpleNamespace(x=a + left, from_left=left, from_right=right))[0]
                > 0
            )

    found = np.empty(0)
    for part in dict.fromkeys(_watched(tree)):
        grid = np.union1d(np.linspace(0, 1, _GRID + 1), found)
        changes = np.flatnonzero(np.diff(positive(part, grid)))
        if not 0 < len(changes) <= _MOST - len(found):
            continue
        low, width = grid[changes], np.diff(grid)[changes]
        for _ in range(_ROUNDS):
            width = width / _SECTIONS
            signs = positive(part, low[:, None] + width[:, None] * np.arange(_SECTIONS + 1))
            low = low + width * np.argmax(np.diff(signs), axis=1)
        found = np.union1d(found, low)
    return found
