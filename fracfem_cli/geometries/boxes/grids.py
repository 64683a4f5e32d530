"""Tensor meshes on a union of boxes: every piece of every axis is a copy of one 1D mesh."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from itertools import pairwise, product

import numpy as np
from scipy import sparse

from fracfem_cli.errors import AccuracyError
from fracfem_cli.fem.meshes import AnyMesh, Grid
from fracfem_cli.fem.tasks import CONDITIONING, EIGENPAIRS, EVOLUTION, SOLUTION, Task
from fracfem_cli.geometries.interval.meshes.partition import RANGE_BITS, LineGrid, Partition
from fracfem_cli.numerics.arithmetic import DOUBLE, EPS, Arithmetic, Array, log2
from fracfem_cli.numerics.gauss_rules import gauss
from fracfem_cli.numerics.memory import require
from fracfem_cli.numerics.tensors import along, outer

from .domain import Boxes

_BYTES_PER_NODE = 8  # of a Grid's masks, while they are made
# As measured on two cores: the most unknowns with which the dense solver is the faster one, and by
# dimension the memory of a run with a potential and its files.
_DENSE_UP_TO = {SOLUTION: 0, CONDITIONING: 1536, EIGENPAIRS: 400, EVOLUTION: 300}
_PEAK_BYTES_PER_NODE = {2: 1000, 3: 2500}


class TensorMesh(AnyMesh):
    fast_solver = "Kronecker"

    def __init__(self, domain: Boxes, line: Partition) -> None:
        self._domain = domain
        self.line = line  # which is stretched onto each piece
        self.N = line.N

    @property
    def domain(self) -> Boxes:
        return self._domain

    @property
    def size(self) -> int:
        """The elements of the bounding box."""
        return math.prod(self.shape)

    @property
    def file_numbers(self) -> tuple[Fraction, ...]:
        return self.line.listed_lengths

    @property
    def shape(self) -> tuple[int, ...]:
        """The elements of the bounding box along each axis."""
        return tuple(pieces * self.N for pieces in self.domain.blocks.shape)

    @property
    def unknowns(self) -> int:
        """Counted without building the mesh: inside blocks, and on what they share."""
        inner = _at_nodes(_repeated(self.domain.blocks, 2), np.logical_and)
        counts = (np.where(np.arange(n) % 2, self.N - 1.0, 1) for n in inner.shape)
        return round((inner * outer(list(counts))).sum())

    @property
    def log2_smallest(self) -> float:
        """log2 of the shortest element's share of the longest axis."""
        pieces = [b - a for cuts in self.domain.cuts for a, b in pairwise(cuts)]
        longest = max(cuts[-1] - cuts[0] for cuts in self.domain.cuts)
        return self.line.log2_smallest + log2(float(min(pieces) / longest))

    def same_as(self, other: AnyMesh) -> bool:
        if not isinstance(other, TensorMesh):
            return False
        return self.domain.same_as(other.domain) and self.line.same_as(other.line)

    def prefers_dense(self, task: Task) -> bool:
        return self.unknowns <= _DENSE_UP_TO[task]

    def memory(self, arithmetic: Arithmetic, dense_copies: float) -> float:
        """Each axis holds some 60 full matrices, and a banded one for each shorter time."""
        times = 10 - 4 * self.log2_smallest
        axes = sum(8.0 * n * (60 * n + times * min(n, 140)) for n in self.shape)
        fast = axes + self.size * _PEAK_BYTES_PER_NODE[self.domain.dimension]
        if not dense_copies:
            return fast
        return fast + 8.0 * (self.size**2 + max(2, dense_copies) * self.unknowns**2)

    def refined(self) -> "TensorMesh":
        return TensorMesh(self.domain, self.line.refined())

    def coarsened(self) -> "TensorMesh":
        return TensorMesh(self.domain, self.line.coarsened())

    def grid(self, arithmetic: Arithmetic = DOUBLE) -> "BoxGrid":
        return self._grid

    @cached_property
    def _grid(self) -> "BoxGrid":
        span = max(abs(log2(float(cuts[-1] - cuts[0]))) for cuts in self.domain.cuts)
        if 3 * (span - self.log2_smallest) > RANGE_BITS:
            raise AccuracyError(
                f"the shortest element, about 1e{self.log2_smallest * math.log10(2):.0f} of the "
                "domain, takes the matrix out of the range of float64",
                "Use a smaller alpha or N.",
            )
        require(_BYTES_PER_NODE * self.size, f"a mesh with N = {self.N}", "Use a smaller N.")
        return BoxGrid(self)


def _repeated(blocks: Array, count: int) -> Array:
    return np.kron(blocks, np.ones((count,) * blocks.ndim, dtype=bool))


def _at_nodes(elements: Array, join: np.ufunc) -> Array:
    """A mask of elements, joined over those around each node."""
    mask = np.pad(elements, 1)
    for _ in range(mask.ndim):
        mask = np.moveaxis(join(mask[:-1], mask[1:]), 0, -1)
    return mask


