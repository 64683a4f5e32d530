"""Other views of a grid, for quadrature: in blocks of elements, or with some elements in balls.

Their nodes are exactly those of the original grid, so a jump at a node stays at that node.
"""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from fracfem_cli.numerics.arithmetic import Arithmetic, Array

from .partition import LineGrid


@dataclass(frozen=True, eq=False)
class _Excerpt(LineGrid):
    original: LineGrid
    stride: int = 1  # the elements of the original in each of this one's

    def exact_node(self, j: int) -> Fraction:
        return self.original.exact_node(min(j * self.stride, len(self.original.h)))


def in_blocks(grid: LineGrid, stride: int) -> LineGrid:
    """Return the grid whose elements are each this many of `grid`'s. The last may have fewer."""
    starts = np.arange(0, len(grid.h), stride)
    nodes = np.append(starts, len(grid.h))
    return _Excerpt(
        mesh=grid.mesh,
        arithmetic=grid.arithmetic,
        h=np.add.reduceat(grid.h, starts),
        x=grid.x[nodes],
        from_left=grid.from_left[nodes],
        from_right=grid.from_right[nodes],
        original=grid,
        stride=stride,
    )


def in_balls_on(grid: LineGrid, elements: Array, arithmetic: Arithmetic) -> LineGrid:
    """Return a float64 grid with these elements in balls. All others are left as zeros."""
    a, b = grid.mesh.interval
    N = len(grid.h)
    needed = np.r_[elements, elements + 1, N]  # the last node gives the grid its `length`
    nodes = {j: grid.exact_node(j) for j in needed.tolist()}

    x = arithmetic.zeros(N + 1)
    from_left = arithmetic.zeros(N + 1)
    from_right = arithmetic.zeros(N + 1)
    for j, node in nodes.items():
        x[j] = arithmetic.number(node)
        from_left[j] = arithmetic.number(node - a)
        from_right[j] = arithmetic.number(b - node)
    h = arithmetic.zeros(N)
    for j in elements.tolist():
        h[j] = arithmetic.number(nodes[j + 1] - nodes[j])
    return _Excerpt(grid.mesh, arithmetic, h, x, from_left, from_right, grid)
