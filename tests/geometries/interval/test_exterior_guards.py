"""The rules by which exterior data are searched and summed, against the Poisson kernel."""

import mpmath as mp
import numpy as np
import promises
import pytest

import fracfem_cli as ff
from fracfem_cli.geometries.interval.exterior import fading, measure, octaves, reading

S = 0.5
MESH = ff.beta_mesh(64, 4)
COARSE = 5e-3  # the relative error at x = 0 that this mesh may have


def poisson(function, low, high, s=S):
    """What data on (low, high) add to u(0)."""
    weight = mp.sinpi(s) / mp.pi
    return float(weight * mp.quad(lambda y: function(y) / (y * (y * y - 1) ** s), [low, high]))


@pytest.mark.guards(reading._OutsideFormula, "cuts", lambda self, side: np.empty(0))
def test_a_formula_is_searched_for_slivers():
    u = ff.solve(MESH, S, 0, exterior="4.1 < x < 4.101")
    assert u(0) == pytest.approx(poisson(lambda y: 1, 4.1, 4.101), rel=COARSE)


@pytest.mark.guards(reading._OutsideFunction, "cuts", lambda self, side: np.empty(0))
def test_a_callable_is_sampled_densely():
    u = ff.solve(MESH, S, 0, exterior=lambda x: (x > 4.1) * (x < 4.11))
    assert u(0) == pytest.approx(poisson(lambda y: 1, 4.1, 4.11), rel=COARSE)


@pytest.mark.guards(octaves, "_SAMPLES", np.r_[octaves.NODES[0], octaves.NODES, octaves.NODES[-1]])
def test_a_jump_beside_the_end_of_a_panel_is_seen():
    rule = octaves.adaptive_rule(lambda r: 1.0 * (r > 1.001), np.array([1.0, 2.0]), 1.0)
    assert rule.weighted.sum() == pytest.approx(0.999, abs=octaves.TOLERANCE)


@pytest.mark.guards(measure, "faded", lambda rule, mean, top: rule)
@pytest.mark.guards(fading, "_STEEPNESS", 1e9)
def test_endless_waves_are_faded_without_a_trace():
    """∫ cos(r) r/(1 + r²) dr/r = π/2e, where the data less their limit are cos r - 1."""
    data = measure.measure(np.cos, 0.5, np.empty(0), 0.0)
    r = 2.0 ** (data.first + np.arange(len(data.weights)))[:, None] * (1 + octaves.NODES)
    integral = (data.weights * r / (1 + r * r)).sum()
    assert integral == pytest.approx(np.pi / 2 * (1 / np.e - 1), abs=octaves.TOLERANCE)


@pytest.mark.guards(measure, "_remainder", lambda *_: (0.0, 0.0))
def test_a_slow_tail_is_summed_as_a_geometric_series():
    """The integral of these data converges only just."""
    s = 0.25
    u = ff.solve(ff.beta_mesh(256, 8), s, 0, exterior="(x > 1)*abs(x)^0.48")
    tail = mp.beta(0.01, 1 - s) / 2 * mp.sinpi(s) / mp.pi  # ∫ y^(p-1) (y² - 1)^-s dy from 1 on
    assert u(0) == pytest.approx(float(tail), rel=COARSE)


@pytest.mark.guards(measure._Octaves, "_update_size", lambda self, octaves: None)
def test_data_that_are_zero_nearby_get_their_size_from_far_away():
    s = 0.25
    u = ff.solve(ff.beta_mesh(256, 8), s, 0, exterior="x > 1e6")
    tail = 1e6 ** (-2 * s) / (2 * s) * np.sin(np.pi * s) / np.pi  # where y² - 1 is y²
    assert u(0) == pytest.approx(tail, rel=COARSE)


@pytest.mark.guards(fading, "_largest_miss", lambda *_: 0.0)
def test_waves_whose_mean_changes_beyond_the_fading_are_refused():
    """The step adds 1e-3 to u(0), which the mean of the nearer waves knows nothing of."""
    with pytest.raises(ff.AccuracyError, match="does not settle"):
        ff.solve(ff.uniform_mesh(4), 0.25, 0, exterior=lambda x: np.cos(x) + (x > 1e5))


@pytest.mark.guards(fading, "_FASTEST_GROWTH", np.inf)
def test_waves_that_grow_too_fast_are_refused_although_their_mean_is_zero():
    with pytest.raises(ff.InputError, match="more slowly"):
        measure.measure(lambda r: (1 + r) ** 0.7 * np.cos(r), 0.3, np.empty(0), 1.0)


@pytest.mark.guards(reading._OutsideFormula, "_error_factor", lambda self, points: 1)
def test_distant_waves_are_not_evaluated_in_multiple_precision(monkeypatch):
    counts = []
    in_balls = reading._OutsideFormula._precise

    def counted(formula, points):
        counts.append(points.count)
        return in_balls(formula, points)

    monkeypatch.setattr(reading._OutsideFormula, "_precise", counted)
    u = ff.solve(MESH, S, "cos(x)", exterior="cos(x)")
    assert u(0) == pytest.approx(1, rel=COARSE)
    assert sum(counts) < 1000  # of more than 60000 that lie far out


def level_mean(rules, top, size, offset):
    middle = 0.75 * top
    return fading.Mean(fading._mean_at(rules[-1], middle, middle / 18), 0.0, 0.0, 0.0, middle, 0.0)


@pytest.mark.guards(fading, "_through_three_means", level_mean)
def test_the_mean_of_waves_may_grow_like_a_power():
    """∫ r^p r/(1 + r²) dr/r = π / 2 cos(πp/2), which adds to the integral of cos r - 1."""
    p = 0.1
    data = measure.measure(lambda r: np.cos(r) + r**p, 0.5, np.empty(0), 0.0)
    r = 2.0 ** (data.first + np.arange(len(data.weights)))[:, None] * (1 + octaves.NODES)
    integral = (data.weights * r / (1 + r * r)).sum()
    truth = np.pi / 2 * (1 / np.e - 1 + 1 / np.cos(np.pi * p / 2))
    assert integral == pytest.approx(truth, abs=promises.FLOORS * data.data_error)
