"""Estimates and tolerances, against solutions and eigenvalues that are known independently."""

import pickle
import warnings
from decimal import Decimal
from fractions import Fraction

import green
import numpy as np
import pytest
from known import LOADS, graded, irregular, true_error, uniform
from scipy import optimize, special

import fracfem_cli as ff
from fracfem_cli.estimation.answers import Answer
from fracfem_cli.geometries.interval.refinement import indicators, line_zoning, tolerance
from fracfem_cli.studies import accuracy
from fracfem_cli.studies.accuracy import supported

pytestmark = pytest.mark.filterwarnings("ignore:the error is (about|as large)")

SMOOTH, EXP, WAVE, JUMP, BOX, KINK, LOG, POLE, END_POLE, BUMP = LOADS
# Minus the zeros of Ai′ and Ai: those of (-Δ)^½ + x² on the line, and to 1e-8 on (-50, 50).
AIRY = -np.column_stack(special.ai_zeros(2)[1::-1]).ravel()


def square_well(depth):
    """The lowest eigenvalue of -u'' + V u on (-1, 1), with V = `depth` where |x| > 0.3."""

    def mismatch(value):
        k, decay = np.sqrt(value), np.sqrt(depth - value)
        return k * np.tan(0.3 * k) - decay / np.tanh(0.7 * decay)

    return [optimize.brentq(mismatch, 1, (np.pi / 0.6) ** 2 - 1e-9, xtol=1e-14)]


# s, V, the interval, and the lowest eigenvalues. The first two are from a Jacobi-Galerkin method:
#   PYTHONPATH=tests/truth python -m remake spectra
# Those of "harmonic" are 2k - 1, as on the line.
SPECTRA = {
    "free 1/4": (0.25, None, 1, lambda: [0.970165419, 1.601537732, 2.028821054]),
    "free 1/2": (0.5, None, 1, lambda: [1.1577738837, 2.7547547422, 4.3168010666]),
    "slope": (0.9, "10*x", 1, lambda: green.eigenvalues(0.9, lambda x: 10 * x, 2, 200)),
    "ripples": (1.3, "40*cos(9*x)", 1,
                lambda: green.eigenvalues(1.3, lambda x: 40 * np.cos(9 * x), 2, 200)),
    "well": (0.6, "-20*exp(-200*x^2)", 1,
             lambda: green.eigenvalues(0.6, lambda x: -20 * np.exp(-200 * x * x), 2)),
    "oscillator": (0.5, "x^2", 50, lambda: AIRY),
    "harmonic": (1, "(x - 7)^2", 300, lambda: [1, 3, 5]),
    "walls": (1, "1e4*(abs(x) > 0.3)", 1, lambda: square_well(1e4)),
}  # fmt: skip


@pytest.mark.long
@pytest.mark.parametrize(
    ("s", "f", "mesh", "N"),
    [
        (0.05, SMOOTH, graded, 32), (0.05, JUMP, graded, 64), (0.05, WAVE, irregular, 50),
        (0.1, KINK, graded, 127), (0.1, BOX, uniform, 16), (0.2, LOG, graded, 128),
        (0.25, END_POLE, graded, 64), (0.3, POLE, irregular, 90), (0.3, BUMP, graded, 128),
        (0.3, EXP, uniform, 2), (0.4, JUMP, graded, 128), (0.5, WAVE, graded, 8),
        (0.5, BOX, irregular, 200), (0.5, EXP, graded, 1500), (0.6, KINK, irregular, 33),
        (0.75, POLE, graded, 65), (0.75, SMOOTH, uniform, 1100), (0.8, POLE, graded, 9001),
        (0.9, JUMP, irregular, 64), (0.9, BUMP, uniform, 10), (1, LOG, graded, 40),
        (1, SMOOTH, irregular, 1200), (1.1, END_POLE, graded, 100), (1.25, BOX, graded, 64),
        (1.4, WAVE, graded, 128), (1.4, JUMP, irregular, 70),
    ],
)  # fmt: skip
def test_the_estimate_of_a_solution(s, f, mesh, N):
    u = ff.solve(mesh(s, N), s, f)
    assert 0.5 <= u.error_estimate / true_error(u, s, f) <= 5


