"""Tensor meshes on a union of boxes: each is the product of a 1D mesh for each axis."""

import math
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import pairwise, product

import numpy as np
from scipy import sparse

from fracfem_cli.errors import AccuracyError
from fracfem_cli.fem.meshes import AnyMesh, Grid
from fracfem_cli.fem.tasks import Task
from fracfem_cli.geometries.interval.meshes.partition import RANGE_BITS, Partition, from_nodes
from fracfem_cli.numerics.arithmetic import DOUBLE, Arithmetic, Array, log2
from fracfem_cli.numerics.cells import Located
from fracfem_cli.numerics.gauss_rules import gauss
from fracfem_cli.numerics.memory import require
from fracfem_cli.numerics.tensors import along, outer

from .axis import Axis, cut_up, listed_axis
from .costs import DENSE_UP_TO, dense_bytes, kronecker_bytes
from .domain import Boxes
from .masks import at_nodes, element_mask

_MASK_BYTES_PER_NODE = 8  # of a grid's masks, while they are made
_HIGHEST_POWER = 3  # of a length, that has to stay in the range of float64


class TensorMesh(AnyMesh):
    """The exact description of a mesh. It is cheap at any N, since only `grid` makes arrays.

    Either one `pattern` is stretched onto each piece of each axis, or the axes have their own
    nodes. N is the most elements on any piece.
    """

    fast_solver = "Kronecker"

    def __init__(self, domain: Boxes, pattern: Partition | Sequence[Sequence[Partition]]) -> None:
        """In place of one pattern there may be the listed mesh of each piece, axis by axis."""
        self._domain = domain
        self.pattern: Partition | None = None
        if isinstance(pattern, Partition):
            self.pattern = pattern
            pattern = [[pattern] * count for count in domain.blocks.shape]
        self._pieces = pattern
        # For each axis, the number of elements on each of its pieces.
        self.counts = [[piece.N for piece in pieces] for pieces in self._pieces]
        self.N = max(map(max, self.counts))

    @classmethod
    def from_lines(cls, domain: Boxes, lines: Sequence[Partition]) -> "TensorMesh":
        """Make the product of a mesh for each whole axis, which has the domain's cuts as nodes."""
        listed = [line if line.nodes else _listed(line) for line in lines]
        return cls(domain, [cut_up(*axis) for axis in zip(listed, domain.cuts, strict=True)])

    @cached_property
    def lines(self) -> list[Partition]:
        """The mesh of each whole axis, with exact nodes."""
        if self.pattern is None:
            return [_joined(pieces) for pieces in self._pieces]
        return [from_nodes(axis.exact_nodes) for axis in self.axes()]

    def axes(self) -> list[Axis]:
        """Make the axes in float64."""
        cuts = self.domain.cuts
        if self.pattern is None:
            return [listed_axis(*axis) for axis in zip(self.lines, cuts, strict=True)]
        line = self.pattern.grid(DOUBLE)
        return [Axis(ends, [line] * (len(ends) - 1)) for ends in cuts]

    def nodes_at_cuts(self, axis: int) -> Array:
        """Return the indices of the nodes at which the pieces of an axis begin and end."""
        return np.cumsum([0, *self.counts[axis]])

    @property
    def domain(self) -> Boxes:
        return self._domain

    @property
    def size(self) -> int:
        """The number of elements in the bounding box."""
        return math.prod(self.shape)

    @property
    def file_numbers(self) -> tuple[Fraction, ...]:
        if self.pattern is None:
            return tuple(length for line in self.lines for length in line.listed_lengths)
        return self.pattern.listed_lengths

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of elements in the bounding box along each axis."""
        return tuple(map(sum, self.counts))

    @property
    def unknowns(self) -> int:
        """The number of inner nodes, counted without building the mesh."""
        # With two elements on each piece, an even node is a cut, and an odd one stands for the
        # nodes inside its piece.
        twos = [[2] * len(counts) for counts in self.counts]
        inner = at_nodes(element_mask(self.domain.blocks, twos), np.logical_and)
        multiplicities = [np.ones(n) for n in inner.shape]
        for multiplicity, counts in zip(multiplicities, self.counts, strict=True):
            multiplicity[1::2] = np.subtract(counts, 1.0)
        return round(np.where(inner, outer(multiplicities), 0).sum())

    @property
    def log2_smallest(self) -> float:
        """log2 of the shortest element's share of the longest axis."""
        longest = max(cuts[-1] - cuts[0] for cuts in self.domain.cuts)
        return min(
            piece.log2_smallest + log2(float((b - a) / longest))
            for pieces, cuts in zip(self._pieces, self.domain.cuts, strict=True)
            for piece, (a, b) in zip(pieces, pairwise(cuts), strict=True)
        )

    def same_as(self, other: AnyMesh) -> bool:
        if not isinstance(other, TensorMesh) or not self.domain.same_as(other.domain):
            return False
        if self.pattern is not None and other.pattern is not None:
            return self.pattern.same_as(other.pattern)
        return self.counts == other.counts and all(map(Partition.same_as, self.lines, other.lines))

    def prefers_dense(self, task: Task) -> bool:
        return self.unknowns <= DENSE_UP_TO[task]

    def memory(self, arithmetic: Arithmetic, dense_copies: float) -> float:
        """Estimate the peak bytes of a run. The Kronecker solver has no `dense_copies`."""
        extra = dense_bytes(self.size, self.unknowns, dense_copies) if dense_copies else 0
        return kronecker_bytes(self.shape, self.log2_smallest) + extra

    def refined(self) -> "TensorMesh":
        return self._with_each_piece(Partition.refined)

    def coarsened(self) -> "TensorMesh":
        return self._with_each_piece(Partition.coarsened)

    def _with_each_piece(self, change: Callable[[Partition], Partition]) -> "TensorMesh":
        if self.pattern is not None:
            return TensorMesh(self.domain, change(self.pattern))
        return TensorMesh(self.domain, [list(map(change, pieces)) for pieces in self._pieces])

    def grid(self, arithmetic: Arithmetic = DOUBLE) -> "BoxGrid":
        return self._grid

    @cached_property
    def _grid(self) -> "BoxGrid":
        if self.log2_smallest < _log2_least_share(self.domain):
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
        self.axes = mesh.axes()
        self.elements = element_mask(mesh.domain.blocks, mesh.counts)
        inner = at_nodes(self.elements, np.logical_and)
        self.inner = inner.ravel()
        self.unknown = inner[(slice(1, -1),) * inner.ndim].copy()
        self.closed = at_nodes(self.elements, np.logical_or).ravel()
        self.lengths = [axis.h for axis in self.axes]
        self.h = np.concatenate(self.lengths)
        self.length = max(h.sum() for h in self.lengths)
        block_volumes = outer([np.diff(np.array(cuts)).astype(float) for cuts in mesh.domain.cuts])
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
        return float(np.linalg.norm(along(self._to_gauss_points, values.reshape(self.shape))))

    @cached_property
    def _to_gauss_points(self) -> list[sparse.csr_array]:
        return [_weighted_gauss_values(h) for h in self.lengths]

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

    def interpolations(self, other: "BoxGrid") -> list[sparse.csr_array]:
        """Build for each axis the matrix from the nodes of another grid to this one's."""
        return list(map(Axis.interpolation, self.axes, other.axes))

    def taken_from(self, other: "BoxGrid", values: Array) -> Array:
        """Evaluate a function on another mesh of the domain at this one's nodes."""
        return along(self.interpolations(other), values.reshape(other.shape)).ravel()


