"""Meshes of boxes follow the data and the solution. Truth is in closed form, or from an ODE."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import linalg
from solved_meshes import sizes_solved

import fracfem_cli as ff
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.formulas.parser import parse
from fracfem_cli.geometries.boxes import fast_diagonalisation
from fracfem_cli.geometries.boxes.reading import read_boxes
from fracfem_cli.geometries.boxes.refinement import (
    details,
    estimates,
    singularities,
    surveys,
    wells,
    zoning,
)
from fracfem_cli.geometries.common.formula_field import FormulaField
from fracfem_cli.geometries.interval.meshes import zones
from fracfem_cli.geometries.interval.refinement import axis_plans, pairs
from fracfem_cli.solvers.eigen import block_iteration, eigenpairs

pytestmark = pytest.mark.filterwarnings("ignore:the (error is (about|as large)|potential jumps)")
slow = pytest.mark.slow

X = np.linspace(-1, 1, 401)[:, None]
Y = X.T


def mesh_of(domain, N=8, alpha=1):
    return ff.box_mesh(domain, ff.beta_mesh(N, alpha))


def lowest_on_a_line(V, reach, count=1):
    """Eigenvalues of -u'' + V u on (-reach, reach), by finite differences."""
    x, h = np.linspace(-reach, reach, 40_001, retstep=True)
    diagonal = 2 / h**2 + V(x[1:-1])
    beside = np.full(len(diagonal) - 1, -1 / h**2)
    return linalg.eigvalsh_tridiagonal(diagonal, beside, select="i", select_range=(0, count - 1))


# What a survey finds


def breakpoints_of(formula, domain="square"):
    boxes = read_boxes(domain)
    field = FormulaField(parse(formula), "f", boxes, Fraction(1, 2))
    survey = surveys.Survey(field, None, boxes, Symbol(Fraction(1, 2)))
    return [set(map(str, found)) for found in survey.breakpoints]


def test_jumps_kinks_and_poles_are_found_exactly():
    assert breakpoints_of("(x > 1/3)*(abs(y) < 0.2)") == [{"1/3"}, {"-1/5", "1/5"}]
    assert breakpoints_of("abs(y - 0.1)*exp(x)") == [set(), {"1/10"}]
    assert breakpoints_of("log((x - 0.3)^2 + (y + 0.7)^2)") == [{"3/10"}, {"-7/10"}]


@pytest.mark.guards(singularities, "_ASIDE", np.zeros(3))
def test_a_curved_jump_has_no_breakpoints():
    assert breakpoints_of("x^2 + y^2 < 0.3") == [set(), set()]


@pytest.mark.guards(singularities, "_SECOND_START", np.zeros(3))
def test_a_singular_curve_has_no_poles():
    assert breakpoints_of("abs(x^2 + y^2 - 0.3)^-0.3") == [set(), set()]


@pytest.mark.guards(singularities, "_SHARP", 0)
def test_a_narrow_smooth_peak_has_no_breakpoints():
    assert breakpoints_of("1/(1 + x^2 + y^2)^2", "[-1e4,1e4]^2") == [set(), set()]


# Tolerances


@pytest.mark.long
@pytest.mark.parametrize(
    ("domain", "s", "V", "tol", "truth"),
    [
        ("[-25,25]^2", 1, "x^2 + y^2", 1e-2, 2),
        ("[-6,6]^3", 1, "x^2 + y^2 + z^2", 2e-2, 3),
        ("[-30,30]^2", 0.5, "x^2 + y^2", 1e-3, 1.7372178),  # of -Δ + r, by a radial ODE
        ("[-10,10]^2", 1, "-1/sqrt(x^2 + y^2)", 1e-2, -1),
    ],
)
def test_a_state_in_a_generous_domain(domain, s, V, tol, truth):
    [value], [mode] = ff.eigenpairs(mesh_of(domain), s, 1, potential=V, tol=tol)
    assert value == pytest.approx(truth, rel=tol)
    assert 0.5 <= mode.error_estimate / (value - truth) <= 5


@slow
@pytest.mark.guards(wells, "wells_of", lambda samples, s: [])
def test_the_first_mesh_resolves_a_smooth_well_in_a_huge_domain(monkeypatch):
    sizes = sizes_solved(monkeypatch)
    [value], _ = ff.eigenpairs(mesh_of("[-1e4,1e4]^2"), 1, 1, potential="x^2 + y^2", tol=0.1)
    assert value == pytest.approx(2, rel=0.1)
    assert len(sizes) == 3  # that mesh, and its two nested ones


@slow
def test_a_second_narrow_well_holds_the_lowest_eigenvalue():
    """Coarse meshes see a lower state in the wide well at -1/2 than in the narrow one at 1/2."""
    V = "1e8*(x^2 - 0.25)^2*exp(3*x) - 1.8e4*x"
    [truth] = lowest_on_a_line(lambda x: 1e8 * (x**2 - 0.25) ** 2 * np.exp(3 * x) - 1.8e4 * x, 1)
    [value], _ = ff.eigenpairs(mesh_of("square"), 1, 1, potential=f"{V} + 1e6*y^2", tol=1e-2)
    assert value == pytest.approx(truth + 1e3, rel=1e-2)


@slow
@pytest.mark.guards(
    zones, "_growing_freely", lambda y: zones.Density(zones._without_abrupt_changes(y), 1)
)
def test_sides_where_nothing_happens_cost_an_element_for_each_doubling():
    f = "(5 - 4*(x^2 + y^2))*exp(-x^2 - y^2)"
    u = ff.solve(mesh_of("[-1e4,1e4]^2"), 1, f, potential=1, tol=1e-2)
    assert np.abs(u(3 * X, 3 * Y) - np.exp(-9 * (X**2 + Y**2))).max() <= 1e-2
    assert np.sum(u.mesh.axes[0] > 10) <= math.log2(1e4 / 10) + 2


@slow
@pytest.mark.guards(axis_plans, "_QUIET_SHARE", 2)
def test_a_side_where_nothing_happens_is_not_graded():
    _, [mode] = ff.eigenpairs(mesh_of("[-8,8]^2"), 1, 1, potential="x^2 + y^2", tol=1e-3)
    assert np.diff(mode.mesh.axes[0])[0] > 0.5


@pytest.mark.long
@pytest.mark.guards(zoning, "_MOST_BREAKPOINTS", {2: 0})
def test_a_jump_along_a_line_gets_a_graded_mesh(monkeypatch):
    sizes_solved(monkeypatch, most=100)
    u = ff.solve(mesh_of("square"), 0.25, "x > 0.3", tol=3e-2)
    assert np.abs(u.mesh.axes[0] - 0.3).min() < 1e-15


@pytest.mark.long
@pytest.mark.guards(details, "unseen_errors", lambda found, grid: 0)
def test_ripples_too_small_for_a_first_mesh_are_resolved_for_a_tolerance(monkeypatch):
    """All nodes of a uniform mesh with N = 64 or less lie on their zeros."""
    ripples = 0.005 * np.sin(32 * np.pi * X) * np.cos(np.pi * Y / 2)
    f = "2 - x^2 - y^2 + 0.005*1024.25*pi^2*sin(32*pi*x)*cos(pi*y/2)"
    truth = (1 - X**2) * (1 - Y**2) / 2 + ripples
    given = ff.solve(mesh_of("square", 64), 1, f)
    assert 0.5 <= given.error_estimate / np.abs(given(X, Y) - truth).max() <= 5
    u = ff.solve(mesh_of("square"), 1, f, tol=5e-3)
    assert np.abs(u(X, Y) - truth).max() <= 5e-3 * truth.max()


@slow
@pytest.mark.guards(eigenpairs, "_focus", lambda space, V, shift, wanted: None)
@pytest.mark.guards(fast_diagonalisation, "_is_separable", lambda V: False)
def test_a_lattice_of_wells_takes_few_steps(monkeypatch):
    line = ff.uniform_mesh(100, interval=(-5, 5))
    first, second = ff.eigenpairs(line, 1, 2, potential="20*cos(2*pi*x)")[0]
    monkeypatch.setattr(block_iteration, "_MAX_STEPS", 24)
    monkeypatch.setattr(eigenpairs, "DoubleModes", None)  # which would take over
    V = "20*cos(2*pi*x) + 20*cos(2*pi*y)"
    values, _ = ff.eigenpairs(ff.box_mesh("[-5,5]^2", line), 1, 3, potential=V)
    assert values == pytest.approx([2 * first, first + second, first + second], rel=1e-9)


# Given meshes


def estimate_over_error(V, truth, mesh):
    [value], [mode] = ff.eigenpairs(mesh, 1, 1, potential=V)
    return mode.error_estimate / (value - truth)


@slow
@pytest.mark.guards(estimates, "_local_errors", lambda goal, level: np.zeros(2))
@pytest.mark.guards(pairs, "_between_pairs", lambda measures: measures[::2])
def test_two_meshes_that_agree_by_accident():
    """N = 16, 32 and 64 give 4.414, 2.1766 and 2.1655."""
    assert 0.5 <= estimate_over_error("x^2 + y^2", 2, mesh_of("[-25,25]^2", 64, 2)) <= 5


@slow
@pytest.mark.parametrize(
    ("V", "on_the_line"),
    [
        ("1e6*(x > 0.2)", lambda x: 1e6 * (x > 0.2)),
        ("300*cos(150*x)", lambda x: 300 * np.cos(150 * x)),
    ],
)
def test_walls_and_ripples_inside_elements_are_in_the_estimate(V, on_the_line):
    [truth] = lowest_on_a_line(on_the_line, 1) + math.pi**2 / 4
    assert 0.5 <= estimate_over_error(V, truth, mesh_of("square", 32, 2)) <= 5


@slow
def test_a_repeated_next_eigenvalue_does_not_make_a_pole_seem_to_diverge():
    V = "-31.1/sqrt((x - 0.0305)^2 + (y - 0.0736)^2)"
    mesh = mesh_of("[-0.703,0.477]x[-0.491,0.744]")
    [value], _ = ff.eigenpairs(mesh, 1, 1, potential=V, tol=5e-3)
    assert value == pytest.approx(-(31.1**2), rel=5e-3)


@pytest.mark.long
def test_a_round_wall_has_an_honest_estimate():
    """u enters the wall to a depth of 1/√V. The zero is that of the Bessel function."""
    truth = (2.404825558 / (0.8 + 1e-2)) ** 2
    assert 0.5 <= estimate_over_error("1e4*(x^2 + y^2 > 0.64)", truth, mesh_of("square", 64)) <= 5


@slow
def test_a_weak_narrow_well_leaves_the_estimate_as_it_is():
    """The well's integral is 3e-8, and so it hardly moves the eigenvalue of the empty square."""
    V = "-100*exp(-1e10*((x - 0.3)^2 + y^2))"
    assert 0.5 <= estimate_over_error(V, math.pi**2 / 2, mesh_of("square", 32, 2)) <= 5


@pytest.mark.long
def test_a_deep_well_far_narrower_than_the_elements_is_in_the_estimate():
    """By scaling, it is the well -30·exp(-r²), whose state a Gaussian shows to be below -19."""
    V = "-3e7*exp(-1e6*((x - 0.3)^2 + y^2))"
    _, [mode] = ff.eigenpairs(mesh_of("square", 32, 2), 1, 1, potential=V)
    assert 0.5 <= mode.error_estimate / 2e7 <= 5


@slow
@pytest.mark.guards(estimates, "_is_resolved", lambda goal, nested, zoning, errors: False)
def test_a_good_mesh_is_judged_by_coarser_ones(monkeypatch):
    u = ff.solve(mesh_of("square", 128, 2), 1, "exp(x*y)")
    sizes = sizes_solved(monkeypatch)
    assert u.error_estimate > 0
    assert sizes == [64, 32]
