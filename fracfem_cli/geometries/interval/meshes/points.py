"""Points and panels inside elements, placed so that no distance to a node is lost."""

import math
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fracfem_cli.fem.domains import Ends
from fracfem_cli.numerics.arithmetic import Arithmetic, Array, Number, ball, each, log2, midpoints

from .partition import LineGrid, whole_interval

# Toward a singular node, panels below this share of their element shrink faster than by halves,
# and are integrated in the logarithm of the distance.
DEEP = 2.0**-20
_BLURRED = 1e-9  # of |x|: the rounding of x shows in an element that is shorter
_DEEPEST = 48  # in balls, the power of eps down to which panels close in on a singular node


@dataclass(frozen=True, eq=False)
class Points:
    """Points at the share `xi` of their elements; `eta` is 1 - xi to full relative accuracy."""

    grid: LineGrid
    element: Array
    xi: Array
    eta: Array

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(self.element.shape, self.xi.shape)

    @cached_property
    def from_left(self) -> Array:
        return self.grid.from_left[self.element] + self.xi * self.grid.h[self.element]

    @cached_property
    def from_right(self) -> Array:
        return self.grid.from_right[self.element + 1] + self.eta * self.grid.h[self.element]

    @cached_property
    def x(self) -> Array:
        x, h = self.grid.x, self.grid.h[self.element]
        rising, falling = x[self.element] + self.xi * h, x[self.element + 1] - self.eta * h
        return np.where(self.xi <= self.eta, rising, falling)

    @property
    def depth(self) -> int:
        """The further bits that x needs to tell these points from the nodes."""
        nearest = midpoints(np.abs(np.minimum(self.xi, self.eta)))
        return math.ceil(-log2(nearest[nearest > 0].min(initial=1)))

    def interpolate(self, values: Array) -> Array:
        return values[self.element] * self.eta + values[self.element + 1] * self.xi

    def select(self, chosen: Array | tuple) -> "Points":
        arrays = np.broadcast_arrays(self.element, self.xi, self.eta)
        return Points(self.grid, *(array[chosen] for array in arrays))

    def exact(self) -> dict[str, Array]:
        """A flat set of points as balls at the working precision, measured from exact nodes."""
        grid, rising = self.grid, self.xi <= self.eta
        offset = np.where(rising, self.xi, -self.eta)
        offset = np.array([ball(v).mid() for v in offset], dtype=object) * grid.h[self.element]
        nodes, which = np.unique(self.element + ~rising, return_inverse=True)
        a, b = grid.mesh.interval
        exact = [grid.exact_node(j) for j in nodes.tolist()]
        balls = [(ball(node), ball(node - a), ball(b - node)) for node in exact]
        x, left, right = np.array(balls, dtype=object)[which].T
        return {"x": x + offset, "from_left": left + offset, "from_right": right - offset}

    def place(self, index: int = 0) -> str:
        """Words for one point, by its flat index."""
        x, left, right = (float(v.flat[index]) for v in (self.x, self.from_left, self.from_right))
        if abs(min(left, right)) < 1e-9 * (left + right):
            a, b = self.grid.mesh.interval
            return f"x = {float(a if left < right else b):.9g} (an end point)"
        return f"x = {x if abs(x) > 1e-12 * (left + right) else 0:.9g}"


def inner_nodes(grid: LineGrid) -> Points:
    element, zero = np.arange(1, len(grid.h)), grid.arithmetic.zeros(1)
    return Points(grid, element, zero, zero + 1)


class Panels(NamedTuple):
    """Parts of elements: the shares before, within and after each."""

    element: Array
    before: Array
    width: Array
    after: Array

    def select(self, chosen: Array | slice) -> "Panels":
        return Panels(*(array[chosen] for array in self))

    def shares(self, grid: LineGrid) -> Array:
        """Each panel's share of the interval, in float64."""
        return (self.width * grid.h[self.element] / grid.length).astype(float)

    @property
    def tips(self) -> Array:
        """Those that touch a node."""
        return (self.before == 0) | (self.after == 0)

    def unresolvable(self, grid: LineGrid) -> Array:
        """Those whose points the arithmetic can hardly tell apart."""
        arithmetic = grid.arithmetic
        blurred = self.width < np.minimum(self.before, self.after) * arithmetic.eps * 8
        if arithmetic.double:
            return blurred | (self.width * np.minimum(grid.h[self.element], 1) < 1e-270)
        return blurred | (self.width < arithmetic.eps**_DEEPEST)

    def cut(self, left: Array, right: Array) -> "Panels":
        """Each in two parts of these widths: first all the left parts, then the right ones."""
        before = midpoints(np.concatenate([self.before, self.before + left]))
        after = midpoints(np.concatenate([self.after + right, self.after]))
        return Panels(np.tile(self.element, 2), before, np.concatenate([left, right]), after)

    def halves(self) -> "Panels":
        return self.cut(self.width / 2, self.width / 2)

    def points(self, grid: LineGrid, nodes: Array, rest: Array) -> Points:
        element, before, width, after = (array[:, None] for array in self)
        return Points(grid, element, before + width * nodes, after + width * rest)


