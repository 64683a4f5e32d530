"""True errors on triangles, against Dyda's solutions and sums over many points."""

import math

import numpy as np
import pytest
from scipy import integrate

import fracfem_cli as ff
from fracfem_cli.api.arguments import driver_for
from fracfem_cli.fem.tasks import SOLUTION
from fracfem_cli.geometries.triangles.integrals import norms

DISC = ff.triangle_mesh("disc", 4)


def answer(mesh, s, f=1, **data):
    return driver_for(SOLUTION, mesh, s, f=f, **data).solve()


def values_of(errors):
    return {name: error.value for name, error in errors.items()}


def in_rings(u, exact, inner=0.0):
    """The maximum and the L² norm of the difference, from points that close in on the circles."""
    nodes, weights = np.polynomial.legendre.leggauss(300)
    r = inner + (1 - inner) * np.sin(np.pi * (nodes + 1) / 4) ** 2
    dr = (1 - inner) * np.pi / 4 * np.sin(np.pi * (nodes + 1) / 2) * weights
    angles = np.arange(256) * np.pi / 128
    x, y = np.outer(r, np.cos(angles)), np.outer(r, np.sin(angles))
    errors = exact(x, y) - u(x, y)
    return np.abs(errors).max(), math.sqrt((errors**2).mean(axis=1) @ (2 * np.pi * r * dr))


@pytest.mark.slow
@pytest.mark.guards(norms, "_slivers", lambda grid: [])
def test_the_errors_of_dydas_solution_count_the_slivers():
    s = 0.25
    factor = 4**s * math.gamma(1 + s) * math.gamma(2 + s)  # for Y = x and Q = 1
    found = answer(DISC, s, f=f"{factor!r}*x", exact="x*(1 - x^2 - y^2)^s")
    u = ff.solve(DISC, s, f=f"{factor!r}*x")
    peak, l2 = in_rings(u, lambda x, y: x * (1 - x * x - y * y) ** s)
    work = factor * math.pi / (2 * (s + 1) * (s + 2))
    energy = math.sqrt(work - ff.load_vector(DISC, f"{factor!r}*x") @ u.values[DISC.inner])
    errors = values_of(found.true_errors)
    assert peak <= errors["max"] * (1 + 1e-6) < 1.02 * peak
    assert errors["l2"] == pytest.approx(l2, rel=1e-2)
    assert errors["energy"] == pytest.approx(energy, rel=1e-8)


def test_the_known_solution_on_any_disc_is_the_formula():
    mesh = ff.triangle_mesh("disc(1,2,3)", 3)
    exact = "5/2*(9 - (x - 1)^2 - (y - 2)^2)^s/(4^s*gamma(1 + s)^2)"
    known = answer(mesh, 0.7, f=5, diffusion=2).true_errors
    written = answer(mesh, 0.7, f=5, diffusion=2, exact=exact).true_errors
    assert values_of(known) == pytest.approx(values_of(written), rel=1e-6)


@pytest.mark.parametrize("s", [0.2, 0.5, 0.8])
def test_the_known_solution_on_an_ellipse_has_its_load_at_the_centre(s):
    """By the singular integral, along each ray from the centre."""
    mesh = ff.triangle_mesh("ellipse(0,0,1,3)", 2)
    height = answer(mesh, s).result.equation.exact.at([np.zeros(1)] * 2)[0]
    inside = integrate.quad(lambda r: -math.expm1(s * math.log1p(-r * r)) / r ** (1 + 2 * s), 0, 1)
    rays = integrate.quad(lambda a: (math.cos(a) ** 2 + math.sin(a) ** 2 / 9) ** s, 0, 2 * math.pi)
    constant = 4**s * math.gamma(1 + s) / (math.pi * abs(math.gamma(-s)))
    assert height * constant * (inside[0] + 1 / (2 * s)) * rays[0] == pytest.approx(1, rel=1e-7)


@pytest.mark.slow
def test_the_energy_error_on_an_ellipse_falls_as_on_a_disc():
    """Its square falls like N^-2, which it would not if that were the wrong solution."""
    meshes = (ff.triangle_mesh("ellipse(0,0,2,1)", N) for N in (4, 8))
    coarse, fine = (answer(mesh, 0.5).true_errors["energy"].value for mesh in meshes)
    assert coarse / fine == pytest.approx(2, rel=0.05)


@pytest.mark.slow
def test_an_exact_solution_needs_no_value_in_a_hole():
    mesh = ff.triangle_mesh("disc - disc(0,0,0.3)", 2)
    ratio = 0.91 / math.log(0.09)
    exact = f"(1 - x^2 - y^2 - {ratio!r}*log(x^2 + y^2))/4 + 0*sqrt(x^2 + y^2 - 0.09)"
    errors = answer(mesh, 1, exact=exact).true_errors
    peak, l2 = in_rings(
        ff.solve(mesh, 1),
        lambda x, y: (1 - x * x - y * y - ratio * np.log(x * x + y * y)) / 4,
        inner=0.3,
    )
    assert errors["max"].value == pytest.approx(peak, rel=0.02)
    assert errors["l2"].value == pytest.approx(l2, rel=0.02)
    assert errors["energy"].value is None
