"""The special rules of quadrature, of the checks on loads and of the error norms."""

import math
from contextlib import nullcontext
from fractions import Fraction

import numpy as np
import promises
import pytest

import fracfem_cli as ff
from fracfem_cli.formulas.parser import parse
from fracfem_cli.geometries.base import unwrapped
from fracfem_cli.geometries.interval.fields import breakpoints
from fracfem_cli.geometries.interval.fields.formula_field import Formula
from fracfem_cli.geometries.interval.fields.line_field import PiecewiseLinear
from fracfem_cli.geometries.interval.integrals import (
    loads,
    norms,
    panel_rules,
    quadrature,
    refusals,
    sampling,
)
from fracfem_cli.geometries.interval.meshes import points
from fracfem_cli.geometries.interval.meshes.partition import from_nodes

MESH = ff.uniform_mesh(4)  # its hats sum to 1 on |x| ≤ 1/2, and their areas to 3/2
STEEP = ff.beta_mesh(32, 20)  # its outer nodes round to ±1
WELL = ff.mesh_from_nodes([-1, "-0.005", 0, "0.005", 1])


def loads_of_a_pole(power):
    """∫ |x|^-power φ_j on MESH, as second differences of the second integral."""
    a = 2 - power
    return 2 * np.diff(np.abs(MESH.x) ** a / (a * (a - 1)), 2)


def half_circle(x):
    return np.sqrt(1 - x * x)


@pytest.mark.guards(quadrature, "_MIN_SAMPLES", 0)
def test_a_coarse_mesh_does_not_miss_a_box_in_a_callable():
    b = ff.load_vector(MESH, lambda x: 1 + 1.0 * (np.abs(x - 0.11) < 2e-3))
    assert b.sum() == pytest.approx(1.504, rel=promises.LOADS)


@pytest.mark.guards(quadrature, "_RETRY_ERROR", math.inf)
def test_a_box_too_narrow_for_float64_is_integrated_in_balls():
    b = ff.load_vector(MESH, "1 + 1e12*(abs(x - 0.3) < 1e-12)")
    assert b.sum() == pytest.approx(3 / 2 + 2, rel=promises.LOADS)


@pytest.mark.filterwarnings("ignore:.*may be off by")
@pytest.mark.guards(quadrature, "_cap_errors_at_nodes", lambda *_: None)
@pytest.mark.guards(panel_rules, "_STEEPEST_CUT", 0)
def test_a_strong_pole_of_a_callable_at_a_node_is_integrated():
    b = ff.load_vector(MESH, lambda x: np.abs(x) ** -0.95)
    assert b == pytest.approx(loads_of_a_pole(0.95), rel=1e-7)  # a larger error is refused


@pytest.mark.guards(panel_rules, "_shrunk", lambda width, arithmetic: width / 2)
@pytest.mark.guards(panel_rules, "_LOGARITHMIC_RATIO", 1e300)
def test_a_pole_at_a_node_takes_far_fewer_rounds_than_halving(monkeypatch):
    rounds = []

    def apply_rules(*arguments):
        rounds.append(arguments)
        return panel_rules.apply_rules(*arguments)

    monkeypatch.setattr(quadrature, "apply_rules", apply_rules)
    b = ff.load_vector(MESH, lambda x: np.abs(x) ** -0.9)
    assert b == pytest.approx(loads_of_a_pole(0.9), rel=promises.LOADS)
    assert len(rounds) < 430 / 10  # only after 430 halvings is (2^-k)^0.1 below 1e-13


@pytest.mark.guards(quadrature, "_FINE_MESH", math.inf)
def test_a_fine_mesh_takes_few_samples_in_each_element():
    counts = []

    def f(x):
        counts.append(np.size(x))
        return np.exp(x)

    ff.load_vector(ff.uniform_mesh(4096), f)
    assert sum(counts) < 40 * 4096  # each point is sampled three times, for the rounding of x


@pytest.mark.guards(PiecewiseLinear, "cut_at_kinks", lambda self, grid, panels: panels)
def test_a_spike_of_an_array_is_seen_from_another_mesh():
    def grid(*nodes):
        return from_nodes([Fraction(node) for node in nodes]).grid()

    f = PiecewiseLinear(grid(-1, "0.3", "0.30001", "0.30002", 1), np.array([0, 0, 1e5, 0, 0]))
    [load] = loads.load_vector(f, grid(-1, 0, 1)).values
    assert load == pytest.approx(1 - 0.30001, rel=1e-9)  # the rounding of x, over the spike's width


def forgetting_what_hides(self, panels, cut=quadrature._Integration._cut_around_features):
    panels, hidden = cut(self, panels)
    return panels, 0 * hidden


@pytest.mark.slow
@pytest.mark.guards(quadrature._Integration, "_cut_around_features", forgetting_what_hides)
@pytest.mark.guards(refusals, "_is_bounded_around", lambda *_: False)
def test_a_bounded_feature_is_not_called_a_pole():
    with pytest.raises(ff.AccuracyError, match="too narrow"):
        ff.load_vector(MESH, "1 + 1e40*(abs(x - 0.3) < 1e-40)")


@pytest.mark.guards(loads, "_largest_of_neighbours", lambda sizes: sizes)
def test_a_jump_of_a_callable_at_a_node_is_not_refused():
    b = ff.load_vector(ff.uniform_mesh(16), lambda x: 1.0 * (x >= 0.5))
    assert b.sum() == pytest.approx(7 / 16, rel=promises.LOADS)