def joined(parts: Iterable[Panels]) -> Panels:
    return Panels(*map(np.concatenate, zip(*parts, strict=True)))


def first_panels(grid: LineGrid, count: int, elements: Array | None = None) -> Panels:
    """The elements, or these of them, halved until `count` panels would span the interval."""
    elements = np.arange(len(grid.h)) if elements is None else elements
    shares = (grid.h[elements] / grid.length).astype(float)
    parts = 2 ** np.ceil(np.log2(np.maximum(shares * count, 1))).astype(int)
    owner = np.repeat(np.arange(len(parts)), parts)
    position = np.arange(len(owner)) - (np.cumsum(parts) - parts)[owner]
    width = 1 / parts[owner]
    shape = (position * width, width, 1 - (position + 1) * width)
    return Panels(elements[owner], *map(grid.arithmetic.array, shape))


def cut_at(grid: LineGrid, panels: Panels, other: LineGrid) -> Panels:
    """Panels that cover the mesh, cut again at another mesh's nodes. In float64."""
    holder = np.searchsorted(grid.from_left[1:-1], other.from_left)
    share = (other.from_left - grid.from_left[holder]) / grid.h[holder]
    inside = (share > 1e-9) & (share < 1 - 1e-9)
    element = np.append(panels.element, holder[inside])
    before = np.append(panels.before, share[inside])
    order = np.lexsort((before, element))
    element, before = element[order], before[order]
    end = np.where(np.diff(element, append=-1) == 0, np.roll(before, -1), 1)
    return Panels(element, before, end - before, 1 - end).select(end > before)


def holding_bits(grid: LineGrid) -> int:
    """Enough bits for x itself to resolve the shortest element."""
    a, b = grid.mesh.interval
    offset = math.log2(max(abs(a), abs(b)) / (b - a))
    return grid.arithmetic.bits + 64 + math.ceil(offset - grid.mesh.log2_smallest)


def interpolate(grid: LineGrid, values: Array, x: Array) -> Array:
    """The function at Fractions, or in double precision also at floats. It is zero outside."""
    if x.dtype == object:
        with grid.arithmetic.active():
            return each(lambda point: _at(grid, values, point), x).astype(values.dtype)
    result = np.interp(x, grid.x, values)
    # Where the rounded nodes almost coincide, a float means the decimal that it prints as.
    inner = grid.x[1:-1]
    h = np.minimum(grid.h[inner.searchsorted(x)], grid.h[inner.searchsorted(x, "right")])
    blurred = (h < _BLURRED * np.abs(x)) & bool(grid.mesh.nodes)
    # Near an end point, the distance to it is exact.
    left, right = x - grid.x[0], grid.x[-1] - x
    from_the_right = (right, grid.from_right[::-1], values[::-1])
    for distance, nodes, known in ((left, grid.from_left, values), from_the_right):
        near = distance < np.minimum(np.abs(x), grid.length / 4)
        result[near] = np.interp(distance[near], nodes, known)
        blurred &= distance > grid.length * _BLURRED**0.5
    result[blurred] = [_at(grid, values, Fraction(repr(p))) for p in x[blurred].tolist()]
    return result


def _at(grid: LineGrid, values: Array, x: Fraction) -> Number:
    j = bisect_right(range(len(values)), x, key=grid.exact_node)
    if j in (0, len(values)):
        return values[0]
    low, high = grid.exact_node(j - 1), grid.exact_node(j)
    share, number = (x - low) / (high - low), grid.arithmetic.number
    return values[j - 1] * number(1 - share) + values[j] * number(share)


def at_shares(interval: Ends, shares: Array, arithmetic: Arithmetic) -> Points:
    """The points at these shares of the interval."""
    xi = arithmetic.array(shares)
    eta = arithmetic.array(1 - shares)
    return Points(whole_interval(interval, arithmetic), np.zeros(len(shares), dtype=int), xi, eta)
