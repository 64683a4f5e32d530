"""Problems on which a search for a mesh goes wrong without one of its special rules."""

import math
from fractions import Fraction

import green
import numpy as np
import pytest
from scipy import linalg
from solved_meshes import sizes_solved

import fracfem_cli as ff
from fracfem_cli.estimation import refinement, waves
from fracfem_cli.estimation.goals import EigenvalueGoal, SolutionGoal
from fracfem_cli.geometries.interval.refinement import (
    adaptivity,
    indicators,
    line_zoning,
    tolerance,
)

START = ff.uniform_mesh(4)
X = np.linspace(-1, 1, 20001)


def relative_error(u, truth):
    return np.abs(u(X) - truth).max() / np.abs(truth).max()


def lowest_by_differences(V):
    """The lowest eigenvalue of -u'' + V u, from the values of V at X."""
    h = X[1] - X[0]
    diagonal = 2 / h**2 + V[1:-1]
    beside = np.full(len(diagonal) - 1, -1 / h**2)
    return linalg.eigvalsh_tridiagonal(diagonal, beside, select="i", select_range=(0, 0))[0]


@pytest.mark.guards(line_zoning, "_hidden_wells", lambda goal, level: np.empty(0, dtype=int))
@pytest.mark.guards(indicators, "_IN_A_WELL", 0)
def test_a_second_narrow_well_holds_the_lowest_eigenvalue():
    """Coarse meshes see a lower state in the wide well at -1/2 than in the narrow one at 1/2."""
    V = "1e8*(x^2 - 0.25)^2*exp(3*x) - 1.8e4*x"
    truth = lowest_by_differences(1e8 * (X**2 - 0.25) ** 2 * np.exp(3 * X) - 1.8e4 * X)
    [value], _ = ff.eigenpairs(START, 1, 1, potential=V, tol=1e-2)
    assert value == pytest.approx(truth, rel=1e-2)


@pytest.mark.slow
@pytest.mark.guards(EigenvalueGoal, "targets", lambda goal, asked, level: np.append(asked, np.inf))
def test_the_second_eigenvalue_of_a_coarse_mesh_turns_out_to_be_the_first():
    """The two oscillators have the lowest eigenvalues 200 and 400 - 200.05."""
    V = "min(200^2*(x + 0.5)^2, 400^2*(x - 0.5)^2 - 200.05)"
    [value], _ = ff.eigenpairs(START, 1, 1, potential=V, tol=1e-4)
    assert value == pytest.approx(199.95, rel=1e-4)


@pytest.mark.guards(waves, "_STEADY_GAIN", math.inf)
def test_a_resonance_that_the_load_hardly_excites():
    """The first eigenvalue is 2.4674. Coarse meshes are too far from it to show its mode."""
    depth = 2.467
    k = np.sqrt(depth)
    odd = np.sin(k * X) / np.sin(k) - X
    even = np.cos(k * X) / np.cos(k) - 1
    u = ff.solve(ff.uniform_mesh(16), 1, "x + 1e-5", potential=-depth, tol=0.1)
    assert relative_error(u, (odd + 1e-5 * even) / depth) <= 0.1


@pytest.mark.slow
@pytest.mark.guards(refinement, "_NEWTON_RETRIES", 0)
@pytest.mark.guards(adaptivity, "_RETRY_GROWTH", {1: 1})
def test_a_nonlinear_problem_that_coarse_meshes_cannot_solve():
    """It lies beyond a fold if the mesh's first eigenvalue is too high by 0.03 to 0.57."""
    f = "(pi^2/4 + 0.3)*u + u^2 + 0.03*cos(pi*x/2) - 0.01*cos(pi*x/2)^2"
    u = ff.solve(START, 1, f, tol=1e-2)
    assert relative_error(u, -0.1 * np.cos(np.pi * X / 2)) <= 1e-2


@pytest.mark.slow
@pytest.mark.guards(SolutionGoal, "_first_guess", lambda goal: None)
def test_newtons_method_goes_on_from_the_last_mesh():
    u = ff.solve(START, 1, "0.87*exp(u)", tol=1e-3)  # near the fold at 0.878
    assert u.iterations < ff.solve(u.mesh, 1, "0.87*exp(u)").iterations


