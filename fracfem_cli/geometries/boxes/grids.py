"""Tensor meshes on a union of boxes: every piece of every axis is a copy of one 1D mesh."""

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property
from itertools import pairwise, product

import numpy as np
from scipy import sparse

from fracfem_cli.errors import AccuracyError
from fracfem_cli.fem.meshes import AnyMesh, Grid
from fracfem_cli.fem.tasks import CONDITIONING, EIGENPAIRS, EVOLUTION, SOLUTION, Task
from fracfem_cli.geometries.interval.meshes.partition import RANGE_BITS, Partition
from fracfem_cli.numerics.arithmetic import DOUBLE, Arithmetic, Array, log2
from fracfem_cli.numerics.cells import Located
from fracfem_cli.numerics.gauss_rules import gauss
from fracfem_cli.numerics.memory import require
from fracfem_cli.numerics.tensors import along, outer

from .axis import Axis
from .domain import Boxes

_MASK_BYTES_PER_NODE = 8  # of a grid's masks, while they are made
# The most unknowns with which the dense solver is the faster one, as measured on two cores.
_DENSE_UP_TO = {SOLUTION: 0, CONDITIONING: 1536, EIGENPAIRS: 400, EVOLUTION: 300}
# The measured memory of a run with a potential and its files, by dimension.
_PEAK_BYTES_PER_NODE = {2: 1000, 3: 2500}
# Each axis holds about so many full matrices, and a banded one for each shorter time of the heat
# kernel. The band and the number of those times are empirical too.
_FULL_MATRICES = 60
_BAND_WIDTH = 140
_LEAST_SHORT_TIMES = 10
_SHORT_TIMES_PER_HALVING = 4  # of the shortest element
_BYTES_PER_FLOAT = 8.0
_LEAST_DENSE_COPIES = 2
_HIGHEST_POWER = 3  # of a length, that has to stay in the range of float64


