"""Makes the coarse mesh of a shape, with few triangles, since each will hold N² nodes.

1. Cut the ellipses into arcs whose chords keep clear of everything else.
2. Add points where triangles are skinny, by Ruppert's method.
3. Give each triangle an inner vertex. If an arc bends too far into its triangle, halve it and go
   back to step 2.
4. Merge and move the inner vertices.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely

from fracfem_cli.errors import InputError
from fracfem_cli.geometries.triangles.shapes.outlines import Ellipse
from fracfem_cli.geometries.triangles.shapes.shape import Shape
from fracfem_cli.numerics.arithmetic import Array

from . import bisection
from .coarse import CoarseMesh
from .delaunay import delaunay, well_shaped
from .tidying import tidied
from .triangulation import Triangulation

_ARCS = {False: 4, True: 6}  # of an ellipse at the start, by whether it is a hole
_CLEARANCE = 3  # of an arc from other outlines, in its distances from its chord
_LEAST_ANGLE = 15  # degrees, for step 2
_ADDED_PER_VERTEX = 4  # step 2 adds at most so many points, and the next number besides
_MOST_ADDED = 500
_MOST_ROUNDS = 40
_MOST_VERTICES = 50_000  # each stands for some N² nodes


class _Sketch(NamedTuple):
    """What is to be triangulated."""

    domain: Shape
    points: Array
    curves: Array  # as in a CoarseMesh
    boundary: Array  # [piece, end]

    def along(self, pieces: Array, shares: Array) -> Array:
        return self.domain.between(self.points[pieces], self.curves[pieces[:, 0]], shares)

    def halved(self, pieces: Array) -> "_Sketch":
        """With these pieces [piece, end] of the boundary cut in two."""
        count = len(self.points)
        if count + len(pieces) > _MOST_VERTICES:
            raise _too_narrow(self.points[pieces[0, 0]])
        keys = np.sort(self.boundary, axis=1) @ [count, 1]
        kept = self.boundary[~np.isin(keys, np.sort(pieces, axis=1) @ [count, 1])]
        new = count + np.arange(len(pieces))
        halves = [np.column_stack([pieces[:, 0], new]), np.column_stack([new, pieces[:, 1]])]
        return self._replace(
            points=np.vstack([self.points, self.along(pieces, np.array([0.5]))[:, 0]]),
            curves=np.append(self.curves, self.curves[pieces[:, 0]]),
            boundary=np.vstack([kept, *halves]),
        )


@lru_cache(maxsize=8)
def coarse_mesh(domain: Shape) -> CoarseMesh:
    sketch = _with_clear_arcs(_outlined(domain))
    for _ in range(_MOST_ROUNDS):
        sketch = _with_steiner_points(sketch)
        coarse = _with_inner_vertices(sketch)
        hidden = coarse.hidden_arcs()
        if not hidden.any():
            return _tidied_if_sound(coarse)
        sketch = _without_strays(sketch.halved(coarse.triangulation.boundary[hidden]))
    raise _too_narrow(sketch.points[-1])


def _tidied_if_sound(coarse: CoarseMesh) -> CoarseMesh:
    tidy = tidied(coarse)
    return coarse if tidy.hidden_arcs().any() else tidy


def _outlined(domain: Shape) -> _Sketch:
    rings = []
    curves = []
    for number, (outline, is_hole) in enumerate(zip(domain.outlines, domain.holes, strict=True)):
        if isinstance(outline, Ellipse):
            rings.append(outline.at(np.linspace(0, 360, _ARCS[is_hole], endpoint=False)))
            curves += [number] * _ARCS[is_hole]
        else:
            rings.append(outline.trace)
            curves += [-1] * len(outline.trace)
    # The outlines of a given mesh may share a vertex.
    points, first, numbers = np.unique(
        np.vstack(rings), axis=0, return_index=True, return_inverse=True
    )
    loops = np.split(numbers.ravel(), np.cumsum([len(ring) for ring in rings])[:-1])
    boundary = np.vstack([np.column_stack([loop, np.roll(loop, -1)]) for loop in loops])
    return _Sketch(domain, points, np.array(curves)[first], boundary)


def _with_clear_arcs(sketch: _Sketch) -> _Sketch:
    for _ in range(_MOST_ROUNDS):
        ends = sketch.points[sketch.boundary]
        middles = sketch.along(sketch.boundary, np.array([0.5]))[:, 0]
        sags = np.hypot(*(middles - ends.mean(axis=1)).T)
        chords = shapely.linestrings(ends)
        curves = sketch.curves[sketch.boundary[:, 0]]
        arcs = np.flatnonzero(curves >= 0)
        tree = shapely.STRtree(chords)
        arc, other = tree.query(chords[arcs], "dwithin", distance=_CLEARANCE * sags[arcs])
        crowded = np.unique(arcs[arc][curves[arcs[arc]] != curves[other]])
        if not len(crowded):
            return sketch
        sketch = sketch.halved(sketch.boundary[crowded])
    raise _too_narrow(sketch.points[-1])


def _with_steiner_points(sketch: _Sketch) -> _Sketch:
    """The library puts points on the boundary's chords. They are moved onto the arcs."""
    count = len(sketch.points)
    most = _ADDED_PER_VERTEX * count + _MOST_ADDED
    mesh = well_shaped(sketch.points, sketch.boundary, _LEAST_ANGLE, most)
    points = mesh.points.copy()
    curves = np.append(sketch.curves, np.full(len(points) - count, -1))
    added = count + np.flatnonzero(~mesh.inner[count:])
    if len(added):
        chords = shapely.linestrings(sketch.points[sketch.boundary])
        on_chords = shapely.points(points[added])
        piece = shapely.STRtree(chords).nearest(on_chords)
        shares = shapely.line_locate_point(chords[piece], on_chords, normalized=True)
        points[added] = sketch.along(sketch.boundary[piece], shares[:, None])[:, 0]
        curves[added] = sketch.curves[sketch.boundary[piece, 0]]
    return _without_strays(_Sketch(sketch.domain, points, curves, mesh.boundary))


