"""A mesh is its element lengths: coordinates alone cannot hold an element of 1e-43."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from fracfem_cli.errors import AccuracyError
from fracfem_cli.fem.domains import Ends
from fracfem_cli.fem.meshes import AnyMesh, Grid
from fracfem_cli.fem.tasks import CONDITIONING, EIGENPAIRS, EVOLUTION, SOLUTION, Task
from fracfem_cli.geometries.interval.domain import Interval
from fracfem_cli.numerics.arithmetic import (
    DOUBLE,
    Arithmetic,
    Array,
    Number,
    ball,
    largest,
    log2,
    running_sum,
    to_fraction,
    working,
)

from .gradings import Grading, Merged, every_other_node

# float64 reaches 2^±1022. The margin keeps products with weights and rounding units normal.
RANGE_BITS = 930
# As measured on two cores: the largest N at which the dense solver is the faster one, and memory.
_DENSE_UP_TO = {SOLUTION: 2560, CONDITIONING: 1536, EIGENPAIRS: 3072, EVOLUTION: 3072}
_BYTES_PER_ELEMENT = 2400  # the peak of the H² solver
_PRECISE_COPIES = 5  # of the matrix, in multiple precision
_BYTES_PER_BALL = 100  # without its digits


@dataclass(frozen=True, eq=False)
class LineGrid(Grid):
    """A mesh in one arithmetic. Element e lies between nodes e and e + 1."""

    mesh: "Partition"
    arithmetic: Arithmetic
    h: Array
    x: Array
    from_left: Array
    from_right: Array
    inner = slice(1, -1)
    closed = slice(None)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.x.shape

    @property
    def length(self) -> Number:
        return self.from_left[-1]

    @property
    def volume(self) -> Number:
        return self.length

    def norm(self, values: Array) -> Any:
        """√∫u²."""
        left, right = values[:-1], values[1:]
        squares = (self.h * (left * left + left * right + right * right)).sum() / 3
        return np.sqrt(largest(np.array([squares])))

    def taken_from(self, other: "LineGrid", values: Array) -> Array:
        """A function on a mesh that this one refines, or that refines it, at this one's nodes."""
        if len(other.h) >= len(self.h):
            return values[:: len(other.h) // len(self.h)]
        h = self.h.reshape(len(other.h), -1)
        xi = np.cumsum(h, axis=1) / h.sum(axis=1)[:, None]
        return np.append(values[:1], values[:-1, None] * (1 - xi) + values[1:, None] * xi)

    @property
    def positions(self) -> dict[str, Array]:
        return {"x": self.x, "from_left": self.from_left, "from_right": self.from_right}

    def exact_node(self, j: int) -> Fraction:
        """Node j without the rounding of `x`, which may have merged it with its neighbours."""
        if self.mesh.nodes is not None:
            return self.mesh.nodes[j]
        a, b = self.mesh.interval
        if j in (0, len(self.h)):
            return b if j else a
        on_the_left = self.from_left[j] <= self.from_right[j]
        offset = to_fraction((self.from_left if on_the_left else self.from_right)[j])
        node = a + offset if on_the_left else b - offset
        # A node that is a round number to within rounding is that number: f may be singular there.
        for simple in (round(node, 6), a + (b - a) * j / len(self.h)):
            if abs(simple - node) * 2 ** (self.arithmetic.bits - 4) <= offset:
                return simple
        return node


@dataclass(frozen=True, eq=False)
class _Excerpt(LineGrid):
    original: LineGrid
    stride: int = 1

    def exact_node(self, j: int) -> Fraction:
        return self.original.exact_node(min(j * self.stride, len(self.original.h)))


def in_blocks(grid: LineGrid, stride: int) -> LineGrid:
    """The geometry whose elements are each this many of the given one's."""
    starts = np.arange(0, len(grid.h), stride)
    h, nodes = np.add.reduceat(grid.h, starts), np.append(starts, len(grid.h))
    positions = (grid.x[nodes], grid.from_left[nodes], grid.from_right[nodes])
    return _Excerpt(grid.mesh, grid.arithmetic, h, *positions, grid, stride)


def in_balls_on(grid: LineGrid, elements: Array, arithmetic: Arithmetic) -> LineGrid:
    """A float64 geometry with these elements in balls, between the very same nodes."""
    (a, b), count = grid.mesh.interval, len(grid.h)
    h, x, from_left, from_right = (arithmetic.zeros(count + (i > 0)) for i in range(4))
    nodes = {j: grid.exact_node(j) for j in np.r_[elements, elements + 1, count].tolist()}
    for j, node in nodes.items():
        x[j], from_left[j], from_right[j] = map(arithmetic.number, (node, node - a, b - node))
    h[elements] = [arithmetic.number(nodes[j + 1] - nodes[j]) for j in elements.tolist()]
    return _Excerpt(grid.mesh, arithmetic, h, x, from_left, from_right, grid)


class Partition(AnyMesh):
    """An interval cut into N elements. It is defined exactly, and serves every precision."""

    fast_solver = "hierarchical"

    def __init__(self, interval: Ends, lengths: Grading | Sequence[Fraction]) -> None:
        self.interval = interval
        self.listed_lengths = () if isinstance(lengths, Grading) else tuple(lengths)
        self._lengths = lengths if isinstance(lengths, Grading) else self.listed_lengths
        self.N = lengths.n if isinstance(lengths, Grading) else len(lengths)
        self._grids: dict[Arithmetic, LineGrid] = {}

    def __getstate__(self) -> dict[str, Any]:
        """Without the arrays, which are quickly made again, and then read-only again."""
        return vars(self) | {"_grids": {}}

    @property
    def domain(self) -> Interval:
        return Interval(self.interval)

    @property
    def size(self) -> int:
        return self.N

    @property
    def file_numbers(self) -> tuple[Fraction, ...]:
        return self.listed_lengths

    def prefers_dense(self, task: Task) -> bool:
        return _DENSE_UP_TO[task] >= self.N

    def memory(self, arithmetic: Arithmetic, dense_copies: float) -> float:
        if not arithmetic.double:
            bits = arithmetic.bits - 4 * self.log2_smallest
            return self.N**2 * _PRECISE_COPIES * (_BYTES_PER_BALL + bits / 8)
        if dense_copies:
            return self.N**2 * 8 * dense_copies
        return self.N * _BYTES_PER_ELEMENT

    @property
    def unknowns(self) -> int:
        return self.N - 1

    @cached_property
    def nodes(self) -> tuple[Fraction, ...] | None:
        """Exact nodes of a listed mesh. Rounded lengths are stretched to span the interval."""
        if isinstance(self._lengths, Grading):
            return None
        a, b = self.interval
        offsets = list(accumulate(self._lengths, initial=Fraction(0)))
        stretch = (b - a) / offsets[-1]
        return tuple(a + (offset if stretch == 1 else offset * stretch) for offset in offsets)

    @cached_property
    def log2_smallest(self) -> float:
        """log2 of the shortest element's share of the interval, without building the mesh."""
        a, b = self.interval
        with working(64):
            if isinstance(self._lengths, Grading):
                return log2(self._lengths.smallest())
            return log2(ball(min(self._lengths) / (b - a)))

    def require_double_range(self, power: float = 1) -> None:
        """Refuse a mesh on which h^power leaves the range of float64."""
        a, b = self.interval
        span = log2(float(b - a))
        exponents = (self.log2_smallest, self.log2_smallest + span, span)
        if max(map(abs, exponents)) * max(1, abs(power)) > RANGE_BITS:
            raise AccuracyError(
                f"the shortest element, about 1e{exponents[1] * np.log10(2):.0f}, takes this mesh "
                "or its matrix out of the range of float64",
                "Use multiple precision (--precision 30), or a smaller alpha or N.",
            )

    def grid(self, arithmetic: Arithmetic = DOUBLE) -> LineGrid:
        if arithmetic not in self._grids:
            if arithmetic.double:
                self.require_double_range()
            with arithmetic.active():
                self._grids[arithmetic] = self._build(arithmetic)
        return self._grids[arithmetic]

    def _build(self, arithmetic: Arithmetic) -> LineGrid:
        a, b = self.interval
        length, lengths = arithmetic.number(b - a), self._lengths
        if not isinstance(lengths, Grading):
            h = arithmetic.array(lengths)
        elif arithmetic.double:
            h = lengths.floats() * length
        else:
            h = arithmetic.array(lengths.balls(arithmetic.bits + 16) * length)
        zero = arithmetic.zeros(1)
        from_left = np.concatenate([zero, running_sum(h[:-1]), [length]])
        from_right = np.concatenate([[length], running_sum(h[:0:-1])[::-1], zero])
        if self.nodes is not None:
            x = arithmetic.array(self.nodes)
        else:
            left, right = arithmetic.number(a), arithmetic.number(b)
            x = np.where(from_left <= from_right, left + from_left, right - from_right)
            # What is left of x = 0 after that subtraction is rounding.
            x[np.abs(x) < 8 * arithmetic.eps * np.minimum(from_left, from_right)] = zero[0]
        for array in (h, x, from_left, from_right):
            array.flags.writeable = False
        return LineGrid(self, arithmetic, h, x, from_left, from_right)

    def same_as(self, other: AnyMesh) -> bool:
        if self.domain != other.domain or self.N != other.N:
            return False
        return np.array_equal(self.grid(DOUBLE).h, other.grid(DOUBLE).h)

    def refined(self) -> "Partition":
        """A mesh of 2N elements whose even nodes are this mesh's nodes."""
        if isinstance(self._lengths, Grading):
            return Partition(self.interval, self._lengths.refined())
        return Partition(self.interval, [h / 2 for h in self._lengths for _ in range(2)])

    def coarsened(self) -> "Partition":
        """A mesh of every other node."""
        kept = every_other_node(self.N)
        if isinstance(self._lengths, Grading):
            return Partition(self.interval, Merged(len(kept) - 1, self._lengths))
        nodes = self.nodes or ()
        return from_nodes([nodes[j] for j in kept.tolist()])


def from_nodes(nodes: Sequence[Fraction]) -> Partition:
    mesh = Partition((nodes[0], nodes[-1]), [right - left for left, right in pairwise(nodes)])
    mesh.nodes = tuple(nodes)
    return mesh


@lru_cache(maxsize=8)
def whole_interval(interval: Ends, arithmetic: Arithmetic) -> LineGrid:
    """The grid of one element."""
    return from_nodes(interval).grid(arithmetic)
