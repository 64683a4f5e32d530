"""Problems on boxes whose estimate or tolerance goes wrong without one of the special rules."""

import numpy as np
import pytest
from solved_meshes import sizes_solved

import fracfem_cli as ff
from fracfem_cli.errors import NewtonError
from fracfem_cli.estimation import refinement, waves
from fracfem_cli.estimation.goals import EigenvalueGoal, SolutionGoal
from fracfem_cli.geometries.boxes.refinement import estimates
from fracfem_cli.geometries.interval.refinement import indicators

pytestmark = pytest.mark.filterwarnings("ignore:the error is (about|as large)")

X = np.linspace(-1, 1, 257)[:, None]
Y = X.T
# For s = 1. The ripples' loads vanish on the uniform meshes with N = 8, 4 and 2.
RIPPLED_LOAD = "2 - x^2 - y^2 + 300*sin(8*pi*x)*sin(pi*y)"
RIPPLES = 300 / (65 * np.pi**2) * np.sin(8 * np.pi * X) * np.sin(np.pi * Y)
RIPPLED_SOLUTION = (1 - X**2) * (1 - Y**2) / 2 + RIPPLES


def square(N):
    return ff.box_mesh("square", ff.uniform_mesh(N))


def error_of(u, truth):
    return np.abs(u(X, Y) - truth).max()


def test_ripples_that_all_coarser_meshes_miss_are_in_the_estimate():
    u = ff.solve(square(8), 1, RIPPLED_LOAD)
    assert 0.5 <= u.error_estimate / error_of(u, RIPPLED_SOLUTION) <= 5


@pytest.mark.slow
def test_a_tolerance_counts_ripples_that_the_start_misses():
    u = ff.solve(square(8), 1, RIPPLED_LOAD, tol=0.2)
    assert error_of(u, RIPPLED_SOLUTION) <= 0.2 * RIPPLED_SOLUTION.max()


def test_a_long_element_among_many_short_ones_is_in_the_estimate():
    """Coarser meshes merge it only with short ones, and so have the same error there."""
    line = ff.mesh_from_nodes([*np.linspace(0, 0.1, 64), 1])
    u = ff.solve(ff.box_mesh("square", line), 1, "2 - x^2 - y^2")
    assert 0.5 <= u.error_estimate / error_of(u, (1 - X**2) * (1 - Y**2) / 2) <= 5


@pytest.mark.guards(estimates, "_limit_errors", lambda goal, nested, errors, plain: errors)
@pytest.mark.guards(estimates, "_limit_errors", lambda goal, nested, errors, plain: 0 * errors)
def test_an_extrapolated_eigenvalue_has_an_estimate_of_its_own():
    """It decides how many digits of the limit are shown."""
    _, [mode] = ff.eigenpairs(square(64), 1, 1)
    [limit_error] = mode._answer.estimate.limit_errors
    assert abs(mode.extrapolated - np.pi**2 / 2) <= limit_error <= mode.error_estimate / 10


@pytest.mark.long
@pytest.mark.guards(refinement, "_NEWTON_RETRIES", 0)
def test_a_nonlinear_problem_that_the_first_mesh_of_a_square_cannot_solve():
    """It lies beyond a fold if the mesh's first eigenvalue is too high by 0.2 to 1.8."""
    shape = "0.3*cos(pi*x/2)*cos(pi*y/2)"
    u = ff.solve(square(4), 1, f"(pi^2/2 + 1)*u + u^2 + {shape} - ({shape})^2", tol=0.05)
    assert error_of(u, -0.3 * np.cos(np.pi * X / 2) * np.cos(np.pi * Y / 2)) <= 0.05 * 0.3


@pytest.mark.slow
def test_waves_that_no_cheap_mesh_follows_are_named():
    u = ff.solve(square(8), 1, "1 - x^2", potential=-1000)
    with pytest.warns(RuntimeWarning, match="waves that are too short"):
        assert u.error_estimate == np.inf


@pytest.mark.slow
def test_waves_that_a_finer_reference_follows_leave_an_estimate():
    u = ff.solve(square(8), 1, "cos(pi*x/2)*cos(pi*y/2)", potential=-117)
    truth = np.cos(np.pi * X / 2) * np.cos(np.pi * Y / 2) / (np.pi**2 / 2 - 117)
    assert 0.5 <= u.error_estimate / error_of(u, truth) <= 5


@pytest.mark.guards(indicators, "_falls_on", lambda goal, nested: False)
def test_an_eigenvalue_that_falls_without_end_has_no_estimate(monkeypatch):
    """The fall is staged, since the cubature of a potential that causes one takes many seconds."""
    level_of = EigenvalueGoal.level

    def falling(goal, space, modes):
        level = level_of(goal, space, modes)
        return level._replace(values=level.values - np.log(level.mesh.N))

    monkeypatch.setattr(EigenvalueGoal, "level", falling)
    _, [mode] = ff.eigenpairs(square(16), 1, 1)
    with pytest.warns(RuntimeWarning, match="no lowest eigenvalue"):
        assert mode.error_estimate == np.inf


@pytest.mark.parametrize(("tol", "words"), [(1e-9, "it would take"), (1e-30, "rounding hides")])
def test_a_tolerance_out_of_reach_gets_only_cheap_meshes(monkeypatch, tol, words):
    monkeypatch.setattr(estimates, "_MODEST_FOR_A_SOLUTION", 32**2)
    sizes_solved(monkeypatch, most=64)
    with pytest.raises(ff.AccuracyError, match=words):
        ff.solve(square(8), 1, tol=tol)


@pytest.mark.slow
def test_a_search_ends_if_no_estimate_settles(monkeypatch):
    sizes_solved(monkeypatch, most=32)
    with pytest.raises(ff.AccuracyError, match="waves that are too short"):
        ff.solve(square(2), 1, potential=-1e6, tol=0.1)


@pytest.mark.guards(refinement, "_discredited", lambda outcome: outcome)
def test_a_solution_that_finer_meshes_of_a_square_lack_has_no_estimate(monkeypatch):
    """The failures are staged, since those beyond a real fold take many seconds."""
    solve = SolutionGoal.solve

    def only_on_coarse_meshes(goal, space):
        if space.grid.mesh.N > 16:
            raise NewtonError("Newton's method did not converge")
        return solve(goal, space)

    monkeypatch.setattr(SolutionGoal, "solve", only_on_coarse_meshes)
    with pytest.raises(ff.AccuracyError, match="the error is unknown"):
        ff.solve(square(16), 1, "exp(u)/2", tol=1e-4)


@pytest.mark.slow
@pytest.mark.guards(waves, "_LEAST_ANGLE", 0)
def test_slow_convergence_is_not_blamed_on_a_potential_too_weak_for_waves(monkeypatch):
    """Near s = 3/2 nothing converges visibly, whatever the potential."""
    monkeypatch.setattr(estimates, "_MODEST_FOR_A_SOLUTION", 32**2)
    u = ff.solve(square(8), 1.499, potential=-0.1)
    with pytest.warns(RuntimeWarning, match="uncertain|unknown") as caught:
        _ = u.error_estimate
    assert "waves" not in str(caught[0].message)