@pytest.mark.slow
def test_a_sharp_cusp_beside_larger_smooth_errors():
    """Near 0, u falls off like |x|^0.02, which changes little from one mesh to the next."""

    def load(minus):
        return 0.03 * np.abs(minus(0)) ** -0.3 + np.cos(9 * minus(0))

    u = ff.solve(START, 0.16, "0.03*abs(x)^-0.3 + cos(9*x)", tol=0.09)
    assert u(0) == pytest.approx(green.solution(0.16, load, ["0"], Fraction(0)), rel=0.09)


@pytest.mark.long
@pytest.mark.guards(line_zoning, "cusp_of", lambda f, s, zone, interval: None)
@pytest.mark.guards(line_zoning, "density_for", lambda cusp, zone, target: [])
def test_a_faint_cusp_that_smoother_terms_hide():
    def load(minus):
        return 0.01 * np.abs(minus(0)) ** -0.3 + np.cos(9 * minus(0))

    u = ff.solve(START, 0.155, "0.01*abs(x)^-0.3 + cos(9*x)", tol=0.1)
    assert u(0) == pytest.approx(green.solution(0.155, load, ["0"], Fraction(0)), rel=0.1)


@pytest.mark.slow
@pytest.mark.guards(line_zoning, "cusp_of", lambda f, s, zone, interval: None)
def test_a_faint_pole_at_an_end_makes_u_unbounded():
    """There u grows like distance^(2s - 0.45)."""
    u = ff.solve(ff.beta_mesh(128, 10), 0.2, "1 + 1e-5*from_left^-0.45")
    with pytest.warns(RuntimeWarning, match="u may be unbounded"):
        assert u.error_estimate == np.inf


@pytest.mark.slow
def test_a_staircase_of_many_steps_is_not_taken_for_a_line():
    with pytest.raises(ff.AccuracyError, match="jump too often"):
        ff.solve(START, 0.3, "floor(300*x)", tol=1e-4)


@pytest.mark.guards(line_zoning, "_PER_PANEL", 1e-9)
def test_ripples_in_the_load_are_resolved_from_the_first_mesh_on():
    k = 64 * np.pi
    u = ff.solve(START, 1, "1 + 1e3*sin(64*pi*x)", tol=1e-2)
    assert relative_error(u, (1 - X**2) / 2 + 1e3 * np.sin(k * X) / k**2) <= 1e-2


@pytest.mark.guards(adaptivity, "_GROWTH", {1: 1e30})
def test_a_solution_with_inflections_gets_not_many_more_elements_than_it_needs():
    """An element has the error h² |u''|/8. The margin and the reserve alone add a third to N."""
    truth = (np.sin(7 * X) - X * np.sin(7)) / 49
    allowed = 1e-4 * np.abs(truth).max()
    fewest = 2 * np.sqrt(np.abs(np.sin(7 * X)) / (8 * allowed)).mean()
    u = ff.solve(START, 1, "sin(7*x)", tol=1e-4)
    assert relative_error(u, truth) <= 1e-4
    assert 2.4 * fewest >= u.mesh.N


@pytest.mark.guards(indicators, "_CERTIFIABLE", 0)
def test_rounding_is_named_if_nothing_else_is_left_of_the_error():
    with pytest.raises(ff.AccuracyError, match="rounding hides"):
        ff.solve(START, 0.75, 0, exterior="1 + x", tol=1e-30)  # u = 1 + x


@pytest.mark.guards(adaptivity, "_HOPELESS_NEED", math.inf)
def test_a_tolerance_far_out_of_reach_does_not_spend_the_budget(monkeypatch):
    monkeypatch.setattr(tolerance, "MAX_ADAPTED_N", 4000)
    monkeypatch.setattr(tolerance, "_WORTHWHILE", 200)
    sizes_solved(monkeypatch, most=1000)
    with pytest.raises(ff.AccuracyError, match="it would take about"):
        ff.solve(START, 1, "exp(x)", tol=1e-9)


@pytest.mark.guards(adaptivity, "_WAVE_ELEMENTS", math.inf)
def test_waves_that_would_take_minutes_are_not_attempted(monkeypatch):
    sizes_solved(monkeypatch, most=1000)
    with pytest.raises(ff.AccuracyError, match="waves that are too short"):
        ff.solve(START, 1, potential=-3e6, tol=1e-2)


@pytest.mark.guards(tolerance, "_is_surely_within", lambda estimate, allowed: True)
def test_a_start_is_not_kept_because_the_first_adapted_mesh_is_good_enough():
    u = ff.solve(START, 1, "1 + 0*x", tol=0.03)  # whose own error is 1/16 of max |u|
    assert relative_error(u, (1 - X**2) / 2) <= 0.03
