"""u_x, u_y and u_z in f, against closed forms."""

import math
from fractions import Fraction

import numpy as np
import pytest
from promises import agree
from scipy.integrate import solve_ivp

import fracfem_cli as ff
from fracfem_cli.formulas.linearity import has_a_fixed_flow, is_linear
from fracfem_cli.formulas.parser import parse
from fracfem_cli.geometries.common import drift as common_drift
from fracfem_cli.geometries.interval.refinement import indicators
from fracfem_cli.geometries.products import stabilisation
from fracfem_cli.geometries.registry import domain_of
from fracfem_cli.problem.problem import read_problem
from fracfem_cli.problem.schedule import read_schedule
from fracfem_cli.unbounded import landmarks, tails

MESH = ff.beta_mesh(32, alpha=4)
X = np.linspace(-1, 1, 2001)
WHOLE_LINE = "--interval=-inf,inf"
QUARTIC_WELL = "--s 0.5 --f 3*x^2*u+x^3*u_x --initial 1/(pi*(1-x^2+x^4))"  # which stays as it is


def exit_time(b):
    a = 0.5 + math.atan(b) / math.pi
    return f"from_left^{a!r}*from_right^{1 - a!r}/sqrt(1+({b})^2)"


def assert_honest(estimate, error):
    assert error / 2 <= estimate <= 5 * error


@pytest.mark.parametrize(
    ("f", "linear", "fixed"),
    [
        ("1 - (x*u_x + u)/(2 + x) + sin(x*t)", True, True),
        ("where(x > 0, u_x, 2*u_y)", True, True),
        ("u*(1 - u) - u_x", False, True),
        ("where(u > 0, u_x, 0)", False, False),
        ("t*u_x", False, False),
        ("u*u_x", False, False),
        ("abs(u_x)", False, False),
    ],
)
def test_a_formula_shows_if_it_is_linear(f, linear, fixed):
    assert (is_linear(parse(f)), has_a_fixed_flow(parse(f))) == (linear, fixed)


@pytest.mark.parametrize(
    ("formula", "function"),
    [
        ("1 - 5*u_x + x*u", lambda x, u, u_x: 1 - 5 * u_x + x * u),
        ("1 - u*u_x", lambda u, u_x: 1 - u * u_x),
        ("1 - max(u_x, -3)", lambda u_x: 1 - np.maximum(u_x, -3)),
    ],
)
def test_a_callable_is_solved_as_its_formula_is(formula, function):
    assert agree(ff.solve(MESH, s=0.75, f=function), ff.solve(MESH, s=0.75, f=formula))


@pytest.mark.parametrize("f", ["1 - u_x", lambda u_x: 1 - u_x])
def test_a_linear_drift_needs_no_first_guess(f):
    with pytest.warns(Warning, match="initial plays no part here, since f is linear"):
        ff.solve(MESH, s=0.5, f=f, initial=1)


@pytest.mark.slow
@pytest.mark.parametrize("b", [1, -5])
def test_tol_finds_the_exponents_of_an_exit_time(b):
    u = ff.solve(MESH, s=0.5, f=f"1 - ({b})*u_x", tol=1e-4)
    error = ff.solve(u.mesh, s=0.5, f=f"1 - ({b})*u_x", exact=exit_time(b)).error_estimate
    assert_honest(u.error_estimate, error)
    assert error <= 1e-4 * u.values.max()


def test_converge_claims_no_rate_and_no_energy_error(fracfem):
    run = fracfem(f"converge --s 0.5 --f 1-u_x --exact {exit_time(1)} --alpha 4 --beta 8 -N 32,64")
    fits = {row["norm"]: row for row in run.table("fits")}
    assert float(fits["l2"]["rate"]) == pytest.approx(2, abs=0.1)
    assert not any(row["rate_predicted"] for row in fits.values())
    assert not any(row["error_energy"] for row in run.table("converge"))


def test_a_drift_acts_on_the_slope_of_exterior_data():
    """(-Δ)^½ arctan x = x/(1 + x²)."""
    f = "(x + 3)/(1 + x^2) - 3*u_x"
    u = ff.solve(ff.uniform_mesh(64), s=0.5, f=f, exterior="atan(x)")
    assert np.abs(u(X) - np.arctan(X)).max() < 1e-3


