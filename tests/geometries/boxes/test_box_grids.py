"""The nodes of a tensor mesh, and what is measured between them."""

import numpy as np
import pytest

import fracfem_cli as ff
from fracfem_cli.geometries.base import unwrapped
from fracfem_cli.geometries.boxes import axis, grids, norms, panels


@pytest.mark.guards(axis, "_ZERO_WITHIN", 0)
def test_a_node_at_the_origin_is_exactly_zero():
    for tenths in range(1, 10):
        box = [(f"-{tenths}/10", f"{10 - tenths}/10"), (0, 1)]
        x, _ = ff.box_mesh(box, ff.uniform_mesh(10)).axes
        assert x[tenths] == 0


@pytest.mark.guards(axis, "_SAME_NODE_WITHIN", 0)
def test_a_node_of_both_meshes_keeps_its_value_exactly():
    coarse = unwrapped(ff.box_mesh("square", ff.uniform_mesh(10))).grid()
    fine = unwrapped(ff.box_mesh("square", ff.uniform_mesh(30))).grid()
    values = np.random.default_rng(0).normal(size=coarse.shape)
    assert (fine.taken_from(coarse, values).reshape(fine.shape)[::3, ::3] == values).all()


@pytest.mark.guards(grids, "_HIGHEST_POWER", 1)
def test_a_mesh_whose_volumes_underflow_is_refused():
    nodes = ff.mesh_from_nodes([0, "1e-120", 1])
    with pytest.raises(ff.AccuracyError, match="out of the range of float64"):
        ff.load_vector(ff.box_mesh("cube", nodes), 1)


@pytest.mark.guards(norms, "_ZOOMS", 0)
def test_the_maximum_error_is_found_between_the_first_samples():
    """With f = 0, the error is the given function itself, whose maximum is 1."""
    mesh = ff.box_mesh("square", ff.uniform_mesh(4))
    u = ff.solve(mesh, 0.5, 0, exact=lambda x, y: np.exp(-400 * ((x - 0.305) ** 2 + y**2)))
    assert u.errors()["max"] == pytest.approx(1, rel=1e-3)


def supremum(function):
    grid = unwrapped(ff.box_mesh("square", ff.uniform_mesh(4))).grid()
    cells = panels.first_cells(grid, [])
    return norms._supremum(lambda points: function(*points.coordinates), grid, cells)


@pytest.mark.guards(norms, "_ZOOM_NODES", np.linspace(0, 1, 5))
def test_a_value_on_a_mesh_line_alone_is_no_maximum():
    """Both pieces of this function claim the line x = 0."""
    assert supremum(lambda x, y: (1 + x) * (x <= 0) + (1 - x) * (x >= 0) + 0 * y) == pytest.approx(
        1
    )


@pytest.mark.guards(norms, "_FIRST_NODES", np.linspace(0, 1, 3))
def test_a_value_on_a_mesh_line_alone_does_not_draw_the_search_away():
    assert supremum(lambda x, y: 2 * (x == 0) + x + 0 * y) == pytest.approx(1)
