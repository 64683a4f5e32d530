"""The special rules that keep numbers and plots readable."""

import math
from itertools import pairwise

import numpy as np
import pytest
from matplotlib.figure import Figure

from fracfem_cli.report import (
    colour_maps,
    curve_axes,
    curves,
    decimals,
    drawing,
    layout,
    panels,
    reference_slopes,
    ticks,
)
from fracfem_cli.report.panels import Curve, Panel


def drawn(panel):
    figure = drawing._figure([panel])
    figure.canvas.draw()
    return figure.axes[0]


@pytest.mark.guards(decimals, "_FEWEST_DIGITS", 1)
def test_a_value_below_its_error_still_shows_its_size():
    assert float(decimals.cell(1.449, None, 100.0)) == pytest.approx(1.449, rel=0.01)


@pytest.mark.guards(panels, "_thinned", lambda x, y: (x, y))
@pytest.mark.guards(panels, "_extremes", lambda y, length: np.arange(0, len(y), length))
@pytest.mark.guards(panels, "_POINTS_NEAR_AN_END", 0)
def test_a_long_curve_is_thinned_but_keeps_its_spikes_and_its_ends():
    x = np.arange(100_003)
    y = np.linspace(0, 1, len(x))
    y[[12_345, 54_321]] = [9, -9]
    curve = panels.profile(x, y)
    assert len(curve.x) < 10_000
    assert {0, 1, 12_345, 54_321, x[-2], x[-1]} <= set(curve.x)


@pytest.mark.guards(curve_axes, "_MAX_DECADES", math.inf)
def test_values_beyond_float64_are_drawn():
    axes = drawn(Panel("x", "y", [Curve(np.array([1.0, 2.0]), np.array([-400.0, 400.0]))]))
    points = axes.transData.transform(axes.lines[0].get_xydata())
    assert all(axes.bbox.contains(x, y) for x, y in points)


@pytest.mark.guards(ticks, "_CONSTANT_SHARE", 0)
def test_the_rounding_of_a_constant_is_not_magnified():
    curve = Curve(np.arange(3.0), np.array([1, 1 + 1e-11, 1]))
    axes = drawn(Panel("x", "y", [curve], xlog=False, ylog=False))
    assert np.ptp(axes.get_ylim()) > 0.1


@pytest.mark.guards(drawing, "_MAX_ASPECT", math.inf)
def test_a_very_long_domain_is_not_drawn_as_a_line():
    axes = drawn(Panel("x", "y", segments=np.array([[[0.0, 0.0], [1000.0, 1.0]]])))
    assert axes.bbox.height > axes.bbox.width / 20


@pytest.mark.guards(drawing, "_LETTERS_PER_INCH", math.inf)
def test_a_long_title_is_about_as_narrow_as_its_panel():
    curve = Curve(np.arange(2.0), np.arange(2.0))
    axes = drawn(Panel("x", "y", [curve], title=", ".join(["s = 0.123"] * 12)))
    assert axes.title.get_window_extent().width < 1.5 * axes.bbox.width


def against_N(slopes):
    """Make a panel of curves that all end at the same point."""
    x = np.array([1.0, 2.0])
    return Panel("$N$", "y", [Curve(x, slope * (x - 2), slope=slope) for slope in slopes])


@pytest.mark.guards(reference_slopes, "_LABEL_HEIGHT", 0)
def test_the_labels_of_slopes_that_end_together_stand_apart():
    axes = drawn(against_N([1, 2, 3]))
    heights = [label.get_window_extent().y0 for label in axes.texts]
    font_height = axes.texts[0].get_fontsize() / 72 * axes.figure.dpi
    assert all(upper - lower > font_height for lower, upper in pairwise(heights))


@pytest.mark.guards(reference_slopes, "_MOST_SLOPES", math.inf)
def test_many_slopes_do_not_squash_their_curves():
    bottom, top = np.log10(drawn(against_N(np.linspace(1, 2, 20))).get_ylim())
    assert top - bottom < 2 * 2  # the curves cover two decades


def filled(values):
    x = np.arange(2.0)
    panel = Panel("", "", contours=(x, x, np.array(values)), segments=np.array([[[0, 0], [1, 1]]]))
    return colour_maps.draw_domain(Figure().add_subplot(), panel, [panel], (2, 2))


@pytest.mark.guards(colour_maps, "_STRAY_SIGN_SHARE", 0)
def test_a_slight_undershoot_does_not_waste_half_of_the_colours():
    assert filled([[0, 1], [-1e-3, 0]]).levels[0] > -0.1
    assert filled([[0, 1], [-0.5, 0]]).levels[0] <= -1


@pytest.mark.guards(colour_maps, "_LEVEL_INSET", 0)
def test_a_small_error_at_the_top_adds_no_level():
    assert filled([[0, 1 + 1e-8], [0, 0]]).levels[-1] == pytest.approx(1)


@pytest.mark.guards(curves, "_DIGIT_SHARE", 0)
def test_the_labels_of_close_element_counts_do_not_overlap():
    x = np.log10([16, 300, 308, 324])
    labels = drawn(Panel("$N$", "y", [Curve(x, x)])).get_xticklabels()
    boxes = [label.get_window_extent() for label in labels]
    assert all(left.x1 < right.x0 for left, right in pairwise(boxes))


@pytest.mark.guards(curves, "_MOST_LEGEND_ENTRIES", 1000)
def test_a_legend_is_no_taller_than_its_panel():
    x = np.arange(2.0)
    axes = drawn(Panel("x", "y", [Curve(x, x, f"k = {k}") for k in range(60)]))
    assert axes.get_legend().get_window_extent().height < axes.bbox.height


@pytest.mark.guards(layout, "_SHORTEST_BAR", 0)
def test_the_colour_bar_of_a_flat_domain_has_room_for_its_labels():
    contours = (np.array([0.0, 10.0]), np.arange(2.0), np.eye(2))
    panel = Panel("x", "y", contours=contours, segments=np.array([[[0.0, 0.0], [10.0, 1.0]]]))
    _, bar = drawn(panel).figure.axes
    boxes = [label.get_window_extent() for label in bar.get_yticklabels()]
    assert all(lower.y1 < upper.y0 for lower, upper in pairwise(boxes))
