"""Terms in u, ∇u and t, and initial values, on triangles."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import special

import fracfem_cli as ff
from fracfem_cli.api.arguments import driver_for
from fracfem_cli.equations.reactions import reaction
from fracfem_cli.fem.space import Space
from fracfem_cli.fem.tasks import SOLUTION
from fracfem_cli.geometries.common import drift, projection
from fracfem_cli.geometries.triangles.integrals import terms
from fracfem_cli.geometries.triangles.space import TriangleSpace
from fracfem_cli.problem.coefficients import read_coefficient

DISC = ff.triangle_mesh("disc", 6)
RING = ff.triangle_mesh("disc - disc(0,0,0.3)", 2)
HOLED = ff.triangle_mesh("polygon((0,0),(2,0),(1,1.5)) - disc(1,0.5,0.2)", 3)
HALF = Fraction(1, 2)


def space_and_field(mesh, f="0"):
    driver = driver_for(SOLUTION, mesh, HALF, f=f)
    return driver.space(), driver.equation.f


def rule_on(mesh, f, tolerance=0):
    space, _ = space_and_field(mesh)
    term = read_coefficient(f, "f", space.grid.mesh.domain, ("t", "u", "u_x", "u_y"))
    return space.term_rule(reaction(term, HALF), tolerance)


def test_a_term_at_a_linear_u_has_the_loads_of_that_formula():
    x, y = HOLED.points.T
    loads = rule_on(HOLED, "u^3 + u*u_x - 2*u_y").loads(0, 1 + x / 4 - y / 8)
    truth = ff.load_vector(HOLED, "(1 + x/4 - y/8)^3 + (1 + x/4 - y/8)/4 + 1/4")
    assert loads == pytest.approx(truth, rel=1e-4)  # beside the hole, the points keep out of it


@pytest.mark.parametrize("f", ["exp(x*u)", "sin(u) + u*u_x/9 + y*u_y/3", "u + 50*y*u_x - 20*u_y"])
def test_the_jacobian_is_the_derivative_of_the_loads(f):
    rule = rule_on(DISC, f)
    u, change = np.random.default_rng(0).random((2, len(DISC.points))) * DISC.inner
    step = 1e-5
    slope = (rule.loads(0, u + step * change) - rule.loads(0, u - step * change)) / (2 * step)
    assert rule.jacobian(0, u) @ change[DISC.inner] == pytest.approx(-slope, abs=1e-8)


@pytest.mark.guards(
    terms._PanelFollower, "_divided", lambda _, f, cells, errors, *r: (cells, errors)
)
def test_a_moving_jump_is_followed_within_its_error():
    rule = rule_on(DISC, "abs(x - t) + abs(y) < 0.2", tolerance=1e-5)
    truth = ff.load_vector(DISC, "abs(x - 0.31) + abs(y) < 0.2")
    misses = np.abs(rule.loads(0.31, np.zeros(len(DISC.points))) - truth)
    assert misses.sum() <= 3 * rule.errors(0.31).sum() < 3e-3 * truth.sum()


@pytest.mark.guards(terms, "_TOLERANCE", 1e9)
@pytest.mark.filterwarnings("ignore:the potential jumps")
def test_a_term_sees_a_peak_on_a_node():
    peak = "3e5*exp(-1e6*(x^2 + y^2))"
    u = ff.solve(DISC, 1, f=f"1 - u*{peak}").values
    assert u == pytest.approx(ff.solve(DISC, 1, potential=peak).values, abs=1e-2 * u.max())


@pytest.mark.guards(terms, "_FAINT", 0)
def test_a_terms_tails_cost_no_panels():
    def panels(f):
        driver = driver_for(SOLUTION, DISC, HALF, f=f)
        return len(driver.space().term_rule(driver.equation.reaction)._rule.triangle)

    assert panels("u^2*exp(-300*(x^2 + y^2))") < 1.2 * panels("u^2*x")


@pytest.mark.guards(terms, "holes_to_avoid", lambda grid, fields: [])
def test_a_term_needs_no_value_in_a_hole():
    weight = "sqrt(x^2 + y^2 - 0.09)"
    u = ff.solve(RING, 1, f=f"1 - u*{weight}").values
    assert u == pytest.approx(ff.solve(RING, 1, potential=weight).values, abs=1e-3 * u.max())


@pytest.mark.slow
def test_bratus_problem_on_the_disc_converges_to_liouvilles_solution():
    """u = log(8 b / (1 + b r²)²) with (1 + b)² = 8 b."""
    centre = math.log(8 * (3 - math.sqrt(8)))
    coarse, fine = (ff.solve(ff.triangle_mesh("disc", N), 1, f="exp(u)") for N in (8, 16))
    errors = [u(0.5, 0) - centre + 2 * math.log1p((3 - math.sqrt(8)) / 4) for u in (coarse, fine)]
    assert abs(errors[1]) < abs(errors[0]) / 3 < 2e-3


@pytest.mark.slow
@pytest.mark.guards(TriangleSpace, "slope_moments", Space.slope_moments)
def test_a_soliton_is_held_where_its_guess_is():
    """In the whole plane, u - Δu = u² has a ground state with ∫u = 31.0."""
    mesh = ff.triangle_mesh("disc(0,0,12)", 24, alpha=1)
    with pytest.warns(RuntimeWarning, match="was held"):
        u = ff.solve(mesh, 1, potential=1, f="u^2", initial="2.4*exp(-((x - 1)^2 + y^2)/4)")
    assert u(0, 0) == pytest.approx(u(2, 0), rel=0.05)
    assert u.integral == pytest.approx(31.0, rel=0.05)


@pytest.mark.slow
def test_a_drift_has_the_exit_time_of_the_radial_problem():
    """-Δu = 1 + 2 r u′ has r u′ = -(1 - exp(-r²))/2."""
    u = ff.solve(ff.triangle_mesh("disc", 16), 1, f="1 + 2*x*u_x + 2*y*u_y")
    assert u(0, 0) == pytest.approx((special.exp1(1) + np.euler_gamma) / 4, rel=1e-2)


@pytest.mark.guards(drift, "_PENALTY", 0)
def test_an_unresolved_layer_spoils_only_its_neighbourhood():
    """Upstream of it, u is the time since the flow came in."""
    u = ff.solve(ff.triangle_mesh("disc", 8), 1, f="1 - u_x", diffusion=1e-5)
    x = np.linspace(-0.8, 0.3, 23)
    assert u(x, 0.1 + 0 * x) == pytest.approx(x + math.sqrt(0.99), abs=0.05)


def test_below_one_half_a_flow_may_follow_the_boundary_and_not_cross_it():
    ellipse = ff.triangle_mesh("ellipse(0,0,2,1)", 3)
    assert ff.solve(ellipse, 0.3, f="1 + 4*y*u_x - x*u_y").values.max() > 0
    with pytest.raises(ff.InputError, match="must not lead out"):
        ff.solve(ellipse, 0.3, f="1 + y*u_x - x*u_y")
    with pytest.raises(ff.InputError, match=r"as it does at x = -?0\.[0-2]"):
        ff.solve(RING, 0.3, f="1 + x*u_x + y*u_y")


@pytest.mark.slow
@pytest.mark.parametrize("order", [1, 0.5])
def test_a_mode_decays_as_its_eigenvalue_says(order):
    [value], [mode] = ff.eigenpairs(HOLED, 0.5, k=1)
    run = ff.evolve(HOLED, 0.5, 0.2, initial=mode, f="u", time_order=order, tol=1e-5)
    rate = value - 1
    decay = math.exp(-0.2 * rate) if order == 1 else special.erfcx(rate * math.sqrt(0.2))
    assert run.states[-1].values == pytest.approx(decay * mode.values, abs=1e-4)


# Initial values


@pytest.mark.guards(projection, "_rough_nodes", lambda mesh, field, means: np.zeros(len(means)))
@pytest.mark.parametrize("f", ["x + 0.3*y > 0.1", "1"])
def test_a_jump_does_not_ring(f):
    space, field = space_and_field(DISC, f)
    u = space.projected(field, np.zeros(len(DISC.points)))
    assert u.min() > -1e-9 and u.max() < 1 + 1e-9


def test_smooth_values_are_projected_in_l2():
    space, field = space_and_field(DISC, "(1 - x^2 - y^2)*exp(x)")
    u = space.projected(field, np.zeros(len(DISC.points)))
    assert space.mass @ u == pytest.approx(space.loads(field).values, abs=1e-13)


@pytest.mark.parametrize(
    ("mesh", "f", "height"),
    [
        (DISC, "1 - x^2 - y^2", 0),
        (DISC, "3*(abs(x - 0.1) + abs(y) < 0.4)", 3),
        (RING, "sqrt((x^2 + y^2 - 0.09)/0.91)", 1),
    ],
)
def test_the_largest_jump(mesh, f, height):
    space, field = space_and_field(mesh, f)
    assert space.largest_jump(field, np.zeros(len(mesh.points))) == pytest.approx(height, abs=1e-7)


def test_the_interpolation_error_is_about_that_of_a_paraboloid():
    """It is the square of the radius of the smallest circle around the largest triangle."""
    space, _ = space_and_field(DISC)
    truth = space.grid.triangulation.diameters.max() ** 2 / 4
    assert truth / 2 < space.interpolation_error((DISC.points**2).sum(axis=1)) < 2 * truth


def test_a_second_hump_doubles_the_variation():
    space, _ = space_and_field(DISC)
    x, y = DISC.points.T
    hump = 1 - x * x - y * y
    assert space.variation(hump) == pytest.approx(2)
    assert space.variation(hump * x * x) > 3.9 * (hump * x * x).max()
