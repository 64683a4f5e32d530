"""The load vector and the matrix of a potential on a tensor mesh, each checked where it is made."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import sparse

from fracfem_cli.errors import AccuracyError
from fracfem_cli.fem.loads import Loads
from fracfem_cli.geometries.interval.matrices.mass import mass
from fracfem_cli.numerics.arithmetic import EPS, Array
from fracfem_cli.numerics.sparse_matrix import Sparse
from fracfem_cli.numerics.tensors import kronecker_product, outer

from .box_field import BoxField
from .cubature import Integrals, integrate
from .data_fields import BoxSamples
from .grids import BoxGrid

# Unresolved errors, as shares of ∫ |field| over the domain.
_NOTED_ABOVE = 1e-10  # the accuracy that docs/boxes.md promises
_REFUSED_ABOVE = 0.05  # hardly one digit is left (empirical)
_ROUNDING = 8 * EPS  # of a sum over cells, relative to its size (empirical)
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class SparsePotential(Sparse):
    errors: Array  # estimates for the diagonal
    note: str = ""
    unresolved: Array | None = None  # further errors, which are reported and not refused


def box_load_vector(f: BoxField, grid: BoxGrid) -> Loads:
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


def box_weighted_mass(V: BoxField, grid: BoxGrid) -> SparsePotential:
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


def _integrals(field: BoxField, grid: BoxGrid, degree: int) -> Integrals:
    """Those of samples are exact, and need no cubature."""
    if not isinstance(field, BoxSamples):
        return integrate(grid, field, [field], degree, data_error=field.data_error)
    integrals = Integrals(grid, degree)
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


def _errors(integrals: Integrals, field: BoxField, grid: BoxGrid) -> Array:
    """Estimate at each unknown the error from the resolved cells, from rounding and from data."""
    errors = integrals.errors + _ROUNDING * integrals.sizes
    errors += field.data_error * grid.element_volumes()
    return shared_among_corners(grid, errors)


def _note_or_refuse(integrals: Integrals, grid: BoxGrid, name: str) -> str:
    """Return the note on unresolved errors, or "" if they are negligible. Refuse large ones."""
    unresolved = integrals.unresolved.sum()
    share = unresolved / (integrals.sizes.sum() + unresolved + _TINY)
    if share <= _NOTED_ABOVE:
        return ""
    worst_element = np.unravel_index(integrals.unresolved.argmax(), grid.elements.shape)
    centre = [axis.x[e] + axis.h[e] / 2 for axis, e in zip(grid.axes, worst_element, strict=True)]
    place = ", ".join(f"{x:.3g}" for x in centre)
    if share > _REFUSED_ABOVE:
        raise AccuracyError(f"{name} is too singular or too wild near ({place}) to be integrated")
    return (
        f"{name} jumps or varies fast inside elements, as near ({place}), and its integrals may be "
        f"off by {share:.0e} of their size."
    )
