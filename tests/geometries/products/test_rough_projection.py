"""Each kind of rough initial value is averaged, and so stays within the range of the data."""

import pytest

import fracfem_cli as ff
from fracfem_cli.geometries.common import projection

BUMP = "(1 - x^2)"  # it meets the boundary values, so that it has no jump there
SLACK = 1e-8  # far above the error of the loads, and far below the overshoot of a projection


def start(initial):
    mesh = ff.uniform_mesh(16)
    return ff.evolve(mesh, 0.5, 1e-20, initial=initial, times=[0], tol=0.1).states[0].values


@pytest.mark.guards(projection, "_jumps_inside", lambda *_: [])
def test_a_jump_inside_an_element_does_not_ring():
    assert start(f"{BUMP}*(x > 0.05)").min() >= -SLACK


@pytest.mark.guards(projection, "_jumps_at_nodes", lambda *_: False)
def test_a_jump_at_a_node_does_not_ring():
    assert start(f"{BUMP}*(x > 0)").min() >= -SLACK


@pytest.mark.guards(projection, "_beside_spikes", lambda *_: False)
def test_a_spike_between_the_samples_does_not_ring():
    assert start("1e4*(abs(x - 0.51) < 1e-6)").min() >= -SLACK
