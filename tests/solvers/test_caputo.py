"""Caputo's derivative, against exact solutions of the semi-discrete equations."""

import math
import tracemalloc
from collections import Counter

import numpy as np
import pytest
from caputo import Linear, relaxed
from scipy import special
from semi_discrete import inner, modes

import fracfem_cli as ff
from benchmarks.honesty.truths import relaxation
from fracfem_cli.api import evolution
from fracfem_cli.equations import time_factors
from fracfem_cli.solvers.time import breakdown, damping, fall, kernel, memory, scheme

LINE = ff.beta_mesh(12, 2)
HAT = ff.uniform_mesh(2)  # ∫ φ = 1, ∫ φ² = 2/3 and ∫ φ³ = 1/2
S = 0.6
MOST_ATTEMPTS = 1500  # well above what any run here needs, so that one that is lost ends soon


@pytest.fixture(autouse=True)
def work(monkeypatch):
    """Count attempted steps. No other mesh is asked to confirm a breakdown."""
    counts = Counter()
    step = scheme.RungeKutta.step

    def counted(*arguments):
        counts["attempts"] += 1
        assert counts["attempts"] <= MOST_ATTEMPTS
        return step(*arguments)

    monkeypatch.setattr(scheme.RungeKutta, "step", counted)
    monkeypatch.setattr(evolution, "failure_of", lambda answer: answer.run.failure)
    return counts


def values_at(times, gamma, tol, mesh=LINE, **data):
    run = ff.evolve(mesh, S, times[-1], times=times, time_order=gamma, tol=tol, **data)
    return [inner(mesh, state) for state in run.states]


def assert_within(values, truth, tol):
    assert np.abs(values - truth).max() <= tol * np.abs(truth).max()


def test_the_truths_agree_with_closed_forms():
    z = np.logspace(-3, 8, 23)
    assert relaxed(0.5, z, 1) == pytest.approx(special.erfcx(z), rel=1e-11, abs=0)
    turned = z * np.exp(0.7j)
    assert relaxation.decayed(0.5, turned) == pytest.approx(special.erfcx(turned), abs=1e-12)
    sign = relaxation.relaxed_sign(0.5, 1)(z)
    assert sign == pytest.approx(2 / np.pi * np.arctan(z), abs=relaxation.UNCERTAINTY)


@pytest.mark.guards(kernel, "_MARGIN", 0.1)
@pytest.mark.parametrize(("gamma", "tol"), [(0.01, 1e-6), (0.1, 1e-12), (0.5, 1e-4), (0.9, 1e-9)])
def test_the_sum_of_exponentials_is_the_kernel(gamma, tol):
    terms = kernel.Kernel(gamma, until=1e4, tolerance=tol).terms(1e-9)
    t = np.geomspace(1e-9, 1e4, 200)
    total = np.exp(-np.outer(t, terms.rates)) @ terms.weights
    assert total * t ** (1 - gamma) == pytest.approx(special.rgamma(gamma), abs=tol, rel=0)
    assert terms.transform(1e-9) == pytest.approx(1e-9**gamma, rel=tol, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("gamma", "tol"),
    [(0.01, 1e-6), (0.1, 1e-10), (0.5, 1e-2), (0.5, 1e-7), (0.99, 1e-6), (0.999999, 1e-7)],
)
def test_rough_values_decay_within_the_tolerance_over_fourteen_decades_of_time(gamma, tol):
    times = [0, 1e-8, 1, 1e6]
    start, *later = values_at(times, gamma, tol, initial="sign(x) + 0.3")
    truth = Linear(LINE, S, gamma)
    for t, values in zip(times[1:], later, strict=True):
        assert_within(values, truth.from_values(start, t), tol)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mesh", "V", "solver"),
    [
        (LINE, "1e4*x^2", "auto"),
        (LINE, 0, "hierarchical"),
        (ff.box_mesh("L", ff.beta_mesh(4, 2)), "y", "auto"),
    ],
)
def test_every_solver_follows_a_source_that_is_switched_on(mesh, V, solver):
    data = {"f": "t > 0.5", "initial": 1, "potential": V, "solver": solver}
    times = [0, 0.5, 0.5 + 2**-27, 1]
    start, *later = values_at(times, 0.3, 1e-4, mesh, **data)
    truth = Linear(mesh, S, 0.3, V)
    for t, values in zip(times[1:], later, strict=True):
        assert_within(values, truth.from_values(start, t) + truth.from_source(t - 0.5), 1e-4)


