"""Each special rule of the formulas, on an input that is wrong or refused without it."""

import math
from fractions import Fraction
from functools import reduce
from types import SimpleNamespace

import mpmath as mp
import numpy as np
import promises
import pytest

import fracfem_cli as ff
from fracfem_cli.formulas import (
    derivative,
    enclosures,
    evaluation,
    hidden_features,
    operations,
    parser,
    separation,
    survey,
    trees,
)
from fracfem_cli.numerics.outlines import OUTLINE_NODES

LINE = ff.uniform_mesh(16)  # its hats sum to 1 on |x| ≤ 7/8, and their integral is 15/8
SQUARE = ff.box_mesh("square", ff.uniform_mesh(4))  # along an axis, 1 on |x| ≤ 1/2, and 3/2


def assert_integral(feature, integral):
    total = ff.load_vector(LINE, f"1 + {feature}", s=0.5).sum()
    assert total == pytest.approx(15 / 8 + integral, rel=promises.LOADS)


def assert_strip(f, width):
    assert ff.load_vector(SQUARE, f).sum() == pytest.approx(1.5 * width, rel=1e-6)


def assert_bounded(text, x, truth):
    """Require that the float64 value lies within its error bound of the truth."""
    with np.errstate(all="ignore"):
        value, bound = evaluation.in_floats(parser.parse(text), SimpleNamespace(x=np.array([x])))
    assert abs(mp.mpf(value.item()) - truth) <= bound.item()


@pytest.mark.guards(hidden_features, "_FIRST_HALVINGS", {1: 3})
def test_a_strip_outside_that_falls_between_gauss_points_is_found():
    """With finer first cells, two neighbouring samples see this strip, and it gets no cut."""
    strip, first, second = (
        ff.solve(ff.uniform_mesh(4), 0.5, 0, exterior=g).values
        for g in ("abs(x - 4) < 0.07", "x > 3.93", "x > 4.07")
    )
    assert strip == pytest.approx(first - second, abs=1e-8)


@pytest.mark.guards(survey, "_KINK_REACH", 0)
@pytest.mark.guards(survey, "_UNFILLED", math.inf)
def test_a_strip_around_a_kink_is_found():
    assert_strip("abs(x - 0.3) < 1e-4", 2e-4)


@pytest.mark.guards(survey, "_STEEP", math.inf)
def test_a_strip_between_two_steps_is_found():
    assert_strip("0.3 < y < 0.3002", 2e-4)


def test_a_strip_that_one_first_sample_hits_is_found():
    line = ff.beta_mesh(6, 2)  # whose quadrature does not sample that place
    total = ff.load_vector(ff.box_mesh("square", line), "abs(y - 0.53125) < 1e-4").sum()
    assert total == pytest.approx(2e-4 * (2 - line.h[0]), rel=1e-6)


@pytest.mark.guards(hidden_features, "_add_lone_samples", lambda *_: None)
@pytest.mark.guards(survey, "_LONE", 1e300)
def test_a_feature_that_one_first_sample_hits_gets_cuts():
    tree = parser.parse("abs(x - 0.53125) < 1e-4")
    [cuts] = hidden_features.feature_cuts(tree, np.array([[[-1.0, 1.0]]]), "f")
    assert (np.abs(cuts - 0.53125) < 0.01).any()


@pytest.mark.guards(hidden_features, "_add_eighths", lambda *_: None)
def test_a_feature_is_cut_on_both_sides():
    [cuts] = hidden_features.feature_cuts(
        parser.parse("abs(x - 0.3) < 1e-4"), np.array([[[0.0, 1.0]]]), "f"
    )
    assert ((cuts > 0.29) & (cuts < 0.2999)).any()
    assert ((cuts > 0.3001) & (cuts < 0.31)).any()


@pytest.mark.guards(enclosures, "_samples_fill", lambda *_: np.True_)
def test_a_bump_between_samples_is_found():
    assert_integral("1e6*exp(-1e12*(x - 0.3)^2)", math.sqrt(math.pi))


