"""Steps by iteration keep the symmetries that the equations have, and no others."""

import numpy as np
import pytest

import fracfem_cli as ff
from fracfem_cli.geometries.base import unwrapped
from fracfem_cli.geometries.products.mirrors import mirrors
from fracfem_cli.solvers.time import symmetry
from fracfem_cli.solvers.time.symmetry import Symmetry

MESH = ff.beta_mesh(64, 2)
X = MESH.x[1:-1]


@pytest.mark.guards(Symmetry, "restored", lambda self, w, V, loads: w)
def test_an_odd_function_does_not_feed_the_slower_even_mode():
    """The first mode outlasts the second by a factor of 1e7."""
    start = np.pad(X, 1)
    run = ff.evolve(MESH, 1.25, 1, initial=start, times=[1], tol=1e-2, solver="hierarchical")
    u = run.states[0].values
    assert abs(u + u[::-1]).max() <= 1e-12 * abs(u).max()


@pytest.mark.parametrize(
    "data",
    [
        {"initial": "x + 1e-7"},
        {"initial": "x", "f": "t > 0.5"},
        {"f": 1, "potential": "x"},
        {"f": "1 - u_x"},
        {"f": "u^2", "initial": "x"},
    ],
)
def test_a_symmetry_is_given_up_where_the_equation_breaks_it(data):
    by_factors, by_iteration = (
        ff.evolve(MESH, 0.75, 1, times=[1], tol=1e-3, solver=solver, **data).states[0].values
        for solver in ("dense", "hierarchical")
    )
    for sign in (1, -1):
        part = by_factors + sign * by_factors[::-1]
        error = by_iteration + sign * by_iteration[::-1] - part
        assert abs(error).max() <= 0.1 * abs(part).max()


@pytest.mark.slow
@pytest.mark.guards(Symmetry, "restrict_to", lambda self, term, sizes: None)
@pytest.mark.parametrize(
    "data",
    [
        {"f": 1e-13, "potential": -4},
        {"potential": "1e-12*x - 4"},
        {"f": "4*u + 1e-12*u^2*exp(-2*t)"},
    ],
)
def test_a_tiny_term_that_breaks_the_symmetry_is_not_lost(data):
    """The even mode grows from it by a factor of 1e7 more than the odd one does."""
    start = np.pad(X, 1)
    run = ff.evolve(MESH, 0.5, 10, initial=start, times=[10], solver="hierarchical", **data)
    u = run.states[0].values
    assert abs(u + u[::-1]).max() > 1e-9 * abs(u).max()


@pytest.mark.slow
@pytest.mark.guards(symmetry, "_LOCAL_ROUNDING", 1e50)
def test_a_tiny_seed_far_from_the_rest_of_u_is_not_mirrored():
    mesh = ff.uniform_mesh(100, (-100, 100))
    start = np.exp(-(mesh.x**2)) + 1e-14 * np.exp(-((mesh.x - 80) ** 2))
    start[[0, -1]] = 0
    data = {"initial": start, "f": "u*(1 - abs(u))", "diffusion": 1e-20, "viscosity": 0.1}
    run = ff.evolve(mesh, 0.5, 36, times=[36], tol=1e-3, solver="hierarchical", **data)
    left, right = run.states[0].values[[10, 90]]
    assert abs(left) < 0.01 < right


@pytest.mark.parametrize(
    ("domain", "alpha", "count"), [("square", 2, 8), ("L", 2, 2), ("cube", 1, 48)]
)
def test_the_mirrors_of_a_box_leave_its_matrix_as_it_is(domain, alpha, count):
    mesh = ff.box_mesh(domain, ff.beta_mesh(4, alpha))
    grid = unwrapped(mesh).grid()
    S = ff.stiffness_matrix(mesh, 0.6)
    found = mirrors(grid, grid.lengths)
    assert len(found) == count
    for mirror in found:
        assert S[np.ix_(mirror, mirror)] == pytest.approx(S, abs=1e-9 * S.max())


def test_a_lopsided_mesh_has_no_mirror_but_the_identity():
    grid = unwrapped(ff.beta_mesh(8, 2, 3)).grid()
    assert len(mirrors(grid, [grid.h])) == 1
