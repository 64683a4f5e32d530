"""Loads and Jacobians of a term that depends on ∇u too, on a product mesh."""

from collections.abc import Sequence
from functools import cached_property
from itertools import product

import numpy as np
from scipy import sparse

from fracfem_cli.fem.fields import Field, Reaction
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.geometries.common.drift import Drift, Squares
from fracfem_cli.geometries.common.terms import Variables
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.cells import Cells
from fracfem_cli.numerics.tensors import along

from .product_mesh import ProductMesh
from .sampled_terms import SampledTerm, on_cells
from .stabilisation import Stabilisation
from .stand_in import stand_in


class DriftTerm(Drift, SampledTerm):
    def __init__(
        self,
        term: Reaction,
        mesh: ProductMesh,
        symbol: Symbol,
        tolerance: float,
        density: float,
        shapes: Sequence[Field],
    ) -> None:
        super().__init__(term, mesh, symbol.s, tolerance, density, shapes)
        self._symbol = symbol
        self._stabilisations = [Stabilisation(mesh, axis, symbol) for axis in range(mesh.dimension)]

    def _new_stand_in(self) -> sparse.csr_array:
        return stand_in(self._mesh, self._symbol)

    def _variables_on_panels(self, t: float, u: Array) -> Variables:
        """A slope is taken from the difference of two values, which a tiny element cannot spoil."""
        variables = super()._variables_on_panels(t, u)
        for name, axis in self._axes.items():
            rises = np.diff(u.reshape(self._mesh.shape), axis=axis)
            factors = list(self._interpolations)
            factors[axis] = self._rises_to_slopes[axis]
            variables[name] = along(factors, rises)
        return variables

    @cached_property
    def _rises_to_slopes(self) -> list[sparse.csr_array]:
        """For each axis, the matrix from the rise over each element to the slope at each point."""
        inverses = (sparse.diags_array(1 / h, format="csr") for h in self._mesh.lengths)
        return [inverse[rule.element] for inverse, rule in zip(inverses, self._rules, strict=True)]

    def _state_on_cells(self, cells: Cells, hats: list[Array], at_corners: Array) -> Variables:
        state = super()._state_on_cells(cells, hats, at_corners)
        for name, axis in self._axes.items():
            factors = list(hats)
            factors[axis] = np.broadcast_to([[[-1.0]], [[1.0]]], hats[axis].shape)
            lengths = self._mesh.lengths[axis][cells.element[axis]]
            state[name] = on_cells(factors, at_corners) / lengths
        return state

    def _stabilising(self, velocities: dict[int, Array]) -> list[Squares]:
        squares = []
        for axis, velocity in velocities.items():
            squares += self._stabilisations[axis].terms(self._flows(velocity, axis))
        return squares

    def _flows(self, velocity: Array, axis: int) -> Array:
        """Integrate |b| times hats, as a Stabilisation takes it."""
        factors = list(self._hat_integrations)
        factors[axis] = self._product_integrations[axis]
        sums = np.moveaxis(along(factors, np.abs(velocity)), axis, -1)
        left_squared, mixed, right_squared = np.split(sums, 3, axis=-1)
        return np.array([left_squared + mixed, right_squared + mixed])

    def _carried(self, velocity: Array, axis: int) -> sparse.csr_array:
        shape = self._mesh.shape
        factors = [pair[k == axis] for k, pair in enumerate(self._drift_integrations)]
        sums = along(factors, velocity).reshape([n for nodes in shape for n in (3, nodes)])
        strides = np.cumprod([1, *shape[:0:-1]])[::-1]
        offsets = []
        bands = []
        for steps in product((-1, 0, 1), repeat=len(shape)):
            band = sums[tuple(part for step in steps for part in (step + 1, slice(None)))].ravel()
            offset = int(strides @ steps)
            offsets.append(offset)
            bands.append(band[max(0, -offset) : len(band) - max(0, offset)])
        return sparse.diags_array(bands, offsets=offsets, format="csr")

    @cached_property
    def _drift_integrations(self) -> list[list[sparse.csr_array]]:
        return [[rule.drift_integration(flag) for flag in (False, True)] for rule in self._rules]
