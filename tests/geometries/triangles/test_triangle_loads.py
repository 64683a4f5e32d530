"""Loads and potentials on triangles, against closed forms."""

import math
from fractions import Fraction

import numpy as np
import pytest

import fracfem_cli as ff
from fracfem_cli.geometries.base import unwrapped
from fracfem_cli.geometries.common import cell_rule, cubature, formula_field
from fracfem_cli.geometries.registry import geometry_of
from fracfem_cli.geometries.triangles.fields import nodal
from fracfem_cli.geometries.triangles.integrals import collapsed, curves, details, loads, pieces
from fracfem_cli.numerics.arithmetic import DOUBLE
from fracfem_cli.problem.coefficients import read_coefficient

PROMISE = 1e-10  # docs/discs-and-polygons.md, for smooth data and straight jumps
DISC = ff.triangle_mesh("disc", 4)
TRIANGLE = "polygon((0,0),(1,0),(0,1))"
AREA = 8 * math.sin(math.pi / 8)  # of the DISC's polygon
CORNER = ff.triangle_mesh(TRIANGLE, 8, alpha=4)
RING = ff.triangle_mesh("disc - disc(0,0,0.3)", 2)


def field_on(mesh, f):
    mesh = unwrapped(mesh)
    coefficient = read_coefficient(f, "f", mesh.domain)
    return geometry_of(mesh.domain).field(coefficient, "f", Fraction(1, 2), mesh, DOUBLE)


def sums(mesh, f):
    """Those for all nodes, whose hats add up to 1."""
    return loads._integrals(field_on(mesh, f), unwrapped(mesh).grid(), 1)


def assert_resolved(mesh, f, truth):
    found = sums(mesh, f)
    assert found.values.sum() == pytest.approx(truth, rel=PROMISE, abs=0)
    assert found.unresolved.sum() <= PROMISE * abs(truth)


def assert_honest(mesh, f, truth, within):
    found = sums(mesh, f)
    assert abs(found.values.sum() - truth) <= found.unresolved.sum() <= within * truth


@pytest.mark.parametrize("mesh", [DISC, CORNER, RING], ids=["disc", "thin", "ring"])
@pytest.mark.parametrize("f", ["3 + x - 2*y", lambda x, y: 3 + x - 2 * y], ids=["text", "callable"])
def test_a_linear_load_is_the_mass_matrix_times_its_values(mesh, f):
    triangles = unwrapped(mesh).triangulation
    truth = (triangles.mass @ (3 + triangles.points @ [1, -2]))[triangles.inner]
    assert ff.load_vector(mesh, f) == pytest.approx(truth, rel=PROMISE, abs=0)


def test_a_potential_that_is_cut_into_pieces_gives_the_loads_of_its_products():
    """Away from the boundary, where the hats of the inner nodes add up to 1."""
    V = "(2 + x)*(abs(x + 0.3*y) < 0.2)*(abs(y) < 0.35)"
    y = DISC.points[DISC.inner, 1]
    products = ff.mass_matrix(DISC, weight=V) @ (1 + y)
    assert products == pytest.approx(ff.load_vector(DISC, f"{V}*(1 + y)"), rel=PROMISE, abs=1e-16)


@pytest.mark.guards(formula_field, "switching_parts", lambda tree: [])
def test_straight_jumps_and_kinks_meet_the_promise():
    assert_resolved(DISC, "max(abs(x + y), abs(x - y - 0.1)) < 0.3", 0.18)


@pytest.mark.guards(formula_field.FormulaField, "cuts", lambda field, axis: np.empty(0))
def test_a_narrow_gaussian_is_found():
    assert_resolved(DISC, "1 + 1e9*exp(-1e10*((x - 0.3)^2 + (y - 0.21)^2))", AREA + math.pi / 10)


@pytest.mark.guards(cell_rule, "_hidden_by_the_density", lambda first, check: 0)
def test_a_peak_at_the_tips_of_triangles_is_seen():
    assert_resolved(
        DISC, lambda x, y: np.exp(-1e8 * (x * x + y * y)) * 1e7 + 1, AREA + math.pi / 10
    )


@pytest.mark.guards(collapsed, "_LEAST_CELLS", 1)
def test_a_coarse_mesh_finds_a_callables_narrow_bump():
    def bump(x, y):
        return 1 + 1e5 * np.exp(-1e6 * ((x - 0.3) ** 2 + (y - 0.21) ** 2))

    assert_resolved(DISC, bump, AREA + math.pi / 10)


@pytest.mark.long
def test_what_is_left_of_a_curved_jump_is_reported():
    assert_honest(DISC, "(x - 0.1)^2 + y^2 < 0.25", math.pi / 4, within=1e-4)


def test_a_pole_at_a_point_is_followed():
    square = ff.triangle_mesh("polygon((-1,-1),(1,-1),(1,1),(-1,1))", 4)
    assert_resolved(square, "(x^2 + y^2)^-0.5", 8 * math.asinh(1))