def _without_strays(sketch: _Sketch) -> _Sketch:
    """Drop the inner points that a hole has swallowed, as its chords came nearer to its arcs."""
    kept = sketch.domain.covers(sketch.points)
    kept[sketch.boundary] = True
    numbers = np.cumsum(kept) - 1
    return _Sketch(
        sketch.domain, sketch.points[kept], sketch.curves[kept], numbers[sketch.boundary]
    )


def _with_inner_vertices(sketch: _Sketch) -> CoarseMesh:
    mesh = _with_centres(delaunay(sketch.points, sketch.boundary))
    across = ~mesh.edge_is_outer & ~mesh.inner[mesh.edges].any(axis=1)
    mesh = bisection.bisected(mesh, across, bisection.midpoints(mesh)[across])
    added = np.full(len(mesh.points) - len(sketch.points), -1)
    return CoarseMesh(sketch.domain, mesh, np.append(sketch.curves, added))


def _with_centres(mesh: Triangulation) -> Triangulation:
    """Cut each triangle that is a whole part of the domain in three, at its incircle's centre."""
    is_lone = mesh.edge_is_outer[mesh.edge_of_side].all(axis=1)
    weights = mesh.side_lengths[is_lone]
    centres = (weights[..., None] * mesh.corners[is_lone]).sum(axis=1) / weights.sum(axis=1)[
        :, None
    ]
    numbers = len(mesh.points) + np.arange(len(centres))
    thirds = np.column_stack([mesh.sides[is_lone].reshape(-1, 2), numbers.repeat(3)])
    triangles = np.vstack([mesh.triangles[~is_lone], thirds])
    return Triangulation(np.vstack([mesh.points, centres]), triangles)


def _too_narrow(place: Array) -> InputError:
    x, y = place
    return InputError(
        f"the domain is too narrow to be meshed near ({x:.6g}, {y:.6g})",
        "Move its outlines apart, or give a mesh of your own.",
    )
