"""Elements that are images of the unit square or cube, as the rules that sample them see them.

A point is given by its element and a share on each axis of that square. Arrays over the points of
cells are [point along the first axis, point along the second, …, cell].
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Protocol

from fracfem_cli.fem.meshes import Grid
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.cells import Cells, Located

from .fields import PointField, Points


class Elements(ABC):
    """What adaptive cubature needs of them. They are numbered from 0 to `count`."""

    dimension: int
    count: int

    @abstractmethod
    def first_cells(self, fields: Sequence[PointField]) -> Cells:
        """Cells that cover them, and whose samples see all that the fields do."""

    @abstractmethod
    def points(self, located: Located) -> Points: ...

    @abstractmethod
    def numbers(self, cells: Cells) -> Array:
        """That of each cell's element."""

    @abstractmethod
    def volumes(self, cells: Cells) -> Array:
        """Each cell's share of the square, times its element's volume."""

    def density(self, located: Located) -> Array | None:
        """The map's Jacobian over the element's volume. None stands for 1."""
        return None

    def blur(self, cells: Cells) -> Array | None:
        """The volume by which the rounding of points may move a cell's sides, as [axis, cell].

        None says that it moves whole planes of samples alike, which the rules take for smooth.
        """
        return None


class SampledMesh(Protocol):
    """What projection and the terms in u need of a mesh."""

    dimension: int

    @property
    def grid(self) -> Grid: ...

    def sample(self, field: Any, located: Located) -> Array: ...

    def positions(self, located: Located) -> dict[str, Array]:
        """The domain's variables at these points, as a Reaction takes them."""

    def whole_elements(self) -> Cells: ...

    def corners(self, cells: Cells) -> Array:
        """The nodes of each cell's element, as [low or high on the first axis, …, cell]."""

    def volumes(self, cells: Cells) -> Array:
        """As those of Elements."""

    def moments(self, values: Array) -> Array:
        """∫ u φ_j at the inner nodes, for u with these values at all nodes."""
