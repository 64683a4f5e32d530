"""The N and the grading of a mesh for which the user gave none."""

from dataclasses import replace
from fractions import Fraction
from functools import lru_cache

import numpy as np

from fracfem_cli.estimation.goals import Goal
from fracfem_cli.fem.tasks import EVOLUTION, Task
from fracfem_cli.geometries.triangles.meshes.coarse import CoarseMesh
from fracfem_cli.geometries.triangles.meshes.layered import LayeredMesh
from fracfem_cli.geometries.triangles.meshes.layers import node_counts
from fracfem_cli.geometries.triangles.meshes.mesher import coarse_mesh
from fracfem_cli.geometries.triangles.shapes.outlines import Polygon, cross
from fracfem_cli.geometries.triangles.shapes.shape import Shape

# The unknowns that take some seconds with their estimate: with curves, and without, where the
# stronger grading makes each dearer.
_UNKNOWNS = {True: 4096, False: 2000}
_UNKNOWNS_IN_TIME = 1200
# With the meshes of 2N and 4N. On an ellipse, the default problem's solution is known.
_UNKNOWNS_WITH_REFERENCES = {True: 1024, False: 300}
_STARTING_UNKNOWNS = 1024  # of a search
_SINGLE_COUNTS = (4, 8, 12, 16, 20, 24, 32)  # each can be halved twice
_DOUBLING_COUNTS = (2, 4, 8, 16, 32)
_STRAIGHT = 1e-11  # radians: an outline that turns less at a vertex has no corner there


def affordable_unknowns(domain: Shape, task: Task, with_references: bool = False) -> int:
    if task == EVOLUTION:
        return _UNKNOWNS_IN_TIME
    if with_references:
        return _UNKNOWNS_WITH_REFERENCES[domain.ellipse is not None]
    return _UNKNOWNS[domain.is_curved]


def default_counts(domain: Shape, nodes: int, count: int) -> tuple[int, ...]:
    return _counts_on(coarse_mesh(domain), nodes, count)


def _counts_on(coarse: CoarseMesh, nodes: int, count: int) -> tuple[int, ...]:
    """A study against N gets at least two."""
    counts = _SINGLE_COUNTS if count == 1 else _DOUBLING_COUNTS
    fitting = sum(node_counts(coarse, N)[0] <= nodes for N in counts)
    return counts[: max(fitting, min(count, 2))][-count:]


def auto_grading(domain: Shape, s: Fraction) -> Fraction:
    """With α = 2 the layers' error is N^-2, as is that of a curve's polygon, and both extrapolate.

    Straight sides allow a better rate, and below s = 1 it takes a stronger grading.
    """
    return Fraction(2 if domain.is_curved or s >= 1 else 3)


def default_mesh(domain: Shape, goal: Goal) -> LayeredMesh:
    return _mesh_within(affordable_unknowns(domain, goal.task), domain, goal.s)


def modest_start(domain: Shape, goal: Goal) -> LayeredMesh:
    """The first mesh of a search that has no other to start from."""
    return _mesh_within(_STARTING_UNKNOWNS, domain, goal.s)


def _mesh_within(unknowns: int, domain: Shape, s: Fraction) -> LayeredMesh:
    coarse = _plain_coarse_mesh(domain)
    [N] = _counts_on(coarse, unknowns, 1)
    alpha = float(auto_grading(domain, s))
    return LayeredMesh(coarse, N, alpha, alpha)


@lru_cache(maxsize=8)
def _plain_coarse_mesh(domain: Shape) -> CoarseMesh:
    """The outline of a given mesh has many vertices along its sides, which a mesh need not keep."""
    corners = np.vstack([outline.trace for outline in domain.outlines])
    if len(np.unique(corners, axis=0)) < len(corners):  # parts touch, perhaps along a side
        return coarse_mesh(domain)
    outlines = tuple(
        _with_corners_only(outline) if isinstance(outline, Polygon) else outline
        for outline in domain.outlines
    )
    return replace(coarse_mesh(replace(domain, outlines=outlines)), domain=domain)


def _with_corners_only(polygon: Polygon) -> Polygon:
    leaving = np.roll(polygon.trace, -1, axis=0) - polygon.trace
    leaving /= np.hypot(*leaving.T)[:, None]
    turns = np.abs(cross(np.roll(leaving, 1, axis=0), leaving)) > _STRAIGHT
    return Polygon(tuple(polygon.vertices[k] for k in np.flatnonzero(turns)))