@pytest.mark.guards(loads, "_without_noise", lambda b, *_: b)
def test_loads_that_cancel_are_zero():
    assert not ff.load_vector(MESH, "cos(8*pi*x)").any()


@pytest.mark.guards(loads, "_NOTABLE_ERROR", math.inf)
def test_entries_that_fall_short_get_a_note():
    with pytest.warns(RuntimeWarning, match="may be off by"):
        ff.load_vector(STEEP, half_circle)


@pytest.mark.guards(loads, "_error_in_solution", lambda errors, sizes, *_: (errors / sizes).max())
def test_errors_of_loads_that_cannot_reach_the_solution_are_accepted():
    assert promises.agree(ff.solve(STEEP, 0.5, half_circle), ff.solve(STEEP, 0.5, "sqrt(1 - x^2)"))


@pytest.mark.guards(loads, "_WEAK_POTENTIAL", 0)
def test_errors_of_a_potential_that_are_weak_beside_the_operator_are_accepted():
    u = ff.solve(STEEP, 0.5, potential=half_circle)
    assert promises.agree(u, ff.solve(STEEP, 0.5, potential="sqrt(1 - x^2)"))


@pytest.mark.guards(loads, "harmless_potential", lambda length: math.inf)
def test_a_well_that_no_probe_meets_keeps_its_accuracy():
    M = ff.mass_matrix(WELL, weight="1e20*(abs(x) > 0.01) + 1e3*abs(x - 0.001)")
    assert M[1, 1] == pytest.approx(5.04e-3, rel=promises.LOADS, abs=0)  # a piecewise cubic


@pytest.mark.guards(norms._Difference, "_zoomed_maximum", lambda *_: 0)
def test_the_maximum_error_is_found_between_the_samples():
    def exact(x):
        return np.cos(200 * x - 1) * (1 - x * x) ** 8

    largest = np.abs(exact(np.linspace(-0.05, 0.05, 100_001))).max()
    u = ff.solve(MESH, 1, 0, exact=exact)
    assert u.errors()["max"] == pytest.approx(largest, rel=promises.ERROR_MAX)


@pytest.mark.filterwarnings("ignore:.*exact")
@pytest.mark.guards(norms, "_has_pole_in", lambda *_: False)
def test_a_pole_has_no_maximum():
    assert ff.solve(MESH, 0.25, exact="2*(1 - x^2)^-0.1").errors()["max"] is None


@pytest.mark.guards(norms, "_STEADY_DROP", 1e-2)
def test_a_cusp_has_a_maximum():
    u = ff.solve(MESH, 1, 0, exact="max(0, 1 - 2*abs(x - 0.3)^0.3)")
    assert u.errors()["max"] == pytest.approx(1, rel=promises.ERROR_MAX)


@pytest.mark.guards(quadrature, "_PLACE_ROUNDING", 0)
def test_a_bump_that_the_rounding_of_points_spoils_is_integrated_in_balls():
    b = ff.load_vector(MESH, "1e9*exp(-1e18*(x - 0.3)^2)")
    assert b.sum() == pytest.approx(math.sqrt(math.pi), rel=promises.LOADS)


@pytest.mark.guards(quadrature, "_RETRY_WIDTH", 0)
def test_a_pole_at_an_end_goes_to_balls_before_float64_overflows():
    """The load is the second difference of (1 - x)^0.1 / (0.1 · -0.9)."""
    [load] = ff.load_vector(ff.uniform_mesh(2), "(1 - x)^-1.9")
    assert load == pytest.approx((2 - 2**0.1) / 0.09, rel=promises.LOADS)


@pytest.mark.guards(quadrature, "_sizes_around", lambda sizes, chosen: sizes[:, chosen].sum(axis=0))
def test_an_error_that_is_negligible_beside_the_next_element_needs_no_balls(monkeypatch):
    retries = []
    monkeypatch.setattr(quadrature, "_retry_in_balls", lambda *arguments: retries.append(arguments))
    b = ff.load_vector(MESH, "(abs(x + 0.3) < 1e-8) + (x > 0)")
    assert b.sum() == pytest.approx(2e-8 + 3 / 4, rel=promises.LOADS)
    assert not retries


@pytest.mark.guards(points, "_SLIVER", 0)
def test_nodes_that_two_meshes_share_add_no_panels():
    coarse = unwrapped(ff.uniform_mesh(10)).grid()
    fine = unwrapped(ff.uniform_mesh(30)).grid()
    assert len(points.cut_at(coarse, points.first_panels(coarse, 1), fine).element) == 30


@pytest.mark.guards(sampling, "suppress", lambda *_: nullcontext())
@pytest.mark.parametrize("shape", ["sin(1e7*x)", "sqrt(abs(x - 0.3) - 1e-3)"])
def test_a_shape_that_cannot_be_searched_is_still_sampled(shape, monkeypatch):
    monkeypatch.setattr(breakpoints, "_MOST_PANELS", 500)  # to give up sooner
    grid = unwrapped(MESH).grid()
    field = Formula(parse(shape), "f", grid.mesh.interval, None)
    [(element, _, width)] = sampling.SampledLine(grid).panels([field], Fraction(1, 2), 1, False)
    assert np.bincount(element, width) == pytest.approx([1, 1, 1, 1])
