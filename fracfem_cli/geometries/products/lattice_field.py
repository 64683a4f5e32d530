"""The samples of a file as a field on any product mesh, with exact integrals."""

import math
from abc import ABC, abstractmethod
from weakref import WeakKeyDictionary

import numpy as np

from fracfem_cli.fem.meshes import Grid
from fracfem_cli.geometries.common.lattice_samples import LatticeSamples, listed_at
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.cells import Located
from fracfem_cli.numerics.tensors import along
from fracfem_cli.problem.lattice import Lattice

from .overlay import Overlay


class LatticeField(LatticeSamples, ABC):
    def __init__(self, lattice: Lattice, name: str) -> None:
        super().__init__(lattice, name)
        self._overlays: WeakKeyDictionary[Grid, list[Overlay]] = WeakKeyDictionary()

    @abstractmethod
    def _overlaid(self, grid: Grid) -> list[Overlay]: ...

    def overlays(self, grid: Grid) -> list[Overlay]:
        """Each axis of the grid, cut at the samples."""
        if grid not in self._overlays:
            self._overlays[grid] = self._overlaid(grid)
        return self._overlays[grid]

    # Values

    def in_elements(self, grid: Grid, located: Located) -> Array:
        """Evaluate it at an element of the grid and a share on each axis."""
        pairs = zip(self.overlays(grid), located, strict=True)
        return self.interpolated([overlay.locate(*place) for overlay, place in pairs])

    def nodal_values(self, grid: Grid) -> Array | None:
        values = np.zeros(math.prod(grid.shape))
        if (listed := listed_at(self._lattice.rows, grid)) is not None:
            values[grid.closed] = listed
            return values
        overlays = self.overlays(grid)
        has_jumps = not all(axis.h.all() for axis in self.axes)
        if has_jumps or not all(overlay.is_nested for overlay in overlays):
            return None
        segments, shares = zip(*(overlay.at_nodes() for overlay in overlays), strict=True)
        everywhere = self.interpolated(list(zip(np.ix_(*segments), np.ix_(*shares), strict=True)))
        values[grid.closed] = everywhere.ravel()[grid.closed]
        return values

    # Integrals

    def integrals(self, grid: Grid, degree: int) -> tuple[Array, Array]:
        """Integrate it exactly against the products of `degree` hats along each axis.

        The result is [product along x, product along y, …, element of the bounding box]. The
        second one is the same for the samples' absolute values.
        """
        overlays = self.overlays(grid)
        matrices = [overlay.integration(degree) for overlay in overlays]
        alternating = [n for overlay in overlays for n in (degree + 1, len(overlay.h))]
        products_first = [*range(0, len(alternating), 2), *range(1, len(alternating), 2)]

        def of(values: Array) -> Array:
            sums = along(matrices, values).reshape(alternating).transpose(products_first)
            return sums.reshape(*alternating[::2], -1)

        return of(self.values), of(np.abs(self.values))
