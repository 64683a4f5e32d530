"""The load vector and the matrix of a potential on triangles, each checked where it is made."""

from typing import NamedTuple

import numpy as np

from fracfem_cli.fem.loads import Loads
from fracfem_cli.geometries.common.cubature import integrate
from fracfem_cli.geometries.common.fields import PointField
from fracfem_cli.geometries.common.loads import SparsePotential, counted_errors, note_or_refuse
from fracfem_cli.geometries.triangles.fields.piecewise import PiecewiseField
from fracfem_cli.geometries.triangles.meshes.mesh import TriangleGrid
from fracfem_cli.numerics.arithmetic import Array

from .collapsed import collapsed
from .curves import holes_to_avoid
from .quadrature import at_nodes, by_triangle

# Each hat of a collapsed triangle, as [corner, 1 - a or a, 1 - b or b].
_HATS = np.array([[[1, 0], [0, 0]], [[0, 0], [1, 0]], [[0, 1], [0, 1]]])
_PRODUCT = np.array([[[1, 0, 0], [0, 1, 0]], [[0, 1, 0], [0, 0, 1]]])  # of two factors on an axis
_PAIRS = np.einsum("jab,kcd,acp,bdq->jkpq", _HATS, _HATS, _PRODUCT, _PRODUCT)


class _Sums(NamedTuple):
    """As cubature's Integrals, but for each triangle."""

    values: Array  # [triangle, corner, …]
    sizes: Array
    errors: Array
    unresolved: Array


def load_vector(f: PointField, grid: TriangleGrid) -> Loads:
    """Integrate ∫ f φ_j. Errors beyond the promise come with a note, or are refused if large."""
    mesh = grid.triangulation
    if f.constant is not None:
        hats = _shared_among_corners(grid, mesh.areas)
        return Loads(values=hats * f.constant, sizes=hats * abs(f.constant), errors=0 * hats)
    sums = _integrals(f, grid, degree=1)
    note = _note_or_refuse(sums, grid, f.name)
    return Loads(
        values=at_nodes(mesh, sums.values)[grid.inner],
        sizes=_shared_among_corners(grid, sums.sizes),
        errors=_errors(sums, f, grid),
        note=note,
        unresolved=_shared_among_corners(grid, sums.unresolved) if note else None,
    )


def weighted_mass(V: PointField, grid: TriangleGrid) -> SparsePotential:
    """Assemble ∫ V φ_j φ_k, checked as loads are."""
    mesh = grid.triangulation
    if V.constant is not None:
        M = mesh.on_unknowns(mesh.mass)
        return SparsePotential(M * V.constant, np.zeros(M.shape[0]))
    sums = _integrals(V, grid, degree=2)
    note = _note_or_refuse(sums, grid, "the potential")
    return SparsePotential(
        mesh.on_unknowns(mesh.assembled((sums.values + sums.values.transpose(0, 2, 1)) / 2)),
        errors=_errors(sums, V, grid),
        note=note,
        unresolved=_shared_among_corners(grid, sums.unresolved) if note else None,
    )


def _integrals(field: PointField, grid: TriangleGrid, degree: int) -> _Sums:
    if isinstance(field, PiecewiseField):
        return _exact_integrals(field, grid, degree)
    elements = collapsed(grid, [field], holes_to_avoid(grid, [field]))
    found = integrate(elements, field, [field], degree, data_error=field.data_error)
    pieces = elements.pieces
    if degree == 1:
        values = np.einsum("cn,ncj->jn", np.tensordot(_HATS, found.values), pieces.hats)
    else:
        on_pieces = np.tensordot(_PAIRS, found.values).transpose(2, 0, 1)
        values = (pieces.hats.transpose(0, 2, 1) @ on_pieces @ pieces.hats).transpose(1, 2, 0)
    parts = (values, found.sizes, found.errors, found.unresolved)
    return _Sums(*(by_triangle(pieces.mesh, pieces.triangle, part) for part in parts))


def _exact_integrals(field: PiecewiseField, grid: TriangleGrid, degree: int) -> _Sums:
    count = len(grid.triangulation.triangles)
    values = np.zeros((count, *[3] * degree))
    sizes = np.zeros(count)
    for rule, samples in field.rules(grid):
        values += rule.integrals(samples, degree)
        sizes += rule.integrals(np.abs(samples), 0)
    return _Sums(values, sizes, 0 * sizes, 0 * sizes)


def _shared_among_corners(grid: TriangleGrid, amounts: Array) -> Array:
    """Share each triangle's amount equally among its corners, and return the unknowns' sums."""
    return at_nodes(grid.triangulation, amounts.repeat(3) / 3)[grid.inner]


def _errors(sums: _Sums, field: PointField, grid: TriangleGrid) -> Array:
    errors = counted_errors(sums.errors, sums.sizes, field, grid.triangulation.areas)
    return _shared_among_corners(grid, errors)


def _note_or_refuse(sums: _Sums, grid: TriangleGrid, name: str) -> str:
    mesh = grid.triangulation
    worst = mesh.points[mesh.triangles[sums.unresolved.argmax()]].mean(axis=0)
    return note_or_refuse(sums.unresolved, sums.sizes, name, worst.tolist())
