"""A mesh that is a product of axes, as the rules that sample it see it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from typing import ClassVar, Generic, TypeVar

import numpy as np
from scipy import sparse

from fracfem_cli.fem.fields import Field
from fracfem_cli.fem.meshes import Grid
from fracfem_cli.fem.operators import LocalMatrix
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.cells import Cells, Located
from fracfem_cli.numerics.tensors import along

FieldT = TypeVar("FieldT", bound=Field)
AxisPanels = tuple[Array, Array, Array]  # elements, and the shares before and within each panel


class ProductMesh(ABC, Generic[FieldT]):
    """Arrays over a cell's points are [point along x, point along y, …, cell]."""

    gauss_points: ClassVar[int]  # along each axis of a panel, for a term that is sampled

    def __init__(self, grid: Grid, lengths: Sequence[Array], elements: Array) -> None:
        """`lengths` has each axis's elements, and the mask `elements` those of the domain."""
        self.grid = grid
        self.lengths = lengths
        self.elements = elements
        self.dimension = len(lengths)
        self.shape = grid.shape  # of the nodes
        self._offsets = np.ravel_multi_index(tuple(np.indices([2] * self.dimension)), self.shape)
        self._masses = [_mass_with_ends(h) for h in lengths]

    @abstractmethod
    def sample(self, field: FieldT, located: Located) -> Array: ...

    @abstractmethod
    def positions(self, located: Located) -> dict[str, Array]:
        """The domain's variables at these points, as a Reaction takes them."""

    @abstractmethod
    def panels(
        self, shapes: Sequence[FieldT], s: Fraction, density: float, moving: bool
    ) -> list[AxisPanels]:
        """For each axis, `density` times the usual number, cut where the `shapes` are rough."""

    @abstractmethod
    def assembled(self, sums: Array) -> LocalMatrix:
        """The matrix with these integrals over each element, given as [product of hats along x,
        element along x, product along y, …]. The products are left², left right and right²."""

    def whole_elements(self) -> Cells:
        element = np.array(np.nonzero(self.elements))
        return Cells(element, np.zeros(element.shape), np.ones(element.shape))

    def corners(self, cells: Cells) -> Array:
        """The flat index of each cell's element's nodes, as [left or right, …, cell]."""
        return self._offsets[..., None] + np.ravel_multi_index(tuple(cells.element), self.shape)

    def volumes(self, cells: Cells) -> Array:
        return cells.sides(self.lengths).prod(axis=0)

    def moments(self, values: Array) -> Array:
        """∫ u φ_j at the inner nodes, for u with these values at all nodes."""
        return along(self._masses, values.reshape(self.shape)).ravel()[self.grid.inner]

    def interpolation_error(self, values: Array) -> float:
        """About max h² |u″| / 8, from how far each node lies off its neighbours' line."""
        surplus = np.zeros(self.shape)
        for axis, h in enumerate(self.lengths):
            u = np.moveaxis(values.reshape(self.shape), axis, -1)
            share = h[:-1] / (h[:-1] + h[1:])
            on_the_line = (1 - share) * u[..., :-2] + share * u[..., 2:]
            np.moveaxis(surplus, axis, -1)[..., 1:-1] += np.abs(u[..., 1:-1] - on_the_line)
        return float(surplus.ravel()[self.grid.inner].max()) / 4


def _mass_with_ends(h: Array) -> sparse.csr_array:
    """An axis's mass matrix, with the half hats of its end points."""
    bands = [h / 6, np.convolve(h, [1, 1]) / 3, h / 6]
    return sparse.diags_array(bands, offsets=[-1, 0, 1], format="csr")
