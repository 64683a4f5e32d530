"""The mesh of an interval: `Partition` defines it exactly, and `LineGrid` in one arithmetic.

A mesh is its element lengths, since coordinates alone cannot hold an element of 1e-43.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import accumulate, pairwise

import numpy as np

from fracfem_cli.errors import AccuracyError
from fracfem_cli.fem.domains import Ends
from fracfem_cli.fem.meshes import AnyMesh, Grid
from fracfem_cli.fem.symbol import Symbol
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
# As measured on two cores: the largest N at which the dense solver is the faster one.
_DENSE_UP_TO = {SOLUTION: 2560, CONDITIONING: 1536, EIGENPAIRS: 3072, EVOLUTION: 640}
# The peak memory, also as measured.
_BYTES_PER_ELEMENT = 2400  # for the H² solver
_PRECISE_COPIES = 5  # of the matrix, in multiple precision
_BYTES_PER_BALL = 100  # without its digits

_ROUND_PLACES = 6  # a decimal with at most this many places is a round number
_UNSURE_BITS = 4  # the last bits of a node's distance to an end point, which rounding may change
_ZERO_ROUNDING = 8  # a node within this many rounding units of that distance from 0 is 0
_SPARE_BITS = 16  # with which a grading's lengths are computed in balls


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

    def norm(self, values: Array) -> Number:
        """Return √∫u² for the function with these nodal values."""
        left = values[:-1]
        right = values[1:]
        square = (self.h * (left * left + left * right + right * right)).sum() / 3
        return np.sqrt(largest(np.array([square])))  # `largest` drops a ball's radius

    def taken_from(self, other: "LineGrid", values: Array) -> Array:
        """Evaluate at this grid's nodes a function on a finer or a coarser nested grid."""
        if len(other.h) >= len(self.h):
            stride = len(other.h) // len(self.h)
            return values[::stride]
        h = self.h.reshape(len(other.h), -1)  # a row for each coarse element
        xi = np.cumsum(h, axis=1) / h.sum(axis=1)[:, None]
        after_the_first = values[:-1, None] * (1 - xi) + values[1:, None] * xi
        return np.append(values[:1], after_the_first)

    @property
    def positions(self) -> dict[str, Array]:
        return {"x": self.x, "from_left": self.from_left, "from_right": self.from_right}

    def exact_node(self, j: int) -> Fraction:
        """Return node j without the rounding of `x`, which may merge it with its neighbours."""
        if self.mesh.nodes is not None:
            return self.mesh.nodes[j]
        a, b = self.mesh.interval
        if j == 0:
            return a
        if j == len(self.h):
            return b
        if self.from_left[j] <= self.from_right[j]:
            distance = to_fraction(self.from_left[j])
            node = a + distance
        else:
            distance = to_fraction(self.from_right[j])
            node = b - distance
        return self._snapped(j, node, distance)

    def _snapped(self, j: int, node: Fraction, distance: Fraction) -> Fraction:
        """Return the round number that node j is to within rounding, or else the node as it is.

        f may be singular at that number. `distance` is the node's from the nearer end point.
        """
        a, b = self.mesh.interval
        short_decimal = round(node, _ROUND_PLACES)
        uniform_node = a + (b - a) * j / len(self.h)
        for simple in (short_decimal, uniform_node):
            if abs(simple - node) * 2 ** (self.arithmetic.bits - _UNSURE_BITS) <= distance:
                return simple
        return node


