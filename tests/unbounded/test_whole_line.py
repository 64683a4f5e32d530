"""Infinite ends, against closed forms on all of space."""

import math
import pickle

import numpy as np
import pytest
from scipy import linalg, special

import fracfem_cli as ff
from fracfem_cli.estimation import time_goal
from fracfem_cli.geometries.interval.matrices import walls
from fracfem_cli.geometries.registry import described_domain
from fracfem_cli.problem.problem import read_problem
from fracfem_cli.unbounded import cut_offs, landmarks, search, tails

LINE = (-math.inf, math.inf)
X = np.sinh(np.linspace(-40, 40, 40001))
# (-Δ)^½ u + u for u = 1/(1 + x²)
LORENTZ_LOAD = "1/(1 + x^2) + (1 - x^2)/(1 + x^2)^2"


def assert_honest(u, truth, tol):
    """The promises of docs/error-estimates.md."""
    error = np.abs(u(X) - truth).max()
    assert error <= tol * np.abs(truth).max()
    assert error / 2 <= u.error_estimate <= 10 * error


def riesz_potential(s):
    """The u with (-Δ)^s u = exp(-x²) that decays, for s < 1/2. It falls like |x|^(2s - 1)."""
    far = np.abs(X) > 1e4
    height = special.gamma(0.5 - s) / (4**s * math.sqrt(math.pi))
    near = special.hyp1f1(0.5 - s, 0.5, -(np.where(far, 0, X) ** 2))
    tail = math.sqrt(math.pi) / special.gamma(s) * np.maximum(np.abs(X), 1) ** (2 * s - 1)
    return height * np.where(far, tail, near)


@pytest.mark.long
@pytest.mark.parametrize("tol", [None, 1e-5])
def test_a_power_tail(tol):
    u = ff.solve(LINE, 0.5, LORENTZ_LOAD, potential=1, tol=tol)
    assert_honest(u, 1 / (1 + X**2), tol or 1e-3)
    assert pickle.loads(pickle.dumps(u))(0.3) == u(0.3)


@pytest.mark.long
def test_a_slow_tail_is_followed_far_out():
    assert_honest(ff.solve(LINE, 0.35, "exp(-x^2)", tol=1e-3), riesz_potential(0.35), 1e-3)


@pytest.mark.long
def test_a_tail_too_slow_for_the_tolerance_is_reported(fracfem):
    run = fracfem("solve --s 0.45 --interval=-inf,inf --f exp(-x^2) --tol 1e-4", status=1)
    assert "decays so slowly" in run.text
    assert "∫u is that over the cut-off" in run.text
    error = riesz_potential(0.45).max() - run.column("summary", "u_max")[0]
    assert error / 2 <= run.column("summary", "error_estimate")[0] <= 5 * error


@pytest.mark.long
@pytest.mark.guards(tails, "_FASTEST", 0)
def test_a_slow_tail_under_a_fast_one():
    """The first term's tail falls like x^-2.6, and the second one's like x^-0.2."""
    gaussian = "4^s*gamma(s + 1/2)/gamma(1/2)*hyp1f1(s + 1/2, 1/2, -x^2)"
    u = ff.solve(LINE, 0.4, f"{gaussian} + 0.002*exp(-x^2)", tol=1e-3)
    assert_honest(u, np.exp(-(X**2)) + 0.002 * riesz_potential(0.4), 1e-3)


@pytest.mark.slow
def test_u_tends_to_the_exterior_data():
    """(-Δ)^½ of arctan x is x/(1 + x²)."""
    f = "x/(1 + x^2) + atan(x)"
    u = ff.solve(LINE, 0.5, f, potential=1, exterior="pi/2*sign(x)", tol=1e-4)
    assert_honest(u, np.arctan(X), 1e-4)


@pytest.mark.long
@pytest.mark.parametrize(("ends", "distance"), [("2,inf", "from_left"), ("-inf,2", "from_right")])
def test_hydrogen_on_a_half_line(fracfem, ends, distance):
    run = fracfem(f"eig --s 1 --interval={ends} --potential=-2/{distance} --k 2 --tol 1e-4")
    assert run.column("eigenvalues", "eigenvalue") == pytest.approx([-1, -1 / 4], rel=1e-4)
    r = np.abs(np.array(run.column("eigenfunctions", "x")) - 2)
    assert run.column("eigenfunctions", "u1") == pytest.approx(2 * r * np.exp(-r), abs=2e-3)


@pytest.mark.slow
def test_the_close_pair_of_a_double_well_is_bound():
    """Each well is an oscillator of frequency 12, whose anharmonicity lowers λ by 1/72."""
    values, _ = ff.eigenpairs(LINE, 1, 2, potential="(x^2 - 36)^2/4")
    assert values == pytest.approx([6 - 1 / 72] * 2, rel=2e-3)


