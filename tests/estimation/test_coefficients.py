"""Error control with a diffusion κ and a viscosity ν."""

import math

import numpy as np
import pytest
from scipy import integrate

import fracfem_cli as ff
from benchmarks.honesty.truths import half_line, spectra
from fracfem_cli.estimation import extrapolation
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.geometries.boxes.refinement import estimates
from fracfem_cli.geometries.interval.matrices import unknowns
from fracfem_cli.geometries.interval.refinement import cusps

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

KAPPA = 2.0**-20


@pytest.mark.long
@pytest.mark.parametrize(
    ("domain", "s", "f", "V", "tol"),
    [
        ((-1, 1), 0.6, "1", "-100", 1e-2),  # waves
        ((-1, 1), 0.3, "abs(x - 0.2)^-0.5", "0", 1e-3),  # a sharp cusp
        ((-math.inf, math.inf), 0.5, "exp(-x^2)", "1", 1e-3),
        ("square", 0.6, "exp(-400*(x^2 + y^2))", "1 + x^2", 2e-2),
    ],
)
def test_a_diffusion_acts_as_dividing_the_data_by_it_does(domain, s, f, V, tol):
    plain = ff.solve(domain, s, f, potential=V, tol=tol)
    scaled = ff.solve(domain, s, f"2^-20*({f})", potential=f"2^-20*({V})", tol=tol, diffusion=KAPPA)
    assert len(scaled.values) == len(plain.values)
    assert scaled.error_estimate == pytest.approx(plain.error_estimate, rel=0.01)


@pytest.mark.long
def test_the_true_layer_is_an_exponential_for_the_laplacian():
    x = np.geomspace(1e-9, 20, 50)
    layer = half_line.boundary_layer(1, 0.25, 0.75)
    assert layer(x) == pytest.approx(-np.expm1(-x), abs=half_line.UNCERTAINTY)


@pytest.mark.long
@pytest.mark.parametrize("viscosity", [0, 1e-27, 1e-12])
def test_a_layer_of_width_1e_minus_12_meets_its_tolerance(viscosity):
    u = ff.solve((0, 2), 0.25, potential=1, diffusion=1e-6, viscosity=viscosity, tol=1e-4)
    x = np.geomspace(1e-40, 1, 4000)
    assert u(x) == pytest.approx(half_line.boundary_layer(0.25, 1e-6, viscosity)(x), abs=1e-4)


@pytest.mark.slow
def test_a_faint_viscosity_sets_the_rate_of_an_eigenvalue():
    """In Fourier space, V is -18.7 Δ and the symbol is the potential."""
    edges = np.r_[0, np.geomspace(1e-4, 1, 8), np.geomspace(3, 4000, 20)]
    [truth] = spectra.radial_levels(lambda r: (0.0229 * r**0.24 + 3e-7 * r**2) / 18.7, edges, 1, 1)
    line = (-math.inf, math.inf)
    options = {"diffusion": 0.0229, "viscosity": 3e-7, "tol": 3e-5}
    [value], _ = ff.eigenpairs(line, 0.12, 1, potential="18.7*(x - 0.232)^2", **options)
    assert value == pytest.approx(18.7 * truth.value, rel=3e-5)


@pytest.mark.guards(Symbol, "log_crossover", -math.inf)
def test_an_adapted_mesh_does_not_go_far_below_the_viscous_layer():
    assert ff.solve((-1, 1), 0.05, viscosity=1, tol=1e-3).mesh.h.min() > 1e-6


@pytest.mark.slow
@pytest.mark.guards(cusps, "_floor", lambda symbol, zone: 0)
@pytest.mark.guards(unknowns, "_may_drown_a_spike", lambda *_: False)
def test_a_faint_viscosity_bounds_the_spike_at_a_pole():
    def transform(log_xi):
        xi = math.exp(log_xi)
        of_the_load = 2 * math.gamma(0.4) * ((1 + 1j * xi) ** -0.4).real
        return xi * of_the_load / (1 + xi**0.4 + 1e-12 * xi**2) / math.pi

    f = "abs(x)^-0.6*exp(-abs(x))"
    u = ff.solve((-30, 30), 0.2, f, potential=1, viscosity=1e-12, tol=1e-4)
    assert u(0) == pytest.approx(integrate.quad(transform, -30, 50)[0], rel=1e-4)


@pytest.mark.slow
@pytest.mark.guards(extrapolation, "_HIDING_SHARE", 1)
def test_the_layer_that_a_high_order_makes_under_a_viscosity_is_counted():
    options = {"diffusion": 1e-3, "viscosity": 1}
    u = ff.solve(ff.uniform_mesh(2048), 1.2, **options)
    far_better = ff.solve(ff.beta_mesh(8192, 4), 1.2, **options)
    x = np.r_[-1 + np.geomspace(1e-8, 1e-2, 100), np.linspace(-1, 1, 1000)]
    assert u.error_estimate > np.abs(u(x) - far_better(x)).max() / 2


@pytest.mark.slow
@pytest.mark.guards(estimates, "_keeps_its_rate", lambda goal: True)
def test_an_extrapolated_eigenvalue_is_within_its_doubt_at_the_crossover():
    def lowest(line):
        _, [u] = ff.eigenpairs(ff.box_mesh("square", line), 0.1, 1, viscosity=1e-5)
        return u

    u = lowest(ff.uniform_mesh(64))
    far_better = lowest(ff.beta_mesh(32, 5))
    assert abs(u.extrapolated - far_better.eigenvalue) < u._answer.estimate.limit_errors[0]