@pytest.mark.guards(damping.ErrorDamping, "_share_left_of_u", lambda self, error: 1)
def test_an_error_is_not_forgotten_sooner_than_u_is():
    """u falls by a factor of 1e7, and its early errors by no more."""
    [values] = values_at([1], 0.1, 1e-5, f="t^(-0.9)")
    assert_within(values, Linear(LINE, S, 0.1).from_source(1, -0.9), 1e-5)


@pytest.mark.parametrize(("gamma", "power"), [(0.5, -0.5), (0.7, 1.3)])
def test_a_source_may_be_singular_at_the_start(gamma, power):
    [values] = values_at([1], gamma, 1e-5, f=f"t^({power})")
    assert_within(values, Linear(LINE, S, gamma).from_source(1, power), 1e-5)


def test_a_callable_that_jumps_at_an_output_time_has_not_acted_by_then():
    """At γ = 0.1, the last bit of t would raise u by 2%."""
    at_the_jump, later = values_at([0.3, 1], 0.1, 1e-3, f=lambda t: 1.0 * (t > 0.3))
    assert not at_the_jump.any()
    assert_within(later, Linear(LINE, S, 0.1).from_source(0.7), 1e-3)


@pytest.mark.guards(damping, "_LEAST_STEPS", math.inf)
def test_the_start_is_not_followed_through_every_decade(work):
    values_at([1], 0.1, 1e-6, initial=1)
    assert work["attempts"] < 60


@pytest.mark.guards(damping, "mean_sources", lambda equations, t, L: equations.at(t + L).loads)
def test_nor_is_the_start_of_a_pulse(work, monkeypatch):
    monkeypatch.setattr(fall, "_STEEP", 0)  # the steps of one run are counted, without its check
    [values] = values_at([1], 0.1, 1e-4, f="(0.3 < t < 0.301) - 2*u")
    truth = Linear(LINE, S, 0.1, V=2)
    assert_within(values, truth.from_source(0.7) - truth.from_source(0.699), 1e-4)
    assert work["attempts"] < 130


def test_exterior_data_that_are_switched_on():
    """u = 1 is steady, so 1 - u decays freely from the switch on."""
    [values] = values_at([1], 0.4, 1e-5, exterior="t > 0.25")
    ones = np.linalg.solve(ff.mass_matrix(LINE), ff.load_vector(LINE, 1))
    assert_within(values, 1 - Linear(LINE, S, 0.4).from_values(ones, 0.75), 1e-5)


@pytest.mark.parametrize("gamma", [0.1, 0.6])
def test_a_nonlinear_term_and_a_changing_potential(gamma):
    """The source makes w = 1 + t^γ + t² solve ∂_t^γ w + (λ + t) w = -3w²/4 + 3f/2."""
    [rate], _, _ = modes(HAT, S)
    w = f"(1 + t^{gamma} + t^2)"
    change = f"gamma(1 + {gamma}) + 2*t^(2 - {gamma})/gamma(3 - {gamma})"
    f = f"({change} + ({rate} + t)*{w} + 0.75*{w}^2)/1.5 - u^2"
    times = [1e-6, 2]
    found = values_at(times, gamma, 1e-5, HAT, f=f, potential="t", initial=np.array([0, 1, 0]))
    assert np.ravel(found) == pytest.approx([1 + t**gamma + t**2 for t in times], rel=1e-5)


def test_growth_keeps_its_relative_accuracy():
    """The potential outweighs a fast diffusion, and w is (E_½(4√t) - 1) 3/8."""
    mesh = ff.uniform_mesh(2, interval=(-1e-4, 1e-4))
    [rate], _, _ = modes(mesh, S)
    [[w]] = values_at([0.5], 0.5, 1e-4, mesh, potential=-4 - rate, f=1)
    assert w == pytest.approx((special.erfcx(-4 * math.sqrt(0.5)) - 1) * 3 / 8, rel=1e-4)


def blow_up_time(gamma, terms=1500):
    """∂_t^γ w = w² from 1 has a series in z = t^γ, whose ratios near its radius like 1/n."""
    unit = gamma / 2  # of z, to keep the terms within range
    series = np.ones(terms)
    for n in range(1, terms):
        square = series[:n] @ series[:n][::-1]
        series[n] = unit * square / special.poch((n - 1) * gamma + 1, gamma)
        if series[n] < 1e-100:
            series[: n + 1] *= 1.2 ** np.arange(n + 1)
            unit *= 1.2
    half = terms // 2
    last, earlier = series[-2] / series[-1], series[half - 2] / series[half - 1]
    return (unit * (2 * last - earlier)) ** (1 / gamma)


def time_of_the_breakdown(gamma, tol, cause, mesh, **data):
    with pytest.raises(ff.AccuracyError, match=cause) as caught:
        values_at([1], gamma, tol, mesh, **data)
    return float(str(caught.value).split("t = ")[1].split(",")[0])


