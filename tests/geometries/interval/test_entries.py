from fractions import Fraction as F
from itertools import accumulate

import mpmath as mp
import numpy as np
import oracle
import promises
import pytest
from scipy.linalg import toeplitz

import fracfem_cli as ff

TINY = F(1, 10**12)
ORDERS = [F(1, 1000), F(1, 10), F(1, 2) - TINY, F(1, 2), F(1, 2) + TINY, F(3, 4)]
ORDERS += [1 - TINY, F(1), 1 + TINY, F(5, 4), F(1499, 1000)]


def assert_entries(S, reference, s):
    """The promise: 1e-12 sqrt(S_jj S_kk) everywhere, and 1e-11 relative for |j - k| ≥ 2."""
    root = np.sqrt(np.diag(reference))
    assert np.abs((S - reference) / root / root[:, None]).max() <= 1e-12
    far = np.triu(np.ones(S.shape, dtype=bool), 2)
    assert S[far] == pytest.approx(0 * S[far] if s == 1 else reference[far], rel=1e-11, abs=0)
    assert (S == S.T).all()


@pytest.mark.slow
@pytest.mark.parametrize("s", ORDERS, ids=float)
@pytest.mark.parametrize(
    ("N", "alpha", "beta", "interval"),
    [(2, 40, 1, (-1, 1)), (3, 1, 1, (0, "1e-6")), (21, 40, F(7, 3), (1000, 1001))],
)
def test_both_arithmetics_against_the_literal_formula(s, N, alpha, beta, interval):
    mesh = ff.beta_mesh(N, alpha, beta, interval)
    with mp.workdps(260):
        reference = oracle.stiffness(oracle.beta_nodes(N, alpha, beta, interval), s)
        assert_entries(ff.stiffness_matrix(mesh, s), oracle.floats(reference), s)
        precise = ff.stiffness_matrix(mesh, s, precision=50)
        band = [(j, k) for j in range(N - 1) for k in range(N - 1) if s != 1 or abs(j - k) < 2]
        assert oracle.worst([precise[i] for i in band], [reference[i] for i in band]) < 1e-50


@pytest.mark.slow
@pytest.mark.parametrize("s", ORDERS, ids=float)
@pytest.mark.parametrize(
    "mesh",
    [
        ff.beta_mesh(128, 40),
        ff.beta_mesh(127, "20/3", 1.5, (1000, 1001)),
        ff.uniform_mesh(128, (0, "1e-6")),
    ],
    ids=["steep", "uneven", "uniform"],
)
def test_double_against_certified_entries(s, mesh):
    reference = oracle.floats(ff.stiffness_matrix(mesh, s, precision=17))
    assert_entries(ff.stiffness_matrix(mesh, s), reference, s)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_random_partitions(seed):
    rng = np.random.default_rng(seed)
    lengths = 10 ** (-rng.choice([1, 12, 60]) * rng.random(rng.integers(2, 140)))
    mesh = ff.mesh_from_nodes(accumulate(map(F, lengths), initial=F(0)))
    s = F(int(rng.integers(1, 1500)), 1000)
    reference = oracle.floats(ff.stiffness_matrix(mesh, s, precision=17))
    assert_entries(ff.stiffness_matrix(mesh, s), reference, s)


@pytest.mark.slow
@pytest.mark.parametrize("s", ["0.05", "0.75", "1.45"])
def test_a_large_uniform_matrix_is_the_toeplitz_form(s):
    N = 1500  # large enough for blocks that are written in tiles
    with mp.workdps(40):
        order = oracle.real(s)
        constant = 1 / (2 * mp.gamma(4 - 2 * order) * mp.cospi(order))
        powers = [mp.mpf(m) ** (3 - 2 * order) for m in range(N + 2)]
        weights = {-2: 1, -1: -4, 0: 6, 1: -4, 2: 1}
        row = [sum(w * powers[abs(m + i)] for i, w in weights.items()) for m in range(N - 1)]
        reference = toeplitz([float(constant * value) for value in row])
    S = ff.stiffness_matrix(ff.uniform_mesh(N, (0, N)), s)
    assert np.abs(S / reference - 1).max() < 1e-11


def test_double_does_not_use_the_multiple_precision_formula(monkeypatch):
    monkeypatch.setattr("fracfem_cli.geometries.interval.matrices.theorem1.theorem1", None)
    assert ff.stiffness_matrix(ff.beta_mesh(64, 20), 0.1).shape == (63, 63)


def test_mass_matrix():
    mesh = ff.mesh_from_nodes([0, 3, 9, 21])
    assert ff.mass_matrix(mesh).tolist() == [[3, 1], [1, 6]]
    assert ff.mass_matrix(mesh, sparse=True).toarray().tolist() == [[3, 1], [1, 6]]
    assert ff.mass_matrix(mesh, precision=30) == mp.matrix([[3, 1], [1, 6]])
    # ∫ x φ_1² = 27/12 + (3·6/3 + 36/12)
    assert ff.mass_matrix(mesh, weight="x")[0, 0] == pytest.approx(11.25, rel=promises.LOADS)