class Partition(AnyMesh):
    """An interval cut into N elements. It is defined exactly, and serves every precision."""

    fast_solver = "hierarchical"

    def __init__(self, interval: Ends, lengths: Grading | Sequence[Fraction]) -> None:
        self.interval = interval
        self._lengths: Grading | tuple[Fraction, ...]
        self.listed_lengths: tuple[Fraction, ...]  # empty for a grading
        if isinstance(lengths, Grading):
            self._lengths = lengths
            self.listed_lengths = ()
            self.N = lengths.n
        else:
            self.listed_lengths = tuple(lengths)
            self._lengths = self.listed_lengths
            self.N = len(lengths)
        self._grids: dict[Arithmetic, LineGrid] = {}

    def __getstate__(self) -> dict[str, object]:
        """Leave out the grids. They are quickly made again, and are then read-only again."""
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
            # Entries are computed with more bits, for what a fourth difference cancels.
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
        """The exact nodes of a listed mesh, or None for a grading.

        Lengths that were rounded are stretched to span the interval.
        """
        if isinstance(self._lengths, Grading):
            return None
        a, b = self.interval
        offsets = list(accumulate(self._lengths, initial=Fraction(0)))
        stretch = (b - a) / offsets[-1]
        if stretch != 1:
            offsets = [offset * stretch for offset in offsets]
        return tuple(a + offset for offset in offsets)

    @cached_property
    def log2_smallest(self) -> float:
        """log2 of the shortest element's share of the interval, without building the mesh."""
        a, b = self.interval
        with working(64):
            if isinstance(self._lengths, Grading):
                return log2(self._lengths.smallest())
            return log2(ball(min(self._lengths) / (b - a)))

    def require_double_range(self, symbol: Symbol | None = None) -> None:
        """Refuse a mesh whose lengths, or the symbol's entries, leave the range of float64."""
        a, b = self.interval
        log2_length = log2(float(b - a))
        log2_shortest = self.log2_smallest + log2_length
        extreme = max(abs(self.log2_smallest), abs(log2_shortest), abs(log2_length))
        if extreme > usable_bits(symbol):
            raise AccuracyError(
                f"the shortest element, about 1e{log2_shortest * np.log10(2):.0f}, takes this mesh "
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
        length = arithmetic.number(b - a)
        h = self._element_lengths(arithmetic, length)
        zero = arithmetic.zeros(1)
        from_left = np.concatenate([zero, running_sum(h[:-1]), [length]])
        from_right = np.concatenate([[length], running_sum(h[:0:-1])[::-1], zero])
        if self.nodes is not None:
            x = arithmetic.array(self.nodes)
        else:
            by_left_end = arithmetic.number(a) + from_left
            by_right_end = arithmetic.number(b) - from_right
            x = np.where(from_left <= from_right, by_left_end, by_right_end)
            # What is left of x = 0 after that subtraction is rounding.
            rounding_error = _ZERO_ROUNDING * arithmetic.eps * np.minimum(from_left, from_right)
            x[np.abs(x) < rounding_error] = zero[0]
        for array in (h, x, from_left, from_right):
            array.flags.writeable = False
        return LineGrid(self, arithmetic, h, x, from_left, from_right)

    def _element_lengths(self, arithmetic: Arithmetic, length: Number) -> Array:
        if not isinstance(self._lengths, Grading):
            return arithmetic.array(self._lengths)
        if arithmetic.double:
            return self._lengths.floats() * length
        return arithmetic.array(self._lengths.balls(arithmetic.bits + _SPARE_BITS) * length)

    def same_as(self, other: AnyMesh) -> bool:
        if self.domain != other.domain or self.N != other.N:
            return False
        return np.array_equal(self.grid(DOUBLE).h, other.grid(DOUBLE).h)

    def refined(self) -> "Partition":
        """Return the mesh of 2N elements whose even nodes are this mesh's nodes."""
        if isinstance(self._lengths, Grading):
            return Partition(self.interval, self._lengths.refined())
        return Partition(self.interval, [h / 2 for h in self._lengths for _ in range(2)])

    def coarsened(self) -> "Partition":
        """Return the mesh of every other node."""
        kept = every_other_node(self.N)
        if isinstance(self._lengths, Grading):
            return Partition(self.interval, Merged(len(kept) - 1, self._lengths))
        assert self.nodes is not None
        return from_nodes([self.nodes[j] for j in kept.tolist()])


def from_nodes(nodes: Sequence[Fraction]) -> Partition:
    """Make the mesh with these rising nodes, which are not checked."""
    mesh = Partition((nodes[0], nodes[-1]), [right - left for left, right in pairwise(nodes)])
    mesh.nodes = tuple(nodes)
    return mesh


@lru_cache(maxsize=8)
def whole_interval(interval: Ends, arithmetic: Arithmetic) -> LineGrid:
    """Return the grid whose one element is the interval."""
    return from_nodes(interval).grid(arithmetic)


def usable_bits(symbol: Symbol | None, spare: float = 0) -> float:
    """Return the largest |log2 h| at which h and the entries, about κ h^(1-2s), stay in range."""
    bits = RANGE_BITS - spare
    terms = symbol.terms if symbol else []
    return min([bits, *((bits - abs(log2(float(c)))) / max(1, float(2 * s - 1)) for c, s in terms)])
