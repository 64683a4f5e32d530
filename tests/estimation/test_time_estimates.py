"""The whole error of a run in time, `space_tol`, and the verdict on a breakdown.

The truths are closed forms. An estimate is promised to be 0.5 to 5 times the true error.
"""

import math
import pickle
from collections import Counter

import numpy as np
import pytest

import fracfem_cli as ff
from fracfem_cli.estimation import time_answer, time_goal, time_pace, time_runs
from fracfem_cli.estimation.time_watch import Watch

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::RuntimeWarning")]

WIDE = (-30, 30)


@pytest.fixture
def runs(monkeypatch):
    """Count the runs and their steps. A search that is lost ends soon."""
    counts = Counter()
    end = Watch.end

    def counted(watch, run):
        counts.update(runs=1, steps=run.steps)
        counts["peak"] = max(counts["peak"], run.peak)
        assert counts["runs"] < 50
        end(watch, run)

    monkeypatch.setattr(Watch, "end", counted)
    return counts


def true_errors(trajectory, exact, ends=WIDE):
    x = np.linspace(*ends, 60_001)[1:-1]
    pairs = zip(trajectory.times, trajectory.states, strict=True)
    return np.array([np.abs(u(x) - exact(x, t)).max() for t, u in pairs])


def assert_honest(estimates, errors):
    assert (errors / 2 <= estimates).all()
    assert (estimates <= 5 * errors).all()


def gaussian(x, t):
    return np.exp(-(x**2) / (1 + 4 * t)) / np.sqrt(1 + 4 * t)


def first_mode(x, t):
    return np.exp(-t) * np.sin(x)


def front(x, t):
    """Of u_t = u_xx + u (1 - u) (u - 1/4). It moves to the right at the speed √2/4."""
    return 1 / (1 + np.exp((x + 15) / math.sqrt(2) - t / 4))


@pytest.mark.parametrize("N", [24, 400])
def test_the_estimate_on_a_given_mesh(N):
    run = ff.evolve(ff.beta_mesh(N, 2, interval=WIDE), 1, 2, initial="exp(-x^2)", times=[0, 0.1, 2])
    assert_honest(run.error_estimate, true_errors(run, gaussian))


def test_the_estimate_on_a_square():
    mesh = ff.box_mesh("[0,pi]^2", ff.uniform_mesh(8))
    run = ff.evolve(mesh, 1, 0.5, initial="sin(x)*sin(y)", times=[0.5], tol=1e-3)
    x, y = np.ix_(*[np.linspace(0, np.pi, 129)] * 2)
    error = np.abs(run.states[0](x, y) - math.exp(-1) * np.sin(x) * np.sin(y)).max()
    assert_honest(run.error_estimate, error)


def test_space_tol_is_met_at_every_output_time_on_the_whole_line():
    run = ff.evolve((-np.inf, np.inf), 0.5, 1, initial="1/(1+x^2)", times=[0, 1], space_tol=1e-3)
    errors = true_errors(run, lambda x, t: (1 + t) / ((1 + t) ** 2 + x**2))
    assert (errors <= 1e-3 / (1 + run.times)).all()
    assert_honest(run.error_estimate, errors)


@pytest.mark.guards(time_runs, "_GLIMPSES", {1: 1})
def test_a_mesh_follows_a_front_between_the_output_times(runs):
    data = {"f": "u*(1-u)*(u-1/4)", "initial": "1/(1+exp((x+15)/sqrt(2)))", "exterior": "x < 0"}
    run = ff.evolve(ff.uniform_mesh(8, WIDE), 1, 80, times=[80], tol=1e-3, space_tol=3e-3, **data)
    assert true_errors(run, front) <= 3e-3
    assert runs["runs"] <= 14


