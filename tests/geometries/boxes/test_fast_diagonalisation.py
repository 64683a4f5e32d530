"""The preconditioner on boxes, with extreme gradings and potentials."""

import numpy as np
import promises
import pytest

import fracfem_cli as ff
from fracfem_cli.geometries.boxes import fast_diagonalisation

MOST_ITERATIONS = 15  # on a box, without a potential and for α ≤ 2/s


def assert_agrees_with_dense(mesh, s, potential=None):
    u = ff.solve(mesh, s, potential=potential)
    assert promises.agree(u, ff.solve(mesh, s, potential=potential, solver="dense"))
    return u


@pytest.mark.slow
@pytest.mark.guards(fast_diagonalisation, "_VECTOR_ROUNDING", 0.0)
def test_rounding_in_the_modes_is_not_magnified_at_tiny_elements():
    u = ff.solve(ff.box_mesh("square", ff.beta_mesh(24, 100)), 0.02)
    assert u.iterations < MOST_ITERATIONS


@pytest.mark.guards(fast_diagonalisation, "_HARMLESS", np.inf)
def test_small_components_with_much_energy_are_kept():
    assert_agrees_with_dense(ff.box_mesh("square", ff.beta_mesh(24, 12)), 1.4)


@pytest.mark.guards(fast_diagonalisation, "_axis_potential", lambda V, axis, _: np.zeros(len(V)))
def test_a_steep_separable_potential_costs_few_iterations():
    mesh = ff.box_mesh("square", ff.uniform_mesh(24))
    u = assert_agrees_with_dense(mesh, 0.5, "1e4*(x^2 + y^2)")
    assert u.iterations <= 2 * MOST_ITERATIONS


@pytest.mark.guards(fast_diagonalisation, "_LEAST_SHARE", 0.0)
def test_a_resonance_of_the_preconditioner_is_none_of_the_problem():
    line = ff.uniform_mesh(12)
    [on_an_axis], _ = ff.eigenpairs(line, 0.5, 1)
    assert_agrees_with_dense(ff.box_mesh("square", line), 0.5, -on_an_axis * 2**0.5)


@pytest.mark.slow
@pytest.mark.guards(fast_diagonalisation, "_FIRST_LEVEL", np.inf)
def test_a_potential_that_no_axis_sees():
    """x² y² vanishes on both axes. The solution is checked by its residual."""
    mesh = ff.box_mesh("[-10,10]^2", ff.uniform_mesh(64))
    u = ff.solve(mesh, 1, 1, potential="x^2*y^2")
    w = u.values[mesh.inner]
    V = ff.mass_matrix(mesh, weight="x^2*y^2", sparse=True)
    loads = ff.load_vector(mesh, 1)
    assert ff.stiffness_operator(mesh, 1) @ w + V @ w == pytest.approx(loads, rel=1e-6)
    assert u.iterations < 150
