"""Meshes of boxes, as the library shows them."""

from collections.abc import Sequence
from typing import Any

from fracfem_cli.errors import InputError
from fracfem_cli.geometries.base import PublicMesh, unwrapped
from fracfem_cli.geometries.interval.meshes.partition import Partition
from fracfem_cli.geometries.interval.public import Mesh
from fracfem_cli.numerics.arithmetic import Array

from .grids import TensorMesh
from .reading import read_boxes


class BoxMesh(PublicMesh):
    """A tensor mesh on a union of boxes, from `box_mesh`.

    Attributes
    ----------
    N : int
        The number of elements on each piece of an axis, between two cuts.
    shape : tuple of int
        The number of nodes of the bounding box along each axis. Nodal arrays have this shape.
    axes : tuple of ndarray
        The coordinates of those nodes, with an array for each axis.
    inner : ndarray of bool
        Which nodes are unknowns. `u.values[mesh.inner]` is in the order of the matrices.

    Examples
    --------
    >>> mesh = ff.box_mesh("square", ff.uniform_mesh(4))
    >>> mesh.shape, int(mesh.inner.sum())
    ((5, 5), 9)
    """

    _mesh: TensorMesh

    def __init__(self, partition: TensorMesh) -> None:
        super().__init__(partition)

    @property
    def N(self) -> int:
        """The number of elements on each piece of an axis."""
        return self._mesh.N

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of nodes of the bounding box along each axis."""
        return tuple(count + 1 for count in self._mesh.shape)

    @property
    def axes(self) -> tuple[Array, ...]:
        """Those nodes' coordinates, rounded."""
        return tuple(axis.x.copy() for axis in self._mesh.grid().axes)

    @property
    def inner(self) -> Array:
        """Which nodes are unknowns. `values[mesh.inner]` is in the order of the matrices."""
        return self._mesh.grid().inner.reshape(self.shape).copy()

    def __repr__(self) -> str:
        return f"<BoxMesh with N = {self.N} on {self._mesh.domain}>"


def box_mesh(domain: str | Sequence[Any], line: Mesh) -> BoxMesh:
    """Make a tensor mesh on a union of boxes in two or three dimensions.

    Each axis is cut where a box begins or ends, and `line` is stretched onto each piece.

    Parameters
    ----------
    domain : str or list
        "square", "cube", "L", text such as "[0,1]x[0,3] + [1,2]x[0,1]", or a list of boxes, each a
        list of (low, high).
    line : Mesh
        A mesh of any interval. It gives the number of elements and the grading of each piece.

    Returns
    -------
    BoxMesh
        The mesh.

    Raises
    ------
    InputError
        If the domain cannot be read or is beyond a limit, or `line` is no Mesh.

    Examples
    --------
    >>> ff.box_mesh("L", ff.uniform_mesh(2)).axes[0].tolist()
    [-1.0, -0.5, 0.0, 0.5, 1.0]
    """
    if not isinstance(pattern := unwrapped(line), Partition):
        raise InputError("the second argument must be the Mesh of an interval")
    return BoxMesh(TensorMesh(read_boxes(domain), pattern))
