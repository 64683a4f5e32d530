"""The rules by which steps in time are chosen, against exact solutions and by counting work."""

import math
from collections import Counter
from functools import partialmethod

import numpy as np
import pytest
from semi_discrete import driven, inner, modes

import fracfem_cli as ff
from fracfem_cli.api import evolution
from fracfem_cli.solvers.linear.krylov import DoubleSystem
from fracfem_cli.solvers.time import (
    breakdown,
    controller,
    damping,
    fall,
    sampling,
    scale,
    scheme,
    stages,
)
from fracfem_cli.solvers.time.semi_discrete import SemiDiscrete

LINE = ff.beta_mesh(8, 2)
MOST_ATTEMPTS = 400  # well above what any run here needs, so that one that is lost ends soon


@pytest.fixture(autouse=True)
def work(monkeypatch):
    """Count attempted steps, the matrices of stages, and their corrections.

    No other mesh is asked to confirm a breakdown, and no other run to confirm a decay.
    """
    counts = Counter()
    monkeypatch.setattr(evolution, "failure_of", lambda answer: answer.run.failure)
    monkeypatch.setattr(fall, "_STEEP", 0)

    def count(owner, name, key):
        method = getattr(owner, name)

        def counted(*arguments):
            counts[key] += 1
            assert counts["attempts"] <= MOST_ATTEMPTS
            return method(*arguments)

        monkeypatch.setattr(owner, name, counted)

    count(scheme.RungeKutta, "step", "attempts")
    count(stages.StageSolver, "_built", "matrices")
    count(DoubleSystem, "correction", "corrections")
    return counts


def final_values(until, tol, mesh=LINE, **data):
    [state] = ff.evolve(mesh, 0.5, until, times=[until], tol=tol, **data).states
    return inner(mesh, state)


def assert_within(values, truth, tol):
    assert np.abs(values - truth).max() <= tol * np.abs(truth).max()


def decayed_from_one(t, mesh=LINE):
    """u(t) without f, from 1 at all inner nodes."""
    rates, Q, M = modes(mesh, 0.5)
    return Q @ (np.exp(-rates * t) * (Q.T @ M.sum(axis=1)))


def ones(mesh=LINE):
    return np.pad(np.ones(mesh.N - 1), 1)


@pytest.mark.guards(controller, "_STEP_SHARE", 1)
@pytest.mark.guards(scale, "_FADED", 1)
def test_a_decay_over_ten_decades_keeps_its_relative_accuracy():
    assert_within(final_values(20, 1e-4, initial=ones()), decayed_from_one(20), 1e-4)


@pytest.mark.guards(controller, "_WORTH_GROWING", 1)
def test_a_matrix_serves_many_steps(work):
    final_values(20, 1e-4, initial=1)
    assert work["matrices"] < work["attempts"] / 7


@pytest.mark.guards(stages, "_one_correction_solves", lambda matrix: False)
def test_a_linear_stage_takes_one_solve(work):
    final_values(1, 1e-4, initial=1)
    assert work["corrections"] == 5 * work["attempts"]


@pytest.mark.guards(scale, "_FADED", 0)
def test_a_decay_is_not_followed_for_ever():
    with pytest.warns(RuntimeWarning, match="only relative to that peak"):
        values = final_values(500, 1e-2, initial=ones())
    assert values == pytest.approx(decayed_from_one(500), abs=1e-2)


@pytest.mark.guards(scale, "_FAINT", 0)
def test_a_slow_rise_from_nothing_is_not_followed_through_every_decade():
    loads = ff.load_vector(LINE, 1)
    truth = driven(LINE, 0.5, lambda t: t**8 * loads, 1, panels=10)
    assert_within(final_values(1, 1e-4, f="t^8"), truth, 1e-4)


@pytest.mark.guards(scale, "_VERY_SHORT", 0)
@pytest.mark.guards(scale, "_FAR_BELOW_PEAK", 0)
def test_a_solution_may_die_out():
    """Even without diffusion, u' = -√u from 1 ends at t = 2."""
    with pytest.warns(RuntimeWarning, match="only relative to that peak"):
        values = final_values(2, 1e-2, f="-sign(u)*sqrt(abs(u))", initial=1)
    assert values == pytest.approx(0, abs=1e-2)


@pytest.mark.guards(damping, "_LEAST_STEPS", math.inf)
def test_rough_data_are_not_followed_through_every_scale_of_the_mesh(work):
    mesh = ff.beta_mesh(32, 6)
    assert_within(final_values(1, 1e-4, mesh, initial=ones(mesh)), decayed_from_one(1, mesh), 1e-4)
    assert work["attempts"] < 45


