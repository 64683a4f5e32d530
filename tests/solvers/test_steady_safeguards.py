"""The safeguards of Newton's method, of linear solves and of eigenpairs."""

import numpy as np
import promises
import pytest
from scipy import linalg

import fracfem_cli as ff
from fracfem_cli.fem.operators import Operator
from fracfem_cli.solvers import galerkin
from fracfem_cli.solvers.eigen import conditioning, eigenpairs
from fracfem_cli.solvers.linear import krylov
from fracfem_cli.solvers.linear import system as linear_system
from fracfem_cli.solvers.nonlinear import newton


@pytest.mark.guards(newton, "_is_shorter", lambda *_: True)
@pytest.mark.guards(newton, "_DAMPING_RECOVERY", 1)
def test_newtons_method_is_damped_for_as_long_as_it_must_be():
    """Full steps on atan diverge from afar. Away from the ends, u is 1 but for thin layers."""
    u = ff.solve(ff.uniform_mesh(32), 1, "-1000*atan(u - 1)", initial=9)
    assert u(0) == pytest.approx(1, abs=1e-8)


@pytest.mark.guards(newton, "_VANISHED", -1)
def test_the_solution_zero_is_recognised_long_before_underflow():
    with pytest.warns(RuntimeWarning, match="is zero"):
        u = ff.solve(ff.uniform_mesh(16), 0.5, "-u*abs(u)^0.1", initial=1)
    assert not u.values.any()
    assert u.iterations < 15


@pytest.mark.guards(galerkin, "_size_without_cancellation", lambda *_: 0)
def test_an_odd_load_on_one_even_hat_gives_zero():
    u = ff.solve(ff.uniform_mesh(2), 0.5, "x")
    assert u.values == pytest.approx(0, abs=1e-12)


@pytest.mark.guards(eigenpairs, "_closeness_note", lambda *_: "")
def test_two_wells_that_hardly_communicate_get_a_note():
    with pytest.warns(RuntimeWarning, match="eigenvalues 1 and 2 lie so close"):
        ff.eigenpairs(ff.uniform_mesh(64), 1, k=1, potential="3e3*(abs(x) < 0.5)")


@pytest.mark.guards(eigenpairs, "_SIGN_DIVISOR", np.inf)
def test_tiny_values_do_not_decide_the_sign_of_a_mode():
    """Under a high barrier the discrete modes alternate in sign as they decay."""
    for N in (16, 18):
        _, [mode] = ff.eigenpairs(ff.uniform_mesh(N), 1, k=1, potential="1e6*(x < 0)")
        assert mode(0.5) > 0


@pytest.mark.guards(eigenpairs, "_coarse_mesh_serves", lambda *_: False)
def test_a_coarse_start_saves_products_on_the_fine_mesh(monkeypatch):
    mesh = ff.beta_mesh(512, 2)
    columns = []
    product = Operator.__matmul__

    def counted(self, vectors):
        if len(vectors) >= mesh.N - 1:
            columns.append(vectors.size // len(vectors))
        return product(self, vectors)

    monkeypatch.setattr(Operator, "__matmul__", counted)
    [value], _ = ff.eigenpairs(mesh, 0.5, k=1, solver="hierarchical")
    assert value == pytest.approx(1.1577738836977, rel=1e-4)  # λ₁ of the Cauchy process
    assert sum(columns) < 65  # a random start takes about 90


@pytest.mark.guards(conditioning, "_WELL_CONDITIONED", np.inf)
def test_the_least_eigenvalue_of_an_ill_conditioned_matrix_comes_from_solves():
    """For s = 1, S⁻¹ holds the values of Green's function."""
    mesh = ff.beta_mesh(64, 12)
    left = mesh.from_left[1:-1]
    right = mesh.from_right[1:-1]
    green = np.minimum.outer(left, left) * np.minimum.outer(right, right) / 2
    lambda_min = ff.conditioning(mesh, 1, solver="hierarchical").lambda_min
    assert lambda_min == pytest.approx(
        1 / linalg.eigvalsh(green)[-1], rel=promises.SPECTRUM["hierarchical"]
    )


@pytest.mark.guards(linear_system, "amplification", lambda *_: 0.0)
@pytest.mark.guards(galerkin, "_RESONANT", np.inf)
def test_a_resonance_that_the_load_does_not_excite_is_named():
    """The second mode is odd, and f is even."""
    mesh = ff.uniform_mesh(16)
    second = linalg.eigvalsh(ff.stiffness_matrix(mesh, 0.5), ff.mass_matrix(mesh))[1]
    with pytest.raises(ff.AccuracyError, match="resonance"):
        ff.solve(mesh, 0.5, potential=-second * (1 + 1e-10))


@pytest.mark.guards(linear_system, "_ratio_of_sizes", lambda *_: 0.0)
def test_an_iterative_solve_is_accurate_on_tiny_elements():
    mesh = ff.beta_mesh(128, 20)
    dense = ff.solve(mesh, 0.1, solver="dense")
    iterative = ff.solve(mesh, 0.1, solver="hierarchical")
    assert iterative.values == pytest.approx(dense.values, rel=1e-9, abs=0)


@pytest.mark.guards(eigenpairs, "_WORST_DOUBLE_ERROR", np.inf)
def test_an_eigenvalue_that_is_lost_in_a_cancellation_is_refused():
    """For s = 1 and h = 1, the one eigenvalue is 2/(2/3) = 3 above the mean of V over u²."""
    with pytest.raises(ff.AccuracyError, match="rounding may change eigenvalue 1"):
        ff.eigenpairs(ff.uniform_mesh(2), 1, k=1, potential="1e14*x")


@pytest.mark.guards(newton, "_ROUNDING_SAFETY", 0)
def test_newtons_method_ends_at_rounding_so_that_a_resonance_is_named():
    mesh = ff.uniform_mesh(16)
    first = linalg.eigvalsh(ff.stiffness_matrix(mesh, 0.5), ff.mass_matrix(mesh))[0]
    with pytest.raises(ff.AccuracyError, match="resonance"):
        ff.solve(mesh, 0.5, f"exp(x) + {first * (1 - 3e-9):.17g}*u")


@pytest.mark.guards(newton, "_WORST_ROUNDING", np.inf)
def test_one_ill_conditioned_step_does_not_end_newtons_method(monkeypatch):
    """One hat has S = 2 for s = 1, ∫ φ = 1 and ∫ φ⁴ = 2/5. So 2w = 60 - 2w³/5."""
    solve = krylov.DoubleSystem.solve
    roundings = iter([1.0])  # of the first step alone

    def pessimistic(system, loads):
        solved = solve(system, loads)
        return solved._replace(rounding=next(roundings, solved.rounding))

    monkeypatch.setattr(krylov.DoubleSystem, "solve", pessimistic)
    u = ff.solve(ff.uniform_mesh(2), 1, "60 - u^3", initial=9)
    assert u(0) == pytest.approx(5, rel=1e-8)


@pytest.mark.guards(newton, "_MAXIMUM_WEIGHT", 0)
def test_an_overshoot_on_tiny_elements_is_damped():
    u = ff.solve(ff.beta_mesh(16, 20), 0.1, "(1 - x^2)^-0.3 - exp(u)")
    assert u.iterations <= 8  # 10, if only the mean square is watched


@pytest.mark.guards(newton, "_LEAST_DAMPING", 1e-300)
def test_newtons_method_gives_up_within_ten_steps_beyond_a_fold():
    with pytest.raises(ff.AccuracyError, match=r"stopped after \d steps"):
        ff.solve(ff.beta_mesh(8, 2), 0.5, "9*exp(u)")
