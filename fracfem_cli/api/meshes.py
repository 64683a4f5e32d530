"""Meshes, as the library shows them."""

from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, cast

from fracfem_cli.errors import InputError
from fracfem_cli.fem.methods import SOLVERS, Method, Task
from fracfem_cli.formulas.exact_numbers import binary_value
from fracfem_cli.geometries.boxes import grids
from fracfem_cli.geometries.boxes import reading as domains
from fracfem_cli.geometries.interval.files import node_files
from fracfem_cli.geometries.interval.meshes import recipes as meshes
from fracfem_cli.geometries.interval.meshes.partition import Ends, Partition
from fracfem_cli.numerics.arithmetic import DOUBLE, Array
from fracfem_cli.problem import values

from .conversions import Precision, Real, warn

Pair = Sequence[Real]


def _view(name: str, doc: str) -> Array:
    return cast(Array, property(lambda m: getattr(partition_of(m).grid(DOUBLE), name), doc=doc))


class Mesh:
    """An immutable partition of an interval into N elements.

    Make one with `beta_mesh`, `symmetric_mesh`, `uniform_mesh`, `geometric_mesh`,
    `mesh_from_nodes` or `read_mesh`. It is defined exactly, and serves every precision;
    the arrays below are its read-only float64 view.
    """

    h = _view("h", "The N element lengths, each to full relative accuracy.")
    x = _view("x", "The N + 1 nodes, rounded: on a strongly graded mesh neighbours may coincide.")
    from_left = _view("from_left", "x - a at the nodes, to full relative accuracy.")
    from_right = _view("from_right", "b - x at the nodes, to full relative accuracy.")

    def __init__(self, interval: Ends, lengths: Any) -> None:
        ready = isinstance(lengths, Partition)
        self._partition: Partition = lengths if ready else Partition(interval, lengths)

    @property
    def interval(self) -> Ends:
        """The end points (a, b), exactly."""
        return self._partition.interval

    @property
    def N(self) -> int:
        """The number of elements."""
        return self._partition.N

    def __repr__(self) -> str:
        a, b = self.interval
        return f"<Mesh of {self.N} elements on ({a}, {b})>"


class BoxMesh:
    """A tensor mesh on a union of boxes, from `box_mesh`. Nodal arrays have its `shape`."""

    def __init__(self, partition: grids.BoxMesh) -> None:
        self._partition = partition

    @property
    def N(self) -> int:
        """The number of elements on each piece of an axis."""
        return self._partition.N

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of nodes of the bounding box along each axis."""
        return tuple(count + 1 for count in self._partition.shape)

    @property
    def axes(self) -> tuple[Array, ...]:
        """Those nodes' coordinates, rounded."""
        return tuple(axis.x.copy() for axis in self._partition.grid().axes)

    @property
    def inner(self) -> Array:
        """Which nodes are unknowns. `values[mesh.inner]` is in the order of the matrices."""
        return self._partition.grid().inner.reshape(self.shape).copy()

    def __repr__(self) -> str:
        return f"<BoxMesh with N = {self.N} on {self._partition.domain}>"


def box_mesh(domain: str | Sequence[Any], line: Mesh) -> BoxMesh:
    """Each axis is cut where a box begins or ends, and `line` is stretched onto each piece.

    >>> box_mesh("L", uniform_mesh(2)).axes[0].tolist()
    [-1.0, -0.5, 0.0, 0.5, 1.0]
    """
    if not isinstance(pattern := partition_of(line), Partition):
        raise InputError("the second argument must be the Mesh of an interval")
    return BoxMesh(grids.BoxMesh(domains.domain(domain), pattern))


def public_mesh(partition: grids.AnyMesh) -> Any:
    if isinstance(partition, Partition):
        return Mesh(partition.interval, partition)
    return BoxMesh(partition)


def partition_of(mesh: Mesh | BoxMesh) -> Any:
    """The only way into a Mesh, whose public face has to stay small."""
    if not isinstance(mesh, Mesh | BoxMesh):
        raise InputError("the first argument must be a Mesh; mesh_from_nodes makes one")
    return mesh._partition  # noqa: SLF001


def method_for(
    mesh: Mesh | BoxMesh, task: Task, precision: Precision, solver: str = "auto"
) -> Method:
    partition, arithmetic = partition_of(mesh), values.precision(precision)
    method = Method(task, arithmetic, values.choice(solver, "solver", SOLVERS))
    method.require_memory(partition)
    return method


def _named(kind: str, N: int, alpha: Real, beta: Real | None, interval: Pair, ratio: Any) -> Mesh:
    left = values.exponent(alpha, "alpha")
    right = left if beta is None else values.exponent(beta, "beta")
    factor = None if ratio is None else values.ratio(ratio)
    count, ends = values.element_count(N), values.interval(interval)
    return Mesh(ends, meshes.named_mesh(kind, count, left, right, ends, factor))


def beta_mesh(N: int, alpha: Real, beta: Real | None = None, interval: Pair = (-1, 1)) -> Mesh:
    """The paper's mesh of N elements, x_j = a + (b - a) I_(j/N)(α, β). β defaults to α.

    >>> beta_mesh(4, alpha=2, beta=1, interval=(0, 16)).x.tolist()
    [0.0, 1.0, 4.0, 9.0, 16.0]
    """
    return _named("beta", N, alpha, beta, interval, None)


def symmetric_mesh(N: int, alpha: Real, beta: Real | None = None, interval: Pair = (-1, 1)) -> Mesh:
    """The piecewise power map for even N: x_j = a + (b - a) (2j/N)^α / 2 on the left half."""
    return _named("symmetric", N, alpha, beta, interval, None)


def uniform_mesh(N: int, interval: Pair = (-1, 1)) -> Mesh:
    """N equal elements."""
    return _named("uniform", N, 1, 1, interval, None)


def geometric_mesh(N: int, ratio: Real, interval: Pair = (-1, 1)) -> Mesh:
    """N elements that grow by the factor `ratio` from each end to the middle."""
    return _named("geometric", N, 1, 1, interval, ratio)


def mesh_from_nodes(points: Iterable[Any]) -> Mesh:
    """The mesh of these rising nodes, ends included. Give text or Fractions for exact decimals."""
    exact = [values.number(p) if isinstance(p, str) else binary_value(p) for p in points]
    partition = meshes.listed_mesh(exact, "index {}".format)
    return Mesh(partition.interval, partition)


def read_mesh(path: str | PathLike[str], interval: Pair | None = None) -> Mesh:
    """The mesh in a node file: text, CSV, .npy, .mat, or the mesh.csv of `fracfem assemble`.

    The ends of `interval` are added if the file lists the inner nodes alone.
    """
    notes: list[str] = []
    ends = None if interval is None else values.interval(interval)
    partition = node_files.read_mesh(Path(path), notes, ends)
    node_files.require_span(partition, ends or partition.interval)
    warn(notes)
    return Mesh(partition.interval, partition)
