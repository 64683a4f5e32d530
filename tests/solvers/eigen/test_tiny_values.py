"""Eigenfunctions at tiny elements: their values, and the work that is spent on them."""

from fractions import Fraction

import green
import mpmath
import numpy as np
import pytest
from work import limit_calls

import fracfem_cli as ff
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.fem.tasks import EIGENPAIRS
from fracfem_cli.geometries.base import unwrapped
from fracfem_cli.geometries.interval.space import IntervalSpace
from fracfem_cli.numerics.arithmetic import DOUBLE
from fracfem_cli.solvers.eigen import block_iteration, polish, shift_invert
from fracfem_cli.solvers.linear import krylov

FUNCTIONS = 1e-6  # the error of an eigenfunction in double precision, relative to its largest value


@pytest.mark.guards(block_iteration, "_PROGRESS", np.inf)
def test_cycles_end_when_only_the_rounding_of_the_end_values_is_left(monkeypatch):
    """Increments leave those values about four digits, so no cycle can give them seven."""
    cycles = limit_calls(monkeypatch, block_iteration, "_pointwise_excess", 15)
    [value], _ = ff.eigenpairs(ff.beta_mesh(2048, 17), 0.75, 1, solver="hierarchical")
    assert cycles
    [truth] = green.eigenvalues(0.75, np.zeros_like, 1, modes=100)
    assert value == pytest.approx(truth, rel=1e-5)


@pytest.mark.slow
@pytest.mark.guards(polish, "_SEEN", -1.0)
def test_a_huge_value_at_a_node_without_mass_is_cut_off_before_the_polish(monkeypatch):
    """It is over 1e29, and each solve would take only a digit or two from it."""
    mesh = ff.beta_mesh(16, 200)
    [value], [mode] = ff.eigenpairs(mesh, "0.05", 1, precision=17)
    truth = mode.values[1:-1].astype(float)
    method = Method(EIGENPAIRS, DOUBLE, "hierarchical")
    space = IntervalSpace(unwrapped(mesh), Symbol(Fraction("0.05")), method)
    system = krylov.DoubleSystem(space, None, dense=False)
    start = truth.copy()
    start[0] = 1e-7 / np.sqrt(space.mass.diagonal[0])  # a share of 1e-14 in ∫ u²
    limit_calls(monkeypatch, krylov.DoubleSystem, "inverse", 12)  # 7, and 18 from the huge value
    u = block_iteration.polished(system, space.mass, start[:, None], float(value), FUNCTIONS)
    assert u == pytest.approx(truth, abs=FUNCTIONS)


def equation_defect(mesh, s, value, mode):
    """max |λ S⁻¹ M u - u| / max |u| in 200 digits, which sees every node alike."""
    with mpmath.workdps(200):
        S = ff.stiffness_matrix(mesh, s, precision=200)
        M = ff.mass_matrix(mesh, precision=200)
        u = mpmath.matrix(list(mode.values[1:-1]))
        D = mpmath.diag([1 / mpmath.sqrt(S[j, j]) for j in range(len(u))])
        image = value * D * mpmath.lu_solve(D * S * D, D * M * u)
        return mpmath.norm(image - u, mpmath.inf) / mpmath.norm(u, mpmath.inf)


@pytest.mark.long
@pytest.mark.parametrize(("N", "alpha", "s"), [(24, 200, "0.02"), (24, 200, "0.001")])
def test_the_values_at_tiny_elements_are_right_for_a_small_s(N, alpha, s):
    mesh = ff.beta_mesh(N, alpha, alpha - 10)
    values, truths = ff.eigenpairs(mesh, s, 2, precision=17)
    assert equation_defect(mesh, s, values[1], truths[1]) < 1e-17
    for solver in ("dense", "hierarchical"):
        _, modes = ff.eigenpairs(mesh, s, 2, solver=solver)
        for mode, truth in zip(modes, truths, strict=True):
            assert mode.values == pytest.approx(truth.values.astype(float), abs=FUNCTIONS)


@pytest.mark.guards(shift_invert, "is_pointwise", lambda *_: True)
def test_values_that_do_not_converge_get_a_note(monkeypatch):
    monkeypatch.setattr(polish, "_MAX_STEPS", 1)
    with pytest.warns(RuntimeWarning, match="shortest elements did not converge"):
        ff.eigenpairs(ff.beta_mesh(64, 100), "0.02", 1)


def test_a_potential_does_not_keep_multiple_precision_from_the_tiny_values():
    mesh = ff.beta_mesh(32, 100)
    _, [truth] = ff.eigenpairs(mesh, "0.02", 1, potential="5*x", precision=17)
    _, [mode] = ff.eigenpairs(mesh, "0.02", 1, potential="5*x", solver="hierarchical")
    assert mode.values == pytest.approx(truth.values.astype(float), abs=FUNCTIONS)


@pytest.mark.long
@pytest.mark.guards(krylov.IndefiniteSystem, "_weights", lambda system, x: 1.0)
def test_huge_values_at_tiny_elements_do_not_end_a_solve_above_a_deep_eigenvalue():
    mesh = ff.beta_mesh(32, 70)
    well = "-1000*exp(-(x/0.05)^2)"
    truths, _ = ff.eigenpairs(mesh, "0.05", 2, potential=well, precision=17)
    values, _ = ff.eigenpairs(mesh, "0.05", 2, potential=well, solver="hierarchical")
    assert values == pytest.approx(truths.astype(float), rel=1e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("alpha", "depth"), [(20, 5e5), (100, 1e5)])
def test_a_shift_far_below_does_not_hide_wrong_values(alpha, depth):
    mesh = ff.beta_mesh(32, alpha)
    well = f"-{depth}*exp(-(x/0.05)^2)"
    _, truths = ff.eigenpairs(mesh, "0.02", 4, potential=well, precision=17)
    _, modes = ff.eigenpairs(mesh, "0.02", 4, potential=well)
    for mode, truth in zip(modes, truths, strict=True):
        exact = truth.values.astype(float)
        assert mode.values == pytest.approx(exact, abs=FUNCTIONS * np.abs(exact).max())
