"""What tables, files and plots see of a grid: points, cells and values."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar, NamedTuple

import numpy as np

from fracfem_cli.numerics.arithmetic import Array

from .exterior import OuterValues
from .fields import Field

# A window holds the values above the first share of the largest, and is so many times as wide as
# they need. It is used if it magnifies them by the last factor.
_VISIBLE = 0.02
_WINDOW_MARGIN = 1.5
_LEAST_ZOOM = 2.5
_AS_LARGE = 1 - 1e-6  # of symmetric peaks the first is taken, whichever rounding favours


class View(ABC):
    """A function is given by its values at the grid's `closed` nodes."""

    nodes_are_floats: ClassVar[bool] = False  # if not, they are exact, and lie on axes

    @abstractmethod
    def mesh_table(self) -> dict[str, Array]:
        """The columns of mesh.csv, as text, exact numbers or those of the grid's arithmetic."""

    @abstractmethod
    def adapted_mesh_table(self) -> dict[str, Array]:
        """The same for a mesh that a search chose, which `--mesh` reads back.

        If that has axes, it has their element lengths `h`.
        """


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
    """A function on a plane through the domain: on a lattice, or at the corners of triangles."""

    coordinates: tuple[str, str]
    x: Array
    y: Array
    values: Array  # [x, y], NaN outside the domain
    outline: Array  # [line, end, x or y]
    place: str  # words for where the plane lies; empty in two dimensions
    triangles: Array | None = None  # with them, x, y and values have one entry for each node


class Profile(NamedTuple):
    """A function on a line along x. It is 0 outside the domain."""

    x: Array
    values: Array
    place: str  # words for where the line lies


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
    def profile(self, values: Array) -> Profile:
        """The line through the largest of these values in size."""

    @abstractmethod
    def zoomed(self, sizes: Array) -> "RegionView":
        """The view whose pictures show only where these values can be seen, if that is little."""

    @abstractmethod
    def mesh_lines(self) -> tuple[Array, str]:
        """Lines of the mesh in the plane as [line, end, x or y], and a title that says which."""


def window_on(coordinates: Array, sizes: Array, whole: Array) -> Array | None:
    """The part of the box `whole` where these sizes can be seen, or None if that is most of it.

    The `coordinates` are [axis, node], and boxes are [axis, low or high]. The window has like
    sides, as far as the whole allows.
    """
    visible = sizes > _VISIBLE * sizes.max()
    if not visible.any():
        return None
    places = coordinates[:, visible]
    low, high = places.min(axis=1), places.max(axis=1)
    reach = _WINDOW_MARGIN * (high - low).max() / 2
    window = np.clip(((low + high) / 2)[:, None] + [-reach, reach], *whole.T[:, :, None])
    if not reach or (np.diff(whole) < _LEAST_ZOOM * np.diff(window)).all():
        return None
    return window


def first_peak(sizes: Array) -> int:
    return int(np.argmax(sizes >= _AS_LARGE * sizes.max()))
