"""The load vector and the matrix of a potential on a tensor mesh, each checked where it is made."""

from itertools import product

import numpy as np
from scipy import sparse

from fracfem_cli.fem.loads import Loads
from fracfem_cli.geometries.common.cubature import Integrals, integrate
from fracfem_cli.geometries.common.fields import PointField
from fracfem_cli.geometries.common.loads import SparsePotential, counted_errors, note_or_refuse
from fracfem_cli.geometries.interval.matrices.mass import mass
from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.sparse_matrix import Sparse
from fracfem_cli.numerics.tensors import kronecker_product, outer

from .data_fields import BoxSamples
from .elements import BoxElements
from .grids import BoxGrid


def box_load_vector(f: PointField, grid: BoxGrid) -> Loads:
    """Integrate ∫ f φ_j. Errors beyond the promise come with a note, or are refused if large."""
    if f.constant is not None:
        hats_by_axis = [np.convolve(h, [0.5, 0.5]) for h in grid.lengths]
        hats = outer(hats_by_axis).ravel()[grid.inner]
        return Loads(values=hats * f.constant, sizes=hats * abs(f.constant), errors=0 * hats)
    integrals = _integrals(f, grid, degree=1)
    note = _note_or_refuse(integrals, grid, f.name)
    return Loads(
        values=_summed_at_unknowns(grid, integrals.values),
        sizes=shared_among_corners(grid, integrals.sizes),
        errors=_errors(integrals, f, grid),
        note=note,
        unresolved=shared_among_corners(grid, integrals.unresolved) if note else None,
    )


def box_weighted_mass(V: PointField, grid: BoxGrid) -> SparsePotential:
    """Assemble ∫ V φ_j φ_k, checked as loads are."""
    if V.constant is not None:
        M = tensor_mass(grid)
        return SparsePotential(M.matrix * V.constant, np.zeros(len(M.diagonal)))
    integrals = _integrals(V, grid, degree=2)
    note = _note_or_refuse(integrals, grid, "the potential")
    return SparsePotential(
        assembled_potential(integrals.values, grid).matrix,
        errors=_errors(integrals, V, grid),
        note=note,
        unresolved=shared_among_corners(grid, integrals.unresolved) if note else None,
    )


def _integrals(field: PointField, grid: BoxGrid, degree: int) -> Integrals:
    """Those of samples are exact, and need no cubature."""
    if not isinstance(field, BoxSamples):
        return integrate(BoxElements(grid), field, [field], degree, data_error=field.data_error)
    integrals = Integrals(BoxElements(grid), degree)
    integrals.values, sizes = field.integrals(grid, degree)
    integrals.sizes = sizes.reshape(-1, grid.elements.size).sum(axis=0) * grid.elements.ravel()
    return integrals


def tensor_mass(grid: BoxGrid) -> Sparse:
    """Assemble ∫ φ_j φ_k, as the unknowns' part of the product of the axes' mass matrices."""
    on_bounding_box = kronecker_product([mass(h).sparse() for h in grid.lengths])
    unknown = grid.unknown.ravel()
    if unknown.all():
        return Sparse(on_bounding_box)
    return Sparse(on_bounding_box[unknown][:, unknown])


def assembled_potential(products: Array, grid: BoxGrid) -> Sparse:
    """Assemble ∫ V φ_j φ_k from each element's integrals of V times products of hats.

    They are given as [product along x, product along y, …, element]. On each axis, the index of a
    product is the number of right-hand hats in it.
    """
    nodes = np.arange(grid.inner.size, dtype=np.int32).reshape(grid.shape)
    corners = list(product((0, 1), repeat=len(grid.axes)))
    # The node at corner c of each element is first_nodes + nodes[c].
    first_nodes = nodes[(slice(-1),) * len(grid.axes)].ravel()
    matrix = sparse.csr_array((nodes.size, nodes.size))
    for row_corner in corners:
        values = np.concatenate([products[tuple(np.add(row_corner, c))] for c in corners])
        columns = np.concatenate([first_nodes + nodes[c] for c in corners])
        rows = np.tile(first_nodes + nodes[row_corner], len(corners))
        matrix = matrix + sparse.csr_array((values, (rows, columns)), matrix.shape)
    return Sparse(matrix[grid.inner][:, grid.inner])


def shared_among_corners(grid: BoxGrid, amounts: Array) -> Array:
    """Share each element's amount equally among its corners, and return the unknowns' sums."""
    dimension = len(grid.axes)
    at_each_corner = np.broadcast_to(amounts, (2,) * dimension + amounts.shape)
    return _summed_at_unknowns(grid, at_each_corner) / 2**dimension


def _summed_at_unknowns(grid: BoxGrid, at_corners: Array) -> Array:
    """Add up at each unknown the values [left or right along x, along y, …, element]."""
    shape = grid.elements.shape
    total = np.zeros(grid.shape)
    for corner in product((0, 1), repeat=len(shape)):
        window = tuple(slice(side, side + n) for side, n in zip(corner, shape, strict=True))
        total[window] += at_corners[corner].reshape(shape)
    return total.ravel()[grid.inner]


def _errors(integrals: Integrals, field: PointField, grid: BoxGrid) -> Array:
    errors = counted_errors(integrals.errors, integrals.sizes, field, grid.element_volumes())
    return shared_among_corners(grid, errors)


def _note_or_refuse(integrals: Integrals, grid: BoxGrid, name: str) -> str:
    worst_element = np.unravel_index(integrals.unresolved.argmax(), grid.elements.shape)
    centre = [axis.x[e] + axis.h[e] / 2 for axis, e in zip(grid.axes, worst_element, strict=True)]
    return note_or_refuse(integrals.unresolved, integrals.sizes, name, centre)