@pytest.mark.slow
@pytest.mark.guards(walls, "_RUINOUS_LOSS", math.inf)
def test_a_steep_potential():
    """The truth is from finite differences, where the wall has risen to 3,000."""
    x, h = np.linspace(-1.5, 1.5, 6001, retstep=True)
    beside = np.full(len(x) - 1, -1 / h**2)
    truth = linalg.eigvalsh_tridiagonal(2 / h**2 + x**20, beside, select="i", select_range=(0, 1))
    values, _ = ff.eigenpairs(LINE, 1, 2, potential="x^20", tol=1e-4)
    assert values == pytest.approx(truth, rel=1e-4)


def test_landmarks_off_the_axes():
    plane = described_domain("plane")
    problem = read_problem(plane, 1, potential="x^2 + y^2 - x^2*y^2/5000")
    assert 100 <= landmarks.data_reach(problem, plane) <= 110


@pytest.mark.slow
def test_an_integral_that_grows_with_the_cut_off_gets_no_digits(fracfem):
    run = fracfem("solve --s 0.5 --interval=-inf,inf --potential 1 --f 1 --exterior 1")
    assert "∫u is that over the cut-off" in run.text
    assert "~6e+1" in run.text


@pytest.mark.slow
def test_the_obstacle_to_a_wider_cut_off_is_named():
    """The load's two exponentials cancel, but only a callable has to compute them."""

    def f(x):
        return np.cosh(x) / np.cosh(x) / (1 + x**2)

    with pytest.raises(ff.AccuracyError, match="on a wider cut-off of the domain, f is not finite"):
        ff.solve(LINE, 1, f, potential=1, tol=1e-6)


@pytest.mark.slow
def test_morses_potential_passes_the_limit_on_sizes():
    """D (1 - exp(-x))² has the eigenvalues 2√D (n + 1/2) - (n + 1/2)²."""
    values, _ = ff.eigenpairs(LINE, 1, 2, potential="(1.6*(1 - exp(-x)))^2", tol=1e-5)
    assert values == pytest.approx([1.35, 2.55], rel=1e-5)


@pytest.mark.slow
def test_heat_from_a_power_tail():
    """For s = 1/2, 1/(1 + x²) spreads as (1 + t)/((1 + t)² + x²)."""
    run = ff.evolve(LINE, 0.5, 9, initial="1/(1 + x^2)", times=[1, 9], space_tol=1e-3)
    for t, u, estimate in zip(run.times, run.states, run.error_estimate, strict=True):
        error = np.abs(u(X) - (1 + t) / ((1 + t) ** 2 + X**2)).max()
        assert error <= min(2 * estimate, 1e-3 / (1 + t))


@pytest.mark.long
def test_the_oscillator_in_the_plane_and_on_a_half_plane():
    values, _ = ff.eigenpairs("plane", 1, 3, potential="x^2 + y^2")
    assert values == pytest.approx([2, 4, 4], rel=3e-3)
    values, _ = ff.eigenpairs("[0,inf]x[-inf,inf]", 1, 1, potential="x^2 + y^2")
    assert values == pytest.approx([4], rel=3e-3)


@pytest.mark.slow
def test_the_oscillator_has_the_zeros_of_airys_function():
    zeros, slope_zeros, *_ = special.ai_zeros(2)
    truth = np.sort(-np.r_[zeros, slope_zeros])
    values, functions = ff.eigenpairs(LINE, 0.5, 4, potential="x^2", tol=1e-6)
    assert values == pytest.approx(truth, rel=1e-6)
    assert (np.abs(values - truth) <= [2 * u.error_estimate for u in functions]).all()


def two_bumps(x):
    return np.exp(-(x**2)) + 2 * np.exp(-(((x - 700) / 5) ** 2))


@pytest.mark.long
@pytest.mark.guards(cut_offs, "data_reach", lambda problem, domain: 1)
@pytest.mark.parametrize("f", ["exp(-x^2) + 2*exp(-((x - 700)/5)^2)", two_bumps])
def test_a_second_bump_far_away_is_found(f):
    """For s = 1 and V = 1, u is f convolved with exp(-|x|)/2."""
    u = ff.solve(LINE, 1, f, potential=1, tol=1e-3)
    truth = 5 * math.sqrt(math.pi) * special.erfcx(2.5)
    assert u(700) == pytest.approx(truth, rel=1e-3)


@pytest.mark.slow
@pytest.mark.guards(landmarks, "_MOST_CROSSINGS", math.inf)
def test_the_zeros_of_a_wave_are_no_landmarks():
    u = ff.solve(LINE, 1, "cos(x)*exp(-x^2)", potential=1)
    assert u.mesh.x[-1] < 1e4


@pytest.mark.long
@pytest.mark.parametrize(
    "data",
    [
        "--s 0.5",
        "--s 0.5 --f exp(-x^2)",
        "--s 0.75 --f exp(-x^2)",
        "--s 0.5 --potential 1",
        "--s 1 --f sin(pi*x) --potential 1",
    ],
)
def test_no_solution_decays(fracfem, data):
    run = fracfem(f"solve --interval=-inf,inf {data}", status=1)
    assert "no solution tends to `exterior`" in run.text
    assert not (run.out / "solution.csv").exists()


