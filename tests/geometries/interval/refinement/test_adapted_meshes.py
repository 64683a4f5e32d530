"""Problems on which a search for a mesh goes wrong without one of its special rules."""

import math

import numpy as np
import pytest
from scipy import linalg

import fracfem_cli as ff
from fracfem_cli.estimation import refinement, waves
from fracfem_cli.geometries.interval.refinement import adaptivity, indicators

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


@pytest.mark.guards(indicators, "_hidden_wells", lambda goal, level: np.empty(0, dtype=int))
@pytest.mark.guards(indicators, "_IN_A_WELL", 0)
def test_a_second_narrow_well_holds_the_lowest_eigenvalue():
    """Coarse meshes see a lower state in the wide well at -1/2 than in the narrow one at 1/2."""
    V = "1e8*(x^2 - 0.25)^2*exp(3*x) - 1.8e4*x"
    truth = lowest_by_differences(1e8 * (X**2 - 0.25) ** 2 * np.exp(3 * X) - 1.8e4 * X)
    [value], _ = ff.eigenpairs(START, 1, 1, potential=V, tol=1e-2)
    assert value == pytest.approx(truth, rel=1e-2)


@pytest.mark.slow
@pytest.mark.guards(refinement, "_with_the_next", lambda asked, values: np.append(asked, np.inf))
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


@pytest.mark.guards(refinement, "_NEWTON_RETRIES", 0)
@pytest.mark.guards(adaptivity, "_RETRY_GROWTH", 1)
def test_a_nonlinear_problem_that_coarse_meshes_cannot_solve():
    """It lies beyond a fold if the mesh's first eigenvalue is too high by 0.03 to 0.57."""
    f = "(pi^2/4 + 0.3)*u + u^2 + 0.03*cos(pi*x/2) - 0.01*cos(pi*x/2)^2"
    u = ff.solve(START, 1, f, tol=1e-2)
    assert relative_error(u, -0.1 * np.cos(np.pi * X / 2)) <= 1e-2