@pytest.mark.slow
@pytest.mark.parametrize("name", SPECTRA)
def test_the_estimates_and_limits_of_eigenvalues(name):
    s, V, half, truth = SPECTRA[name]
    mesh, truth = ff.beta_mesh(61, 2, interval=(-half, half)), truth()
    values, modes = ff.eigenpairs(mesh, s, len(truth), potential=V)
    for value, mode, true in zip(values, modes, truth, strict=True):
        assert mode.eigenvalue == value
        assert 0.5 <= mode.error_estimate / abs(value - true) <= 5
        assert abs(mode.extrapolated - true) <= mode.error_estimate / 4


@pytest.mark.long
@pytest.mark.parametrize(
    ("s", "f", "tol"),
    [
        (0.05, JUMP, 1e-3), (0.2, POLE, 1e-3), (0.25, END_POLE, 1e-4), (0.3, BUMP, 1e-4),
        (0.5, WAVE, 1e-4), (0.5, LOG, 1e-5), (0.75, EXP, 1e-8), (0.9, BOX, 1e-6),
        (1.2, KINK, 1e-5), (1.4, SMOOTH, 1e-3),
    ],
)  # fmt: skip
def test_a_solution_meets_its_tolerance(s, f, tol):
    u = ff.solve(ff.uniform_mesh(4), s, f, tol=tol)
    allowed = tol * np.abs(u.values).max()
    assert u.error_estimate <= allowed
    assert true_error(u, s, f) <= allowed


@pytest.mark.slow
@pytest.mark.parametrize(("name", "tol"), [("free 1/2", 1e-8), ("well", 1e-4), ("walls", 1e-5)])
def test_eigenvalues_meet_their_tolerance(name, tol):
    s, V, half, truth = SPECTRA[name]
    values, _ = ff.eigenpairs(ff.uniform_mesh(8, (-half, half)), s, 1, potential=V, tol=tol)
    assert values == pytest.approx(truth()[:1], rel=tol)


@pytest.mark.slow
@pytest.mark.parametrize("s", [0.1, 0.5, 0.9, 1.3])
def test_the_chosen_mesh_is_as_good_as_a_beta_mesh_of_a_third_of_its_size(s):
    N = ff.solve(ff.uniform_mesh(16), s, tol=1e-4).mesh.N // 3
    for alpha in np.maximum(1, np.array([1, 1.25, 1.5, 1.75, 2, 2.5, 3]) / s):
        u = ff.solve(ff.beta_mesh(N, alpha), s)
        assert u.errors()["max"] > 1e-4 * u.values.max()


@pytest.mark.long
@pytest.mark.parametrize("depth", [713.6, 3000])
def test_waves_near_a_resonance_are_resolved(depth):
    u = ff.solve(ff.uniform_mesh(16), 1, "1 - x^2", potential=-depth, tol=1e-2)
    x, k = np.linspace(-1, 1, 999), np.sqrt(depth)
    truth = (x * x - 1) / depth - 2 / depth**2 * (1 - np.cos(k * x) / np.cos(k))
    assert np.abs(u(x) - truth).max() <= 1e-2 * np.abs(truth).max()


@pytest.mark.slow
def test_a_well_in_a_callable_is_found():
    def V(x):
        return 5 * x**2 - 4.2 * np.exp(-(((x - 0.7) / 0.02) ** 2))

    [value], _ = ff.eigenpairs(graded(0.1, 16), 0.1, 1, potential=V, tol=1e-3)
    assert value == pytest.approx(green.eigenvalues(0.1, V, 1)[0], rel=1e-3)


@pytest.mark.long
@pytest.mark.guards(line_zoning.LineZoning, "is_followed_by", lambda zoning, grid: True)
def test_ripples_that_a_large_mesh_misses():
    u = ff.solve(ff.uniform_mesh(1100), 1, lambda x: 1 + 100 * np.cos(1100 * np.pi * x))
    x, k = np.linspace(-1, 1, 4401), 1100 * np.pi
    truth = (1 - x * x) / 2 + 100 * (np.cos(k * x) - 1) / k**2
    assert 0.5 <= u.error_estimate / np.abs(u(x) - truth).max() <= 5


