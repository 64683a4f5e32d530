"""What tables, files and plots see of a grid: points, cells and values."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

from fracfem_cli.numerics.arithmetic import Array

from .exterior import OuterValues
from .fields import Field


class View(ABC):
    """A function is given by its values at the grid's `closed` nodes."""

    @abstractmethod
    def mesh_table(self) -> dict[str, Array]:
        """The columns of mesh.csv, as text, exact numbers or those of the grid's arithmetic."""

    @abstractmethod
    def adapted_mesh_table(self) -> dict[str, Array]:
        """The same for a mesh that a search chose. It has the element lengths `h`."""


class CurveView(View):
    """The view in one dimension, where a function is drawn as a curve.

    The grid's `positions` include `from_left` and `from_right`, and its mesh table includes `h`.
    """

    @abstractmethod
    def curve(self, field: Field, values: Array) -> tuple[Array, Array]:
        """x and the field, also between the nodes. At the end points it takes these values."""

    @abstractmethod
    def outer_curves(self, exterior: OuterValues) -> list[tuple[Array, Array]]:
        """x and the exterior data, for a stretch on each side. NaN where they have no value."""


class Section(NamedTuple):
    """A function on a plane through the domain."""

    coordinates: tuple[str, str]
    x: Array
    y: Array
    values: Array  # [x, y], NaN outside the domain
    outline: Array  # [line, end, x or y]
    place: str  # words for where the plane lies; empty in two dimensions


class CellList(NamedTuple):
    kind: str  # as meshio names it
    points: Array  # [point, axis]
    corners: Array  # [cell, corner], in VTK's order


class RegionView(View):
    """The view in two or three dimensions, where a function is drawn in colours."""

    @abstractmethod
    def cells(self) -> CellList: ...

    @abstractmethod
    def sections(self, values: Array, through_peak_of: Array) -> Iterator[Section]:
        """The plane itself, or in space three planes through the largest value of a function."""

    @abstractmethod
    def zoomed(self, sizes: Array) -> "RegionView":
        """The view whose pictures show only where these values can be seen, if that is little."""

    @abstractmethod
    def mesh_lines(self) -> tuple[Array, str]:
        """Lines of the mesh in the plane as [line, end, x or y], and a title that says which."""
