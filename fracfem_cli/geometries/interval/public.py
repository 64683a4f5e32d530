"""Meshes of an interval, as the library shows them."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

from fracfem_cli.fem.domains import Ends
from fracfem_cli.fem.meshes import MeshRecipe
from fracfem_cli.formulas.exact_numbers import binary_value
from fracfem_cli.geometries.base import PublicMesh
from fracfem_cli.geometries.interval.meshes.partition import Partition
from fracfem_cli.geometries.interval.meshes.recipes import listed_mesh, partition_for
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.problem import values
from fracfem_cli.problem.arguments import Real

Pair = Sequence[Real]


class Mesh(PublicMesh):
    """An immutable partition of an interval into N elements.

    Make one with `beta_mesh`, `symmetric_mesh`, `uniform_mesh`, `geometric_mesh`, `mesh_from_nodes`
    or `read_mesh`. It is defined exactly, and serves every precision. Its arrays are read-only and
    in float64. They raise an `AccuracyError` if an element is too short for that.

    Attributes
    ----------
    N : int
        The number of elements.
    interval : pair of Fraction
        The end points (a, b).
    h : ndarray
        The N element lengths.
    x : ndarray
        The N + 1 nodes. On a strongly graded mesh, those near an end round to the same float.
    from_left, from_right : ndarray
        x - a and b - x at the nodes, to full relative accuracy.

    Examples
    --------
    >>> mesh = ff.uniform_mesh(4, (0, 1))
    >>> mesh.N, mesh.x.tolist()
    (4, [0.0, 0.25, 0.5, 0.75, 1.0])
    """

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
    """Make the paper's graded mesh, x_j = a + (b - a) I_(j/N)(α, β).

    I is the regularised incomplete Beta function. For a smooth f and s < 1, take α = β = 2/s: the
    error then falls like N^-2.

    Parameters
    ----------
    N : int
        The number of elements, at least 2.
    alpha : number or str
        α, the grading at the left end, at least 1: the first element is about N^-α long.
    beta : number or str, optional
        β, the grading at the right end. Default: `alpha`.
    interval : pair of numbers or str, optional
        The end points (a, b). Text such as "2*pi" is read exactly.

    Returns
    -------
    Mesh
        The mesh.

    Raises
    ------
    InputError
        If an argument is malformed or beyond a limit.

    Examples
    --------
    >>> ff.beta_mesh(4, alpha=2, beta=1, interval=(0, 16)).x.tolist()
    [0.0, 1.0, 4.0, 9.0, 16.0]
    """
    return _named("beta", N, alpha, beta, interval, None)


def symmetric_mesh(N: int, alpha: Real, beta: Real | None = None, interval: Pair = (-1, 1)) -> Mesh:
    """Make the piecewise power mesh: x_j = a + (b - a) (2j/N)^α / 2 on the left half.

    The right half is its mirror image, with β in place of α.

    Parameters
    ----------
    N : int
        The number of elements, which is even.
    alpha : number or str
        α, the grading at the left end, at least 1: the first element is about N^-α long.
    beta : number or str, optional
        β, the grading at the right end. Default: `alpha`.
    interval : pair of numbers or str, optional
        The end points (a, b). Text such as "2*pi" is read exactly.

    Returns
    -------
    Mesh
        The mesh.

    Raises
    ------
    InputError
        If N is odd, or an argument is malformed or beyond a limit.

    Examples
    --------
    >>> ff.symmetric_mesh(4, alpha=2, interval=(0, 8)).x.round(12).tolist()
    [0.0, 1.0, 4.0, 7.0, 8.0]
    """
    return _named("symmetric", N, alpha, beta, interval, None)


def uniform_mesh(N: int, interval: Pair = (-1, 1)) -> Mesh:
    """Make a mesh of equal elements.

    Parameters
    ----------
    N : int
        The number of elements, at least 2.
    interval : pair of numbers or str, optional
        The end points (a, b). Text such as "2*pi" is read exactly.

    Returns
    -------
    Mesh
        The mesh.

    Raises
    ------
    InputError
        If an argument is malformed or beyond a limit.

    Examples
    --------
    >>> ff.uniform_mesh(4).h.tolist()
    [0.5, 0.5, 0.5, 0.5]
    """
    return _named("uniform", N, 1, 1, interval, None)


def geometric_mesh(N: int, ratio: Real, interval: Pair = (-1, 1)) -> Mesh:
    """Make a mesh whose elements grow by a constant factor from each end to the middle.

    Parameters
    ----------
    N : int
        The number of elements, at least 2.
    ratio : number or str
        The factor, from 1 to 1e6.
    interval : pair of numbers or str, optional
        The end points (a, b). Text such as "2*pi" is read exactly.

    Returns
    -------
    Mesh
        The mesh.

    Raises
    ------
    InputError
        If an argument is malformed or beyond a limit.

    Examples
    --------
    >>> ff.geometric_mesh(4, ratio=2, interval=(0, 6)).h.round(12).tolist()
    [1.0, 2.0, 2.0, 1.0]
    """
    return _named("geometric", N, 1, 1, interval, ratio)


def mesh_from_nodes(points: Iterable[Any]) -> Mesh:
    """Make the mesh of your own nodes.

    Parameters
    ----------
    points : iterable of numbers or str
        At least three nodes in rising order, the end points included. A float is taken at its
        binary value, so give text or Fractions for exact decimals.

    Returns
    -------
    Mesh
        The mesh.

    Raises
    ------
    InputError
        If the nodes are too few, are not numbers, or do not rise strictly.

    Examples
    --------
    >>> ff.mesh_from_nodes(["0", "0.1", "0.5", "1"]).h.tolist()
    [0.1, 0.4, 0.5]
    """
    exact = [values.number(p) if isinstance(p, str) else binary_value(p) for p in points]
    partition = listed_mesh(exact, "index {}".format)
    return Mesh(partition.interval, partition)
