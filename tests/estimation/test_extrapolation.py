"""Extrapolation from answers that converge irregularly."""

import math
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest

from fracfem_cli.estimation import extrapolation, nested_errors, richardson
from fracfem_cli.estimation.goals import EigenvalueGoal, Level
from fracfem_cli.fem.symbol import Symbol

ROUNDING = 1e-12


def extrapolated(*errors):
    """Extrapolate eigenvalues that lie so far above 1, the coarsest first. The best rate is 2."""
    goal = EigenvalueGoal(Symbol(Fraction(1)), None, 1, None)
    rounding = np.array([ROUNDING])
    space = SimpleNamespace(symbol=goal.symbol, grid=SimpleNamespace(h=np.ones(1)))
    levels = [Level(space, None, np.array([1 + error]), rounding, None) for error in errors]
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


@pytest.mark.guards(nested_errors, "_NEED_A_BOUNDED_SOLUTION", ())
@pytest.mark.guards(richardson, "SLOWEST_CONTRACTION", math.inf)
def test_convergence_at_the_nodes_does_not_hide_an_unbounded_solution(fracfem):
    """Toward the left end, u grows like distance^(2s - 0.6)."""
    [row] = fracfem("converge --s 0.25 --f from_left^-0.6 -N 32 --alpha 8").table("converge")
    assert "max" in row["unresolved"]


@pytest.mark.guards(nested_errors, "_CONTRACTS_LIKE", {})
def test_a_largest_error_that_moves_toward_the_end_is_estimated(fracfem):
    line = "converge --s 0.1 -N 16 --mesh uniform"
    [true] = fracfem(line).column("converge", "error_max")
    [estimate] = fracfem(f"{line} --f '1 + 0*x'").column("converge", "error_max")
    assert 0.5 <= estimate / true <= 2


def test_a_change_that_is_small_by_accident_is_not_believed():
    """The errors of these three values are 0.16, 0.01 and 0.01."""
    assert richardson.believed_change(last=0.0, before=0.15) >= 0.01
    assert richardson.believed_change(last=0.03, before=0.12) == 0.03
