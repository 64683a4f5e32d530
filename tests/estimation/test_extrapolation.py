"""Extrapolation from answers that converge irregularly."""

import math
from fractions import Fraction

import numpy as np
import pytest

from fracfem_cli.estimation import extrapolation
from fracfem_cli.estimation.goals import EigenvalueGoal, Level

ROUNDING = 1e-12


def extrapolated(*errors):
    """Extrapolate eigenvalues that lie so far above 1, the coarsest first. The best rate is 2."""
    goal = EigenvalueGoal(Fraction(1), None, 1, None)
    rounding = np.array([ROUNDING])
    levels = [Level(None, None, np.array([1 + error]), rounding, None) for error in errors]
    return extrapolation.extrapolate(goal, tuple(reversed(levels)), None)


@pytest.mark.guards(extrapolation, "_CLEAR_OF_ROUNDING", 0)
def test_noise_is_not_taken_for_slow_convergence():
    assert extrapolated(0, ROUNDING, -ROUNDING).errors() <= ROUNDING


@pytest.mark.guards(extrapolation, "_FASTEST_TREND", 0)
def test_a_coarsest_answer_that_is_far_off_does_not_feign_convergence():
    nested = extrapolated(100, 0.04, 0.01)
    assert nested.errors() == pytest.approx(0.01)
    assert abs(nested.limits - 1) < 0.75 * 0.01


@pytest.mark.guards(extrapolation, "_SLOWEST_TREND", 0.999)
def test_a_coarsest_answer_that_is_good_by_luck_does_not_throw_the_limit_off():
    nested = extrapolated(0.05, 0.04, 0.01)
    assert abs(nested.limits - 1) < 0.1
    assert 0.01 <= nested.errors() < math.inf