@pytest.mark.guards(enclosures, "_arguments_are_smooth", lambda *_: np.True_)
@pytest.mark.slow
def test_a_box_stays_visible_through_later_operations():
    assert_integral("1e12*(abs(x - 0.3) < 1e-12)", 2)


def outline_on_unit_panel(text):
    points = SimpleNamespace(x=OUTLINE_NODES[None, :])
    return enclosures.outline_in_floats(parser.parse(text), points)[0]


@pytest.mark.guards(enclosures, "_allow_for_waves", lambda name, part, *_: part)
def test_a_pole_of_tan_between_samples_leaves_no_bound():
    assert not outline_on_unit_panel("tan(3*x)").known.any()


@pytest.mark.guards(enclosures, "_MONOTONE_SWEEP", math.inf)
def test_the_bound_on_a_fast_wave_covers_its_crests():
    assert outline_on_unit_panel("sin(100*x)").swing.item() >= 2


@pytest.mark.guards(enclosures, "_avoids_kink", lambda _: np.True_)
def test_a_kink_beside_an_end_is_not_smooth():
    assert not outline_on_unit_panel("abs(x - 1e-6)").smooth.any()


@pytest.mark.guards(enclosures, "_is_polynomial", lambda *_: False)
def test_a_square_is_smooth_at_zero():
    assert outline_on_unit_panel("(x - 0.3)^2").smooth.all()


@pytest.mark.guards(enclosures, "_without_rounding", lambda part, *_: part)
def test_what_is_zero_but_for_rounding_has_no_swing():
    assert outline_on_unit_panel("sqrt(x + 2)^2 - x - 2").swing.item() == 0


@pytest.mark.guards(evaluation, "_shift_is_too_long", lambda *_: False)
@pytest.mark.guards(evaluation, "_TRUSTED_SHIFT", 1e300)
def test_the_error_bound_holds_where_rounding_steps_across_a_peak():
    """In float64 the inner sum is -100, and its error reaches far beyond the peak at 0."""
    assert_bounded("sech(1e20 + x - 1e20 - 100)", 100.0, 1)


@pytest.mark.guards(evaluation, "_TRUSTED_CHANGE", 1e300)
def test_the_error_bound_holds_where_rounding_steps_across_a_pole():
    assert_bounded("(1e8 + x - 1e8 - 0.1)^-1", 0.1, float(1 / (Fraction(0.1) - Fraction(1, 10))))


@pytest.mark.guards(evaluation, "_SMALLEST", 0.0)
def test_the_error_bound_holds_after_an_underflow():
    assert_bounded("exp(-x)*1e200*1e150", 800.0, mp.exp(-800) * mp.mpf(10) ** 350)


@pytest.mark.guards(evaluation, "_tied", lambda value: value)
def test_a_constant_with_a_step_at_a_tie_has_a_value():
    assert ff.uniform_mesh(2, interval=(-1, "1 + sign(sin(pi))")).x[-1] == 1


@pytest.mark.guards(evaluation, "_mended", lambda tree, positions, values: values)
@pytest.mark.guards(evaluation, "_SCALE_AT_ZERO", 0)
def test_a_removable_singularity_gets_its_limit():
    with np.errstate(all="ignore"):
        values = evaluation.MendedFloats(parser.parse("sin(x)/x"))({"x": np.zeros(2)})
    assert values == pytest.approx([1, 1])


@pytest.mark.guards(evaluation, "_LIMIT_AGREEMENT", 1e300)
def test_a_pole_gets_no_limit():
    with np.errstate(all="ignore"):
        values = evaluation.MendedFloats(parser.parse("1/x"))({"x": np.zeros(2)})
    assert not np.isfinite(values).any()


@pytest.mark.guards(operations, "_ASYMPTOTIC_PARAMETERS", 0)
def test_hyp1f1_has_a_float_value_far_to_the_left():
    value = evaluation.plain_floats(parser.parse("hyp1f1(1/4, 2, x)"), {"x": np.array([-1e5])})
    assert value.item() == pytest.approx(float(mp.hyp1f1(0.25, 2, -1e5)), rel=promises.LOADS)


