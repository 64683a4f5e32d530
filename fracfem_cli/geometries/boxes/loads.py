"""The load vector and the matrix of a potential on a tensor mesh, each checked where it is made."""

from dataclasses import dataclass
from fractions import Fraction
from itertools import product

import numpy as np
from scipy import sparse

from fracfem_cli.errors import AccuracyError
from fracfem_cli.fem.loads import Loads
from fracfem_cli.geometries.interval.matrices.mass import mass
from fracfem_cli.numerics.arithmetic import EPS, Array
from fracfem_cli.numerics.sparse_matrix import Sparse
from fracfem_cli.numerics.tensors import kronecker_product, outer

from .cubature import BoxField, Integrals, integrate
from .grids import BoxGrid

_HOPELESS = 0.05  # of an integral's size
_NOTABLE, _ROUGHLY = 1e-10, 1e-6
_STRONG = 0.05  # a spike's height times its width^2s


@dataclass(frozen=True, eq=False)
class SparsePotential(Sparse):
    errors: Array  # estimates for the diagonal
    note: str = ""
    unresolved: Array | None = None  # further errors, which are reported and not refused
    spiked: bool = False  # whether it has a feature that the mesh is far too coarse for


def tensor_mass(grid: BoxGrid) -> Sparse:
    whole, kept = (
        kronecker_product([mass(axis.h).sparse() for axis in grid.axes]),
        grid.unknown.ravel(),
    )
    return Sparse(whole if kept.all() else whole[kept][:, kept])


def at_unknowns(grid: BoxGrid, corners: Array) -> Array:
    """Sums of [left or right along each axis, element]. With one entry an element, each corner
    gets it whole."""
    shape, total = grid.elements.shape, np.zeros(grid.shape)
    corners = np.broadcast_to(corners, (*[2] * len(shape), corners.shape[-1]))
    for corner in product((0, 1), repeat=len(shape)):
        window = tuple(slice(side, side + n) for side, n in zip(corner, shape, strict=True))
        total[window] += corners[corner].reshape(shape)
    return total.ravel()[grid.inner]


def _integrals(field: BoxField, grid: BoxGrid, degree: int, name: str) -> tuple[Integrals, str]:
    found = integrate(grid, field, [field], degree, noise=field.data_error)
    share = found.unresolved.sum() / (found.sizes.sum() + found.unresolved.sum() + 1e-300)
    if share <= _NOTABLE:
        return found, ""
    element = np.unravel_index(found.unresolved.argmax(), grid.elements.shape)
    place = ", ".join(
        f"{axis.x[e] + axis.h[e] / 2:.3g}" for axis, e in zip(grid.axes, element, strict=True)
    )
    if share > _HOPELESS:
        raise AccuracyError(f"{name} is too singular or too wild near ({place}) to be integrated")
    return found, (
        f"{name} jumps or varies fast inside elements, as near ({place}), and its integrals may be "
        f"off by {share:.0e} of their size."
    )


def _errors(found: Integrals, field: BoxField, grid: BoxGrid) -> tuple[Array, Array]:
    """Those of an element are shared among its corners."""
    rounding = found.errors + 8 * EPS * found.sizes
    rounding += field.data_error * outer([axis.h for axis in grid.axes]).ravel()
    first, second = (
        at_unknowns(grid, e) / 2 ** len(grid.axes) for e in (rounding, found.unresolved)
    )
    return first, second


def box_load_vector(f: BoxField, grid: BoxGrid) -> Loads:
    if (value := f.constant) is not None:
        hats = outer([np.convolve(axis.h, [0.5, 0.5]) for axis in grid.axes]).ravel()[grid.inner]
        return Loads(hats * value, hats * abs(value), 0 * hats)
    found, note = _integrals(f, grid, 1, f.name)
    sizes, (errors, unresolved) = at_unknowns(grid, found.sizes), _errors(found, f, grid)
    values = at_unknowns(grid, found.values)
    return Loads(values, sizes / 2 ** len(grid.axes), errors, note, unresolved if note else None)


def box_weighted_mass(V: BoxField, grid: BoxGrid, s: Fraction | None = None) -> SparsePotential:
    if V.constant is not None:
        M = tensor_mass(grid)
        return SparsePotential(M.matrix * V.constant, np.zeros(len(M.diagonal)))
    found, note = _integrals(V, grid, 2, "the potential")
    errors, unresolved = _errors(found, V, grid)
    spiked = s is not None and _has_spikes(found, grid, s)
    return SparsePotential(
        assembled_potential(found.values, grid).matrix,
        errors,
        note,
        unresolved if note else None,
        spiked,
    )


def assembled_potential(products: Array, grid: BoxGrid) -> Sparse:
    """From the integrals of V times products of hats, as [along x, along y, …, element]."""
    nodes = np.arange(grid.inner.size, dtype=np.int32).reshape(grid.shape)
    corners = list(product((0, 1), repeat=len(grid.axes)))
    first = nodes[(slice(-1),) * len(grid.axes)].ravel()
    matrix = sparse.csr_array((nodes.size, nodes.size))
    for a in corners:
        values = np.concatenate([products[tuple(np.add(a, b))] for b in corners])
        columns = np.concatenate([first + nodes[b] for b in corners])
        rows = np.tile(first + nodes[a], len(corners))
        matrix = matrix + sparse.csr_array((values, (rows, columns)), matrix.shape)
    return Sparse(matrix[grid.inner][:, grid.inner])


def _has_spikes(found: Integrals, grid: BoxGrid, s: Fraction) -> bool:
    """Whether V has a well or a wall that the elements' means hardly show, and that is strong
    enough to shape u on its own scale."""
    sums = found.values
    for _ in grid.axes:
        sums = np.tensordot([1, 2, 1], sums, 1)
    means = (sums / outer([axis.h for axis in grid.axes]).ravel())[grid.elements.ravel()]
    beyond = np.maximum(means.min() - found.extremes[0], found.extremes[1] - means.max())
    sides = grid.length / 2.0 ** np.arange(len(beyond))
    return bool(((beyond > np.ptp(means)) & (beyond * sides ** float(2 * s) > _STRONG)).any())


def fluctuation(V: BoxField, grid: BoxGrid) -> tuple[Array, Array]:
    """For each element: the root mean square of V less its best multilinear fit, and the side along
    which V varies most. Where they are alike, that is the longest."""
    volume = outer([axis.h for axis in grid.axes]).ravel()
    moments = integrate(grid, V, [V], 1, _ROUGHLY, V.data_error).values / volume
    square = (
        integrate(grid, lambda points: V(points) ** 2, [V], 0, _ROUGHLY).values.ravel() / volume
    )
    for axis in range(len(grid.axes)):  # to an orthonormal basis
        moments = np.moveaxis(
            np.tensordot([[1, 1], [-(3**0.5), 3**0.5]], moments, (1, axis)), 0, axis
        )
    left = square * (1 - 100 * _ROUGHLY) - (moments**2).reshape(-1, len(volume)).sum(axis=0)
    sides = np.array([h.ravel() for h in np.meshgrid(*(a.h for a in grid.axes), indexing="ij")])
    slopes = np.abs([moments[tuple(unit)] for unit in np.eye(len(sides), dtype=int)])
    side = np.where(slopes >= slopes.max(axis=0) / 10, sides, 0).max(axis=0)
    return np.sqrt(left.clip(0)), side