@pytest.mark.guards(time_runs.Runner, "time_errors", lambda runner, run: np.zeros(1))
def test_long_steps_are_not_blamed_on_the_mesh():
    """u grows like exp(29 t), which magnifies their errors."""
    mesh = ff.uniform_mesh(2048, (0, "pi"))
    run = ff.evolve(mesh, 1, 1, initial="sin(x)", potential=-30, times=[1], tol=0.9)
    with pytest.warns(RuntimeWarning, match="^the steps in time make an error .* Lower tol"):
        estimate = run.error_estimate
    assert_honest(estimate, true_errors(run, lambda x, t: math.exp(29) * np.sin(x), (0, np.pi)))


@pytest.mark.guards(time_goal, "_JUMPS_ALLOWED", 0)
@pytest.mark.parametrize(("initial", "jump"), [("abs(x) < 0.3", 1), ("1.1 - x^2", 0.1)])
def test_a_jump_at_the_start_is_reported_but_does_not_defeat_space_tol(initial, jump, runs):
    run = ff.evolve(ff.uniform_mesh(8), 0.75, 0.2, initial=initial, times=[0, 0.2], space_tol=1e-3)
    with pytest.warns(RuntimeWarning, match="u jumps at t = 0"):
        at_the_start, later = run.error_estimate
    assert jump / 2 <= at_the_start <= 2.5 * jump
    assert later <= 1e-3


def test_a_u_that_passes_through_zero_does_not_defeat_space_tol(runs):
    f = "(cos(t) + sin(t))*sin(x)"
    run = ff.evolve(ff.uniform_mesh(8, (0, "pi")), 1, "pi", f=f, times=[0, "pi"], space_tol=1e-3)
    assert (true_errors(run, lambda x, t: 0 * x, (0, np.pi)) <= 1e-3).all()


def test_a_decay_is_followed_to_relative_accuracy():
    mesh = ff.uniform_mesh(8, (0, "pi"))
    run = ff.evolve(mesh, 1, 20, initial="sin(x)", times=[1, 20], tol=1e-3, space_tol=1e-3)
    assert (true_errors(run, first_mode, (0, np.pi)) <= 1e-3 * np.exp(-run.times)).all()


@pytest.mark.guards(time_answer.EvolutionAnswer, "_unseen_by_changes", lambda *_: np.zeros(2))
def test_no_digit_is_shown_of_a_u_that_has_faded(fracfem):
    line = (
        "evolve --s 1 --interval 0,pi --initial 'sin(x)' -N 64 --until 150 --times 150 --tol 1e-2"
    )
    cells = fracfem(line).text.split("\n 150 ")[1].split()
    assert [float(cell) for cell in cells[:3]] == [0, 0, 0]


def test_an_earlier_result_is_an_exact_start():
    mesh = ff.uniform_mesh(32, (0, "pi"))
    [half_way] = ff.evolve(mesh, 1, 1, initial="sin(x)", times=[1]).states
    at_the_start, later = ff.evolve(mesh, 1, 1, initial=half_way, times=[0, 1]).error_estimate
    assert at_the_start == 0
    assert 0 < later < 1e-3


def test_the_estimate_is_made_on_first_use_and_survives_pickling(runs):
    run = ff.evolve(ff.uniform_mesh(8), 1, 1, f=lambda u: 1 - u * u, times=[1], tol=1e-3)
    assert runs["runs"] == 1
    assert pickle.loads(pickle.dumps(run)).error_estimate == run.error_estimate < 0.1


def test_a_function_of_t_that_has_changed_leaves_the_error_unknown():
    height = 1
    run = ff.evolve(ff.uniform_mesh(8), 1, 1, f=lambda t: height * np.cos(t), times=[1], tol=1e-3)
    height = 2
    with pytest.warns(RuntimeWarning, match="has changed"):
        assert run.error_estimate == np.inf


