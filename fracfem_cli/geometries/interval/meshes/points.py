"""Points and panels inside elements, placed so that no distance to a node is lost.

On a graded mesh, x cannot tell the points of a tiny element apart. So a point is its element and
its shares of that element from both ends, and a panel, which is a part of an element, likewise.
"""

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
from fracfem_cli.numerics.cells import panels_from_starts

from .partition import LineGrid, whole_interval

# Toward a singular node, panels below this share of their element shrink faster than by halves,
# and are integrated in the logarithm of the distance.
DEEP = 2.0**-20
_LEAST_WIDTH = 8  # of a panel that can be cut, in rounding units of its distance to the node
_SHORTEST_IN_FLOATS = 1e-270  # a shorter panel's rounding unit nears the end of float64's range
_DEEPEST = 48  # in balls, the power of eps down to which panels close in on a singular node
_SLIVER = 1e-9  # no cut is made within this share of an element from its nodes
_SPARE_BITS = 64  # for x within the shortest element, and for what a formula loses
_SHORT_ELEMENT = 1e-9  # the rounding of x shows in an element below this share of |x|
# Messages give nine digits, and treat these shares of the interval as nothing.
_SHOWN_AS_END = 1e-9
_SHOWN_AS_ZERO = 1e-12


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

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def from_left(self) -> Array:
        return self.grid.from_left[self.element] + self.xi * self.grid.h[self.element]

    @cached_property
    def from_right(self) -> Array:
        return self.grid.from_right[self.element + 1] + self.eta * self.grid.h[self.element]

    @cached_property
    def x(self) -> Array:
        h = self.grid.h[self.element]
        by_left_node = self.grid.x[self.element] + self.xi * h
        by_right_node = self.grid.x[self.element + 1] - self.eta * h
        return np.where(self.xi <= self.eta, by_left_node, by_right_node)

    @property
    def depth(self) -> int:
        """The further bits that x needs to tell these points from the nodes."""
        shares = midpoints(np.abs(np.minimum(self.xi, self.eta)))
        return math.ceil(-log2(shares[shares > 0].min(initial=1)))

    def interpolate(self, values: Array) -> Array:
        """Evaluate the piecewise linear function that has these values at the grid's nodes."""
        return values[self.element] * self.eta + values[self.element + 1] * self.xi

    def select(self, chosen: Array | tuple) -> "Points":
        element, xi, eta = np.broadcast_arrays(self.element, self.xi, self.eta)
        return Points(self.grid, element[chosen], xi[chosen], eta[chosen])

    def flattened(self) -> "Points":
        return self.select(np.ones(self.shape, dtype=bool))

    def exact(self) -> dict[str, Array]:
        """Return the positions of a flat set of points as balls, at the working precision.

        Each is measured from the exact place of its nearer node.
        """
        grid = self.grid
        left_is_nearer = self.xi <= self.eta
        shares = np.where(left_is_nearer, self.xi, -self.eta)
        exact_shares = np.array([ball(share).mid() for share in shares], dtype=object)
        offset = exact_shares * grid.h[self.element]

        nearer_node = np.where(left_is_nearer, self.element, self.element + 1)
        distinct, index = np.unique(nearer_node, return_inverse=True)
        a, b = grid.mesh.interval
        nodes = [grid.exact_node(j) for j in distinct.tolist()]
        balls = [(ball(node), ball(node - a), ball(b - node)) for node in nodes]
        x, from_left, from_right = np.array(balls, dtype=object)[index].T
        return {"x": x + offset, "from_left": from_left + offset, "from_right": from_right - offset}

    def place(self, index: int = 0) -> str:
        """Return words for one point, chosen by its flat index."""
        x = float(self.x.flat[index])
        from_left = float(self.from_left.flat[index])
        from_right = float(self.from_right.flat[index])
        length = from_left + from_right
        if abs(min(from_left, from_right)) < _SHOWN_AS_END * length:
            a, b = self.grid.mesh.interval
            end = a if from_left < from_right else b
            return f"x = {float(end):.9g} (an end point)"
        shown = x if abs(x) > _SHOWN_AS_ZERO * length else 0
        return f"x = {shown:.9g}"


def inner_nodes(grid: LineGrid) -> Points:
    """Return the inner nodes, each as the left end of its element."""
    zero = grid.arithmetic.zeros(1)
    return Points(grid, np.arange(1, len(grid.h)), zero, zero + 1)


def at_shares(interval: Ends, shares: Array, arithmetic: Arithmetic) -> Points:
    """Return the points at these shares of the interval."""
    xi = arithmetic.array(shares)
    eta = arithmetic.array(1 - shares)
    return Points(whole_interval(interval, arithmetic), np.zeros(len(shares), dtype=int), xi, eta)


def holding_bits(grid: LineGrid) -> int:
    """Return enough bits for x itself to resolve the shortest element."""
    a, b = grid.mesh.interval
    offset_bits = math.log2(max(abs(a), abs(b)) / (b - a))
    return grid.arithmetic.bits + _SPARE_BITS + math.ceil(offset_bits - grid.mesh.log2_smallest)


