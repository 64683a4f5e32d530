"""Problems on boxes whose estimate or tolerance goes wrong without one of the special rules."""

import math

import numpy as np
import pytest

import fracfem_cli as ff
from fracfem_cli.estimation import refinement, waves
from fracfem_cli.geometries.boxes import estimates
from fracfem_cli.geometries.boxes import refinement as doubling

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


@pytest.mark.guards(estimates, "deserves_a_finer_reference", lambda goal, mesh: False)
def test_ripples_that_all_coarser_meshes_miss_are_in_the_estimate():
    u = ff.solve(square(8), 1, RIPPLED_LOAD)
    assert 0.5 <= u.error_estimate / error_of(u, RIPPLED_SOLUTION) <= 5


@pytest.mark.guards(doubling, "deserves_a_finer_reference", lambda goal, mesh: False)
def test_a_tolerance_is_confirmed_on_a_finer_mesh():
    u = ff.solve(square(8), 1, RIPPLED_LOAD, tol=0.2)
    assert error_of(u, RIPPLED_SOLUTION) <= 0.2 * RIPPLED_SOLUTION.max()


@pytest.mark.guards(estimates, "_limit_errors", lambda goal, nested, errors: errors)
@pytest.mark.guards(estimates, "_limit_errors", lambda goal, nested, errors: 0 * errors)
def test_an_extrapolated_eigenvalue_has_an_estimate_of_its_own(fracfem):
    run = fracfem("eig --domain square --s 1 --mesh uniform -N 64 --k 1")
    [limit] = run.column("eigenvalues", "extrapolated")
    [limit_error] = run.column("eigenvalues", "extrapolated_error")
    [plain_error] = run.column("eigenvalues", "error_estimate")
    assert abs(limit - np.pi**2 / 2) <= limit_error <= plain_error / 10


@pytest.mark.slow
@pytest.mark.guards(refinement, "_NEWTON_RETRIES", 0)
def test_a_nonlinear_problem_that_the_first_mesh_of_a_square_cannot_solve():
    """It lies beyond a fold if the mesh's first eigenvalue is too high by 0.2 to 1.8."""
    shape = "0.3*cos(pi*x/2)*cos(pi*y/2)"
    u = ff.solve(square(4), 1, f"(pi^2/2 + 1)*u + u^2 + {shape} - ({shape})^2", tol=0.05)
    assert error_of(u, -0.3 * np.cos(np.pi * X / 2) * np.cos(np.pi * Y / 2)) <= 0.05 * 0.3


@pytest.mark.slow
@pytest.mark.guards(doubling._Doubling, "least_progress", 0.2)
def test_an_error_that_falls_slowly_still_meets_its_tolerance():
    """On a uniform mesh it falls like N^-s, here by 7% with each doubling."""
    u = ff.solve(square(2), 0.1, tol=0.88)
    assert u.error_estimate <= 0.88 * u.values.max()


@pytest.mark.guards(waves, "_PHASE", math.inf)
def test_waves_that_no_cheap_mesh_follows_are_named():
    u = ff.solve(square(8), 1, "1 - x^2", potential=-1000)
    with pytest.warns(RuntimeWarning, match="waves that are too short"):
        assert u.error_estimate == np.inf
