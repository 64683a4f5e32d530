"""Meshes on which the estimate goes wrong without one of its special rules."""

import warnings

import numpy as np
import pytest
from solved_meshes import sizes_solved

import fracfem_cli as ff
from fracfem_cli.geometries.interval.refinement import (
    adaptivity,
    estimates,
    line_zoning,
    pairs,
    references,
)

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


@pytest.mark.guards(references, "_agree", lambda measured, extrapolated: False)
def test_a_large_mesh_is_not_charged_with_the_error_of_the_small_one_that_checks_it():
    mesh = ff.uniform_mesh(2048)
    assert 0.5 <= ff.solve(mesh, 1, ONE).error_estimate / parabola_error(mesh) <= 5


@pytest.mark.guards(estimates, "_from_coarser_meshes", lambda goal, level, zoning: None)
def test_a_large_and_good_mesh_is_judged_without_a_larger_one(monkeypatch):
    u = ff.solve(ff.uniform_mesh(2048), 1, ONE)
    sizes = sizes_solved(monkeypatch)
    assert u.error_estimate > 0
    assert sum(sizes) < 2 * 2048


@pytest.mark.long
@pytest.mark.guards(estimates, "_errors_at_breakpoints", lambda goal, grid, zoning: 0)
def test_a_sliver_inside_an_element_of_a_large_mesh_is_in_the_estimate():
    """It acts as a point load m at the middle of an element, where the error is then m h/4."""
    u = ff.solve(ff.uniform_mesh(10_000), 1, "x^2 + 250*(abs(x - 1e-4) < 1e-6)")
    assert 0.5 <= u.error_estimate / (5e-4 * 2e-4 / 4) <= 5


@pytest.mark.long
@pytest.mark.guards(references, "_BEYOND_A_SMALL_MESH", ())
def test_data_that_no_small_mesh_resolves_have_an_estimate_on_a_large_one():
    mesh = ff.uniform_mesh(20_000)
    u = ff.solve(mesh, 1, "sin(1600*x)")
    assert 0.5 <= u.error_estimate / parabola_error(mesh) <= 5  # since max |u''| = 1


@pytest.mark.slow
@pytest.mark.guards(references, "_SHARP", 0)
@pytest.mark.guards(line_zoning, "_shortest_element", lambda goal, length: 0)
def test_an_estimate_is_called_uncertain_if_float64_holds_no_better_mesh():
    u = ff.solve(ff.beta_mesh(16, 250), 0.003, ONE)
    with pytest.warns(RuntimeWarning, match="itself uncertain"):
        assert u.error_estimate < np.inf


@pytest.mark.guards(references, "_NEAR_ROUNDING", 0)
def test_an_answer_that_is_exact_but_for_rounding_is_not_called_uncertain():
    u = ff.solve(ff.uniform_mesh(4), 0.75, 0, exterior="1 + x")  # u = 1 + x
    with warnings.catch_warnings(action="error"):
        assert u.error_estimate < 1e-8


@pytest.mark.long
@pytest.mark.guards(pairs.Tip, "diverges", False)
def test_a_faint_pole_that_makes_u_unbounded_is_found():
    """Near 0, u grows like |x|^(2s - 0.3)."""
    u = ff.solve(ff.uniform_mesh(16), 0.1, "1 + 1e-7*abs(x)^-0.3")
    with pytest.warns(RuntimeWarning, match="u may be unbounded"):
        assert u.error_estimate == np.inf


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the error is unknown")
@pytest.mark.guards(estimates, "waves_on", lambda goal, nested: np.zeros(1))
def test_a_resonance_that_the_coarser_meshes_of_a_large_one_miss(monkeypatch):
    """The mode's part in u is 30 times the error elsewhere. This mesh shows a tenth of it."""
    monkeypatch.setattr(adaptivity, "_WAVE_ELEMENTS", 500)  # resolving it takes many seconds
    depth = np.pi**2 / 4 - 2e-7
    u = ff.solve(ff.uniform_mesh(1100), 1, "x + 3e-12", potential=-depth)
    k = np.sqrt(depth)
    at_the_middle = 3e-12 * (1 / np.cos(k) - 1) / depth
    assert u.error_estimate >= 0.5 * abs(u(0) - at_the_middle)
