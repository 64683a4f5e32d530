"""The nodes of a tensor mesh, and what is measured between them."""

from fractions import Fraction

import numpy as np
import pytest

import fracfem_cli as ff
from fracfem_cli.geometries.base import unwrapped
from fracfem_cli.geometries.boxes import axis, grids, panels
from fracfem_cli.geometries.boxes.elements import BoxElements
from fracfem_cli.geometries.boxes.grids import TensorMesh
from fracfem_cli.geometries.boxes.public import BoxMesh
from fracfem_cli.geometries.boxes.reading import read_boxes
from fracfem_cli.geometries.common import norms
from fracfem_cli.geometries.interval.meshes.partition import from_nodes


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
    return norms._supremum(lambda points: function(*points.coordinates), BoxElements(grid), cells)


@pytest.mark.guards(norms, "_ZOOM_NODES", np.linspace(0, 1, 5))
def test_a_value_on_a_mesh_line_alone_is_no_maximum():
    """Both pieces of this function claim the line x = 0."""
    assert supremum(lambda x, y: (1 + x) * (x <= 0) + (1 - x) * (x >= 0) + 0 * y) == pytest.approx(
        1
    )


@pytest.mark.guards(norms, "_FIRST_NODES", np.linspace(0, 1, 3))
def test_a_value_on_a_mesh_line_alone_does_not_draw_the_search_away():
    assert supremum(lambda x, y: 2 * (x == 0) + x + 0 * y) == pytest.approx(1)


def _own_lines(*nodes):
    lines = [from_nodes([Fraction(x) for x in axis.split()]) for axis in nodes]
    return TensorMesh.from_lines(read_boxes("L"), lines)


def test_a_mesh_with_its_own_lines_solves_as_the_pattern_with_those_nodes():
    stretched = unwrapped(ff.box_mesh("L", ff.beta_mesh(6, alpha=3)))
    listed = TensorMesh.from_lines(stretched.domain, stretched.lines)
    expected, found = (ff.solve(BoxMesh(mesh), 0.4).values for mesh in (stretched, listed))
    assert np.allclose(found, expected, rtol=1e-9, atol=0)


def test_a_function_is_taken_from_any_other_mesh_of_the_domain():
    mesh = _own_lines("-1 -0.3 0 0.1 0.2 0.7 1", "-1 0 1e-30 0.5 1")
    assert (mesh.N, mesh.shape, mesh.unknowns) == (4, (6, 4), mesh.grid().inner.sum())
    grids = [mesh.grid(), unwrapped(ff.box_mesh("L", ff.beta_mesh(5, alpha=2))).grid()]
    values = [np.outer(abs(grid.axes[0].x), 2 + grid.axes[1].x).ravel() for grid in grids]
    assert np.allclose(grids[0].taken_from(grids[1], values[1]), values[0])
    assert np.allclose(grids[1].taken_from(grids[0], values[0]), values[1])


@pytest.mark.guards(axis, "_BLURRED", 0)
def test_points_stay_on_their_side_of_a_line_that_the_mesh_closes_in_on():
    near = Fraction(1, 10**30)
    x = f"-1 0 {Fraction(3, 10) - near} 3/10 {Fraction(3, 10) + near} 1"
    first = _own_lines(x, "-1 0 1").grid().axes[0]
    left, right = first.position(np.array([2, 3]), np.array(0.5))
    assert left < 0.3 < right
