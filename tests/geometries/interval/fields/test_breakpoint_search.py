"""The points at which data are not smooth are found, and placed exactly."""

from fractions import Fraction as F

import mpmath as mp
import numpy as np
import oracle
import pytest

from fracfem_cli.geometries.interval.fields import breakpoints, line_field
from fracfem_cli.geometries.interval.geometry import INTERVAL
from fracfem_cli.geometries.interval.meshes.partition import from_nodes
from fracfem_cli.numerics.arithmetic import DOUBLE
from fracfem_cli.problem.problem import read_problem

MESH = from_nodes([F(-1), F(0), F(1)])


def search(f, s=F(1, 2)):
    coefficient = read_problem(MESH.domain, s, f=f).f
    field = INTERVAL.field(coefficient, "f", s, MESH, DOUBLE)
    return breakpoints.find_breakpoints([field], MESH.interval, s)


@pytest.mark.guards(breakpoints, "_simple_fraction_in", lambda extent: None)
@pytest.mark.guards(breakpoints, "_POINT", 0)
def test_a_jump_at_a_simple_fraction_is_placed_exactly():
    result = search("x > 1/3")
    assert result.breakpoints == [-1, F(1, 3), 1]
    assert result.singular == {F(1, 3)}


@pytest.mark.slow
@pytest.mark.guards(breakpoints, "_needed_accuracy", lambda length, s: length / 10**12)
def test_any_other_jump_is_placed_so_well_that_u_cannot_tell():
    s = F(1, 4)
    _, jump, _ = search("x > 1/pi", s).breakpoints
    with mp.workdps(100):
        assert abs(oracle.real(jump) - 1 / mp.pi) ** oracle.real(2 * s) < 1e-16


@pytest.mark.guards(breakpoints, "_NO_ROUND_SHARE", F(1, 2))
def test_a_kink_in_the_very_middle_is_found():
    assert search("max(x, 0)").breakpoints == [-1, 0, 1]


@pytest.mark.guards(breakpoints, "_CALLABLE_PANELS", ())
def test_a_box_in_a_callable_is_found():
    result = search(lambda x: 1 + 1.0 * (np.abs(x - 0.7) < 0.01))
    assert result.breakpoints == [-1, F("0.69"), F("0.71"), 1]


@pytest.mark.guards(breakpoints, "_NARROW", 0)
@pytest.mark.guards(breakpoints, "_SAME_FEATURE", 0)
def test_a_narrow_smooth_bump_gets_a_breakpoint_or_two():
    inner = search("exp(-1e16*(x - 0.3)^2)").breakpoints[1:-1]
    assert 1 <= len(inner) <= 3
    assert all(abs(x - F("0.3")) < 1e-6 for x in inner)


@pytest.mark.slow
@pytest.mark.guards(line_field, "_INSIDE", 0)
def test_a_callable_is_not_sampled_at_its_pole():
    assert search(lambda from_left: from_left**-0.5).singular == {-1}
