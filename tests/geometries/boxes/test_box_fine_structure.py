"""What a potential does inside elements is in the error estimate, and not by far too much."""

import math

import pytest

import fracfem_cli as ff
from fracfem_cli.geometries.boxes import fine_structure, loads

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore:the (error|potential jumps)"),
]


def estimate_over_error(V, truth):
    mesh = ff.box_mesh("square", ff.beta_mesh(32, 2))
    [value], [mode] = ff.eigenpairs(mesh, 1, 1, potential=V)
    return mode.error_estimate / (value - truth)


@pytest.mark.slow
@pytest.mark.guards(fine_structure, "_WALL_SHIFT", math.inf)
@pytest.mark.guards(fine_structure, "_NEARBY_NODES", 2)
def test_a_high_wall_costs_no_more_than_moving_it():
    """By separation of variables. The solution enters the wall to a depth of 1/√V."""
    truth = (math.pi / (1.2 + 1e-3)) ** 2 + (math.pi / 2) ** 2
    assert 0.5 <= estimate_over_error("1e6*(x > 0.2)", truth) <= 5


@pytest.mark.slow
@pytest.mark.guards(loads, "_STRONG_SPIKE", 0)
def test_a_weak_narrow_well_leaves_the_estimate_settled():
    """The well's integral is 3e-8, and so it hardly moves the eigenvalue of the empty square."""
    V = "-100*exp(-1e10*((x - 0.3)^2 + y^2))"
    assert 0.5 <= estimate_over_error(V, math.pi**2 / 2) <= 5