@pytest.mark.guards(sampling, "_CLEARANCE", 0)
@pytest.mark.guards(scheme.RungeKutta, "restart", lambda self: None)
def test_no_stage_sees_the_other_side_of_a_jump(work):
    rates, Q, _ = modes(LINE, 0.5)
    truth = Q @ (-np.expm1(-rates / 2) / rates * (Q.T @ ff.load_vector(LINE, 1)))
    assert_within(final_values(1, 1e-4, f="t >= 0.5"), truth, 1e-4)
    assert work["attempts"] < 35


@pytest.mark.guards(controller, "_longest_step", lambda evolution, t: math.inf)
def test_steps_shorten_ahead_of_a_smooth_pulse():
    rates, Q, _ = modes(LINE, 0.5)
    weights = math.sqrt(math.pi) / 1e3 * np.exp(-0.7 * rates + (rates / 2e3) ** 2)
    truth = Q @ (weights * (Q.T @ ff.load_vector(LINE, 1)))
    assert_within(final_values(1, 1e-4, f="exp(-1e6*(t - 0.3)^2)"), truth, 1e-4)


@pytest.mark.guards(breakdown, "_LARGEST_SIZE", math.inf)
def test_exponential_growth_is_named_before_it_overflows():
    with pytest.raises(ff.AccuracyError, match="grows without bound"):
        final_values(1, 0.1, potential=-900, initial=1e49)


def test_a_bounded_solution_is_not_said_to_blow_up():
    """u rises to 2, beyond which f has no value."""
    with pytest.raises(ff.AccuracyError, match="too short"):
        final_values(1, 0.1, f="100 + sqrt(2 - u)", initial=ones())


@pytest.mark.long
@pytest.mark.guards(controller, "_with_data_error", lambda allowed, trial: allowed)
def test_steps_do_not_shrink_to_mend_the_errors_of_the_loads():
    square = ff.box_mesh("square", ff.uniform_mesh(2))
    with pytest.warns(RuntimeWarning, match="limit the accuracy in time"):
        final_values(0.1, 1e-8, square, f="(x - t + 0.5)^2 + y^2 < 0.09")


@pytest.mark.guards(controller, "_WORTH_SHRINKING", 1)
@pytest.mark.guards(stages, "_SAME_LENGTH", 0)
def test_a_matrix_serves_several_steps_while_they_slowly_shorten(work):
    final_values(1, 1e-5, f="exp(5*t^2)")
    assert work["matrices"] < work["attempts"] / 3


@pytest.mark.guards(controller, "_next_length", lambda h, growth, wanted: h * growth)
def test_steps_recover_at_once_from_two_close_outputs(work):
    ff.evolve(LINE, 0.5, 1, initial=1, times=[0.5, 1], tol=1e-3)
    usual_attempts = work.pop("attempts")
    ff.evolve(LINE, 0.5, 1, initial=1, times=[0.5, 0.5 + 1e-9, 1], tol=1e-3)
    assert work["attempts"] <= usual_attempts + 3


@pytest.mark.guards(controller, "_TRANSIENT_GROWTH", math.inf)
def test_a_transient_does_not_spoil_the_guesses_of_the_next_step(work):
    """u is steady after a time of about 1e-9."""
    f = "1e9*(2 - exp(u))"
    steady = ff.solve(LINE, 0.5, f, initial=1)
    assert_within(final_values(1, 1e-2, f=f, initial=1), inner(LINE, steady), 1e-2)
    assert work["attempts"] <= 6


@pytest.mark.guards(scheme, "_first_guess", lambda line, last_bend, h: line)
def test_the_last_step_helps_to_guess_the_stages(work):
    final_values(1, 1e-4, f="100*exp(3*t) - u^3")
    assert work["corrections"] < 13 * work["attempts"]  # straight lines take almost 14


@pytest.mark.guards(stages, "_USUAL_ITERATIONS", math.inf)
def test_a_stale_jacobian_is_renewed_before_a_stage_fails(work):
    final_values(1, 1e-3, f="100*(u - u^3)", initial="0.01*(1 - x^2)")
    assert work["corrections"] < 13 * work["attempts"]  # otherwise over 15


@pytest.mark.guards(stages, "_FIRST_CONTRACTION", 0)
def test_a_first_correction_is_not_trusted_to_solve_a_nonlinear_stage():
    """One hat has ∫ φ² = 2/3 and ∫ φ³ = 1/2, so w' = -λ w + 3w²/4, which is Bernoulli's."""
    hat = ff.uniform_mesh(2)
    [rate], _, _ = modes(hat, 0.5)
    balance = 0.75 / rate
    truth = 1 / (balance + (1 / 4 - balance) * math.exp(0.25 * rate))
    assert_within(final_values(0.25, 1e-4, hat, f="u^2", initial=4 * ones(hat)), truth, 1e-4)