@pytest.mark.long
@pytest.mark.guards(cut_offs, "has_endless_waves", lambda problem, domain: False)
def test_endless_waves_are_not_followed_far(fracfem):
    run = fracfem("solve --interval=-inf,inf --s 1 --f cos(x/4) --potential 1", status=1)
    assert "up to a distance of 1024." in run.text


@pytest.mark.slow
@pytest.mark.guards(tails, "_ESCAPED", math.inf)
def test_the_edge_of_the_continuous_spectrum_is_no_eigenvalue(fracfem):
    """The Pöschl-Teller well has the bound states 1 and 4, and all from 5 on is continuous."""
    run = fracfem("eig --s 1 --interval=-inf,inf --potential 5-6*sech(x)^2 --k 3", status=1)
    assert "only 2 bound states" in run.text
    assert run.column("eigenvalues", "eigenvalue") == pytest.approx([1, 4], rel=1e-3)


@pytest.mark.long
def test_no_bound_state():
    with pytest.raises(ff.AccuracyError, match="no bound state"):
        ff.eigenpairs(LINE, 0.5, 1, potential="exp(-x^2)")


@pytest.mark.long
@pytest.mark.guards(search, "_PATIENCE", {1: 0})
def test_a_weakly_bound_state_is_found():
    """The well -a(a + 1) sech² x has the eigenvalue -a²."""
    [value], _ = ff.eigenpairs(LINE, 1, 1, potential="-0.001001*sech(x)^2", tol=1e-3)
    assert value == pytest.approx(-1e-6, rel=1e-3)


@pytest.mark.long
def test_the_written_config_repeats_the_run(fracfem):
    line = f"solve --s 0.5 --interval=-inf,inf --potential 1 --f '{LORENTZ_LOAD}'"
    first = fracfem(f"{line} --exact 1/(1+x^2) --at 0,1e30", plot=True)
    assert "was cut off" in first.text
    assert "is not the solution" not in first.text
    assert first.column("values", "u") == pytest.approx([1, 0], abs=1e-3)
    again = fracfem("solve --config out/config.yaml", out="again")
    assert again.table("solution") == first.table("solution")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("cond --s 0.5 --interval=-inf,inf", "needs finite ends"),
        ("assemble --s 0.5 --domain plane", "needs finite ends"),
        ("converge --s 0.5 --interval=0,inf", "needs finite ends"),
        ("solve --s 0.5 --interval=inf,inf", "needs a < b"),
        ("solve --s 0.5 --interval=inf,0", "needs a < b"),
        ("solve --s 0.5 --interval=-inf,0 --f from_left", "unknown name 'from_left'"),
        ("solve --s 0.5 --domain plane --exterior 1", "not available on boxes"),
        ("eig --s 0.5 --interval=0,inf -N 16,32", "at most one N"),
        ("solve --s 0.5 --interval=0,inf --mesh nodes.txt", "a node file has finite ends"),
        ("solve --s 0.5 --domain plane --mesh nodes.txt", "a node file has finite ends"),
    ],
)
def test_refusals(fracfem, tmp_path, line, words):
    (tmp_path / "nodes.txt").write_text("0 0.5 1")
    assert words in fracfem(line, status=2).text


def test_a_mesh_has_finite_ends():
    with pytest.raises(ff.InputError, match="unbounded domain itself"):
        ff.uniform_mesh(8, LINE)
    with pytest.raises(ff.InputError, match="unbounded domain itself"):
        ff.box_mesh("plane", ff.uniform_mesh(8))
    with pytest.raises(ff.InputError, match="needs a mesh"):
        ff.solve(LINE, 0.5, np.ones(5))


@pytest.mark.parametrize("ends", ["[-.inf, .inf]", "-∞, ∞", "(-Inf, +Inf)", "[−infinity, oo]"])
def test_spellings_of_infinity(fracfem, tmp_path, ends):
    (tmp_path / "line.yaml").write_text(f"s: 0.5\ninterval: {ends}\nf: 0\n", "utf-8")
    assert "on (-inf, inf)" in fracfem("solve --config line.yaml").text


@pytest.mark.long
@pytest.mark.guards(time_goal.EvolutionGoal, "may_have_leaked", lambda *_: False)
def test_heat_that_has_left_the_first_cut_offs_is_followed(fracfem):
    run = fracfem(
        "evolve --s 1 --interval=-inf,inf --diffusion 1e5 --initial 'exp(-x^2)' --times 1 "
        "--tol 1e-3"
    )
    [size] = run.column("history", "u_max")
    [estimate] = run.column("history", "error_estimate")
    assert abs(size - (1 + 4e5) ** -0.5) <= 2 * estimate < 0.02 * size
