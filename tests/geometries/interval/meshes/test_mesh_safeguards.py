"""Nodes that rounding has moved, and the shape of meshes that are made from zones."""

from fractions import Fraction as F

import numpy as np
import promises
import pytest

import fracfem_cli as ff
from fracfem_cli.geometries.interval.meshes import partition, points, zones
from fracfem_cli.geometries.interval.meshes.partition import LineGrid, from_nodes
from fracfem_cli.geometries.interval.meshes.zones import Density, Shape, Zone
from fracfem_cli.geometries.interval.refinement.levels import steep_elements

UNIT_ZONE = Zone(F(0), F(1))


@pytest.mark.slow
@pytest.mark.guards(LineGrid, "_snapped", lambda self, j, node, distance: node)
def test_a_pole_at_a_node_that_float64_cannot_hold():
    mesh = ff.uniform_mesh(20)
    distances = np.abs(np.arange(-13, 8)) / 10
    expected = 10 * np.diff(distances**1.1 / 0.11, 2)
    loads = ff.load_vector(mesh, "abs(x - 0.3)^-0.9")
    assert loads == pytest.approx(expected, rel=0, abs=promises.LOADS * expected.max())


@pytest.mark.guards(partition, "_ZERO_ROUNDING", 0)
def test_a_node_at_zero_is_zero():
    for N in range(3, 100, 3):
        assert ff.uniform_mesh(N, ("-0.1", "0.2")).x[N // 3] == 0


@pytest.mark.guards(points, "_touches_short_element", lambda x, grid: False)
def test_a_float_among_nodes_that_round_together_means_its_decimal():
    offsets = ["-1e-12", "-1e-30", "0", "1e-30", "1e-12"]
    grid = from_nodes([F(-1), *(F("0.3") + F(offset) for offset in offsets), F(1)]).grid()
    values = np.array([0.0, 1, 2, 3, 4, 5, 0])
    assert points.interpolate(grid, values, np.array([0.3])).tolist() == [3]


@pytest.mark.guards(points, "_is_near_its_end", lambda distance, x, grid: np.zeros(len(x), bool))
def test_a_float_next_to_an_end_point_is_placed_by_its_distance():
    step = F(1, 2**53)  # from -1 to the next float
    grid = from_nodes([F(-1), -1 + step * F(5, 4), F(1)]).grid()
    [value] = points.interpolate(grid, np.array([0.0, 1, 0]), np.array([float(-1 + step)]))
    assert value == pytest.approx(4 / 5, rel=promises.lengths())


@pytest.mark.guards(zones, "_without_abrupt_changes", lambda y: y)
def test_elements_grow_gradually_away_from_a_dense_part():
    dense = Density(np.array([0.5, 0.5001]), 20)
    even = Density(np.array([0.0, 1.0]), 64)
    h = np.diff(UNIT_ZONE.divided([dense, even], Shape(1)))
    assert np.abs(np.diff(np.log(h))).max() < np.log(10)  # the densities differ by a factor of 3000


@pytest.mark.guards(zones, "_even_start", lambda y: Density(y, 1))
def test_the_first_elements_of_a_zone_follow_the_power():
    growing = Density(np.append(0, 1.5 ** np.arange(-15.0, 1)), 1)
    distances = UNIT_ZONE.divided([growing], Shape(1 / 2))
    assert distances[:5] / distances[1] == pytest.approx(np.arange(5) ** 2)


@pytest.mark.guards(zones, "_longest_at_edges", lambda distances: np.ones(len(distances)))
def test_a_coarse_zone_meets_a_fine_one_with_like_elements():
    pair = zones.zones_between([F(0), F(2)])
    densities = [[Density(np.array([0.0, 1.0]), count)] for count in (8, 800)]
    coarse, fine = zones.divided(pair, densities, [Shape(1)] * 2)
    at_the_edge = np.array([coarse[-1] - coarse[-2], fine[-1] - fine[-2]])
    assert not steep_elements(at_the_edge).any()