@pytest.mark.slow
@pytest.mark.guards(damping.ErrorDamping, "_duration", lambda self, matrix, time_left: time_left)
def test_a_blow_up_has_its_true_time():
    """It comes long before errors would have faded. They are the usual tenth of tol, in t^γ."""
    [rate], _, _ = modes(HAT, S)
    data = {"f": "400*u^2", "potential": -rate, "initial": np.array([0, 1, 0])}
    for gamma, share_of_tol in ((0.5, 0.1), (0.1, 1)):  # the series has five digits at γ = 0.1
        found = time_of_the_breakdown(gamma, 1e-4, "without bound", HAT, **data)
        truth = blow_up_time(gamma) ** gamma / 300
        assert found**gamma == pytest.approx(truth, rel=share_of_tol * 1e-4, abs=0)


@pytest.mark.guards(breakdown, "_LEVELLING", 0)
def test_a_pole_in_u_is_told_from_the_slowest_blow_up():
    time_of_the_breakdown(0.1, 1e-2, "too short", LINE, f="1/(1 - u)")
    time_of_the_breakdown(0.1, 1e-2, "without bound", LINE, f="5*exp(u)")


def test_a_tiny_order_is_refused():
    with pytest.raises(ff.InputError, match=r"at least 0\.01"):
        values_at([1], 0.009, 1e-2, initial=1)


def test_a_growth_too_fast_to_follow_says_why():
    with pytest.raises(ff.AccuracyError, match=r"within the time r\^\(-1/γ\)"):
        values_at([1], 0.01, 1e-2, f="u^2", initial=50)


@pytest.mark.slow
@pytest.mark.guards(scheme.RungeKutta, "_rests", lambda *_: False)
def test_steps_after_a_jump_may_be_too_short_to_change_t():
    """u leaves 0 for the well at 1 within some 1e-20 of the switch, wherever that lies."""
    reaction = "100*(u - u^3)"
    [late] = values_at([1.5], 0.1, 1e-3, f=f"(t > 0.5) + {reaction}")
    [early] = values_at([1], 0.1, 1e-3, f=f"1 + {reaction}")
    assert_within(late, early, 2e-3)


@pytest.mark.guards(time_factors.TimeFactor, "blurs", lambda *_: None)
@pytest.mark.parametrize("t", [0.5, 0.5 + 1e-9])
def test_an_output_time_at_a_pole_is_refused(t):
    with pytest.raises(ff.InputError, match=r"not finite at t = 0\.5\."):
        values_at([t, 1], 0.5, 1e-4, f="abs(t - 0.5)^(-0.3)")


def test_output_times_before_a_pole_and_soon_after_it_are_served():
    _, values = values_at([0.5, 0.5 + 2**-16], 0.5, 1e-4, f="(t > 0.5)/sqrt(abs(t - 0.5))")
    assert_within(values, Linear(LINE, S, 0.5).from_source(2**-16, -0.5), 1e-4)


@pytest.mark.long
def test_memory_does_not_grow_with_the_steps():
    """The kernel's terms grow only like the logarithm of their number."""
    mesh = ff.uniform_mesh(2048)
    steps, peaks = [], []
    for until in (0.02, 0.02, 2):  # the first run fills the caches
        tracemalloc.start()
        run = ff.evolve(mesh, 1, until, times=[until], time_order=0.5, f="sin(40*t)", tol=1e-3)
        steps.append(run.steps)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    past = (steps[2] - steps[1]) * 8 * mesh.N
    assert steps[2] > 10 * steps[1]
    assert peaks[2] - peaks[1] < past / 5


def test_a_past_beyond_the_memory_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "_COPIES", 1e15)
    with pytest.raises(ff.InputError, match="the past of u"):
        values_at([1], 0.5, 1e-4, initial=1)


@pytest.mark.long
def test_the_command_meets_space_tol_for_ten_thousand_units_of_time(fracfem, monkeypatch):
    """The values are from Jacobi's polynomials and Talbot's contour, to about 1e-7."""
    monkeypatch.setitem(globals(), "MOST_ATTEMPTS", math.inf)
    line = "evolve --s 0.5 --time-order 0.5 --initial '(1 - x^2)^s' --times 0.001,1,10000"
    run = fracfem(f"{line} --at 0 --space-tol 1e-3")
    truth = np.array([0.9649737, 0.4033977, 0.00508559])
    errors = np.abs(run.column("values", "u") - truth)
    estimates = np.array(run.column("history", "error_estimate"))
    assert (errors <= estimates).all()
    assert (estimates <= 1e-3 * truth).all()
