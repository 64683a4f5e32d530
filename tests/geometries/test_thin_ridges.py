"""Loads with a thin oblique or curved ridge, on triangles and on boxes, against closed forms."""

import math
from fractions import Fraction

import numpy as np
import pytest

import fracfem_cli as ff
from fracfem_cli.formulas import survey
from fracfem_cli.geometries.base import unwrapped
from fracfem_cli.geometries.boxes.elements import BoxElements
from fracfem_cli.geometries.common import cubature, formula_field, ridges
from fracfem_cli.geometries.registry import geometry_of
from fracfem_cli.geometries.triangles.integrals.collapsed import collapsed
from fracfem_cli.numerics.arithmetic import DOUBLE
from fracfem_cli.problem.coefficients import read_coefficient

PROMISE = 1e-10  # docs/rectangles-and-cubes.md and docs/discs-and-polygons.md, for smooth data
DISC = unwrapped(ff.triangle_mesh("disc", 6))
SQUARE = unwrapped(ff.box_mesh("square", ff.uniform_mesh(6)))
ON_BOTH = pytest.mark.parametrize("mesh", [DISC, SQUARE], ids=["triangles", "boxes"])
GAP = "(sqrt((x - 0.1)^2 + y^2) - 0.3)"  # the distance from a circle of this length:
LENGTH = 0.6 * math.pi


def gap(x, y):
    return np.hypot(x - 0.1, y) - 0.3


def field_on(mesh, f):
    coefficient = read_coefficient(f, "f", mesh.domain)
    return geometry_of(mesh.domain).field(coefficient, "f", Fraction(1, 2), mesh, DOUBLE)


def integrals(mesh, f):
    field = field_on(mesh, f)
    elements = collapsed(mesh.grid(), [field]) if mesh is DISC else BoxElements(mesh.grid())
    return cubature.integrate(elements, field, [field], 0, data_error=field.data_error)


def assert_honest(mesh, f, truth, within):
    found = integrals(mesh, f)
    reported = found.unresolved.sum() + PROMISE * truth
    assert abs(found.values.sum() - truth) <= reported <= within * truth


@pytest.mark.long
@pytest.mark.guards(formula_field, "pivoting_parts", lambda tree: [])
@ON_BOTH
@pytest.mark.parametrize(
    ("f", "width", "within"),
    [
        (f"abs({GAP}) < 5e-4", 1e-3, 2e-2),
        (f"({GAP} < 1e-3) - ({GAP} < 0)", 1e-3 * (1 + 1e-3 / 0.6), 2e-2),
        (f"exp(-({GAP}/1e-4)^2)", 1e-4 * math.sqrt(math.pi), 1e-3),
    ],
    ids=["band", "two discs", "gaussian"],
)
def test_a_formulas_thin_ring_is_found_without_an_audit(monkeypatch, mesh, f, width, within):
    monkeypatch.setattr(cubature, "_MANY_FINE_CELLS", math.inf)
    assert_honest(mesh, f, LENGTH * width, within)


@pytest.mark.long
def test_an_oblique_ridge_on_a_slope_is_found():
    """The slope's integral vanishes. The ridge crosses the square from x = -1 to x = 1."""
    f = "x/100 + exp(-((x + 2*y - 0.3)/1e-3)^2)"
    assert_honest(SQUARE, f, 1e-3 * math.sqrt(math.pi), within=1e-3)


@pytest.mark.long
@pytest.mark.guards(cubature, "_calls_for_a_restart", lambda *_: False)
@ON_BOTH
def test_a_callables_thin_ring_is_found(mesh):
    assert_honest(mesh, lambda x, y: np.abs(gap(x, y)) < 5e-4, LENGTH * 1e-3, within=2e-2)


@pytest.mark.long
@pytest.mark.guards(cubature, "_MANY_FINE_CELLS", math.inf)
def test_what_stays_lost_of_a_callables_ring_is_reported():
    def ring(x, y):
        return np.exp(-((gap(x, y) / 5e-5) ** 2))

    assert_honest(DISC, ring, LENGTH * 5e-5 * math.sqrt(math.pi), within=0.5)


@pytest.mark.long
@pytest.mark.guards(formula_field.FormulaField, "may_hide_features", False)
def test_a_ring_at_which_no_part_of_the_formula_changes_sign_is_found():
    assert_honest(SQUARE, f"cos({GAP} + pi) < -cos(5e-4)", LENGTH * 1e-3, within=0.05)


@pytest.mark.long
@ON_BOTH
def test_a_curved_jump_keeps_its_small_note(mesh):
    assert_honest(mesh, "x^2 + y^2 < 0.25", math.pi / 4, within=2e-5)


@pytest.mark.guards(survey, "_FAINT", 0)
def test_a_smooth_formula_is_not_searched_for_ridges():
    assert not field_on(SQUARE, "exp(x)*cos(9*y) + exp(-30*(x^2 + y^2))").pivots


def assert_the_search_cuts_nothing(monkeypatch, f):
    assert field_on(SQUARE, f).pivots
    searched = integrals(SQUARE, f)
    monkeypatch.setattr(formula_field, "pivoting_parts", lambda tree: [])
    plain = integrals(SQUARE, f)
    assert sum(cells.size for cells in searched.cells) == sum(cells.size for cells in plain.cells)


@pytest.mark.guards(ridges, "_SEEN", 0)
def test_a_wave_that_the_rule_resolves_is_no_ridge(monkeypatch):
    assert_the_search_cuts_nothing(monkeypatch, "abs(x - 0.1) + sin(40*(x + y))")


@pytest.mark.guards(formula_field.FormulaField, "rounding_errors", lambda _, xs: 0 * sum(xs))
def test_rounding_beside_a_removable_singularity_is_no_ridge(monkeypatch):
    assert_the_search_cuts_nothing(monkeypatch, "(y > 0.1) + (1 - cos(x - 0.13))/(x - 0.13)^2")


@pytest.mark.guards(ridges.Ridges, "_is_calm", lambda _, lines: np.full(lines.shape[1], True))
def test_a_jump_that_the_samples_show_is_not_searched(monkeypatch):
    monkeypatch.setattr(ridges.Ridges, "_zeros", lambda *_: pytest.fail("it was searched"))
    assert_honest(SQUARE, "x > 0.3", 1.4, within=2 * PROMISE)
