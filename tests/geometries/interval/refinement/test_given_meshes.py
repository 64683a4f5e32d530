"""Meshes on which the estimate goes wrong without one of its special rules."""

import numpy as np
import pytest

import fracfem_cli as ff
from fracfem_cli.estimation.goals import Goal
from fracfem_cli.geometries.interval.refinement import estimates

ONE = "1 + 0*x"  # as a plain 1, it would have its true error in place of an estimate


def parabola_error(mesh):
    """For -u'' = 1, the nodal values are exact, and so this is the largest error."""
    return mesh.h.max() ** 2 / 8


@pytest.mark.slow
@pytest.mark.guards(estimates, "_is_regular", lambda grid, zones: True)
def test_a_gap_between_tiny_elements_is_in_the_estimate():
    """Coarser meshes merge the gap only with tiny elements, and so have the same error there."""
    tiny = 1e-6 * np.arange(1, 9)
    nodes = [*np.linspace(-1, 0, 2049), *tiny, *(0.003 + tiny), *np.linspace(0.00301, 1, 2049)]
    mesh = ff.mesh_from_nodes(nodes)
    assert 0.5 <= ff.solve(mesh, 1, ONE).error_estimate / parabola_error(mesh) <= 5


@pytest.mark.guards(estimates, "_agree", lambda measured, extrapolated: False)
def test_a_large_mesh_is_not_charged_with_the_error_of_the_small_one_that_checks_it():
    mesh = ff.uniform_mesh(2048)
    assert 0.5 <= ff.solve(mesh, 1, ONE).error_estimate / parabola_error(mesh) <= 5


@pytest.mark.guards(estimates, "_from_coarser_meshes", lambda goal, level, zoning: None)
def test_a_large_and_good_mesh_is_judged_without_a_larger_one(monkeypatch):
    u = ff.solve(ff.uniform_mesh(2048), 1, ONE)
    sizes = []
    on_space = Goal.on_space

    def counted(goal, space):
        sizes.append(space.grid.mesh.N)
        return on_space(goal, space)

    monkeypatch.setattr(Goal, "on_space", counted)
    assert u.error_estimate > 0
    assert sum(sizes) < 2 * 2048
