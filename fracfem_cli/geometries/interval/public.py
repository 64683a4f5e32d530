"""Meshes of an interval, as the library shows them."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from os import PathLike
from pathlib import Path
from typing import Any

from fracfem_cli.fem.domains import Ends
from fracfem_cli.fem.meshes import MeshRecipe
from fracfem_cli.formulas.exact_numbers import binary_value
from fracfem_cli.geometries.base import PublicMesh
from fracfem_cli.geometries.interval.meshes.partition import Partition
from fracfem_cli.geometries.interval.meshes.recipes import listed_mesh, partition_for
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.problem import values
from fracfem_cli.problem.arguments import Real, warn

from .files import node_files

Pair = Sequence[Real]


class Mesh(PublicMesh):
    """An immutable partition of an interval into N elements."""

    _mesh: Partition

    def __init__(self, interval: Ends, lengths: Partition | Sequence[Fraction]) -> None:
        super().__init__(
            lengths if isinstance(lengths, Partition) else Partition(interval, lengths)
        )

    @property
    def interval(self) -> Ends:
        """The end points (a, b), exactly."""
        return self._mesh.interval

    @property
    def N(self) -> int:
        """The number of elements."""
        return self._mesh.N

    @property
    def h(self) -> Array:
        """The N element lengths, each to full relative accuracy."""
        return self._mesh.grid().h

    @property
    def x(self) -> Array:
        """The N + 1 nodes, rounded: on a strongly graded mesh neighbours may coincide."""
        return self._mesh.grid().x

    @property
    def from_left(self) -> Array:
        """x - a at the nodes, to full relative accuracy."""
        return self._mesh.grid().from_left

    @property
    def from_right(self) -> Array:
        """b - x at the nodes, to full relative accuracy."""
        return self._mesh.grid().from_right

    def __repr__(self) -> str:
        a, b = self.interval
        return f"<Mesh of {self.N} elements on ({a}, {b})>"


def _named(
    kind: str, N: int, alpha: Real, beta: Real | None, interval: Pair, ratio: Real | None
) -> Mesh:
    left = values.exponent(alpha, "alpha")
    right = left if beta is None else values.exponent(beta, "beta")
    factor = None if ratio is None else values.ratio(ratio)
    recipe = MeshRecipe(kind, values.element_count(N), left, right, factor)
    ends = values.interval(interval)
    return Mesh(ends, partition_for(recipe, ends))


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
    partition = listed_mesh(exact, "index {}".format)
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