class Panels(NamedTuple):
    """Parts of elements: the shares of its element before, within and after each."""

    element: Array
    before: Array
    width: Array
    after: Array

    def select(self, chosen: Array | slice) -> "Panels":
        return Panels(*(array[chosen] for array in self))

    def shares(self, grid: LineGrid) -> Array:
        """Return each panel's share of the interval, in float64."""
        return (self.width * grid.h[self.element] / grid.length).astype(float)

    @property
    def distance(self) -> Array:
        """The share of its element between each panel and the nearer node."""
        return np.minimum(self.before, self.after)

    @property
    def tips(self) -> Array:
        """A mask of the panels that touch a node."""
        return (self.before == 0) | (self.after == 0)

    def unresolvable(self, grid: LineGrid) -> Array:
        """Return a mask of the panels whose points the arithmetic can hardly tell apart."""
        arithmetic = grid.arithmetic
        lost_in_rounding = self.width < self.distance * arithmetic.eps * _LEAST_WIDTH
        if arithmetic.double:
            too_deep = self.width * np.minimum(grid.h[self.element], 1) < _SHORTEST_IN_FLOATS
        else:
            too_deep = self.width < arithmetic.eps**_DEEPEST
        return lost_in_rounding | too_deep

    def cut(self, left: Array, right: Array) -> "Panels":
        """Cut each in two parts of these widths. All the left parts come first."""
        before = midpoints(np.concatenate([self.before, self.before + left]))
        after = midpoints(np.concatenate([self.after + right, self.after]))
        return Panels(np.tile(self.element, 2), before, np.concatenate([left, right]), after)

    def halves(self) -> "Panels":
        return self.cut(self.width / 2, self.width / 2)

    def points(self, grid: LineGrid, nodes: Array, rest: Array) -> Points:
        """Return a row of points for each panel, at the shares `nodes`. `rest` is 1 - nodes."""
        element, before, width, after = (array[:, None] for array in self)
        return Points(grid, element, before + width * nodes, after + width * rest)


def joined(parts: Iterable[Panels]) -> Panels:
    """Concatenate sets of panels."""
    return Panels(*map(np.concatenate, zip(*parts, strict=True)))


def first_panels(grid: LineGrid, count: int, elements: Array | None = None) -> Panels:
    """Halve the elements, or these of them, until no panel is over 1/count of the interval."""
    if elements is None:
        elements = np.arange(len(grid.h))
    shares = (grid.h[elements] / grid.length).astype(float)
    halvings = np.ceil(np.log2(np.maximum(shares * count, 1))).astype(int)
    parts = 2**halvings
    owner = np.repeat(np.arange(len(parts)), parts)  # for each panel, an index into `elements`
    first_of_element = np.cumsum(parts) - parts
    position = np.arange(len(owner)) - first_of_element[owner]
    width = 1 / parts[owner]
    return Panels(
        element=elements[owner],
        before=grid.arithmetic.array(position * width),
        width=grid.arithmetic.array(width),
        after=grid.arithmetic.array(1 - (position + 1) * width),
    )


def cut_at(grid: LineGrid, panels: Panels, other: LineGrid) -> Panels:
    """Cut panels that cover the mesh again at another mesh's nodes. This is for float64 only."""
    holder = np.searchsorted(grid.from_left[1:-1], other.from_left)  # the element of each node
    share = (other.from_left - grid.from_left[holder]) / grid.h[holder]
    inside = (share > _SLIVER) & (share < 1 - _SLIVER)

    element = np.append(panels.element, holder[inside])
    start = np.append(panels.before, share[inside])
    element, start, end = panels_from_starts(element, start)
    return Panels(element, start, end - start, 1 - end)


def interpolate(grid: LineGrid, values: Array, x: Array) -> Array:
    """Evaluate the function with these nodal values at Fractions, or in float64 also at floats.

    Outside the interval it has its value at the end points, which is zero.
    """
    if x.dtype == object:
        with grid.arithmetic.active():
            return each(lambda point: _value_at(grid, values, point), x).astype(values.dtype)
    result = np.interp(x, grid.x, values)

    # Near an end point the distance to it is exact, and resolves elements that x cannot.
    from_left = x - grid.x[0]
    near = _is_near_its_end(from_left, x, grid)
    result[near] = np.interp(from_left[near], grid.from_left, values)
    from_right = grid.x[-1] - x
    near = _is_near_its_end(from_right, x, grid)
    result[near] = np.interp(from_right[near], grid.from_right[::-1], values[::-1])

    # Elsewhere, where the rounded nodes almost coincide, a float means the decimal it prints as.
    if grid.mesh.nodes is not None:
        away_from_ends = np.minimum(from_left, from_right) > grid.length * _SHORT_ELEMENT**0.5
        as_decimal = away_from_ends & _touches_short_element(x, grid)
        decimals = [Fraction(repr(point)) for point in x[as_decimal].tolist()]
        result[as_decimal] = [_value_at(grid, values, point) for point in decimals]
    return result


def _is_near_its_end(distance: Array, x: Array, grid: LineGrid) -> Array:
    return distance < np.minimum(np.abs(x), grid.length / 4)


def _touches_short_element(x: Array, grid: LineGrid) -> Array:
    inner = grid.x[1:-1]
    on_the_left = inner.searchsorted(x, "left")
    on_the_right = inner.searchsorted(x, "right")
    several_nodes_round_to_x = on_the_right - on_the_left > 1
    shorter = np.minimum(grid.h[on_the_left], grid.h[on_the_right])
    return several_nodes_round_to_x | (shorter < _SHORT_ELEMENT * np.abs(x))


def _value_at(grid: LineGrid, values: Array, x: Fraction) -> Number:
    """Interpolate at one point, between the exact nodes."""
    j = bisect_right(range(len(values)), x, key=grid.exact_node)
    if j in (0, len(values)):
        return values[0]
    left = grid.exact_node(j - 1)
    right = grid.exact_node(j)
    share = (x - left) / (right - left)
    number = grid.arithmetic.number
    return values[j - 1] * number(1 - share) + values[j] * number(share)