class TensorMesh(AnyMesh):
    """The exact description of a mesh. It is cheap at any N, since only `grid` makes arrays."""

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
        """The number of elements in the bounding box."""
        return math.prod(self.shape)

    @property
    def file_numbers(self) -> tuple[Fraction, ...]:
        return self.line.listed_lengths

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of elements in the bounding box along each axis."""
        return tuple(pieces * self.N for pieces in self.domain.blocks.shape)

    @property
    def unknowns(self) -> int:
        """The number of inner nodes, counted without building the mesh."""
        # With two elements on each piece, an even node is a cut, and an odd one stands for the
        # N - 1 nodes inside its piece.
        inner = _at_nodes(_element_mask(self.domain.blocks, 2), np.logical_and)
        multiplicities = [np.where(np.arange(n) % 2 == 1, self.N - 1.0, 1) for n in inner.shape]
        return round(np.where(inner, outer(multiplicities), 0).sum())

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
        """Estimate the peak bytes of a run. The Kronecker solver has no `dense_copies`."""
        short_times = _LEAST_SHORT_TIMES - _SHORT_TIMES_PER_HALVING * self.log2_smallest
        axis_bytes = sum(
            _BYTES_PER_FLOAT * n * (_FULL_MATRICES * n + short_times * min(n, _BAND_WIDTH))
            for n in self.shape
        )
        kronecker_bytes = axis_bytes + self.size * _PEAK_BYTES_PER_NODE[self.domain.dimension]
        if not dense_copies:
            return kronecker_bytes
        # The dense matrix is first made for the whole bounding box.
        dense_entries = self.size**2 + max(_LEAST_DENSE_COPIES, dense_copies) * self.unknowns**2
        return kronecker_bytes + _BYTES_PER_FLOAT * dense_entries

    def refined(self) -> "TensorMesh":
        return TensorMesh(self.domain, self.line.refined())

    def coarsened(self) -> "TensorMesh":
        return TensorMesh(self.domain, self.line.coarsened())

    def grid(self, arithmetic: Arithmetic = DOUBLE) -> "BoxGrid":
        return self._grid

    @cached_property
    def _grid(self) -> "BoxGrid":
        log2_extent = max(abs(log2(float(cuts[-1] - cuts[0]))) for cuts in self.domain.cuts)
        if _HIGHEST_POWER * (log2_extent - self.log2_smallest) > RANGE_BITS:
            raise AccuracyError(
                f"the shortest element, about 1e{self.log2_smallest * math.log10(2):.0f} of the "
                "domain, takes the matrix out of the range of float64",
                "Use a smaller alpha or N.",
            )
        require(_MASK_BYTES_PER_NODE * self.size, f"a mesh with N = {self.N}", "Use a smaller N.")
        return BoxGrid(self)


class BoxGrid(Grid):
    """A TensorMesh in float64.

    Values at all nodes are a flat array over the bounding box, with the last axis running fastest,
    and zero outside the domain.
    """

    arithmetic = DOUBLE
    mesh: TensorMesh
    elements: Array  # a mask of the domain's elements, in the shape of the bounding box
    inner: Array  # a flat mask of the unknowns among all nodes
    closed: Array  # the same with the domain's boundary
    unknown: Array  # a mask of the unknowns among the bounding box's inner nodes, in their shape

    def __init__(self, mesh: TensorMesh) -> None:
        self.mesh = mesh
        line = mesh.line.grid(DOUBLE)
        self.axes = [Axis(cuts, line) for cuts in mesh.domain.cuts]
        self.elements = _element_mask(mesh.domain.blocks, mesh.N)
        inner = _at_nodes(self.elements, np.logical_and)
        self.inner = inner.ravel()
        self.unknown = inner[(slice(1, -1),) * inner.ndim].copy()
        self.closed = _at_nodes(self.elements, np.logical_or).ravel()
        self.lengths = [axis.h for axis in self.axes]
        self.h = np.concatenate(self.lengths)
        self.length = max(h.sum() for h in self.lengths)
        block_volumes = outer([axis.scales * line.length for axis in self.axes])
        self._volume = float(block_volumes[mesh.domain.blocks].sum())

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(h) + 1 for h in self.lengths)

    @property
    def volume(self) -> float:
        return self._volume

    def element_volumes(self) -> Array:
        """Return the volumes as a flat array over the elements of the bounding box."""
        return outer(self.lengths).ravel()

    def coordinates(self, nodes: Array) -> dict[str, Array]:
        """Return the coordinates of the nodes in a mask, by name."""
        indices = np.unravel_index(np.flatnonzero(nodes), self.shape)
        places = (axis.x[index] for axis, index in zip(self.axes, indices, strict=True))
        return dict(zip(self.mesh.domain.coordinates, places, strict=True))

    @property
    def positions(self) -> dict[str, Array]:
        return self.coordinates(self.closed)

    def norm(self, values: Array) -> float:
        """Compute √∫u² by the two-point Gauss rule, which is exact for it."""
        matrices = [_weighted_gauss_values(h) for h in self.lengths]
        return float(np.linalg.norm(along(matrices, values.reshape(self.shape))))

    def locate(self, coordinates: Iterable[Array]) -> Located:
        """Find the points' elements and shares, given their coordinates on each axis."""
        return [axis.locate(x) for axis, x in zip(self.axes, coordinates, strict=True)]

    def interpolate(self, values: Array, located: Located) -> Array:
        """Evaluate the function with these nodal values at the located points."""
        values = values.reshape(self.shape)
        # On each axis, the node and the hat's value for the left and the right end of the element.
        ends = [((element, 1 - share), (element + 1, share)) for element, share in located]
        result = np.zeros(())
        for corner in product(*ends):
            node, hats = zip(*corner, strict=True)
            result = result + math.prod(hats) * values[node]
        return result

    def interpolations(self, coarse: "BoxGrid") -> list[sparse.csr_array]:
        """Build for each axis the matrix from the nodes of `coarse` to this grid's."""
        return [
            axis.interpolation(coarse_axis)
            for axis, coarse_axis in zip(self.axes, coarse.axes, strict=True)
        ]

    def taken_from(self, other: "BoxGrid", values: Array) -> Array:
        """Evaluate a function on another mesh of the domain at this one's nodes."""
        return along(self.interpolations(other), values.reshape(other.shape)).ravel()


def _element_mask(blocks: Array, N: int) -> Array:
    """Expand a mask of blocks to one of elements, with N of those on each piece."""
    return np.kron(blocks, np.ones((N,) * blocks.ndim, dtype=bool))


def _at_nodes(elements: Array, join: np.ufunc) -> Array:
    """Turn a mask of elements into one of nodes, by joining the elements around each node."""
    mask = np.pad(elements, 1)
    for _ in range(mask.ndim):
        mask = np.moveaxis(join(mask[:-1], mask[1:]), 0, -1)
    return mask


def _weighted_gauss_values(h: Array) -> sparse.csr_array:
    """Build the matrix from an axis's nodal values to √weight u at two Gauss points an element."""
    root_weights = np.sqrt(h / 2)
    blocks = []
    for share in gauss(2).nodes:
        bands = [root_weights * (1 - share), root_weights * share]
        blocks.append(sparse.diags_array(bands, offsets=[0, 1], shape=(len(h), len(h) + 1)))
    return sparse.vstack(blocks, "csr")
