"""Steps in time, against exact solutions of the semi-discrete equations."""

import pickle

import numpy as np
import pytest
from scipy import integrate, linalg
from semi_discrete import inner, modes

import fracfem_cli as ff
from fracfem_cli.solvers.time import butcher_tables
from fracfem_cli.solvers.time.scheme import RungeKutta


@pytest.mark.parametrize("table", [butcher_tables.STARTING, butcher_tables.RUNNING])
def test_the_methods_have_order_four_and_are_l_stable(table):
    A = table.matrix
    c = A.sum(axis=1)
    trees = np.array([c**0, c, c**2, A @ c, c**3, c * (A @ c), A @ c**2, A @ A @ c])
    exact = 1 / np.array([1, 2, 3, 6, 4, 8, 12, 24])
    assert trees @ A[-1] == pytest.approx(exact, abs=1e-14)
    assert trees[:4] @ table.embedded == pytest.approx(exact[:4], abs=1e-14)
    assert abs(linalg.solve(np.eye(len(A)) + 1e6 * A, c**0)[-1]) < 1e-4


LINE, PLANE = ff.beta_mesh(40, 3), ff.box_mesh("L", ff.beta_mesh(12, 2))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mesh", "s", "initial", "V", "shape", "tol", "solver"),
    [
        (LINE, 0.5, "abs(x) < 0.5", 0, 0, 1e-8, "auto"), (LINE, 1.3, 1, 0, 0, 1e-5, "auto"),
        (LINE, 0.1, "sign(x)", -8, 0, 1e-6, "auto"), (LINE, 0.75, 0, 0, "x > 0", 1e-6, "auto"),
        (LINE, 0.5, 0, "1e4*x^2", 1, 1e-4, "auto"), (LINE, 0.9, 1, 0, 1, 1e-5, "hierarchical"),
        (PLANE, 0.6, "x < -0.5", "y", "x", 1e-5, "auto"),
    ],
)  # fmt: skip
def test_the_error_in_time_is_within_the_tolerance(mesh, s, initial, V, shape, tol, solver):
    given = {"initial": initial, "potential": V, "tol": tol, "solver": solver}
    run = ff.evolve(mesh, s, 1, f=f"({shape})*cos(5*t)", **given)
    rates, Q, M = modes(mesh, s, V)
    start, loads = Q.T @ M @ inner(mesh, run.states[0]), Q.T @ ff.load_vector(mesh, shape)
    assert run.times == pytest.approx(np.linspace(0, 1, 21))
    for t, state in zip(run.times[1:], run.states[1:], strict=True):
        decay = np.exp(-rates * t)
        forced = (rates * (np.cos(5 * t) - decay) + 5 * np.sin(5 * t)) / (rates**2 + 25)
        truth = Q @ (start * decay + loads * forced)
        assert np.abs(inner(mesh, state) - truth).max() <= tol * np.abs(truth).max()


@pytest.mark.slow
@pytest.mark.parametrize("f", ["1e6*(0.3 < t < 0.300001)", "exp(-1e12*(t - 0.3)^2)*1e6/sqrt(pi)"])
def test_a_short_pulse_is_not_stepped_over(f):
    rates, Q, _ = modes(LINE, 0.5)
    truth = Q @ (np.exp(-0.7 * rates) * (Q.T @ ff.load_vector(LINE, 1)))
    [state] = ff.evolve(LINE, 0.5, 1, f=f, times=[1]).states
    assert inner(LINE, state) == pytest.approx(truth, abs=2e-6)


@pytest.mark.long
def test_a_moving_source_is_not_stepped_over():
    """The semi-discrete value is from `PYTHONPATH=tests/truth python -m remake sources`."""
    f = "1 + 10*exp(-10*(x - 10*(t - 47))^2)"
    [state] = ff.evolve(ff.uniform_mesh(32), 0.5, 48, f=f, times=[48], tol=1e-4).states
    assert state(0) == pytest.approx(1.205689, abs=1.3e-4)  # by LSODA


@pytest.mark.slow
def test_a_start_from_nothing_and_a_long_decay():
    rates, Q, _ = modes(LINE, 1)
    steady = Q.T @ ff.load_vector(LINE, 1) / rates
    run = ff.evolve(LINE, 1, 21, f="t^3*(t < 1)", times=[21], tol=1e-4)
    weight = integrate.quad(lambda t: rates[-1] * t**3 * np.exp(rates[-1] * (t - 21)), 0, 1)[0]
    assert inner(LINE, run.states[0]) == pytest.approx(Q[:, -1] * steady[-1] * weight, 2e-4, 0)


def test_a_box_does_not_ring():
    run = ff.evolve(ff.beta_mesh(256, 4), 0.5, 1, initial="abs(x) < 0.3")
    assert run.states[0].integral == pytest.approx(0.6, rel=1e-10)
    for state in run.states:
        assert (np.diff(state.values[:129]) >= -1e-6).all()
        assert -1e-6 <= state.values.min() <= state.values.max() <= 1 + 1e-6