@pytest.mark.guards(pieces, "_MARGIN", 0)
def test_powers_of_the_distance_on_thin_triangles_meet_the_promise():
    assert_resolved(CORNER, "(x*y*(1 - x - y))^0.1", math.gamma(1.1) ** 3 / math.gamma(3.3))


@pytest.mark.guards(collapsed, "_BLUR", 1)
def test_what_rounding_hides_of_a_pole_along_a_side_is_reported():
    assert_honest(CORNER, "(1 - x - y)^-0.5", 4 / 3, within=1e-6)


@pytest.mark.guards(collapsed, "_tips", lambda pieces, marked: marked.argmax(axis=1))
@pytest.mark.guards(collapsed.Collapsed, "blur", lambda elements, cells: None)
@pytest.mark.guards(cubature, "_FINE_SIDE", 1)
def test_a_pole_along_a_side_costs_little():
    counts = []

    def pole(x, y):
        counts.append(np.size(x))
        return (1 - x - y) ** -0.5

    sums(CORNER, pole)
    assert sum(counts) < 1e6


def test_a_load_without_an_integral_is_refused():
    with pytest.raises(ff.AccuracyError, match="too singular or too wild"):
        ff.load_vector(DISC, "(x^2 + y^2)^-1.5")


def test_a_formula_without_a_value_in_the_domain_is_refused():
    with pytest.raises(ff.InputError, match="not finite and real"):
        ff.load_vector(RING, "sqrt(x^2 + y^2 - 0.16)")


@pytest.mark.guards(curves, "_goes_on", lambda *_: False)
def test_a_smooth_field_is_taken_as_it_is_in_the_slivers_of_a_hole():
    triangles = unwrapped(RING).triangulation
    squares = np.sum(triangles.points * (triangles.mass @ triangles.points))
    assert_resolved(RING, "x^2 + y^2", squares)


@pytest.mark.guards(curves, "_goes_on", lambda *_: True)
def test_what_a_field_does_in_a_hole_does_not_count():
    b = ff.load_vector(RING, "1 + 1e6*(x^2 + y^2 < 0.09)")
    assert b == pytest.approx(ff.load_vector(RING, 1), rel=PROMISE)


@pytest.mark.parametrize("distance", ["(x^2 + y^2 - 0.09)", "abs(x^2 + y^2 - 0.09)"])
def test_a_pole_along_a_hole_is_integrated_to_second_order(distance):
    mesh = ff.triangle_mesh("disc - disc(0,0,0.3)", 4)
    slivers = 1 - unwrapped(mesh).triangulation.areas.sum() / (0.91 * math.pi)
    total = sums(mesh, f"{distance}^-0.5").values.sum()
    assert total == pytest.approx(2 * math.pi * math.sqrt(0.91), rel=5 * abs(slivers))


# Nodal values


def test_nodal_values_on_another_mesh_are_integrated_exactly():
    """∫ u v is the same, whichever of the two is the load."""
    first, second = (unwrapped(ff.triangle_mesh(TRIANGLE, N)) for N in (3, 5))
    geometry = geometry_of(first.domain)
    random = np.random.default_rng(0)
    u, v = (random.random(m.grid().shape) * m.grid().inner for m in (first, second))

    def product(mesh, values, other, other_values):
        field = geometry.samples_field(other_values, "f", other, DOUBLE)
        loads = geometry.load_vector(field, mesh, DOUBLE).values
        return loads @ values[mesh.grid().inner]

    assert product(first, u, second, v) == pytest.approx(product(second, v, first, u), PROMISE)


@pytest.mark.guards(nodal, "_UNCOVERED", 1)
def test_nodal_values_go_on_beyond_their_polygon():
    coarse = unwrapped(DISC)
    fine = coarse.refined()
    geometry = geometry_of(coarse.domain)
    one = geometry.samples_field(np.ones(coarse.grid().shape), "f", coarse, DOUBLE)
    truth = geometry.load_vector(field_on(DISC, 1), fine, DOUBLE).values
    assert geometry.load_vector(one, fine, DOUBLE).values == pytest.approx(truth, rel=PROMISE)


# Details


@pytest.mark.guards(collapsed, "_REACH", np.inf)
def test_the_details_of_a_hidden_well_are_its_depth_and_its_area():
    """For a Gaussian, λ √area is largest at λ = 1/√e, where the area is π w²/2."""
    well = field_on(DISC, "x - 5*exp(-1e6*((x - 0.3)^2 + (y - 0.21)^2))")
    found = details.details_of(well, unwrapped(DISC).grid(), 0.5)
    k = found.l1.argmax()
    assert found.height[k] * found.area[k] ** 0.5 == pytest.approx(
        5 * math.sqrt(math.pi * 1e-6 / 2 / math.e), rel=0.1
    )
    assert found.lowest[k] == pytest.approx(-4.7, rel=0.1)
    assert np.delete(found.height, k).max() < 1e-8
