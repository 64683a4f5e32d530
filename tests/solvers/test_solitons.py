"""Solitons and layers on long intervals: their branch, their position and their estimate."""

import warnings

import numpy as np
import pytest
from scipy import fft
from scipy.integrate import solve_bvp

import fracfem_cli as ff
from fracfem_cli.geometries.interval import space
from fracfem_cli.geometries.interval.matrices.unknowns import choose_basis
from fracfem_cli.solvers.nonlinear import (
    branches,
    forces,
    holding,
    nearness,
    position,
    relaxation,
    setbacks,
)

pytestmark = pytest.mark.slow

X = np.linspace(-4, 4, 1601)
HELD = "ill determined"
FAR = "far from `initial`"
SINE_GORDON = {"s": 0.5, "f": "sin(pi*u)/pi"}
ALLEN_CAHN = {"s": 1, "f": "2*(u - u^3)", "exterior": "sign(x)"}
SCHROEDINGER = {"s": 1, "f": "2*u^3"}


def solved(interval, N=16, **problem):
    """The solution, and all notes as one text."""
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        u = ff.solve(ff.beta_mesh(N, 2, interval=interval), **problem)
        _ = u.error_estimate
    return u, " ".join(str(note.message) for note in notes)


def assert_honest(u, truth, tol=np.inf):
    error = np.abs(u(X) - truth).max()
    assert error <= tol * np.abs(truth).max()
    assert error / 2 <= u.error_estimate <= 5 * error


def peierls(x):
    return 2 / np.pi * np.arctan(x)


def petviashvili(s, power):
    """The ground state of (-Δ)^s u + u = u^power at X, on a long periodic line."""
    x = np.arange(-(2**16), 2**16) * (X[1] - X[0])
    symbol = 1 + (2 * np.pi * fft.rfftfreq(len(x), x[1] - x[0])) ** (2 * s)
    u = np.exp(-(x**2))
    for _ in range(60):
        ratio = u @ fft.irfft(symbol * fft.rfft(u)) / (u @ u**power)
        u = ratio ** (power / (power - 1)) * fft.irfft(fft.rfft(u**power) / symbol)
    return np.interp(X, x, u)


@pytest.mark.guards(branches, "can_hold", lambda *_: False)
def test_a_soliton_stays_where_the_guess_has_it():
    problem = {"s": 0.5, "f": "u^2", "potential": 1, "initial": "2/(1 + (x - 1)^2)"}
    u, notes = solved((-7000, 9000), tol=1e-4, **problem)
    assert_honest(u, 2 / (1 + (X - 1) ** 2), 1e-4)
    assert HELD in notes
    assert FAR not in notes


@pytest.mark.long
@pytest.mark.guards(branches, "relaxed", lambda *_: None)
@pytest.mark.parametrize("initial", ["0.5*exp(-x^2)", "3*(abs(x) < 3)"])
def test_a_rough_guess_leads_to_the_ground_state(initial):
    u, notes = solved((-500, 500), s=0.75, f="u^2", potential=1, initial=initial, tol=1e-3)
    assert_honest(u, petviashvili(0.75, 2), 1e-3)
    assert FAR not in notes


@pytest.mark.guards(nearness, "_MORE_HUMPS", np.inf)
def test_a_wide_guess_does_not_mean_a_row_of_solitons():
    mesh = ff.uniform_mesh(32, interval=(-28, 28))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        u = ff.solve(mesh, 0.5, "u^3", potential=1, initial="3.2*sech(x/2.68)")
    assert u.values.argmax() == 16


@pytest.mark.long
@pytest.mark.guards(space, "basis_beside", lambda V, grid, s: choose_basis(grid, s))
def test_a_layer_on_a_very_long_interval():
    problem = {"exterior": "sign(x)", "initial": "tanh(x/3)", **SINE_GORDON}
    u, notes = solved((-7e11, 1e12), tol=1e-4, **problem)
    assert_honest(u, peierls(X), 1e-4)
    assert FAR not in notes


@pytest.mark.guards(holding, "_JUMP", np.inf)
def test_a_jump_as_the_guess_fixes_the_position():
    u, notes = solved((-20, 90), initial="sign(x)", tol=1e-3, **ALLEN_CAHN)
    assert_honest(u, np.tanh(X), 1e-3)
    assert FAR not in notes


@pytest.mark.guards(forces.Forces, "_mesh_force", lambda *_: 0)
@pytest.mark.guards(position, "_AFFORDABLE", 0)
def test_a_weak_potential_pins_a_soliton():
    """The load makes sech the solution."""
    problem = {"s": 1, "f": "2*u^3 + 1e-3*x^2*sech(x)", "potential": "1 + 1e-3*x^2"}
    u, notes = solved((-30, 45), initial="sech(x - 0.3)", tol=1e-3, **problem)
    assert_honest(u, 1 / np.cosh(X), 1e-3)
    assert not notes


@pytest.mark.long
@pytest.mark.guards(position, "_is_stable", lambda *_: True)
def test_a_soliton_on_the_flank_of_a_well_slides_into_it():
    problem = {"potential": "1 - 0.02*exp(-x^2/4)", "initial": "sech(x - 4)", **SCHROEDINGER}
    u, notes = solved((-30, 45), tol=1e-4, **problem)
    assert u(X) == pytest.approx(u(-X), abs=2e-4)
    assert FAR in notes
    assert HELD not in notes


@pytest.mark.long
@pytest.mark.guards(position, "_NEWTON_GAIN", np.inf)
def test_a_soliton_near_a_summit_goes_to_it():
    problem = {"potential": "1 + 0.02*exp(-x^2/4)", "initial": "sech(x - 0.3)", **SCHROEDINGER}
    u, notes = solved((-30, 45), tol=1e-4, **problem)
    assert u(X) == pytest.approx(u(-X), abs=2e-4)
    assert not notes


