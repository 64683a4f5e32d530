from fractions import Fraction as F
from itertools import accumulate

import numpy as np
import promises
import pytest
from scipy.sparse.linalg import LinearOperator

import fracfem_cli as ff
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.fem.tasks import SOLUTION
from fracfem_cli.geometries.base import unwrapped
from fracfem_cli.geometries.interval.matrices import stacks, unknowns
from fracfem_cli.geometries.interval.meshes import partition
from fracfem_cli.numerics.arithmetic import DOUBLE
from fracfem_cli.solvers.linear import krylov


@pytest.mark.long
@pytest.mark.parametrize(("s", "alpha", "beta"), [(0.3, 5, 3), (0.8, 2.5, 2.5)])
def test_sampled_blocks_change_a_solution_by_no_more_than_its_rounding_error(
    s, alpha, beta, monkeypatch
):
    mesh = ff.beta_mesh(2**15 + 7, alpha, beta)
    from_samples = ff.solve(mesh, s, "exp(x)")
    monkeypatch.setattr(stacks, "_BLOCKS_PER_SAMPLE", np.inf)
    assert promises.agree(from_samples, ff.solve(mesh, s, "exp(x)"))


@pytest.mark.slow
@pytest.mark.parametrize("s", [0.1, 0.5, 1.3])
def test_a_uniform_mesh_by_fft_agrees_with_dense(s):
    mesh = ff.uniform_mesh(2100)
    assert promises.agree(*(ff.solve(mesh, s, solver=name) for name in ("hierarchical", "dense")))


def random_mesh(seed, N, decades):
    lengths = 10 ** (-decades * np.random.default_rng(seed).random(N))
    return ff.mesh_from_nodes(accumulate(map(F, lengths), initial=F(0)))


MESHES = {
    "graded": ff.beta_mesh(1001, 20, 3),
    "geometric": ff.geometric_mesh(600, 1.2),
    "random": random_mesh(0, 700, 12),
    "two": ff.uniform_mesh(2),
    "five": ff.uniform_mesh(5),
}


@pytest.mark.slow
@pytest.mark.parametrize("s", [0.05, 0.5, 0.75, 1, 1.45])
@pytest.mark.parametrize("name", MESHES)
def test_operator_and_solver_agree_with_dense(name, s):
    mesh = MESHES[name]
    S, operator = ff.stiffness_matrix(mesh, s), ff.stiffness_operator(mesh, s)
    assert isinstance(operator, LinearOperator)
    v = np.random.default_rng(1).standard_normal((mesh.N - 1, 2))
    assert (np.abs(operator @ v - S @ v) <= promises.PRODUCT * np.abs(S) @ np.abs(v)).all()
    ends = np.eye(mesh.N - 1)[:, [0, -1]]  # unit vectors, which have only the weaker promise
    row_sums = np.abs(S).sum(axis=1, keepdims=True)
    assert (np.abs(operator @ ends - S @ ends) <= promises.PRODUCT * row_sums).all()
    dense, fast = (ff.solve(mesh, s, solver=solver) for solver in ("dense", "hierarchical"))
    assert promises.agree(fast, dense)
    assert max(fast.rounding, dense.rounding) <= 1e-10 * dense.values.max()
    if name == "graded":  # next to the ends, values are promised to 1e-7 of themselves
        assert fast.values[1:-1] == pytest.approx(dense.values[1:-1], rel=1e-7, abs=0)


@pytest.mark.long
@pytest.mark.parametrize("s", [0.05, 0.3, 0.75, 1.45])
def test_iterations_stay_flat(s):
    small, large = (
        ff.solve(ff.beta_mesh(N, 2 / s), s, solver="hierarchical").iterations for N in (1024, 16383)
    )
    assert large <= min(small + promises.ITERATION_GROWTH, promises.MOST_ITERATIONS)


@pytest.mark.long
def test_compression_does_not_spoil_convergence():
    """The case in which PyNucleus's H² matrix stopped converging."""
    coarse, fine = (ff.solve(ff.beta_mesh(N, 2), 0.75).errors()["nodal"] for N in (2**14, 2**17))
    assert 1.49 < np.log2(coarse / fine) / 3 < 1.51
    assert fine < 2e-9


@pytest.mark.slow
@pytest.mark.guards(unknowns, "_HARMLESS_LOSS", np.inf)
def test_the_rounding_floor_stays_low_at_s_1():
    u = ff.solve(ff.beta_mesh(2**15, 2), 1)  # nodal values are exact here
    assert promises.agree(u, u.mesh.from_left * u.mesh.from_right / 2)
    assert u.rounding < 1e-13


@pytest.mark.slow
@pytest.mark.parametrize("s", ["0.05", "0.45", "0.6", "1.25", "1.45"])
def test_the_rounding_estimate_covers_the_error(s):
    mesh = ff.beta_mesh(160, 2 / F(s))
    precise = ff.solve(mesh, s, precision=20).values.astype(float)
    for solver in ("dense", "hierarchical"):
        u = ff.solve(mesh, s, solver=solver)
        assert promises.agree(u, precise)
        assert u.rounding < 1e-10


@pytest.mark.parametrize(
    ("mesh", "s", "expected"),
    [
        (ff.beta_mesh(4096, 20), "0.1", unknowns.Nodal),
        (ff.beta_mesh(4096, 3), "0.75", unknowns.Increments),
        (ff.beta_mesh(4096, 40), "0.75", unknowns.Nodal),
    ],
)
def test_the_choice_of_unknowns(mesh, s, expected):
    assert isinstance(unknowns.choose_basis(unwrapped(mesh).grid(DOUBLE), Symbol(F(s))), expected)


@pytest.mark.slow
@pytest.mark.parametrize(("s", "alpha"), [(0.05, 40), (0.02, 1), (0.75, 3), (1.3, 1)])
def test_spectra_agree_with_dense(s, alpha):
    mesh = ff.beta_mesh(601, alpha)
    dense, fast = (ff.conditioning(mesh, s, solver=solver) for solver in ("dense", "hierarchical"))
    assert vars(fast) == pytest.approx(vars(dense), rel=promises.SPECTRUM["hierarchical"], abs=0)
    assert alpha < 40 or fast.lambda_min < 1e-60


@pytest.mark.slow
@pytest.mark.parametrize("s", [0.2, 0.9])
def test_potentials_agree_with_dense(s):
    mesh, V = ff.beta_mesh(700, 3), "50*heaviside(x - 0.3) - 0.5"
    dense, fast = (
        ff.solve(mesh, s, "cos(x)", potential=V, solver=name) for name in ("dense", "hierarchical")
    )
    assert promises.agree(fast, dense)
    (dense, bound), (fast, more) = (
        promises.eigenvalues(mesh, s, 3, f"{V} - 9", name) for name in ("dense", "hierarchical")
    )
    assert (np.abs(fast - dense) <= bound + more).all()


def test_auto_switches_solver_with_size():
    limit = partition._DENSE_UP_TO[SOLUTION]
    method, meshes = Method(SOLUTION), (limit, limit + 1)
    assert [method.name(unwrapped(ff.uniform_mesh(N))) for N in meshes] == ["dense", "hierarchical"]


def test_no_convergence_is_a_failure(fracfem, monkeypatch):
    monkeypatch.setattr(krylov, "MAX_ITERATIONS", 2)
    run = fracfem("solve --s 0.3 -N 300 --solver hierarchical", status=1)
    assert "did not converge" in run.text
    assert not (run.out / "solution.csv").exists()
