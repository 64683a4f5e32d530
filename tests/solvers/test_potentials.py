"""Indefinite problems, and eigenvalues that one shift cannot serve."""

from fractions import Fraction as F

import mpmath as mp
import numpy as np
import oracle
import promises
import pytest
from scipy import linalg

import fracfem_cli as ff
from fracfem_cli.solvers.eigen import shift_invert

METHODS = [{"solver": "dense"}, {"solver": "hierarchical"}, {"precision": 20}]


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS, ids=str)
@pytest.mark.parametrize(
    ("s", "alpha", "V"), [("0.1", 20, "-1.3"), ("0.5", 4, "-4"), ("1.3", 9, "-200")]
)
def test_indefinite_problems_against_the_literal_matrix(s, alpha, V, method):
    u = ff.solve(ff.beta_mesh(20, alpha), s, potential=V, **method)
    with mp.workdps(150):
        x = oracle.beta_nodes(20, alpha, alpha)
        A = oracle.stiffness(x, s) + oracle.mass(x) * mp.mpf(V)
        assert min(mp.eigsy(A, eigvals_only=True)) < 0
        true = np.array([0, *mp.lu_solve(A, oracle.unit_loads(x)), 0])
        assert np.abs(u.values - true).max() <= promises.FLOORS * u.rounding


@pytest.mark.slow
@pytest.mark.parametrize("N", [1000, 6000])
def test_a_helmholtz_problem(fracfem, N):
    """-u'' - k²u = 1. Its error is about k h² max|u| (1 + k |tan k|) / 24 < 3e-5 (1000/N)²."""
    line = f"solve --s 1 --mesh uniform -N {N} --potential -400 --exact '(cos(20*x)/cos(20)-1)/400'"
    run = fracfem(line)
    assert max(run.column("solution", "error")) < 3e-5 * (1000 / N) ** 2
    assert "indefinite, so there is no energy norm" in run.text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("s", "V"), [(0.5, -4), (0.25, "-9*exp(-100*x^2)"), (1.4, -300), (0.2, "-0.01/(1-x^2)")]
)
def test_both_solvers_agree_on_indefinite_problems(s, V):
    mesh = ff.beta_mesh(900, 2 / s)
    dense, fast = (ff.solve(mesh, s, "exp(x)", potential=V, **method) for method in METHODS[:2])
    assert promises.agree(fast, dense)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS, ids=str)
@pytest.mark.parametrize(("s", "k"), [("0.5", 0), ("0.5", 1), ("1.3", 1)])
def test_a_resonance_is_refused_even_if_f_leaves_its_mode_out(s, k, method):
    mesh = ff.beta_mesh(300 if "solver" in method else 30, 3)
    values, _ = ff.eigenpairs(mesh, s, 2, precision=method.get("precision", "double"))
    with mp.workdps(50):
        at, near = -values[k], -values[k] * 1.001
    with pytest.raises(ff.AccuracyError, match="resonance"):
        ff.solve(mesh, s, potential=at, **method)
    u = ff.solve(mesh, s, potential=near, **method)
    assert np.abs(u.values - u.values[::-1]).max() <= 2 * promises.FLOORS * u.rounding


@pytest.mark.parametrize("method", METHODS, ids=str)
def test_an_exactly_singular_problem_is_refused(method):
    """With h = 1 and s = 1, S = [2 -1; -1 2] and M = [4 1; 1 4]/6 have the eigenvalue 6."""
    with pytest.raises(ff.AccuracyError, match="resonance"):
        ff.solve(ff.uniform_mesh(3, (0, 3)), 1, potential=-6, **method)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["dense", "hierarchical"])
def test_a_constant_potential_shifts_the_spectrum(solver):
    mesh = ff.beta_mesh(513, 20)
    plain, bound = promises.eigenvalues(mesh, 0.1, 2)
    found, more = promises.eigenvalues(mesh, 0.1, 2, 1e4, solver)
    assert (np.abs(found - 1e4 - plain) <= bound + more).all()


@pytest.mark.long
@pytest.mark.parametrize("solver", ["dense", "hierarchical"])
@pytest.mark.parametrize(
    ("s", "V"), [(0.25, "1000*cos(10*pi*x)"), (0.5, "-1e4*exp(-1e6*x^2)"), (0.5, "-1e3*(x>0.99)")]
)
def test_clusters_and_deep_wells_against_lapack(s, V, solver):
    mesh = ff.uniform_mesh(1400 if solver == "dense" else 280)
    A, M = ff.stiffness_matrix(mesh, s) + ff.mass_matrix(mesh, weight=V), ff.mass_matrix(mesh)
    spectrum = linalg.eigvalsh(A, M)
    found, bound = promises.eigenvalues(mesh, s, 3, V, solver)
    lapack = mesh.N * promises.EPS * np.abs(spectrum).max()
    assert (np.abs(found - spectrum[:3]) <= bound + lapack).all()


@pytest.mark.long
@pytest.mark.guards(shift_invert, "_BEARABLE_LOSS", np.inf)
def test_eigenvalues_far_above_a_deep_first_one():
    mesh, V = ff.beta_mesh(24, 30), "-0.01/(1-x^2)"
    found, bound = promises.eigenvalues(mesh, 0.2, 23, V)
    with mp.workdps(160):
        x = oracle.beta_nodes(24, 30, 30)
        A = oracle.stiffness(x, F(1, 5)) + ff.mass_matrix(mesh, weight=V, precision=20)
        L = mp.cholesky(oracle.mass(x)) ** -1
        true = np.array(list(mp.eigsy(L * A * L.T, eigvals_only=True)), dtype=float)
    assert true[0] < -1e15 < 0 < true[-1]
    assert (np.abs(found - true) <= bound).all()


@pytest.mark.long
def test_the_eigenvalues_above_sixty_deep_ones(fracfem):
    """The discrete values, for α = 10: `PYTHONPATH=tests/truth python -m remake potentials`."""
    run = fracfem("eig --s 0.2 -N 256 --k 70 --potential '-0.01/(1-x^2)'")
    found = run.column("eigenvalues", "eigenvalue")
    assert found == sorted(found)
    assert found[62:65] == pytest.approx([0.93790, 1.41640, 1.68997], abs=5e-6)
