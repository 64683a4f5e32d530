"""The true answers of benchmarks/honesty, each against a closed form or a second method."""

import math
from fractions import Fraction

import green
import numpy as np
import pytest
from scipy import integrate, special

from benchmarks.honesty.families.closed_forms import tail_laplacian
from benchmarks.honesty.families.gaussians import Gaussian
from benchmarks.honesty.families.spectra import Well, axis_levels, cut_off_error
from benchmarks.honesty.problems import zero
from benchmarks.honesty.truths import fronts, heat, intervals, jacobi, spectra, walks
from benchmarks.honesty.truths.discs import disc_levels


def assert_within_uncertainty(levels, expected, most):
    for (value, uncertainty), true in zip(levels, expected, strict=True):
        assert abs(value - true) <= uncertainty <= most


def evaluated(formula, s, x):
    names = {"exp": math.exp, "gamma": math.gamma, "hyp1f1": special.hyp1f1}
    return eval(formula.replace("^", "**"), names | {"s": s, "x": x, "y": 0, "z": 0})


def inverse_transform(d, r, factor):
    """Of exp(-r²), after its transform was multiplied by factor(k)."""

    def integrand(k):
        wave = special.hyp0f1(d / 2, -((k * r) ** 2) / 4) * (k / 2) ** (d - 1) / math.gamma(d / 2)
        return wave * math.exp(-(k**2) / 4) * factor(k)

    return integrate.quad(integrand, 0, 14, epsabs=1e-11, epsrel=0, limit=200)[0]


@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.parametrize("s", [0.3, 1, 1.2])
def test_manufactured_loads_agree_with_fouriers_integral(d, s):
    def of_a_gaussian(width):
        return evaluated(Gaussian(1, (-1, 0, 0)[:d], width).laplacian(s), s, 2)

    expected = inverse_transform(d, 1.5, lambda k: (k / 2) ** (2 * s))
    assert of_a_gaussian(2) == pytest.approx(expected, abs=1e-10)

    def mixed(t):  # (1 + r²)^-p is a mixture of Gaussians
        p = d / 2 + 1 - s
        return t ** (p - 1) * math.exp(-t) / math.gamma(p) * of_a_gaussian(2 / math.sqrt(t))

    found = evaluated(tail_laplacian((-1, 0, 0)[:d], 2), s, 2)
    assert found == pytest.approx(integrate.quad(mixed, 0, 50)[0], abs=1e-7)


@pytest.mark.parametrize("d", [1, 2, 3])
def test_heat_at_order_one_stays_a_gaussian(d):
    r = np.r_[0, np.geomspace(1e-3, 1e9, 200)]
    expected = np.exp(-(r**2) / 3) / 3 ** (d / 2)
    assert heat.heated_gaussian(d, 1, 0.5)(r) == pytest.approx(expected, abs=heat.UNCERTAINTY)


@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.parametrize("s", [0.1, 0.5, 1.4])
def test_heat_agrees_with_its_integral_along_the_real_axis(d, s):
    u = heat.heated_gaussian(d, s, 2)
    for r in (0, 0.7, 6):
        expected = inverse_transform(d, r, lambda k: math.exp(-2 * k ** (2 * s)))
        assert u(r) == pytest.approx(expected, abs=heat.UNCERTAINTY)


def test_heat_at_order_one_half_has_its_known_peak_and_tail():
    u = heat.heated_gaussian(1, 0.5, 1)
    assert u(0) == pytest.approx(special.erfcx(1), abs=heat.UNCERTAINTY)
    assert u(100) == pytest.approx(heat.tail_constant(1, 0.5) / 100**2, rel=1e-3)


def test_oscillators_have_their_known_levels():
    for d, expected in {1: [1, 3, 5, 7], 2: [2, 4, 4, 6], 3: [3, 5, 5, 5]}.items():
        assert_within_uncertainty(spectra.oscillator_levels(d, 1, 4), expected, 1e-6)
    zeros, zeros_of_the_slope, *_ = special.ai_zeros(2)
    expected = sorted(-np.r_[zeros, zeros_of_the_slope])
    assert_within_uncertainty(spectra.oscillator_levels(1, 0.5, 4), expected, 1e-8)
    assert spectra.oscillator_levels(2, 0.5, 1)[0].value == pytest.approx(1.7372178, abs=5e-8)


@pytest.mark.parametrize("s", [0.1, 0.5, 0.8, 1.4])
def test_walls_raise_an_oscillator_by_less_than_is_allowed_for(s):
    R = 8
    walled = green.eigenvalues(s, lambda y: R ** (2 + 2 * s) * y**2, 4, modes=200) / R ** (2 * s)
    rise = walled - [level.value for level in spectra.oscillator_levels(1, s, 4)]
    assert 0 < rise.min() <= rise.max() < cut_off_error(1, s, R)