@pytest.mark.guards(parser, "inverse", lambda tree: ("inv", tree))
def test_a_division_by_gamma_is_zero_at_its_pole():
    assert_integral("x^2/gamma(1 - 2*s)", 0)


@pytest.mark.guards(parser, "_refuse_mixed_case", lambda text: None)
def test_a_letter_in_both_cases_is_refused():
    with pytest.raises(ff.InputError, match="names ignore case"):
        parser.parse("t/T")


@pytest.mark.guards(parser._Parser, "_condition", lambda self, tree: tree)
def test_a_stray_bar_is_no_or():
    with pytest.raises(ff.InputError, match="join comparisons"):
        parser.parse("2|x")


@pytest.mark.guards(separation, "_MOST_PRODUCTS", 1)
def test_a_travelling_wave_is_separated():
    terms = separation.separated(parser.parse("cos(x - t)"))
    assert not any(trees.uses(term.rest, ("t",)) for term in terms)


def cuts_along_x(text, dimension):
    """Search the square or the cube."""
    boxes = np.array([[[-1.0, 1.0]] * dimension])
    return hidden_features.feature_cuts(parser.parse(text), boxes, "f")[0]


@pytest.mark.guards(hidden_features, "_FIRST_HALVINGS", {2: 0, 3: 0})
@pytest.mark.parametrize("dimension", [2, 3])
def test_a_strip_that_a_first_sample_hits_does_not_hide_distant_ones(dimension):
    cuts = cuts_along_x("abs(sin(6*x)) < 1e-3", dimension)
    for middle in (-math.pi / 6, 0, math.pi / 6):
        assert (np.abs(np.sin(6 * cuts[np.abs(cuts - middle) < 0.1])) < 1e-3).any()


@pytest.mark.guards(hidden_features, "_REVEALING_GROWTH", math.nan)  # nothing exceeds it
def test_a_strip_between_two_steps_is_cut_on_both_sides():
    cuts = cuts_along_x("0.3 < x < 0.3002", 2)
    assert ((cuts > 0.29) & (cuts < 0.3)).any()
    assert ((cuts > 0.3002) & (cuts < 0.31)).any()


@pytest.mark.guards(hidden_features, "_SEEN_ANYWAY", math.inf)
def test_a_wide_slab_adds_few_cells_to_a_cube():
    """Each cut adds a layer of cells to the 16 that an integral starts with."""
    assert len(cuts_along_x("abs(x - 0.3) < 0.01", 3)) <= 16 / 4


@pytest.mark.guards(survey, "_NEGLIGIBLE", 0)
def test_rounding_is_no_feature():
    assert len(cuts_along_x("sqrt(x*x + (1 - x)*(1 + x))", 2)) == 0


@pytest.mark.guards(enclosures, "_FITTED_SWEEP", math.inf)
def test_a_wave_with_whole_periods_between_all_samples_is_not_smooth():
    """The nodes are multiples of 2^-30, so that the samples are those of sin(x)."""
    assert not outline_on_unit_panel("sin(2*pi*2^30*x + x)").smooth.any()


@pytest.mark.guards(enclosures, "_NOISE_MARGIN", 0)
def test_a_constant_with_rounding_errors_is_smooth():
    assert outline_on_unit_panel("sqrt(x + 2)*sqrt(x + 2) - x").smooth.all()


def all_are_smooth(name, arguments, rounding_error):
    return reduce(np.logical_and, [argument.smooth for argument in arguments])


@pytest.mark.guards(enclosures, "_arguments_are_smooth", all_are_smooth)
def test_a_jump_that_is_lost_in_a_sum_needs_no_cut():
    assert outline_on_unit_panel("2 + x + 1e-20*sign(x - 0.3)").smooth.all()


@pytest.mark.guards(derivative, "_SMALLEST_SCALE", 0)
def test_a_special_function_has_its_slope_at_zero():
    u = np.array([0, 1e-12])
    with np.errstate(all="ignore"):
        slopes = derivative.derivative(parser.parse("hyp1f1(1, 2, u)"), {"u": u}, "u")
    assert slopes == pytest.approx([1 / 2, 1 / 2], rel=1e-5)  # of (e^u - 1)/u
