"""Meshes of an unbounded domain's cut-offs."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

from fracfem_cli.fem.meshes import AnyMesh
from fracfem_cli.fem.unbounded import Unbounded
from fracfem_cli.geometries.registry import geometry_of
from fracfem_cli.limits import INTERVAL_EXPONENT
from fracfem_cli.problem.coefficients import Expression
from fracfem_cli.problem.problem import Problem

from .landmarks import data_reach, has_endless_waves

_CLEARANCE = 1.5  # the core reaches at least so many times as far as the landmarks
# The largest depth, by dimension. Where the data oscillate for ever, the number of elements grows
# like the radius, and not like its logarithm.
_DEEPEST = {1: 80, 2: 32, 3: 20}
_DEEPEST_IN_WAVES = {1: 7, 2: 4, 3: 4}
_HIGHEST_WALL = Fraction(10**15)
_SLIVER = Fraction(1, 8)  # of the radius: a node so near to a new end is dropped


class CutOffs:
    """A cut-off is known by its depth: its radius is 2^depth times that of the `core`.

    The core holds the data's landmarks. Its radius is a power of two, so that all ends are exact.
    """

    def __init__(self, problem: Problem, domain: Unbounded) -> None:
        self.domain = domain
        self.core = Fraction(2) ** math.ceil(math.log2(_CLEARANCE * data_reach(problem, domain)))
        self._geometry = geometry_of(domain)
        usual = _DEEPEST_IN_WAVES if has_endless_waves(problem, domain) else _DEEPEST
        room = int(math.log2(10**INTERVAL_EXPONENT / self.core))
        self.deepest = min(usual[domain.dimension], room)

    def radius(self, depth: int) -> Fraction:
        return self.core * 2**depth

    def first_mesh(self, depth: int, count: int) -> AnyMesh:
        """Make a mesh with about `count` equal elements in the core, and doubling ones beyond."""
        radius = self.radius(depth)
        steps = max(count // 2, 1)
        distances = [self.core * k / steps for k in range(steps + 1)]
        while distances[-1] < radius:
            distances.append(2 * distances[-1])
        around = [-distance for distance in distances[:0:-1]] + distances
        return self._cut([[middle + x for x in around] for middle in self.domain.centre], radius)

    def shrunk(self, mesh: AnyMesh, depth: int) -> AnyMesh:
        """Return the part of a mesh that lies in a smaller cut-off."""
        return self._cut(self._geometry.axis_nodes(mesh), self.radius(depth))

    def _cut(self, nodes: Sequence[Sequence[Fraction]], radius: Fraction) -> AnyMesh:
        domain = self.domain
        axes: list[Sequence[Fraction]] = []
        for axis, middle in enumerate(domain.centre):
            ends = sorted({end for box in domain.cut_boxes(radius) for end in box[axis]})
            kept = (x for x in nodes[axis] if ends[0] < x < ends[-1])
            inner = (x for x in kept if abs(x - middle) < (1 - _SLIVER) * radius)
            axes.append(_with_inner_nodes(sorted({*ends, *inner}), ends))
        return self._geometry.product_mesh(domain.cut_off(radius), axes)


def with_capped_potential(problem: Problem) -> Problem:
    """For a cut-off on which V, as exp(x) does, passes the limit on sizes. u is nothing there."""
    V = problem.potential
    if not isinstance(V, Expression):
        return problem
    return replace(problem, potential=Expression(("min", V.tree, _HIGHEST_WALL)))


def _with_inner_nodes(nodes: list[Fraction], ends: list[Fraction]) -> list[Fraction]:
    """Halve each element that reaches from one end of a box to the next, and so has no unknown."""
    middles = [(a + b) / 2 for a, b in pairwise(nodes) if a in ends and b in ends]
    return sorted(nodes + middles)