@pytest.mark.guards(common_drift, "_PENALTY", 0)
def test_an_unresolved_layer_spoils_only_its_neighbourhood():
    u = ff.solve(ff.uniform_mesh(64), s=1, diffusion=1e-6, f="1 - u_x")
    x = X[X < 0.5]
    assert np.abs(u(x) - (1 + x)).max() < 1e-4


@pytest.mark.guards(common_drift, "_HARMLESS_SPEED", 0)
def test_short_elements_are_left_to_galerkins_method():
    """At s = 1 that is the central difference, whose solution is known."""
    N, b = 16, 10
    u = ff.solve(ff.uniform_mesh(N), s=1, f=f"1 - {b}*u_x")
    growth = ((1 + b / N) / (1 - b / N)) ** np.arange(N + 1)
    assert agree(u, (np.linspace(0, 2, N + 1) - 2 * (growth - 1) / (growth[-1] - 1)) / b)


@pytest.mark.slow
@pytest.mark.guards(stabilisation, "_STEEP", math.inf)
def test_long_elements_far_out_lose_no_mass():
    """All that is lost are the jumps beyond the ends, at the rate 2/(π R), which is 1e-5."""
    outer = 2.0 ** np.arange(3, 17)
    mesh = ff.mesh_from_nodes([*-outer[::-1], *np.linspace(-4, 4, 65), *outer])
    initial = "1/(pi*(1 - x^2 + x^4))"
    run = ff.evolve(mesh, s=0.5, f="3*x^2*u + x^3*u_x", initial=initial, until=10, tol=1e-3)
    first, last = (run.states[k].integral for k in (0, -1))
    assert abs(last / first - 1) < 1e-3


@pytest.mark.slow
@pytest.mark.guards(indicators, "_for_carried", lambda *_: 0)
def test_tol_is_met_in_a_well_whose_floor_is_flat():
    """As κ → 0, only a jump from the bottom leads out. Its rate is κ times that of the kernel."""
    s, diffusion = 0.75, 1e-6
    rate = 4**s * math.gamma(s + 0.5) / (math.sqrt(math.pi) * math.gamma(1 - s))
    u = ff.solve(ff.uniform_mesh(4), s=s, diffusion=diffusion, f="1 - x*u_x", tol=1e-3)
    assert u(0) * diffusion * rate == pytest.approx(1, abs=1e-3)


@pytest.mark.long
@pytest.mark.guards(tails, "_carried_in", lambda *_: 0)
def test_the_error_of_a_cut_off_counts_the_mass_that_it_loses(fracfem):
    """A cut-off may take a tenth of the tolerance. What jumps beyond it is missed everywhere."""
    run = fracfem(f"evolve {QUARTIC_WELL} {WHOLE_LINE} --times 10 --space-tol 2e-2 --tol 1e-3")
    assert run.column("history", "integral") == pytest.approx([1], abs=2e-3)


@pytest.mark.guards(landmarks, "_carried_on", lambda reach, *_: reach)
def test_a_cut_off_reaches_as_far_as_a_pulse_is_carried():
    domain = domain_of(None, (-math.inf, math.inf))
    schedule = read_schedule(5, [])
    problem = read_problem(domain, Fraction(1), schedule, f="-100*u_x", initial="exp(-x^2)")
    assert 500 <= landmarks.data_reach(problem, domain) <= 1000


@pytest.mark.slow
def test_burgers_equation_follows_cole_and_hopf():
    def exact(x, t):
        height = math.exp(-0.1 * math.pi**2 * t)
        return 0.2 * math.pi * height * np.sin(math.pi * x) / (1.2 + height * np.cos(math.pi * x))

    settings = {"s": 1, "diffusion": 0.1, "initial": lambda x: exact(x, 0), "times": [1]}
    run = ff.evolve(ff.uniform_mesh(64), f="-u*u_x", until=1, tol=1e-5, **settings)
    assert_honest(run.error_estimate[0], np.abs(run.states[0](X) - exact(X, 1)).max())


