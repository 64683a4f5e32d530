"""Data whose features only a search finds, or whose values are only limits."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import special
from semi_discrete import box_loads, driven, inner, modes

import fracfem_cli as ff
from fracfem_cli.equations import evolving, reactions, steady, time_factors, time_marks
from fracfem_cli.geometries.base import unwrapped
from fracfem_cli.problem.problem import read_problem
from fracfem_cli.problem.schedule import read_schedule
from fracfem_cli.solvers.time import semi_discrete

LINE = ff.beta_mesh(8, 2)
TOL = 1e-4


def evolved(**data):
    return ff.evolve(LINE, 0.5, 1, times=[1], tol=TOL, **data)


def assert_within(run, truth):
    assert np.abs(inner(LINE, run.states[-1]) - truth).max() <= TOL * np.abs(truth).max()


def response(loads, weight):
    """u(1) for loads times a(t), where weight(λ) = ∫ a(t) exp(λ(t - 1)) dt."""
    rates, Q, _ = modes(LINE, 0.5)
    return Q @ (weight(rates) * (Q.T @ loads))


@pytest.mark.slow
@pytest.mark.guards(time_factors, "_UNBOUNDED", np.inf)
def test_a_pole_at_an_output_time_is_integrated():
    truth = response(ff.load_vector(LINE, 1), lambda r: np.sqrt(np.pi / r) * special.erf(r**0.5))
    assert_within(evolved(f="1/sqrt(1 - t)"), truth)


@pytest.mark.slow
@pytest.mark.guards(time_factors, "_TRAIL", 0)
def test_the_search_for_a_callables_jump_leaves_no_short_steps():
    run = evolved(f=lambda t: 1.0 * (t > 0.3137))
    assert_within(run, response(ff.load_vector(LINE, 1), lambda r: -np.expm1(-0.6863 * r) / r))
    assert run.steps < 95  # a callable takes 64 in any case


def sinc_response():
    loads = ff.load_vector(LINE, 1)
    return driven(LINE, 0.5, lambda t: np.sin(t) / t * loads, 1, panels=10)


def always_split(reader, term, name):
    return reader.factor(term.factor, name), term.rest


@pytest.mark.slow
@pytest.mark.guards(evolving._Reader, "_factor_apart", always_split)
def test_a_pole_that_the_rest_of_its_term_cancels_is_not_split_off():
    assert_within(evolved(f="sin(t*(1 + 0*x))/t"), sinc_response())


@pytest.mark.slow
@pytest.mark.guards(semi_discrete, "_JUST_AFTER", 0)
def test_a_callable_takes_its_limit_at_the_start():
    assert_within(evolved(f=lambda x, t: np.sin(t * (1 + 0 * x)) / t), sinc_response())


@pytest.mark.slow
@pytest.mark.guards(evolving, "_LEAST_STEPS", 1)
def test_an_event_that_the_search_cannot_see_is_sampled():
    """The search looks at u = 0.618 alone."""

    def bump(t):
        return max(0, 1 - ((t - 0.615) / 0.015) ** 2) ** 4

    loads = ff.load_vector(LINE, 1)
    truth = driven(LINE, 0.5, lambda t: bump(t) * loads, 1, [0.6, 0.63])
    assert_within(evolved(f=lambda x, t, u: (u < 0.5) * bump(t)), truth)


@pytest.mark.slow
@pytest.mark.guards(time_marks, "_MOST_EVENTS", 0)
def test_a_callables_event_between_the_stages_of_a_step_is_found():
    def weight(r):
        return (np.exp(-0.2885 * r) - np.exp(-0.2899 * r)) / r

    run = evolved(f=lambda x, t: (np.abs(x - 0.6) < 0.03) * (0.7101 < t < 0.7115))
    assert_within(run, response(box_loads(LINE.x, 0.57, 0.63), weight))


@pytest.mark.slow
@pytest.mark.guards(time_marks, "_panels_at", lambda *_: [])
def test_a_pulse_that_sweeps_the_domain_at_once_is_found():
    def weight(r):
        return np.sqrt(np.pi) / 1e4 * np.exp(-0.7 * r)

    # The delay of 1e-6 x changes u by a share far below TOL.
    run = evolved(f="exp(-1e8*(t - 0.3 - 1e-6*x)^2)")
    assert_within(run, response(ff.load_vector(LINE, 1), weight))


@pytest.mark.guards(evolving, "shapes_of", lambda *_: [])
def test_a_narrow_part_of_a_reaction_is_integrated():
    truth = response(box_loads(LINE.x, 0.2999, 0.3001), lambda r: -np.expm1(-r) / r)
    assert_within(evolved(f="(abs(x - 0.3) < 1e-4)*(1 + 0*u)"), truth)


@pytest.mark.guards(steady, "shapes_of", lambda *_, times: [])
def test_a_narrow_part_of_a_steady_reaction_is_integrated():
    u = ff.solve(LINE, 0.5, "(abs(x - 0.3) < 1e-4)*(1 + 0*u)")
    truth = np.linalg.solve(ff.stiffness_matrix(LINE, 0.5), box_loads(LINE.x, 0.2999, 0.3001))
    assert u.values[1:-1] == pytest.approx(truth, rel=1e-8)


@pytest.mark.guards(evolving, "_NEAR", 0)
def test_an_exact_solution_takes_its_limit_at_the_start(fracfem):
    data = "--initial '1 - abs(x)' --exact '(1 - abs(x))*sin(x*t + 2*t)/(x*t + 2*t)'"
    run = fracfem(f"evolve --s 0.5 -N 4 {data} --until 0.1 --times 0 --tol 0.1")
    assert run.column("history", "error_nodal") == pytest.approx([0], abs=1e-10)


@pytest.mark.guards(reactions, "_LEAST_SIZE", 0)
def test_a_callable_has_a_slope_where_u_is_zero():
    """With it, Newton's method solves a linear equation in one step, and sees that in the next."""
    u = ff.solve(LINE, 0.5, lambda x, u: 1 - 100 * u)
    A = ff.stiffness_matrix(LINE, 0.5) + 100 * ff.mass_matrix(LINE)
    assert u.values[1:-1] == pytest.approx(np.linalg.solve(A, ff.load_vector(LINE, 1)), rel=1e-8)
    assert u.iterations <= 3  # one more, if rounding has spoilt the central difference


