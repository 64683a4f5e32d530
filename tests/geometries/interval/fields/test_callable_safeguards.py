"""A callable gets a rounded x and shows only samples. Its integrals are right, or refused."""

import math

import numpy as np
import promises
import pytest

import fracfem_cli as ff
from fracfem_cli.geometries.interval.fields import callable_field
from fracfem_cli.geometries.interval.fields.callable_field import CallableField


@pytest.mark.guards(callable_field, "_strictly_between", lambda x, a, b: x)
def test_a_callable_never_gets_an_end_point():
    mesh = ff.beta_mesh(32, 20)  # its outer nodes round to ±1
    loads = ff.load_vector(mesh, lambda x: 1.0 * (np.abs(x) < 1))
    assert loads == pytest.approx((mesh.h[:-1] + mesh.h[1:]) / 2, rel=promises.LOADS, abs=0)


@pytest.mark.guards(callable_field, "_hit_by_rounding", lambda values, points: np.False_)
def test_a_point_that_rounds_onto_a_singularity_is_moved_off_it():
    mesh = ff.uniform_mesh(16)
    x = mesh.x - 0.25
    second_integral = x * x * (np.log(np.abs(x) + 1e-300) - 1.5) / 2
    loads = ff.load_vector(mesh, lambda x: np.log(np.abs(x - 0.25)))
    assert loads == pytest.approx(8 * np.diff(second_integral, 2), rel=0, abs=promises.LOADS)


@pytest.mark.guards(CallableField, "rounds_argument", False)
def test_a_pole_that_the_rounded_x_cuts_off_is_refused():
    with pytest.raises(ff.AccuracyError, match="rounded x"):
        ff.load_vector(ff.beta_mesh(32, 20), lambda x: (1 + x) ** -0.3)


@pytest.mark.guards(callable_field, "_growth_toward_ends", lambda *_: (False, 0))
def test_a_pole_that_has_hardly_begun_at_the_last_float_is_refused():
    """The pole is 1e-8 of f at the last float, and most of f on the first element."""
    with pytest.raises(ff.AccuracyError, match="rounded x"):
        ff.load_vector(ff.beta_mesh(64, 40), lambda x: 1e-8 * (2**53 * (1 + x)) ** -0.9 + 1)


@pytest.mark.guards(callable_field, "_is_rounded_float", lambda value: False)
def test_a_rounded_float_is_refused_in_multiple_precision():
    with pytest.raises(ff.InputError, match="returned a float"):
        ff.load_vector(ff.uniform_mesh(2), lambda x: math.pi, precision=20)


@pytest.mark.guards(callable_field, "_EXACT_FLOAT_BITS", 0)
def test_a_short_float_is_exact_in_multiple_precision():
    [load] = ff.load_vector(ff.uniform_mesh(2), lambda x: 0.375, precision=20)
    assert abs(load - 0.375) < 1e-20