@pytest.mark.long
@pytest.mark.parametrize("time_order", [1, 0.5])
def test_a_drift_that_changes_meets_a_moving_source_on_a_square(time_order):
    """u = (1 + t) (1 - x²) (1 - y²). The factor that mixes x and t cancels only for the true ∇u."""
    shape = "(1 - x^2)*(1 - y^2)"
    source = f"t^(1 - {time_order})/gamma(2 - {time_order})*{shape} + (1 + t)*(4 - 2*x^2 - 2*y^2)"
    f = f"{source} + 3*tanh(9*(x - t))*(u_y + 2*y*(1 - x^2)*(1 + t))"
    mesh = ff.box_mesh("square", ff.uniform_mesh(8))
    run = ff.evolve(mesh, s=1, f=f, initial=shape, until=0.5, time_order=time_order, tol=1e-2)
    x, y = np.meshgrid(*[np.linspace(-1, 1, 9)] * 2)
    interpolation_error = 1.5 * 4 / 8 / 4**2  # h² |Δu| / 8
    assert np.abs(run.states[-1](x, y) - 1.5 * (1 - x**2) * (1 - y**2)).max() < interpolation_error


@pytest.mark.long
def test_a_weak_diffusion_is_served_where_the_flow_leads_in():
    """(-Δ)^s (1 - x²)^(1+s) = Γ(1 + 2s) (1 + s) (1 - (1 + 2s) x²), by Dyda's formula."""
    load = "gamma(1 + 2*s)*(1 + s)*(1 - (1 + 2*s)*x^2)"
    u = ff.solve(MESH, s=0.25, f=f"{load} + 5*x*(u_x + 2*x*(1 + s)*(1 - x^2)^s)")
    assert_honest(u.error_estimate, np.abs(u(X) - (1 - X**2) ** 1.25).max())


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("solve --s 0.25 --f 1-u_x", "as it does at x = 1"),
        ("solve --s 0.25 --f 1+u_x --interval 0,inf", "as it does at x = 0"),
        ("solve --s 0.25 --f 1+x*u_x+y*u_y --domain [-1,1]^2+[1,2]x[0.5,1]", "y = 0.5"),
        ("evolve --s 0.25 --f x*(t-0.5)*u_x --initial 1 --until 1", "must not lead out"),
        ("evolve --s 0.25 --f=-u*u_x --initial 1 --until 1", "shocks"),
        ("solve --s 0.25 --f 1+abs(u_x)", "shocks"),
        ("solve --s 0.5 --f 1-u_x --precision 30", "double precision only"),
        ("solve --s 0.5 --f 1-u_y", "needs a `domain` of 2 dimensions"),
        ("solve --s 0.5 --potential u_x", "u_x may stand in f alone"),
        ("evolve --s 0.5 --initial u_x --until 1", "u_x may stand in f alone"),
    ],
)
def test_what_the_method_cannot_solve_is_refused(fracfem, line, words):
    assert words in " ".join(fracfem(line, status=2).text.split())


def test_a_callable_is_told_of_a_derivative_that_it_cannot_have():
    with pytest.raises(ff.InputError, match="needs a `domain` of 2 dimensions"):
        ff.solve(MESH, s=0.5, f=lambda u_y: 1 - u_y)


@pytest.mark.long
def test_a_density_that_hardly_leaves_its_well_is_not_refused(fracfem):
    """With û = i w, the line has k^1.5 w + k w' = -√π k/2 exp(-k²/4), and w(0) = 0."""

    def change(k, state):
        w, _ = state
        return [-np.sqrt(k) * w - np.sqrt(np.pi) / 2 * np.exp(-k * k / 4), -w * np.sin(k) / np.pi]

    truth = solve_ivp(change, (0, 30), [0, 0], rtol=1e-9, atol=1e-12).y[1, -1]
    run = fracfem(
        "solve --s 0.75 --interval=-inf,inf --f 'u + x*u_x + x*exp(-x^2)' --at 1 --tol 1e-3"
    )
    assert run.column("values", "u") == pytest.approx([truth], abs=1e-3 * 0.3)


@pytest.mark.long
def test_a_jump_where_the_flow_ends_is_named(fracfem):
    text = fracfem("solve --s 0.25 --f '1 + sign(x)*u_x' --interval=-1,2").text
    assert "u may jump where the flow ends" in text