@pytest.mark.long
def test_a_jump_with_values_and_a_mesh_that_is_read_back(fracfem):
    line = "solve --s 0.4 --f 'sign(x - 0.3)' --at 0.31,0,0.3,0,7"
    run = fracfem(f"{line} --tol 1e-6", plot=True)
    [summary] = run.table("summary")
    assert ",".join(summary) == (
        "s,N,unknowns,u_max,integral,error_estimate,floor,extrapolated_integral,extrapolated_error"
    )
    assert int(summary["unknowns"]) + 1 == int(summary["N"]) <= 12_000
    assert run.column("values", "x") == [0.31, 0, 0.3, 0, 7]
    # PYTHONPATH=tests/truth python -m remake jump
    truth = [-0.1138119786, -0.6245637204, -0.1717897956, -0.6245637204, 0]  # by Green's function
    assert run.column("values", "u") == pytest.approx(truth, abs=1e-6 * float(summary["u_max"]))
    again = fracfem(f"{line} --mesh out/mesh.csv", out="again")
    assert again.column("values", "u") == run.column("values", "u")


@pytest.mark.long
def test_a_mesh_around_a_third_is_read_back(fracfem):
    line = "solve --s 0.1 --interval=0,pi --f 'x > 1/3' --at 1/3"
    run = fracfem(f"{line} --tol 1e-3")
    again = fracfem(f"{line} --mesh out/mesh.csv", out="again")
    assert again.column("values", "u") == pytest.approx(run.column("values", "u"), abs=1e-7)
    assert again.column("summary", "error_estimate")[0] < 5e-3


@pytest.mark.long
def test_the_oscillator_is_flagged_and_then_resolved(fracfem):
    line = "eig --s 0.5 --potential x^2 --interval=-50,50 --k 4"
    assert fracfem(line).column("eigenvalues", "eigenvalue") == pytest.approx(AIRY, rel=1e-3)
    run = fracfem(f"{line} -N 128")
    assert "--tol" in run.text
    assert "4.04" not in run.text
    # The discrete λ₂ of the default mesh: PYTHONPATH=tests/truth python -m remake potentials
    assert run.table("eigenvalues")[1]["eigenvalue"].startswith("4.04980296")
    run = fracfem(f"{line} --tol 1e-6", plot=True)
    assert "Note" not in run.text
    assert run.column("eigenvalues", "eigenvalue") == pytest.approx(AIRY, rel=1e-6)
    assert len(run.table("mesh")) - 1 == run.column("eigenvalues", "N")[0] <= 12_000


def test_each_case_of_a_sweep_has_its_mesh_also_when_reused(fracfem):
    for _ in range(2):
        run = fracfem("eig --s 0.3,0.8 --k 1 --tol 1e-4")
        counts = [len(run.table(name)) - 1 for name in ("mesh", "mesh_2")]
        assert counts == run.column("eigenvalues", "N")
    assert "2 reused" in run.text


@pytest.mark.long
@pytest.mark.parametrize(
    ("line", "table"),
    [
        ("eig --s 1 --potential -1/x^2 --interval=0,1 --k 1 -N 16", "eigenvalues"),
        ("solve --s 0.15 --f from_left^-0.4 -N 16", "summary"),
    ],
)
def test_no_limit_is_said_to_be_none(fracfem, line, table):
    for flag, status in (("", 0), ("--tol 1e-3", 1)):
        run = fracfem(f"{line} {flag}", status, plot=bool(flag))
        assert "does not settle" in run.text
        assert run.column(table, "error_estimate") == [np.inf]


