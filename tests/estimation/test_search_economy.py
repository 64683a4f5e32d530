"""Tolerances that take far more elements, or far more meshes, without one of the special rules."""

from fractions import Fraction

import green
import numpy as np
import pytest
from solved_meshes import sizes_solved

import fracfem_cli as ff
from fracfem_cli.estimation.time_goal import EvolutionGoal
from fracfem_cli.geometries.interval.refinement import axis_plans, indicators
from fracfem_cli.solvers.time import scale

START = ff.uniform_mesh(4)


@pytest.mark.slow
@pytest.mark.guards(indicators, "_NEIGHBOURLY", 0)
def test_inflections_cost_few_elements_at_a_tight_tolerance():
    """An element has the error h² |u''|/8. A long one at an inflection has to be mended later."""
    x = np.linspace(-1, 1, 20001)
    for k in (3, 7):
        truth = (np.sin(k * x) - x * np.sin(k)) / k**2
        allowed = 1e-5 * np.abs(truth).max()
        fewest = 2 * np.sqrt(np.abs(np.sin(k * x)) / (8 * allowed)).mean()
        u = ff.solve(START, 1, f"sin({k}*x)", tol=1e-5)
        assert np.abs(u(x) - truth).max() <= allowed
        assert 2.6 * fewest >= u.mesh.N


@pytest.mark.slow
@pytest.mark.guards(axis_plans, "_POWER_STEP", 1)
def test_the_grading_follows_a_cusp_that_is_sharper_than_usual(monkeypatch):
    """u has a term |x|^0.23. With the usual grading, each mesh gains only a little there."""
    sizes = sizes_solved(monkeypatch)
    u = ff.solve(START, 0.45, "abs(x)^-0.67", tol=1e-4)
    truth = green.solution(0.45, lambda minus: np.abs(minus(0)) ** -0.67, ["0"], Fraction(0))
    assert u(0) == pytest.approx(truth, rel=1e-4)
    assert sum(sizes) <= 8 * u.mesh.N  # with its two coarser ones, each mesh counts 1.75 times


@pytest.mark.guards(scale, "_PASSING_ZERO", 0)
def test_an_output_at_a_zero_of_u_needs_no_fine_mesh(monkeypatch):
    """u = sin t sin x, which 35 elements follow to 1e-3 of its peak."""
    on_mesh = EvolutionGoal.on_mesh

    def limited(goal, mesh, *rest):
        assert mesh.N <= 350
        return on_mesh(goal, mesh, *rest)

    monkeypatch.setattr(EvolutionGoal, "on_mesh", limited)
    f = "(cos(t) + sin(t))*sin(x)"
    run = ff.evolve(ff.uniform_mesh(8, (0, "pi")), 1, "pi", f=f, times=[0, "pi"], space_tol=1e-3)
    assert np.abs(run.states[-1].values).max() <= 1e-3
