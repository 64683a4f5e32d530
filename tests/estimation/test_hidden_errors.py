"""Errors that two meshes share, so that comparing them shows nothing.

An estimate is promised to be 0.5 to 5 times the true error.
"""

import math

import numpy as np
import pytest

import fracfem_cli as ff
from fracfem_cli.estimation import waves
from fracfem_cli.estimation.solution_answer import SolutionAnswer
from fracfem_cli.fem.equations import Branch
from fracfem_cli.geometries.boxes.refinement import estimates


@pytest.mark.filterwarnings("ignore:the error is about")
@pytest.mark.guards(estimates, "_is_uneven", lambda mesh: False)
def test_a_long_element_among_many_short_ones_is_in_an_eigenvalues_estimate():
    """Coarser meshes merge it only with short ones. Their changes show a tenth of the error."""
    line = ff.mesh_from_nodes([*np.linspace(0, 0.5, 64), 1])
    [value], [mode] = ff.eigenpairs(ff.box_mesh("square", line), 1, 1)
    assert 0.5 <= mode.error_estimate / (value - np.pi**2 / 2) <= 5


@pytest.mark.guards(waves, "_PHASE", math.inf)
def test_waves_that_all_coarse_meshes_miss_do_not_pass_for_a_met_tolerance():
    """The constant adds 0.02 (1 - cos kx/cos k)/V to u, with k² = -V and cos k = -0.04.

    Those waves are a third of max |u|. Coarse meshes agree with each other on u = f/V.
    """
    with pytest.raises(ff.AccuracyError, match="waves that are too short"):
        ff.solve(ff.uniform_mesh(4), 1, "cos(pi*x/2) + 0.02", potential=-1_001_275, tol=0.1)


@pytest.mark.slow
@pytest.mark.guards(Branch, "doubt_beside", lambda *_: 0)
def test_the_estimate_covers_the_position_to_which_a_soliton_has_moved():
    """The reference is held where the given mesh has put it, and so shares that error."""
    mesh = ff.beta_mesh(1000, 4, interval=(-17, 13))
    beside = "2/(1 + (x - 0.3)^2)"
    u = ff.solve(mesh, 0.5, "u^2", potential=1, exterior="2/(1 + x^2)", initial=beside)
    x = np.linspace(-4, 4, 1601)
    assert 0.5 <= u.error_estimate / np.abs(u(x) - 2 / (1 + x**2)).max() <= 5


@pytest.mark.guards(SolutionAnswer, "_interpolation_error", lambda answer, exact: 0)
def test_a_spike_that_no_sample_of_the_load_has_met_does_not_refute_exact():
    """Only the formula `exact` shows it. Every mesh solves for f = 1."""
    width = 1e-6

    def load(x):
        t = (x - 0.3137) / width
        return 1 + 0.2 * (2 - 4 * t**2) * np.exp(-(t**2)) / width**2

    exact = f"(1 - x^2)/2 + 0.2*exp(-((x - 0.3137)/{width})^2)"
    u = ff.solve(ff.uniform_mesh(16), 1, load, exact=exact)
    with pytest.warns(RuntimeWarning, match="too coarse"):
        assert u.error_estimate >= 0.19
