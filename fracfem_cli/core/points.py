"""Points and panels inside elements, placed so that no distance to a node is lost."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fracfem_cli.core.arithmetic import Array, ball, running_sum
from fracfem_cli.core.mesh import Geometry


@dataclass(frozen=True, eq=False)
class Points:
    """Points at the share `xi` of their elements; `eta` is 1 - xi to full relative accuracy."""

    geometry: Geometry
    element: Array
    xi: Array
    eta: Array

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(self.element.shape, self.xi.shape)

    @cached_property
    def from_left(self) -> Array:
        return self.geometry.from_left[self.element] + self.xi * self.geometry.h[self.element]

    @cached_property
    def from_right(self) -> Array:
        return self.geometry.from_right[self.element + 1] + self.eta * self.geometry.h[self.element]

    @cached_property
    def x(self) -> Array:
        x, h = self.geometry.x, self.geometry.h[self.element]
        rising, falling = x[self.element] + self.xi * h, x[self.element + 1] - self.eta * h
        return np.where(self.xi <= self.eta, rising, falling)

    def interpolate(self, values: Array) -> Array:
        return values[self.element] * self.eta + values[self.element + 1] * self.xi

    def select(self, chosen: Array) -> "Points":
        arrays = np.broadcast_arrays(self.element, self.xi, self.eta)
        return Points(self.geometry, *(array[chosen] for array in arrays))

    def exact(self) -> dict[str, Array]:
        """A flat set of points as balls at the working precision, measured from exact nodes."""
        geometry, rising = self.geometry, self.xi <= self.eta
        offset = np.where(rising, self.xi, -self.eta)
        offset = np.array([ball(v).mid() for v in offset], dtype=object) * geometry.h[self.element]
        nodes, which = np.unique(self.element + ~rising, return_inverse=True)
        a, b = geometry.mesh.interval
        exact = [geometry.exact_node(j) for j in nodes.tolist()]
        x, left, right = np.array(
            [(ball(node), ball(node - a), ball(b - node)) for node in exact], dtype=object
        )[which].T
        return {"x": x + offset, "from_left": left + offset, "from_right": right - offset}

    def place(self, index: int = 0) -> str:
        """Words for one point, by its flat index."""
        x, left, right = (float(v.flat[index]) for v in (self.x, self.from_left, self.from_right))
        if min(left, right) < 1e-9 * (left + right):
            a, b = self.geometry.mesh.interval
            return f"x = {float(a if left < right else b):.9g} (an end point)"
        return f"x = {x if abs(x) > 1e-12 * (left + right) else 0:.9g}"


def inner_nodes(geometry: Geometry) -> Points:
    element, zero = np.arange(1, len(geometry.h)), geometry.arithmetic.zeros(1)
    return Points(geometry, element, zero, zero + 1)


class Panels(NamedTuple):
    """Parts of elements: the shares before, within and after each."""

    element: Array
    before: Array
    width: Array
    after: Array

    def select(self, chosen: Array | slice) -> "Panels":
        return Panels(*(array[chosen] for array in self))

    def shares(self, geometry: Geometry) -> Array:
        """Each panel's share of the interval, in float64."""
        return (self.width * geometry.h[self.element] / geometry.length).astype(float)

    def halves(self) -> "Panels":
        half = self.width / 2
        return Panels(
            np.tile(self.element, 2),
            np.concatenate([self.before, self.before + half]),
            np.tile(half, 2),
            np.concatenate([self.after + half, self.after]),
        )

    def points(self, geometry: Geometry, nodes: Array, rest: Array) -> Points:
        element, before, width, after = (array[:, None] for array in self)
        return Points(geometry, element, before + width * nodes, after + width * rest)


def first_panels(geometry: Geometry, count: int) -> Panels:
    """The elements, halved until at least `count` panels would span the interval."""
    shares = (geometry.h / geometry.length).astype(float)
    parts = 2 ** np.ceil(np.log2(np.maximum(shares * count, 1))).astype(int)
    element = np.repeat(np.arange(len(parts)), parts)
    position = np.arange(len(element)) - (np.cumsum(parts) - parts)[element]
    width = 1 / parts[element]
    shape = (position * width, width, 1 - (position + 1) * width)
    return Panels(element, *map(geometry.arithmetic.array, shape))


def cut_panels(geometry: Geometry, panels: Panels, places: Array) -> Panels:
    """The panels, which span the interval in order, cut at these shares of it."""
    widths = panels.shares(geometry)
    starts = running_sum(widths) - widths
    inside = np.searchsorted(starts, places, side="right") - 1
    shares = (places - starts[inside]) / widths[inside]
    keep = (shares > 1e-12) & (shares < 1 - 1e-12)
    owner = np.concatenate([np.arange(len(widths)), inside[keep]])
    order = np.argsort(owner, kind="stable")
    owner, low = owner[order], np.concatenate([np.zeros(len(widths)), shares[keep]])[order]
    high = np.where(np.append(np.diff(owner) == 0, False), np.roll(low, -1), 1)
    low, high = geometry.arithmetic.array(low), geometry.arithmetic.array(high)
    element, before, width, after = panels.select(owner)
    return Panels(element, before + width * low, width * (high - low), after + width * (1 - high))
