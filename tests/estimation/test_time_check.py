"""Errors in time that outlast u are measured, against the matrix exponential."""

import math

import numpy as np
import pytest
from scipy import linalg

import fracfem_cli as ff
from fracfem_cli.estimation import time_check, time_runs
from fracfem_cli.solvers.time import fall

MESH = ff.uniform_mesh(48)
X = MESH.x[1:-1]


@pytest.fixture
def runs(monkeypatch):
    """The equations of all runs."""
    seen = []
    run_through = time_runs.run_through

    def counted(equations, *arguments):
        seen.append(equations)
        return run_through(equations, *arguments)

    monkeypatch.setattr(time_runs, "run_through", counted)
    return seen


def evolved(start, s, until, tol, **data):
    return ff.evolve(MESH, s, until, initial=np.pad(start, 1), times=[until], tol=tol, **data)


def relative_error(start, s, until, tol, speed=0):
    drift = (np.eye(len(X), k=1) - np.eye(len(X), k=-1)) / 2
    A = ff.stiffness_matrix(MESH, s) + speed * drift
    step = linalg.expm(-until / 100 * np.linalg.solve(ff.mass_matrix(MESH), A))
    truth = np.linalg.matrix_power(step, 100) @ start
    [state] = evolved(start, s, until, tol, f=f"-{speed}*u_x").states
    return abs(state.values[1:-1] - truth).max() / abs(truth).max()


@pytest.mark.guards(fall, "_STEEP", 0)
@pytest.mark.parametrize("tol", [1e-3, 1e-4])
def test_a_high_mode_keeps_its_relative_accuracy(tol):
    assert relative_error(np.sin(6 * np.pi * X), 1, 0.03, tol) <= tol


@pytest.mark.guards(fall, "_STEEP", 0)
def test_so_does_what_a_drift_leaves_behind():
    assert relative_error(1.0 * (abs(X) < 0.3), 1, 0.1, 1e-4, speed=30) <= 1e-4


@pytest.mark.guards(fall, "_SURE_DECAY", 2)
def test_errors_do_not_add_up_over_a_long_decay():
    assert relative_error(1 - X**2, 0.5, 48, 1e-3) <= 1e-3


@pytest.mark.slow
@pytest.mark.guards(fall, "_CARRIED", 0)
def test_nor_along_a_drift(runs):
    """The flow outweighs the diffusion, so its matrix is not the plain one of `relative_error`."""
    mesh = ff.uniform_mesh(256)
    data = {"initial": "exp(-400*(x + 0.8)^2)", "f": "-u_x", "diffusion": 0.002}
    first, last = ff.evolve(mesh, 0.5, 1.6, times=[0, 1.6], tol=1e-3, **data).states
    equations = runs[0]
    drift = equations.local(equations.space.mass * 0.0) @ np.eye(mesh.N - 1)
    A = np.linalg.solve(ff.mass_matrix(mesh), 0.002 * ff.stiffness_matrix(mesh, 0.5) + drift)
    truth = linalg.expm(-1.6 * A) @ first.values[1:-1]
    assert abs(last.values[1:-1] - truth).max() <= 1e-3 * abs(truth).max()


@pytest.mark.guards(fall, "_SURE_DECAY", 0)
def test_an_ordinary_decay_takes_one_run(runs):
    evolved(1 - X**2, 0.5, 4, 1e-4)
    assert len(runs) == 1


def test_so_does_a_spike_that_only_spreads(runs):
    mesh = ff.beta_mesh(200, 1)
    run = ff.evolve(mesh, 1, 0.2, initial=np.eye(201)[100], times=[0.2], tol=1e-3)
    assert run.states[0].values.max() < 0.01
    assert len(runs) == 1


@pytest.mark.slow
@pytest.mark.guards(time_check, "_LEAST_GAIN", 0)
def test_a_u_that_sinks_below_the_rounding_errors_has_a_note(runs):
    with pytest.warns(RuntimeWarning, match="tol may not be met"):
        run = evolved(np.sin(np.pi * X), 1, 6, 1e-4)
    assert len(runs) < 5
    with pytest.warns(RuntimeWarning, match="the error is"):
        [estimate] = run.error_estimate
    assert estimate >= abs(run.states[0].values).max() - math.exp(-6 * np.pi**2)