@pytest.mark.long
@pytest.mark.guards(time_runs, "_SAME_BREAKDOWN", 0)
@pytest.mark.guards(time_pace.Pace, "learn_from", lambda pace, run: None)
def test_a_blow_up_has_the_supported_digits_of_its_time(fracfem, runs):
    """Far from the ends u' = u², so u = 1/(1 - t)."""
    line = "evolve --s 1 --interval=-30,30 --f u^2 --initial 1 --until 2 --times 0.5,2 --tol 1e-3"
    run = fracfem(f"{line} -N 64", 1)
    time = run.text.split("blows up at t = ")[1].split(",")[0]
    assert abs(float(time) - 1) <= 10.0 ** -len(time.split(".")[1]) <= 0.01
    assert run.column("history", "t") == [0.5]
    assert run.column("history", "error_estimate")[0] < 0.1
    assert runs["steps"] < 500


FISHER = "evolve --s 1 --interval=-50,50 --f 'u*(1-u)' --initial 'abs(x)<1' --until 12 --tol 1e-3"


@pytest.mark.long
def test_a_given_mesh_that_blows_up_by_itself_is_blamed(fracfem):
    run = fracfem(f"{FISHER} -N 32", 1)
    assert "blows up" not in run.text
    assert "the mesh is too coarse. With space_tol" in run.text
    assert run.column("history", "t")[1] == 0.6


@pytest.mark.long
def test_a_search_passes_over_meshes_that_blow_up(fracfem):
    run = fracfem(f"{FISHER} --space-tol 1e-2")
    assert max(run.column("history", "u_max")[1:]) < 1.01


@pytest.mark.guards(time_runs, "_HEADROOM", math.inf)
def test_a_coarser_mesh_that_blows_up_is_not_followed_far(runs):
    data = {"f": "u*(1-u)", "initial": "abs(x) < 1", "times": [20], "tol": 1e-3}
    run = ff.evolve(ff.uniform_mesh(200, (-100, 100)), 1, 20, **data)
    assert run.error_estimate < 1
    assert 10 < runs["peak"] < 1e4


@pytest.mark.long
def test_the_chosen_mesh_is_read_back(fracfem):
    line = "evolve --s 0.5 --interval=-1e6,1e6 --initial '1/(1+x^2)' --until 1 --times 0,1 --at 0"
    chosen = fracfem(f"{line} --space-tol 3e-3", plot=True)
    assert chosen.column("values", "u") == pytest.approx([1, 0.5], rel=3e-3)
    assert " 1 0.50 " in " ".join(chosen.text.split())
    again = fracfem(f"{line} --mesh out/mesh.csv", out="again")
    assert again.column("values", "u") == pytest.approx(chosen.column("values", "u"), rel=1e-6)


def test_a_space_tol_that_is_out_of_reach_is_a_failure(fracfem, monkeypatch):
    monkeypatch.setattr(time_runs, "_MOST_SECONDS", 0.01)
    run = fracfem("evolve --s 0.5 --f 1 --until 1 --times 1 --tol 1e-3 --space-tol 1e-6", 1)
    assert "space_tol = 1e-06 was not reached: it would take more elements" in run.text
    assert run.column("history", "error_estimate")[0] < 0.1


def test_an_interrupt_of_the_estimate_keeps_the_run(fracfem, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(time_runs.Runner, "on_trial", interrupt)
    run = fracfem("evolve --s 0.5 --f 1 --until 1 --times 0.5,1 -N 16 --tol 1e-3", 130)
    assert run.column("history", "error_estimate") == [math.inf] * 2


def test_the_progress_bar_never_moves_back(fracfem, monkeypatch):
    shares = []
    advance = Watch.advance

    def recorded(watch, share):
        watch.progress = shares.append
        advance(watch, share)

    monkeypatch.setattr(Watch, "advance", recorded)
    fracfem("evolve --s 0.5 --f 1 --until 1 --times 1 -N 16 --tol 1e-3")
    assert np.diff(shares).min() > -1e-12
    assert 0.5 < shares[-1] <= 1