@pytest.mark.slow
def test_a_nonlinear_term_and_a_moving_potential_against_radau():
    mesh = ff.beta_mesh(16, 2)
    run = ff.evolve(mesh, 0.7, 1, initial="sin(3*x)", f="9*(u-u^3)", potential="t*x", times=[0, 1])
    S, M, V = ff.stiffness_matrix(mesh, 0.7), ff.mass_matrix(mesh), ff.mass_matrix(mesh, weight="x")
    t, w = np.polynomial.legendre.leggauss(3)
    x = (mesh.x[:-1, None] + mesh.h[:, None] * (1 + t) / 2).ravel()
    hats = np.array([np.interp(x, mesh.x, row) for row in np.eye(17)[1:-1]])
    tests = hats * np.outer(mesh.h, w / 2).ravel()

    def slope(t, u):
        return linalg.solve(M, 9 * tests @ (u @ hats - (u @ hats) ** 3) - (S + t * V) @ u)

    start = inner(mesh, run.states[0])
    truth = integrate.solve_ivp(slope, (0, 1), start, "Radau", rtol=1e-9, atol=1e-10).y[:, -1]
    assert inner(mesh, run.states[1]) == pytest.approx(truth, abs=1e-6 * np.abs(truth).max())


def test_exterior_data_that_are_switched_on():
    """u = 1 is steady, so 1 - u decays freely from the switch on."""
    run = ff.evolve(LINE, 0.4, 1, exterior=np.ones_like, initial=1, times=[1], tol=0.1)
    assert run.states[0]([0, 5]) == pytest.approx([1, 1])
    rates, Q, _ = modes(LINE, 0.4)
    truth = 1 - Q @ (np.exp(-0.75 * rates) * (Q.T @ ff.load_vector(LINE, 1)))
    run = ff.evolve(LINE, 0.4, 1, exterior="t > 0.25", times=[0.2, 1], tol=1e-4)
    assert not run.states[0].values.any()
    assert inner(LINE, run.states[1]) == pytest.approx(truth, abs=1e-4)


@pytest.mark.long
def test_the_files(fracfem):
    exact = "exp(-t)*sqrt(1 - x^2)"
    line = f"evolve --s 0.5 --initial 'sqrt(1 - x^2)' --f 'exp(-t) - u' --exact '{exact}'"
    run = fracfem(f"{line} --until 2 --times 2,0.5 --at 0.6,0", plot=True)
    assert list(run.table("evolution")[0]) == list(run.table("values")[0]) == ["t", "x", "u"]
    names = ["t", "integral", "l2", "u_max", "error_nodal", "error_estimate"]
    assert list(run.table("history")[0]) == names
    decay, error = np.exp([-0.5, -2]), max(run.column("history", "error_nodal"))
    assert error < 1e-3
    assert run.column("history", "integral") == pytest.approx(np.pi / 2 * decay, abs=2 * error)
    assert run.column("history", "l2") == pytest.approx(np.sqrt(4 / 3) * decay, abs=2 * error)
    assert run.column("values", "u") == pytest.approx(np.outer(decay, [0.8, 1]).ravel(), abs=error)
    again = fracfem("evolve -c out/config.yaml", out="again")
    assert again.table("history") == run.table("history")


@pytest.mark.long
def test_a_blow_up_keeps_what_was_reached(fracfem):
    """For small s the operator is nearly 1, and u' = u² - u from 10 ends at ln(10/9)."""
    line = "evolve --s 1e-6 --mesh uniform -N 32 --f u^2 --initial 10 --until 1 --tol 1e-3"
    run = fracfem(line, 1, plot=True)
    assert "blows up" in run.text
    assert run.column("history", "t")[:2] == [0, 0.05]
    time = run.text.split("blows up at t = ")[1].split(",")[0]
    assert abs(float(time) - np.log(10 / 9)) <= 10.0 ** -len(time.split(".")[1]) <= 0.01
    with pytest.raises(ff.AccuracyError) as caught:
        ff.evolve(ff.uniform_mesh(4), 0.5, 1, f=lambda x, u: u * u, initial=9, tol=1e-2)
    assert pickle.loads(pickle.dumps(caught.value)).trajectory.times[1] == 0.05


@pytest.mark.slow
def test_an_interrupt_keeps_what_was_reached(fracfem, monkeypatch):
    step = RungeKutta.step

    def interrupted(self, t, h):
        if t > 0.11:
            raise KeyboardInterrupt
        return step(self, t, h)

    monkeypatch.setattr(RungeKutta, "step", interrupted)
    run = fracfem("evolve --s 0.5 --domain square -N 8 --initial 1 --until 1", 130, plot=True)
    assert run.column("history", "t") == [0, 0.05, 0.1]
    assert list(run.table("evolution")[0]) == ["t", "x", "y", "u"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "until is required"), ("--until -1", "positive"), ("--until 1 --times 2", "between"),
        ("--until 1 --precision 30", "double"), ("--until 1 --initial t", "unknown name"),
        ("--until 1 --domain L --exterior t", "boxes"), ("--until 1 --f 'log(u)'", "initial"),
    ],
)  # fmt: skip
def test_refusals(fracfem, line, cause):
    assert cause in fracfem(f"evolve --s 0.5 {line}", 2).text