def test_wells_have_their_known_levels():
    levels = axis_levels([Well("sech", 12 / 0.25, 3, 0.5)], (-math.inf, math.inf), 3)
    assert_within_uncertainty(levels, [-36, -16, -4], 1e-6)
    # k tan k = κ has the root k = κ = π/4.
    levels = axis_levels([Well("square", math.pi**2 / 8, 0, 1)], (-40, math.inf), 1)
    assert_within_uncertainty(levels, [-(math.pi**2) / 16], 1e-8)


@pytest.mark.parametrize("d", [2, 3])
def test_walls_ten_widths_from_hydrogen_are_allowed_for(d):
    edges = np.linspace(0, 10, 11)
    [(value, _)] = spectra.radial_levels(lambda r: (1 - d) / r, edges, d, 1)
    assert 0 < value + 1 < 800 * math.exp(-20)


@pytest.mark.parametrize("s", [0.2, 0.49, 0.5, 1, 1.4])
def test_closed_forms_on_an_interval_agree_with_greens_function(s):
    x = np.array([-0.999, -0.2, 0.3, 0.300001, 0.9])
    step = [green.solution(s, lambda m: m("0.3") > 0, ["0.3"], Fraction(str(p))) for p in x]
    assert intervals.step_response(s, 0.3, 1 + x, 1 - x) == pytest.approx(step, abs=1e-9)
    cubic = [green.solution(s, lambda m: 1 - 2 * m(0) ** 3, [], Fraction(p)) for p in x]
    found = intervals.polynomial_response(s, [1, 0, 0, -2], 1 + x, 1 - x)
    assert found == pytest.approx(cubic, abs=1e-9)


def test_the_screened_step_solves_its_equation():
    x = np.linspace(0, 2, 2001)
    u = intervals.screened_step_response(3, 0.7005, 2, x)
    residual = 9 * u[1:-1] - np.diff(u, 2) / 1e-6 - (x[1:-1] > 0.7005)
    assert np.abs(np.delete(residual, [699, 700])).max() < 1e-5
    assert u[[0, -1]] == pytest.approx(0, abs=1e-13)


@pytest.mark.slow
def test_splitting_gives_the_known_front():
    resolution = fronts.Resolution(8000, 0.25, 0.1)
    states = fronts.split(0.75, fronts.fisher_flow, lambda x: np.exp(-(x**2)), [8, 10], resolution)
    assert [u(50) for u in states] == pytest.approx([0.16432, 0.59565], abs=1e-5)


def test_splitting_and_jacobis_polynomials_agree_on_allen_cahn():
    def initial(x):
        return x * np.exp(-(x**2))

    resolution, x = fronts.Resolution(30, 0.1, 0.04), np.linspace(-20, 20, 401)
    [(u, doubt)] = fronts.split_with_uncertainty(
        1, fronts.allen_cahn_flow, initial, [3], resolution
    )
    [v] = jacobi.JacobiSpace(1, (-20, 20), 240, odd=True).evolve(
        lambda u: u - u**3, initial, [3], 800
    )
    assert np.abs(u(x) - v(x)).max() < doubt < 1e-6


def test_jacobis_polynomials_give_the_known_decay():
    space = jacobi.JacobiSpace(0.5, (-1, 1), 200, odd=False)
    [u] = space.evolve(zero, lambda x: np.sqrt(1 - x**2), [1], steps=1)
    assert u(0) == pytest.approx(0.3326040, abs=2e-7)


@pytest.mark.long
def test_jacobis_polynomials_give_the_classical_soliton_and_layer():
    x = np.linspace(-20, 20, 401)
    [soliton] = jacobi.ground_state(1, (-20, 20), 4, lambda x: 1.5 / (1 + x**2))
    assert soliton.at(x) == pytest.approx(1.5 / np.cosh(x) ** 2, abs=soliton.uncertainty)
    [layer] = jacobi.layer(1, (-20, 20), 2)
    assert layer.at(x) == pytest.approx(np.tanh(x), abs=layer.uncertainty)


def test_walks_give_half_the_mean_exit_time_for_half_the_square():
    """For f = 1 and s = 1/2, u is 0.700 in the middle of the square."""
    value, uncertainty = walks.walk_on_the_square(0.5, lambda x, y: x > 0, 0, batches=1)
    assert value == pytest.approx(0.35, abs=uncertainty + 5e-4)


def test_the_discs_levels_are_squares_of_bessels_zeros_at_s_1():
    zeros = [special.jn_zeros(momentum, n)[-1] for momentum, n in ((0, 1), (1, 1), (1, 1), (2, 1))]
    for (value, uncertainty), root in zip(disc_levels(1, 4), zeros, strict=True):
        assert abs(value - root**2) < uncertainty < 1e-7
