"""Every space discretises κ (-Δ)^s - ν Δ, which the plain matrices for s and for 1 add up to."""

from fractions import Fraction as F

import mpmath
import numpy as np
import promises
import pytest
from scipy import linalg

import fracfem_cli as ff
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.geometries.boxes import fast_diagonalisation

BOTH = {"diffusion": F(1, 100), "viscosity": F(3, 1000)}
MESHES = {
    "graded": ff.beta_mesh(300, 3),
    "square": ff.box_mesh("square", ff.beta_mesh(12, 2)),
    "L": ff.box_mesh("L", ff.beta_mesh(6, 2)),
}


def whole_matrix(mesh, s, **options):
    return (
        ff.stiffness_matrix(mesh, s, **options) + ff.stiffness_matrix(mesh, 1, **options) * 3 / 10
    ) / 100


@pytest.mark.parametrize("s", ["0.01", "0.5", "0.999", "1", "1.4"])
@pytest.mark.parametrize("viscosity", [0, F(1, 10**30), 5])
def test_the_length_of_a_strength_has_that_strength(s, viscosity):
    symbol = Symbol(F(s), F(1, 10**6), F(viscosity))
    lengths = np.geomspace(1e-60, 1e20, 200)
    strengths = 1e-6 * lengths ** (-2 * float(s)) + float(viscosity) / lengths**2
    assert symbol.strength(lengths) == pytest.approx(strengths, rel=1e-12)
    assert symbol.log_length(np.log(strengths)) == pytest.approx(np.log(lengths), abs=1e-9)


@pytest.mark.parametrize("solver", ["dense", "hierarchical"])
@pytest.mark.parametrize("s", [0.05, 0.6, 1, 1.3])
@pytest.mark.parametrize("shape", MESHES)
def test_solutions_are_those_of_the_summed_matrices(shape, s, solver):
    mesh = MESHES[shape]
    A = whole_matrix(mesh, s) + ff.mass_matrix(mesh) / 2
    loads = ff.load_vector(mesh, 1)
    u = ff.solve(mesh, s, potential=0.5, solver=solver, **BOTH)
    # The truth is solved for in nodal values, which lose some N^2s rounding units.
    assert u.integral == pytest.approx(loads @ linalg.solve(A, loads), rel=1e-9)
    assert u.iterations <= promises.MOST_ITERATIONS


@pytest.mark.parametrize("shape", MESHES)
def test_eigenvalues_are_those_of_the_summed_matrices(shape):
    mesh = MESHES[shape]
    inverses = linalg.eigvalsh(ff.mass_matrix(mesh), whole_matrix(mesh, 0.3))
    values, _ = ff.eigenpairs(mesh, 0.3, 2, solver="hierarchical", **BOTH)
    assert values == pytest.approx(1 / inverses[:-3:-1], rel=promises.SPECTRUM["hierarchical"])


@pytest.mark.parametrize("s", [0.05, 1.2])
def test_multiple_precision_has_both_terms(s):
    mesh = ff.beta_mesh(8, 40)
    with mpmath.workdps(120):
        A = mpmath.matrix(whole_matrix(mesh, s, precision=120).tolist())
        truth = mpmath.lu_solve(A, ff.load_vector(mesh, 1, precision=120).tolist())
        u = ff.solve(mesh, s, precision=30, **BOTH)
        assert max(abs(a / b - 1) for a, b in zip(u.values[1:-1], truth, strict=True)) < 1e-29


@pytest.mark.parametrize("precision", ["double", 20])
@pytest.mark.parametrize("f", ["3", "jacobi(2)"])
def test_closed_forms_stay_known_and_energy_norms_have_the_diffusion(f, precision):
    mesh = ff.beta_mesh(16, 4)
    plain = ff.solve(mesh, 0.4, f, precision=precision).errors()
    scaled = ff.solve(mesh, 0.4, f, precision=precision, diffusion=1e-6).errors()
    for norm, factor in {"max": 1e6, "l2": 1e6, "energy": 1e3}.items():
        assert float(scaled[norm]) == pytest.approx(factor * float(plain[norm]), rel=1e-5)


def test_only_the_fractional_term_sees_exterior_data():
    u = "exp(-x^2)"
    fractional = "4^s*gamma(s+1/2)/gamma(1/2)*hyp1f1(s+1/2,1/2,-x^2)"
    f = f"{fractional}/100 + 3/1000*(2-4*x^2)*{u}"
    found = ff.solve((-0.5, 1), 0.3, f, exterior=u, tol=1e-5, **BOTH)
    x = np.linspace(-0.5, 1, 100)
    assert found(x) == pytest.approx(np.exp(-(x**2)), abs=1e-5)


def test_the_band_of_a_local_run_has_both_coefficients():
    run = ff.evolve(ff.uniform_mesh(256), 1, 30, initial="cos(pi*x/2)", times=[30], **BOTH)
    truth = np.exp(-30 * 0.013 * np.pi**2 / 4)
    assert run.states[-1](0) == pytest.approx(truth, abs=(2 / 256) ** 2)


@pytest.mark.guards(fast_diagonalisation, "_MOST_DECADES", np.inf)
def test_a_box_is_preconditioned_on_the_grading_of_a_small_s():
    mesh = ff.box_mesh("square", ff.beta_mesh(16, 40))
    u = ff.solve(mesh, 0.05, viscosity=1, solver="hierarchical")
    assert u.iterations <= promises.MOST_ITERATIONS
