"""Coarse meshes and their boundary layers tile the shape, whatever it is."""

import numpy as np
import pytest

from fracfem_cli.errors import InputError
from fracfem_cli.geometries.registry import read_domain
from fracfem_cli.geometries.triangles.integrals.curves import arcs_of
from fracfem_cli.geometries.triangles.meshes import coarse, layers, mesher, tidying
from fracfem_cli.geometries.triangles.meshes.layered import LayeredMesh
from fracfem_cli.geometries.triangles.meshes.mesher import coarse_mesh

L_SHAPE = "polygon((-1,-1),(1,-1),(1,0),(0,0),(0,1),(-1,1))"
SHAPES = [
    "disc",
    "ellipse(3,1,0.2,2)",
    L_SHAPE,
    "polygon((0,0),(2,0),(1,1.5)) - disc(1,0.5,0.2)",
    "polygon((0,0),(1,0),(0.5,0.01)) + disc(0.5,0.4,0.2)",
    "disc - disc(0.6,0.6,0.1)",
    "disc(0,0,3) - disc(0,0,2) + disc",
    "square - ellipse(0,0,0.8,0.05)",
    "ellipse(0,0,5.91,1) - ellipse(-0.75,-0.05,0.39,0.06)",
    "disc(0,0,1e-20) - disc(0,0,1e-22)",
    "disc(1e6,0,1) - polygon((1e6,0),(1000000.5,0),(1e6,0.5))",
]


def made_afresh(text):
    return coarse_mesh.__wrapped__(read_domain(text))


def layered(text, N, alpha=2, beta=1):
    return LayeredMesh(made_afresh(text), N, alpha, beta)


def polygon(points):
    return "polygon(" + ",".join(f"({x:.6f},{y:.6f})" for x, y in points) + ")"


def regular_polygon(count):
    angles = np.arange(count) * 2 * np.pi / count
    return made_afresh(polygon(np.transpose([np.cos(angles), np.sin(angles)]))).triangulation


def star(seed):
    """A polygon with random spikes, around a hole."""
    random = np.random.default_rng(seed)
    count = random.integers(5, 14)
    angles = 2 * np.pi * (np.arange(count) + 0.7 * random.random(count)) / count
    radii = random.uniform(0.5, 3, count)
    outline = polygon(np.transpose([radii * np.cos(angles), radii * np.sin(angles)]))
    return f"{outline} - ellipse(0,0,{random.uniform(0.02, 0.2):.3f},0.2)"


def widest_angle(triangulation):
    a, b, c = np.sort(triangulation.side_lengths, axis=1).T
    return np.degrees(np.arccos(((a * a + b * b - c * c) / (2 * a * b)).min()))


def assert_tiles(mesh):
    """Positive triangles whose outer edges have both ends on the outline cover what it encloses."""
    triangulation = mesh.triangulation
    domain = mesh.domain
    assert (triangulation.areas > 0).all()
    assert (triangulation.inner.sum(), len(triangulation.triangles)) == (mesh.unknowns, mesh.size)
    euler = len(triangulation.points) - len(triangulation.edges) + mesh.size
    assert euler == domain.holes.count(False) - domain.holes.count(True)
    ends = triangulation.points[triangulation.boundary]
    middles = ends[:, 0].copy()  # no sliver
    for arcs in arcs_of(mesh.grid()):
        middles[arcs.pieces] = arcs.middles
    start, end = (ends - middles[:, None]).transpose(1, 0, 2)
    slivers = 2 / 3 * (end[:, 0] * start[:, 1] - end[:, 1] * start[:, 0])  # as of a parabola
    missing = domain.area - triangulation.areas.sum() - slivers.sum()
    assert abs(missing) <= 0.01 * np.abs(slivers).sum() + 1e-9 * domain.area


@pytest.mark.parametrize("text", [*SHAPES, *map(star, range(6))])
def test_layers_tile_the_shape(text):
    mesh = layered(text, 5, alpha=3, beta=2)
    assert_tiles(mesh)
    triangulation = mesh.coarse.triangulation
    assert (
        triangulation.inner[triangulation.edges].any(axis=1) | triangulation.edge_is_outer
    ).all()
    chosen = np.arange(0, len(triangulation.triangles), 3)
    assert_tiles(LayeredMesh(mesh.coarse.bisected(chosen), 4, 2, 1))


@pytest.mark.guards(layers, "_TIE", 0)
def test_the_disc_has_rings_that_are_all_cut_alike():
    triangulation = layered("disc", 8).triangulation
    radii, counts = np.unique(np.hypot(*triangulation.points.T).round(12), return_counts=True)
    assert radii == pytest.approx(1 - (np.arange(8, -1, -1) / 8) ** 2)
    assert counts.tolist() == [1, *[32] * 8]
    neighbours = np.bincount(triangulation.edges.ravel())
    assert set(neighbours[triangulation.inner]) == {5, 6, 32}


def test_a_finer_mesh_has_the_nodes_of_a_coarser_one():
    mesh = layered(SHAPES[3], 3, beta=2)
    found = mesh.refined().triangulation.locate(mesh.triangulation.points)
    assert found.hats.max(axis=1) == pytest.approx(1)
    assert mesh.refined().coarsened().same_as(mesh)


def test_points_are_found_and_those_outside_are_moved_to_the_boundary():
    triangulation = layered(L_SHAPE, 6, alpha=4).triangulation
    points = np.random.default_rng(0).uniform(-1, 1, (500, 2))
    found = triangulation.locate(points)
    assert found.inside.tolist() == (points.min(axis=1) < 0).tolist()
    nearest = np.where(points > np.maximum(points[:, ::-1], 0), points, np.minimum(points, 0))
    nearest[found.inside] = points[found.inside]
    assert triangulation.interpolation(found) @ triangulation.points == pytest.approx(nearest)


@pytest.mark.guards(coarse, "_CORNER", 0)
def test_beta_grades_toward_corners_but_not_toward_slight_bends():
    mesh = layered("polygon((0,0),(1,0),(2,0.1),(2,1),(0,1))", 8, beta=2)
    points = mesh.triangulation.points
    x = np.sort(points[points[:, 1] == 0, 0])
    assert x == pytest.approx((np.arange(9) / 8) ** 2)


@pytest.mark.guards(coarse, "_LEAST_VIEW", -180)
def test_layers_do_not_fold_over_at_a_hole():
    assert_tiles(layered("disc - disc(0.4663,-0.3231,0.2952)", 8))


def test_no_layer_is_much_sheared_in_a_long_shape():
    assert widest_angle(layered("polygon((0,0),(9,0),(9,1),(0,1))", 8).triangulation) < 160


@pytest.mark.guards(mesher, "_CLEARANCE", 0)
def test_a_hole_may_lie_close_to_an_arc():
    assert_tiles(layered("disc - disc(0.5208,0.8354,0.0132)", 4))


@pytest.mark.guards(tidying, "_ROUNDS", 0)
def test_a_regular_polygon_is_meshed_around_its_centre():
    triangulation = regular_polygon(6)
    assert triangulation.points[triangulation.inner] == pytest.approx(np.zeros((1, 2)), abs=1e-6)


@pytest.mark.guards(tidying, "_APEX_WEIGHT", 1e3)
def test_a_polygon_of_many_vertices_is_no_mere_fan():
    """Its few rows would have to span the whole radius."""
    triangulation = regular_polygon(60)
    assert triangulation.diameters[triangulation.outer_sides[0]].max() < 0.7


def test_layers_that_float64_cannot_hold_are_refused():
    with pytest.raises(InputError, match="lost in the rounding"):
        layered("disc", 16, alpha=14).grid()
