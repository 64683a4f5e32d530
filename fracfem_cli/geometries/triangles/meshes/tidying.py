"""Merges and moves the inner vertices of a coarse mesh, for fewer and better triangles.

A small coarse triangle holds as many nodes as a large one, and so wastes most of them.
"""

import numpy as np

from fracfem_cli.geometries.triangles.shapes.outlines import angle_between
from fracfem_cli.numerics.arithmetic import Array

from .coarse import CoarseMesh
from .triangulation import Triangulation

_GOOD_ENOUGH = 24  # degrees of quality, down to which merging may spoil a triangle
_APEX_WEIGHT = 2.0  # the angle opposite a piece of the boundary may be so many times sharper
_ROUNDS = 3
_MOST_TRIANGLES = 600  # more would take seconds, and such a mesh is fine throughout
_DIGITS = 9  # to which choices are compared, so that rounding breaks no tie


def tidied(coarse: CoarseMesh) -> CoarseMesh:
    if len(coarse.triangulation.triangles) > _MOST_TRIANGLES:
        return coarse
    work = _Work(coarse)
    for _ in range(_ROUNDS):
        work.merge_all()
        work.move_all()
    used, triangles = np.unique(work.triangles, return_inverse=True)
    mesh = Triangulation(work.points[used], triangles.reshape(-1, 3))
    return CoarseMesh(coarse.domain, mesh, coarse.curves[used])


def _angles(corners: Array) -> Array:
    """[…, corner], from corners that are given as […, corner, axis]."""
    return angle_between(corners[..., [1, 2, 0], :] - corners, corners[..., [2, 0, 1], :] - corners)


class _Work:
    def __init__(self, coarse: CoarseMesh) -> None:
        mesh = coarse.triangulation
        self.points = mesh.points.copy()
        self.triangles = mesh.triangles.copy()
        self._inner = mesh.inner
        triangle, apex = mesh.outer_sides
        self._is_apex = np.zeros(mesh.triangles.shape, dtype=bool)
        self._is_apex[triangle, apex] = True
        # What an arc adds to the angles at its ends.
        self._bends = np.zeros(mesh.triangles.shape)
        ends = (triangle[:, None], (apex[:, None] + [1, 2]) % 3)
        self._bends[ends] = coarse.base_angles() - _angles(mesh.corners)[ends]

    def _qualities(self, rows: Array, vertices: Array, places: Array) -> Array:
        """In degrees, as [place, row], if these vertices were at each of the places."""
        is_moved = np.isin(self.triangles[rows], vertices)[..., None]
        straight = _angles(
            np.where(is_moved, places[:, None, None], self.points[self.triangles[rows]])
        )
        angles = straight + self._bends[rows]
        sharpest = np.where(self._is_apex[rows], _APEX_WEIGHT * angles, angles).min(axis=-1)
        qualities = np.minimum(sharpest, (180 - angles.max(axis=-1)) / 2)
        return np.where(straight.min(axis=-1) > 0, np.maximum(qualities, 0), 0).round(_DIGITS)

    def _present_qualities(self, rows: Array) -> Array:
        return self._qualities(rows, np.empty(0), np.zeros((1, 2)))[0]

    def _places_for(self, vertices: Array, rows: Array) -> Array:
        """The middle of their neighbours, their own middle, and points between and around."""
        own = self.points[vertices].mean(axis=0)
        neighbours = self.points[np.setdiff1d(self.triangles[rows], vertices)]
        middle = neighbours.mean(axis=0)
        steps = own + (neighbours - own) / 6
        return np.vstack([middle, own, (own + middle) / 2, self.points[vertices], steps])

    def merge_all(self) -> None:
        """Try each edge between inner vertices, the shortest first."""
        edges = Triangulation(self.points, self.triangles).edges
        edges = edges[self._inner[edges].all(axis=1)]
        lengths = np.linalg.norm(np.diff(self.points[edges], axis=1)[:, 0], axis=1)
        order = np.argsort(np.log(lengths).round(_DIGITS), kind="stable")
        successors = np.arange(len(self.points))
        for edge in edges[order]:
            pair = successors[edge]
            if pair[0] != pair[1] and self._merged(pair):
                successors[successors == pair[1]] = pair[0]

    def _merged(self, pair: Array) -> bool:
        shared = np.isin(self.triangles, pair).sum(axis=1)
        rows = np.flatnonzero(shared == 1)
        places = self._places_for(pair, rows)
        qualities = self._qualities(rows, pair, places)
        best = _strain(qualities).argmin()
        before = self._present_qualities(np.flatnonzero(shared))
        if _shortfall(qualities[best]) > _shortfall(before):
            return False
        self.points[pair[0]] = places[best]
        self.triangles[self.triangles == pair[1]] = pair[0]
        kept = shared < 2
        self.triangles = self.triangles[kept]
        self._is_apex = self._is_apex[kept]
        self._bends = self._bends[kept]
        return True

    def move_all(self) -> None:
        for vertex in np.unique(self.triangles[self._inner[self.triangles]])[:, None]:
            rows = np.flatnonzero((self.triangles == vertex).any(axis=1))
            places = np.vstack([self.points[vertex], self._places_for(vertex, rows)])
            self.points[vertex] = places[_strain(self._qualities(rows, vertex, places)).argmin()]


def _strain(qualities: Array) -> Array:
    """A sum over the last axis that the worst triangles rule. A folded one makes it infinite."""
    with np.errstate(divide="ignore"):
        return np.log((qualities**-4.0).sum(axis=-1)).round(_DIGITS)


def _shortfall(qualities: Array) -> float:
    """The same sum over the triangles that are not good enough."""
    with np.errstate(divide="ignore"):
        return float((np.minimum(qualities / _GOOD_ENOUGH, 1) ** -4.0 - 1).sum())