@pytest.mark.guards(time_factors, "_BACKGROUND", Fraction(0))
def test_the_far_tails_of_a_pulse_do_not_shorten_the_steps():
    def weight(r):
        return np.sqrt(np.pi) / 100 * np.exp(-0.7 * r + (r / 200) ** 2)

    run = evolved(f="exp(-1e4*(t - 0.3)^2)")
    assert_within(run, response(ff.load_vector(LINE, 1), weight))
    assert run.steps < 175


def problem_in_time(**data):
    return read_problem(unwrapped(LINE).domain, Fraction(1, 2), read_schedule(1, [1]), **data)


def factor_of(f):
    problem = problem_in_time(f=f)
    return time_factors.TimeFactor(problem.f, "f", problem.s, problem.schedule)


@pytest.mark.guards(time_factors, "_JUST_INSIDE", 0)
def test_a_factor_takes_its_limit_at_the_start():
    assert factor_of("1 + t*log(t)")(0.0) == pytest.approx(1)


def marks_without_fallback(function, until, exactly):
    jumps, singular, panels = function.breakpoints(exactly)
    return time_factors.Marks(jumps, panels, singular)


@pytest.mark.guards(time_factors, "_callable_marks", marks_without_fallback)
def test_a_callable_is_not_refused_for_its_own_rounding():
    factor = factor_of(lambda t: (np.exp(t) - 1) / t)
    assert factor(0.5) == pytest.approx(2 * np.expm1(0.5))


def marks_of_mixed(term, outside=False):
    problem = problem_in_time(f=term)
    return time_marks.mixed_marks(problem.f, problem, Fraction(1), outside)


def finds_jump(term, t, outside=False):
    return any(pytest.approx(t) in marks.jumps for marks in marks_of_mixed(term, outside))


@pytest.mark.guards(time_marks, "_parts_in_time", lambda tree: [])
def test_a_jump_in_time_is_found_inside_a_function_of_x():
    assert finds_jump("exp(x*(t > 0.3))", 0.3)


@pytest.mark.guards(time_marks, "_SHARES", [])
def test_a_pulse_between_the_rows_of_the_table_gets_a_panel():
    all_marks = marks_of_mixed("abs(t - 0.3 - 1e-6*x) < 1e-5")
    assert any(abs(t - 0.3) < 2e-5 for marks in all_marks for t in marks.panels)


@pytest.mark.guards(time_marks, "_FARTHEST", 1)
def test_an_event_many_lengths_outside_is_found():
    assert finds_jump(lambda x, t: (np.abs(x - 50) < 2) * (t > 0.43), 0.43, outside=True)


@pytest.mark.guards(time_marks, "_ABRUPT", 0)
def test_a_smooth_callable_is_searched_nowhere():
    assert not list(marks_of_mixed(lambda x, t: np.cos(x - t)))