@pytest.mark.slow
@pytest.mark.guards(scale.Scale, "record_jump", lambda self: None)
def test_short_steps_after_a_jump_are_not_taken_for_the_end_of_u():
    """The pulse of V multiplies u by exp(-10), and errors must be relative to what is left."""
    values = final_values(1, 1e-2, potential="1e8*(0.5 < t < 0.5 + 1e-7)", initial=ones())
    assert_within(values, math.exp(-10) * decayed_from_one(1), 1e-2)


@pytest.mark.guards(controller, "_SHORTEST_PANEL", 0)
def test_steps_do_not_follow_the_search_all_the_way_to_a_cusp(work):
    loads = ff.load_vector(LINE, 1)
    breaks = 0.3 + np.outer([-1, 1], 0.5 ** np.arange(1, 20)).ravel()
    truth = driven(LINE, 0.5, lambda t: abs(t - 0.3) ** 0.3 * loads, 1, breaks, panels=10)
    assert_within(final_values(1, 1e-3, f="abs(t - 0.3)^0.3"), truth, 1e-3)
    assert work["attempts"] < 100


@pytest.mark.guards(breakdown, "_SHORTEST_SINCE_JUMP", 0)
def test_a_blow_up_is_not_followed_to_the_last_digit_of_t(work):
    with pytest.raises(ff.AccuracyError, match="grows without bound"):
        final_values(1, 0.1, f="u^2", initial=9)
    assert work["attempts"] < 130


@pytest.mark.guards(breakdown, "_SHORTEST_OF_TIME", 0)
@pytest.mark.guards(breakdown, "_BLOW_UP_GROWTH", 0)
def test_a_run_ends_at_a_jump_after_which_f_has_no_value(work):
    with pytest.raises(ff.AccuracyError, match=r"too short: the run reached t = 0\.5,"):
        final_values(1, 0.1, f="sqrt(1 + u^2 - 9*(t > 0.5))", initial=ones())
    assert work["attempts"] < 100


@pytest.mark.guards(breakdown, "_SHORTEST_OF_RUN", 0)
def test_a_run_that_cannot_take_its_first_step_ends():
    with pytest.raises(ff.AccuracyError, match="too short: the run reached t = 0,"):
        final_values(1, 0.1, f="1 + sqrt(-u)")


@pytest.mark.guards(SemiDiscrete, "reach", lambda self: 0.0)
def test_later_data_give_u_its_scale_from_the_start(work):
    final_values(1, 1e-2, f="t^8")
    assert work["attempts"] < 80


class Doubling:
    """Implicit Euler steps for M w' + S w = 0, each checked against two of half the length."""

    error_order = 2

    def __init__(self, equations, data, w, scale, tolerance):
        self.S = ff.stiffness_matrix(LINE, 0.5)
        self.M = ff.mass_matrix(LINE)
        self.w = w

    def euler(self, w, h):
        return np.linalg.solve(self.M + h * self.S, self.M @ w)

    def values(self):
        return np.pad(self.w, 1)

    def step(self, t, h):
        self.next_w = self.euler(self.euler(self.w, h / 2), h / 2)
        self.error = self.next_w - self.euler(self.w, h)
        return scheme.Trial(np.pad(self.next_w, 1), data_error=0.0)

    def lasting_error(self, time_left):
        return np.abs(self.error).max()

    def accept(self, transient):
        self.w = self.next_w

    def restart(self):
        pass


def test_the_controller_drives_another_scheme(monkeypatch, work):
    with_doubling = partialmethod(controller.Controller.__init__, make_scheme=Doubling)
    monkeypatch.setattr(controller.Controller, "__init__", with_doubling)
    assert_within(final_values(1, 0.05, initial=ones()), decayed_from_one(1), 0.05)
    assert not work


@pytest.mark.parametrize("f", ["1/(1 - u)", "(t > 0.5)*(1 + sqrt(-u))"])
def test_a_u_that_rises_from_zero_and_stays_bounded_is_not_said_to_blow_up(f):
    with pytest.raises(ff.AccuracyError, match="too short"):
        final_values(1, 0.1, f=f)


@pytest.mark.guards(breakdown, "_MOST_FAILURES", math.inf)
def test_steps_do_not_hop_across_a_pole_in_u_for_ever():
    with pytest.raises(ff.AccuracyError, match="too short"):
        final_values(1, 0.01, f="1/(1 - u)")


@pytest.mark.parametrize("shortest", [1e-3, 1e-19, 1e-60])
def test_a_short_element_does_not_spoil_the_stages_at_s_1(shortest, work):
    """Beside so short an element, the entries of its neighbours are rounded away."""
    mesh = ff.mesh_from_nodes([-1, -0.5, 0, shortest, 0.5, 1])
    [state] = ff.evolve(mesh, 1, 20, f=2, times=[20], tol=1e-3).states
    assert state(0.0) == pytest.approx(1, rel=1e-3)
    assert work["attempts"] < 40
