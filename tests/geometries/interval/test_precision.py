"""`precision: D` delivers D digits."""

from fractions import Fraction as F

import mpmath as mp
import oracle
import promises
import pytest

import fracfem_cli as ff

INNER_CLUSTER = ["-1", "-0.4", "0.25", "0.250000000000000000000001", "0.3", "0.7", "1"]
CASES = [("0.1", 20), ("0.005", 400), ("0.5", 4), ("1.45", 12), ("0.3", None), ("1.25", None)]


def mesh_and_nodes(alpha):
    if alpha is None:
        return ff.mesh_from_nodes(INNER_CLUSTER), [oracle.real(x) for x in INNER_CLUSTER]
    return ff.beta_mesh(12, alpha), oracle.beta_nodes(12, alpha, alpha)


@pytest.mark.long
@pytest.mark.parametrize(("s", "alpha"), CASES)
def test_nodal_values_and_spectra(s, alpha):
    with mp.workdps(1000 if alpha == 400 else 220):
        mesh, x = mesh_and_nodes(alpha)
        S = oracle.stiffness(x, s)
        u = ff.solve(mesh, s, precision=60)
        assert isinstance(u.values[1], mp.mpf)
        assert oracle.worst(u.values[1:-1], mp.lu_solve(S, oracle.unit_loads(x))) < 1e-60
        D = mp.diag([1 / mp.sqrt(S[j, j]) for j in range(S.rows)])
        plain, scaled = (mp.eigsy(A, eigvals_only=True) for A in (S, D * S * D))
        found = ff.conditioning(mesh, s, precision=60)
        expected = [min(plain), max(plain), max(scaled) / min(scaled)]
        assert (
            oracle.worst([found.lambda_min, found.lambda_max, found.cond_scaled], expected) < 1e-60
        )


@pytest.mark.parametrize(("s", "alpha"), [("0.3", 6), ("1.25", None)])
def test_eigenpairs_with_an_indefinite_potential(s, alpha):
    with mp.workdps(200):
        mesh, x = mesh_and_nodes(alpha)
        S, M = oracle.stiffness(x, s), oracle.mass(x)
        L = mp.cholesky(M) ** -1
        expected = list(mp.eigsy(L * (S - 7 * M) * L.T, eigvals_only=True))[:5]
        values, functions = ff.eigenpairs(mesh, s, 5, potential=-7, precision=40)
        assert oracle.worst(values, expected) < 1e-40
        u = mp.matrix(list(functions[1].values[1:-1]))
        residual = (S - (7 + values[1]) * M) * u
        assert max(abs(residual[j] / S[j, j]) for j in range(S.rows)) < 1e-40
        assert abs((u.T * M * u)[0] - 1) < 1e-40


def test_results_do_not_depend_on_mpmaths_own_precision():
    with mp.workdps(5):
        u = ff.solve(ff.uniform_mesh(3, (0, 1)), 1, precision=50)
        between = u(F(1, 6))
    with mp.workdps(70):
        assert oracle.worst([u.values[1], between], [mp.mpf(1) / 9, mp.mpf(1) / 18]) < 1e-50


def test_an_exact_zero_is_not_printed_as_noise(fracfem):
    middle = fracfem("solve --s 0.3 --f 'jacobi(1)' -N 8 --precision 30").table("solution")[4]
    assert (float(middle["x"]), float(middle["u"])) == (0, 0)


def test_files_carry_the_promised_digits(fracfem):
    low, high = (
        fracfem(f"converge --s 0.2 -N 16 --precision {D}").table("converge")[0] for D in (40, 60)
    )
    with mp.workdps(80):
        for column in ("error_nodal", "error_energy"):
            assert 0 < abs(mp.mpf(low[column]) / mp.mpf(high[column]) - 1) < 1e-39


@pytest.mark.slow
@pytest.mark.parametrize("s", ["0.3", "0.75", "1.25"])
@pytest.mark.parametrize("solver", ["dense", "hierarchical"])
def test_double_keeps_its_accuracy_at_an_inner_cluster(s, solver):
    mesh = ff.mesh_from_nodes(INNER_CLUSTER)
    precise = ff.solve(mesh, s, "exp(x)", potential="x^2", precision=20).values.astype(float)
    u = ff.solve(mesh, s, "exp(x)", potential="x^2", solver=solver)
    assert promises.agree(u, precise)
    assert u.rounding < 1e-13
    found, expected = (
        ff.conditioning(mesh, s, solver=solver),
        ff.conditioning(mesh, s, precision=20),
    )
    assert found.cond == pytest.approx(float(expected.cond), rel=2 * promises.SPECTRUM[solver])