@pytest.mark.guards(forces, "_plateaus", lambda equations, w: w)
def test_exterior_data_pin_a_layer():
    problem = {"exterior": "2*atan(x)/pi", "initial": "tanh(x - 0.3)", **SINE_GORDON}
    u, notes = solved((-7, 12), tol=1e-5, **problem)
    assert_honest(u, peierls(X), 1e-5)
    assert not notes


@pytest.mark.long
@pytest.mark.guards(position, "_AT_HAND", 0.5)
def test_a_soliton_on_the_flank_of_a_hill_slides_off():
    problem = {"potential": "1 + 0.02*exp(-x^2/4)", "initial": "sech(x - 2.5)", **SCHROEDINGER}
    u, notes = solved((-30, 45), tol=1e-3, **problem)
    assert u(X).max() < 0.5
    assert FAR in notes
    assert HELD in notes


@pytest.mark.guards(holding, "_core_weights", lambda equations, J: np.ones(len(J.diagonal)))
def test_uneven_tails_do_not_move_a_held_layer():
    problem = {"exterior": "2*atan(x)/pi", "initial": "2*atan(x/4)/pi", **SINE_GORDON}
    u, notes = solved((-60, 900), tol=1e-4, **problem)
    assert HELD in notes
    assert_honest(u, peierls(X), 1e-4)


def test_the_estimate_on_a_given_mesh_covers_a_pinned_position():
    wave = "2/(1 + x^2)"
    mesh = ff.beta_mesh(844, 4, interval=(-16.1, 12.73))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        u = ff.solve(mesh, 0.5, "u^2", potential=1, exterior=wave, initial=wave)
        assert_honest(u, 2 / (1 + X**2))


@pytest.mark.guards(position, "_OUT_OF_REACH", np.inf)
def test_a_force_without_end_is_named_at_once():
    problem = {"potential": "1 + 1e-3*x", "initial": "sech(x)", **SCHROEDINGER}
    with pytest.raises(ff.AccuracyError, match="pushes it away"):
        solved((-500, 500), tol=1e-5, **problem)


def test_a_force_that_is_held_against_is_named():
    problem = {"potential": "1 + 1e-4*x", "initial": "sech(x)", **SCHROEDINGER}
    _, notes = solved((-500, 500), tol=1e-3, **problem)
    assert HELD in notes
    assert "A force of relative size" in notes


@pytest.mark.guards(branches._Search, "_confirms", lambda *_: True)
def test_a_mesh_that_loses_the_soliton_has_a_large_estimate():
    u, notes = solved((-1e4, 1e4), N=64, s=0.5, f="u^2", potential=1, initial="2/(1 + x^2)")
    assert "is zero" in notes
    with pytest.warns(RuntimeWarning, match="too coarse"):
        assert u.error_estimate > 1


def test_only_a_solution_far_from_the_guess_gets_that_note():
    assert FAR in solved((-1, 1), s=1, f="0.1*exp(u)", initial="x^2 - 1")[1]
    assert FAR not in solved((-1, 1), s=1, f="0.5*exp(u)")[1]
    assert FAR not in solved((-1, 1), s=1, f="9*u*(1 - u)", initial=1)[1]


TRAP = {"s": 1, "f": "-u^3", "potential": "x^2 - 5"}


@pytest.mark.guards(relaxation, "negative_part", np.zeros_like)
def test_a_negative_potential_does_not_turn_the_sign_of_the_ground_state():
    x = np.linspace(-8, 8, 201)
    cloud = np.sqrt(np.maximum(5 - x**2, 0))
    truth = solve_bvp(
        lambda x, y: np.array([y[1], (x**2 - 5) * y[0] + y[0] ** 3]),
        lambda left, right: np.array([left[0], right[0]]),
        x,
        np.array([cloud, np.gradient(cloud, x)]),
        tol=1e-6,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        u = ff.solve(ff.beta_mesh(128, 2, interval=(-8, 8)), initial="exp(-x^2)", **TRAP)
        assert_honest(u, truth.sol(X)[0], 1e-2)


def test_a_far_solution_is_noted_where_only_the_potential_allows_several():
    assert FAR in solved((-8, 8), N=128, initial="30*exp(-x^2)", **TRAP)[1]


@pytest.mark.long
@pytest.mark.guards(setbacks.Setbacks, "step", lambda _: None)
def test_a_search_without_a_solution_is_given_up():
    humps = "2/(1 + (x - 10)^2) + 2/(1 + (x + 10)^2)"
    with pytest.raises(ff.AccuracyError, match="given up"):
        solved((-50, 50), s=0.5, f="u^2", potential=1, initial=humps, tol=1e-3)


@pytest.mark.guards(setbacks, "SlidingError", ZeroDivisionError)
def test_a_coarser_mesh_does_not_hide_a_force():
    problem = {"f": "u*(1 - u)*(u - 0.25)", "exterior": "x < 0", "initial": "1/(1 + exp(x))"}
    with pytest.raises(ff.AccuracyError, match="pushes it away"):
        ff.solve((-np.inf, np.inf), s=1, **problem)


@pytest.mark.long
@pytest.mark.guards(branches._Search, "_held_where_it_is", lambda *_: None)
def test_a_layer_far_thinner_than_its_guess_is_said_to_be_held(fracfem):
    run = fracfem("solve --s 1 --diffusion 1e-6 --f u-u^3 --exterior 'sign(x)' --initial x")
    assert "ill determined" in run.text
