"""Eigenvalues that are known, or repeated."""

import math

import pytest
from scipy import linalg

import fracfem_cli as ff


def test_the_harmonic_oscillator():
    values, functions = ff.eigenpairs(ff.uniform_mesh(1000, (-8, 8)), 1, 3, potential="x^2")
    assert values == pytest.approx([1, 3, 5], rel=1e-4)
    assert functions[0](1.0) == pytest.approx(math.pi**-0.25 * math.exp(-0.5), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["dense", "hierarchical"])
def test_repeated_eigenvalues_are_all_found(solver):
    mesh, V = ff.uniform_mesh(600), "1e6*sin(3*pi*x)^2"
    A = ff.stiffness_matrix(mesh, 1) + ff.mass_matrix(mesh, weight=V)
    with pytest.warns(RuntimeWarning, match="mixture"):
        values, _ = ff.eigenpairs(mesh, 1, 6, potential=V, solver=solver)
    assert values == pytest.approx(linalg.eigvalsh(A, ff.mass_matrix(mesh))[:6], rel=1e-6)


def test_a_degenerate_pair_is_noted_in_multiple_precision(fracfem):
    line = "eig --s 1 --mesh uniform --k 1 --potential '1e6*(x^2-0.25)^2' --precision"
    assert "eigenvalues 1 and 2" in fracfem(f"{line} 20").text