def _log2_least_share(domain: Boxes) -> float:
    """log2 of the least share of the longest axis that float64 allows an element."""
    log2_extent = max(abs(log2(float(cuts[-1] - cuts[0]))) for cuts in domain.cuts)
    return log2_extent - RANGE_BITS / _HIGHEST_POWER


def shortest_element(domain: Boxes) -> float:
    """The length of an element that a mesh may safely have."""
    longest = max(float(cuts[-1] - cuts[0]) for cuts in domain.cuts)
    return 2 * longest * 2 ** _log2_least_share(domain)


def _listed(line: Partition) -> Partition:
    return from_nodes([line.grid(DOUBLE).exact_node(j) for j in range(line.N + 1)])


def _joined(pieces: Sequence[Partition]) -> Partition:
    """Make one mesh of listed ones that follow each other."""
    if len(pieces) == 1:
        return pieces[0]
    later_nodes = (node for piece in pieces for node in (piece.nodes or ())[1:])
    return from_nodes([pieces[0].interval[0], *later_nodes])


def _weighted_gauss_values(h: Array) -> sparse.csr_array:
    """Build the matrix from an axis's nodal values to √weight u at two Gauss points an element."""
    root_weights = np.sqrt(h / 2)
    blocks = []
    for share in gauss(2).nodes:
        bands = [root_weights * (1 - share), root_weights * share]
        blocks.append(sparse.diags_array(bands, offsets=[0, 1], shape=(len(h), len(h) + 1)))
    return sparse.vstack(blocks, "csr")
