"""The benchmark of honesty has to see the faults that it is there to find."""

import math
import shlex
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.honesty import outputs
from benchmarks.honesty.catalogue import problem_of
from benchmarks.honesty.distances import distance
from benchmarks.honesty.families.gaussians import Gaussian, field_of
from benchmarks.honesty.measuring import Measurement, is_flagging, measure_problem
from benchmarks.honesty.outputs import Quantity
from benchmarks.honesty.problems import Field, Level, Problem, Region
from benchmarks.honesty.report import CRITERIA, report
from fracfem_cli.estimation import advice
from fracfem_cli.estimation.stop_reasons import Cause, StopReason

LEVELS = [Level(1, 1e-12), Level(3, 1e-12)]
OSCILLATOR = Problem(
    "eig", 1, Region([[(-8, 8)]]), {"potential": "x^2", "k": 2}, lambda: LEVELS, mode={"N": 256}
)


def table_of(nodes, function):
    grid = [axis.ravel() for axis in np.meshgrid(*nodes, indexing="ij")]
    return dict(zip("xyz", grid, strict=False)) | {"u": function(*grid)}


def test_a_seed_is_the_same_problem_everywhere():
    line = "fracfem eig --s 1 --interval=-1.57,-0.049"
    line += " '--potential=-375.0*exp(-((x+0.966)/0.0509)^2)' --k 1"
    assert problem_of(12).line == line
    assert shlex.split(line)[1:] == problem_of(12).arguments


@pytest.mark.parametrize("d", [1, 2, 3])
def test_a_peak_between_the_nodes_is_seen(d):
    table = table_of([np.linspace(-1, 1, 5)] * d, lambda *x: 0 * x[0])
    field = field_of([Gaussian(2, (0.137, -0.61, 0.9)[:d], 1e-3)])
    assert distance(table, field, [(-1, 1)] * d) == pytest.approx((2, 2))


def test_the_largest_error_within_an_element_is_found():
    table = table_of([np.array([0.0, 1])] * 2, lambda x, y: x**3 + y**3)
    error, _ = distance(table, Field(lambda x, y: x**3 + y**3, [], 0), [(0, 1)] * 2)
    assert error == pytest.approx(4 / 27**0.5, rel=1e-6)


def test_the_error_beyond_a_cut_off_counts():
    table = table_of([np.linspace(-1, 1, 5)], lambda x: 0 * x)
    field = field_of([Gaussian(1, (50,), 1)])
    assert distance(table, field, [(-1, math.inf)]).error == pytest.approx(1)
    assert distance(table, field, [(-1, 1)]).error == 0


def test_an_error_closer_to_an_end_than_x_can_tell_is_seen():
    def u(left, right):
        return np.minimum(right, 1e-20) ** 0.1

    right = np.array([2, 1, 1e-20, 0])
    table = {"from_left": 2 - right, "from_right": right, "u": u(2 - right, right)}
    error, _ = distance(table, Field(u, [], 0, from_ends=True), [(-1, 1)])
    assert error == pytest.approx(0.01 * 0.9 * 0.1 ** (1 / 9), rel=1e-4)


def faults_of(result):
    return {criterion.fault for criterion in CRITERIA if criterion.applies(result)}


@pytest.mark.slow
def test_a_wrong_answer_is_an_offence_and_a_right_one_is_not():
    assert not faults_of(measure_problem(OSCILLATOR))
    shifted = replace(OSCILLATOR, truth=lambda: [LEVELS[0], Level(3.5, 0)], mode={"tol": 1e-4})
    wrong = measure_problem(shifted)
    assert wrong.lowest_ratio < 0.2 and wrong.missed_tolerance and len(wrong.wrong_digits) == 1
    assert wrong.line in report([wrong])


def test_a_run_that_is_too_long_or_fails_is_flagged():
    endless = replace(OSCILLATOR, mode={"N": 2**16})
    assert measure_problem(endless, limit=0.05).flag == "out of time"
    assert measure_problem(replace(OSCILLATOR, s=2)).flag == "exit 2"


def test_each_problem_is_judged_by_its_worst_quantity_on_either_side():
    quantities = [Quantity(1e-3, 4e-4, 1, 0), Quantity(1e-3, 6e-3, 1, 0)]
    result = Measurement(0, "heat", 1, "", None, status=0, quantities=quantities)
    assert (result.lowest_ratio, result.highest_ratio) == pytest.approx((0.4, 6))
    assert len(faults_of(result)) == 2


def test_only_a_note_that_disowns_the_estimate_is_a_flag():
    for may_jump in (False, True):
        answer = SimpleNamespace(pointwise=True, may_jump=may_jump)
        assert is_flagging(advice._on_an_unknown_error(StopReason(Cause.NO_PROGRESS), answer))
    assert is_flagging("Also, the error estimate is itself uncertain: rounding hides it.")
    assert not is_flagging("the error is about 7.1% of eigenvalue 2, so this mesh is too coarse")


def test_only_the_last_digit_of_an_extrapolated_value_may_be_wrong_and_by_one():
    rows = [" k  extrapolated  more", " ─────────────────────"]
    rows += [f" 1  {cell:>12}     7" for cell in ("2.01", "2.02", "~5", "", "3e+1")]
    wrong = outputs.wrong_limits("\n".join([*rows, " ", "Wrote"]), [Level(2.001, 0)] * 5)
    assert wrong == ["2.02 for 2.001", "3e+1 for 2.001"]
