"""Each special rule of `Interpolated`, on a function that needs it."""

import math
from contextlib import nullcontext

import numpy as np
import pytest

from fracfem_cli.errors import InputError
from fracfem_cli.numerics import interpolants
from fracfem_cli.numerics.interpolants import Interpolated

TOLERANCE = 1e-8
ALLOWED = 10 * TOLERANCE  # the tolerance bounds the last coefficients, not the whole remainder
ENDS = np.array([0.0, 1.0])
FULL_FIT = 33  # samples, of the highest degree


def interpolated(function, breakpoints=ENDS, panels=ENDS):
    """Return the interpolant of a scalar function, and the list of the times it was called at."""
    calls = []

    def counted(t):
        calls.append(t)
        return np.array([function(t)])

    return Interpolated(counted, breakpoints, panels, lambda v: abs(v[0]), TOLERANCE), calls


@pytest.mark.guards(interpolants, "_WIDEST", math.inf)
def test_a_pulse_that_only_the_panels_show_is_not_missed():
    def pulse(t):
        return 1 + math.exp(-(((t - 0.4) / 1e-3) ** 2))

    panels = np.array([0, *np.linspace(0.39, 0.41, 21), 1])
    fitted, _ = interpolated(pulse, panels=panels)
    assert fitted(0.4) == pytest.approx([2], rel=ALLOWED)


@pytest.mark.guards(interpolants, "_INSET", 0)
def test_a_function_is_not_called_where_it_is_zero_over_zero():
    fitted, _ = interpolated(lambda t: math.sin(t) / float(t))
    assert fitted(0.0) == pytest.approx([1], rel=ALLOWED)


def noisy(t):
    return math.sin(1e12 * t * t)


@pytest.mark.guards(interpolants, "_NARROWEST", 2**-50)
@pytest.mark.guards(interpolants, "_is_out_of_reach", lambda *_: False)
def test_noise_is_given_up_on_early():
    """Halving down to a thousandth takes ten pieces, and none deserves the highest degree."""
    fitted, calls = interpolated(noisy)
    assert fitted(0.3) == [noisy(0.3)]
    assert len(calls) < 10 * FULL_FIT / 2


@pytest.mark.guards(interpolants, "_SINGULAR_WIDTH", 0)
def test_the_way_to_a_singular_breakpoint_takes_few_samples():
    """Of the twenty pieces on the way, only the widest and the one that holds t are sampled."""
    breakpoints = np.array([0, 0.5, 1])
    fitted, calls = interpolated(lambda t: math.sqrt(abs(t - 0.5)), breakpoints, breakpoints)
    assert fitted(0.5 + 1e-6) == pytest.approx([1e-3], rel=ALLOWED)
    assert len(calls) < 4 * FULL_FIT


@pytest.mark.guards(interpolants, "suppress", lambda *errors: nullcontext())
def test_a_function_is_refused_only_at_the_times_where_it_fails():
    def until_a_half(t):
        if t > 0.5:
            raise InputError("not finite")
        return math.exp(10 * t)  # steep, so that the peak is sampled too

    fitted, _ = interpolated(until_a_half)
    assert fitted(0.4) == pytest.approx([math.exp(4)], abs=ALLOWED * math.exp(5))
    with pytest.raises(InputError, match="not finite"):
        fitted(0.6)