@pytest.mark.long
def test_a_tolerance_out_of_reach_keeps_what_was_reached(fracfem):
    run = fracfem("solve --s 0.75 --tol 1e-30", 1)
    assert "not reached: rounding" in run.text
    assert run.column("summary", "error_estimate")[0] < 1e-6
    with pytest.raises(ff.AccuracyError, match="not on `exact`"):
        ff.solve(ff.uniform_mesh(8), 0.5, exact="1 - x^2", tol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("precision", ["double", "20"])
def test_the_mean_exit_time(fracfem, precision):
    """The solution is √(1 - x²)."""
    run = fracfem(f"solve --s 0.5 --tol 1e-3 --at=-0.6 --precision {precision}")
    [summary] = run.table("summary")
    error = float(summary["error_estimate"])
    assert max(run.column("solution", "error")) * (1 - 1e-3) <= error <= 1e-3
    assert float(summary["integral"]) == pytest.approx(np.pi / 2, abs=2 * error)
    assert run.column("values", "u") == pytest.approx([0.8], abs=error)


@pytest.mark.guards(tolerance, "_is_surely_within", lambda estimate, allowed: False)
def test_a_start_is_kept_if_it_is_good_enough_and_never_coarsened():
    mesh = ff.beta_mesh(300, 4)
    assert ff.solve(mesh, 0.5, "cos(x)", tol=1e-2).mesh is mesh
    assert ff.solve(ff.uniform_mesh(300), 0.5, "cos(x)", tol=1e-2).mesh.N > 300


@pytest.mark.slow
def test_multiple_precision_has_the_same_estimates():
    mesh = ff.beta_mesh(12, 3)
    for precision in ("double", 20):
        u = ff.solve(mesh, 0.4, JUMP, precision=precision)
        assert 0.5 <= u.error_estimate / true_error(ff.solve(mesh, 0.4, JUMP), 0.4, JUMP) <= 5
        [value], [mode] = ff.eigenpairs(mesh, 0.5, 1, precision=precision)
        # λ₁ of "free 1/2": PYTHONPATH=tests/truth python -m remake spectra
        assert 0.5 <= mode.error_estimate / (float(value) - 1.1577738837) <= 5


@pytest.mark.guards(Answer, "_probed", lambda answer: b"")
@pytest.mark.guards(Answer, "__getstate__", lambda answer: vars(answer))
def test_the_library_estimates_on_first_use_and_notices_a_changed_function():
    calls, power = [], 2

    def f(x):
        calls.append(x)
        return x**power

    first, second = (ff.solve(ff.beta_mesh(16, 3), 0.5, f) for _ in range(2))
    before = len(calls)
    copy = pickle.loads(pickle.dumps(first))
    after = len(calls)
    assert copy.error_estimate == first.error_estimate > 0
    assert before < after == len(calls)
    power = 3
    with pytest.warns(RuntimeWarning, match="has changed"):
        assert second.error_estimate == np.inf


@pytest.mark.slow
def test_a_float_beside_a_jump_means_its_decimal():
    u = ff.solve(ff.uniform_mesh(4), 0.05, JUMP, tol=1e-2)
    assert u(0.3) == pytest.approx(green.solution(0.05, *LOADS[JUMP], Fraction("0.3")), abs=1e-2)


@pytest.mark.guards(indicators, "_VANISHED", 0)
def test_a_zero_solution_has_no_error():
    with warnings.catch_warnings(action="error"):
        assert ff.solve(ff.uniform_mesh(4), 0.3, "0*x", tol=1e-9).error_estimate == 0


@pytest.mark.guards(accuracy, "_ERRORS_PER_UNIT", 1)
def test_shown_digits_are_wrong_by_at_most_one_unit():
    rng = np.random.default_rng(0)
    for value, error in zip(*(10 ** rng.uniform(-9, 4, (2, 2000))), strict=True):
        text = supported(repr(-float(value)), error)
        if not text.startswith("~"):
            unit = 10.0 ** Decimal(text).as_tuple().exponent
            assert abs(float(text) + value) + error <= unit * (1 + 1e-3)
            assert unit <= max(200 * error, 1e-11 * value)  # 0.97 may be rounded to 1


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("solve --tol 0", "relative error"), ("solve --tol 6", "as in 1e-6"),
        ("solve --at 0,x", "not a number"), ("eig --tol 1e-3 -N 16..64", "at most one N"),
    ],
)  # fmt: skip
def test_bad_settings(fracfem, line, cause):
    assert cause in fracfem(f"{line} --s 0.5", 2).text