class Axis:
    def __init__(self, cuts: list[Fraction], line: LineGrid) -> None:
        self.cuts, self.line = cuts, line
        ends, N = np.array(cuts, dtype=float), len(line.h)
        self.scales = np.array([float(b - a) for a, b in pairwise(cuts)])[:, None] / line.length
        self.h = (self.scales * line.h).ravel()
        left, right = self.scales * line.from_left, self.scales * line.from_right
        x = np.where(left <= right, ends[:-1, None] + left, ends[1:, None] - right)
        x[np.abs(x) < 8 * EPS * np.minimum(left, right)] = 0  # what is left of it is rounding
        self.x = np.append(x[:, :-1], ends[-1])
        # For each element, the outermost floats inside its piece.
        self.least = np.nextafter(ends[:-1], np.inf).repeat(N)
        self.most = np.nextafter(ends[1:], -np.inf).repeat(N)

    def locate(self, x: Array) -> tuple[Array, Array]:
        """The element and the share of it, for floats or Fractions. Outside, the nearer end."""
        if x.dtype == object:
            pieces = [bisect_right(self.cuts[1:-1], point) for point in x]
            pairs = [
                (p - self.cuts[i], self.cuts[i + 1] - p) for p, i in zip(x, pieces, strict=True)
            ]
            piece, (left, right) = np.array(pieces), np.array(pairs, dtype=float).T
        else:
            ends = np.array(self.cuts, dtype=float)
            piece = np.searchsorted(ends[1:-1], x, "right")
            left, right = x - ends[piece], ends[piece + 1] - x
        scale = self.scales[piece, 0]
        element, share = _in_line(self.line, left / scale, right / scale)
        return piece * len(self.line.h) + element, share

    def interpolation(self, coarse: "Axis") -> sparse.csr_array:
        """From all nodes of another mesh of these pieces to all of this one."""
        element, share = _in_line(coarse.line, self.line.from_left, self.line.from_right)
        pieces = np.arange(len(self.scales))[:, None] * len(coarse.line.h)
        element = np.append(pieces + element[:-1], len(coarse.h) - 1)
        share = np.append(np.tile(share[:-1], len(pieces)), 1)
        share = np.where(np.abs(share - 0.5) > 0.5 - 1e-12, share.round(), share)
        rows, columns = np.tile(np.arange(len(share)), 2), np.append(element, element + 1)
        return sparse.csr_array((np.append(1 - share, share), (rows, columns)))


def _in_line(line: LineGrid, left: Array, right: Array) -> tuple[Array, Array]:
    """From the distances to both ends, of which the smaller one is accurate."""
    rising = np.searchsorted(line.from_left[1:-1], left)
    falling = np.searchsorted(-line.from_right[1:-1], -right)
    element = np.where(left <= right, rising, falling)
    passed = np.where(
        left <= right, left - line.from_left[element], line.from_right[element] - right
    )
    return element, np.clip(passed / line.h[element], 0, 1)


class BoxGrid(Grid):
    """A BoxMesh in float64. Values at all nodes are a flat array over the bounding box, with the
    last axis running fastest, and zero outside the domain."""

    arithmetic = DOUBLE
    mesh: TensorMesh
    inner: Array
    closed: Array

    def __init__(self, mesh: TensorMesh) -> None:
        self.mesh, line = mesh, mesh.line.grid(DOUBLE)
        self.axes = [Axis(cuts, line) for cuts in mesh.domain.cuts]
        self.elements = _repeated(mesh.domain.blocks, mesh.N)
        inner = _at_nodes(self.elements, np.logical_and)
        # The unknowns among all nodes, and among the inner nodes of the bounding box.
        self.inner, self.unknown = inner.ravel(), inner[(slice(1, -1),) * inner.ndim].copy()
        self.closed = _at_nodes(self.elements, np.logical_or).ravel()  # with the boundary
        self.lengths = [axis.h for axis in self.axes]
        self.h = np.concatenate(self.lengths)
        self.length = max(axis.h.sum() for axis in self.axes)
        pieces = [axis.scales[:, 0] * line.length for axis in self.axes]
        self._volume = float(outer(pieces)[mesh.domain.blocks].sum())

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(h) + 1 for h in self.lengths)

    @property
    def volume(self) -> float:
        return self._volume

    def coordinates(self, nodes: Array) -> dict[str, Array]:
        """Of the nodes in a mask."""
        indices = np.unravel_index(np.flatnonzero(nodes), self.shape)
        places = (axis.x[index] for axis, index in zip(self.axes, indices, strict=True))
        return dict(zip(self.mesh.domain.coordinates, places, strict=True))

    @property
    def positions(self) -> dict[str, Array]:
        return self.coordinates(self.closed)

    def norm(self, values: Array) -> float:
        """√∫u², by the two-point Gauss rule."""
        matrices, nodes = [], gauss(2).nodes
        for h in (axis.h for axis in self.axes):
            bands = ([np.sqrt(h / 2) * (1 - t), np.sqrt(h / 2) * t] for t in nodes)
            rows = [
                sparse.diags_array(b, offsets=[0, 1], shape=(len(h), len(h) + 1)) for b in bands
            ]
            matrices.append(sparse.vstack(rows, "csr"))
        return float(np.linalg.norm(along(matrices, values.reshape(self.shape))))

    def interpolate(self, values: Array, located: Sequence[tuple[Array, Array]]) -> Array:
        """At an element and a share of it along each axis."""
        values, result = values.reshape(self.shape), np.zeros(())
        for corner in product((0, 1), repeat=len(located)):
            sides = list(zip(corner, located, strict=True))
            weight = math.prod(share if side else 1 - share for side, (_, share) in sides)
            result = result + weight * values[tuple(e + side for side, (e, _) in sides)]
        return result

    def interpolations(self, coarse: "BoxGrid") -> list[sparse.csr_array]:
        return [a.interpolation(b) for a, b in zip(self.axes, coarse.axes, strict=True)]

    def taken_from(self, other: "BoxGrid", values: Array) -> Array:
        """A function on another mesh of the domain, at this one's nodes."""
        return along(self.interpolations(other), values.reshape(other.shape)).ravel()
