"""Lengths keep their relative accuracy where large exponents would spoil it."""

from fractions import Fraction as F

import mpmath as mp
import numpy as np
import oracle
import promises
import pytest

import fracfem_cli as ff
from fracfem_cli.geometries.interval.meshes import gradings, partition


@pytest.mark.guards(gradings, "_split", lambda value: (float(value), 0.0))
def test_geometric_lengths_over_hundreds_of_decades():
    with mp.workdps(40):
        half = [mp.mpf(1.5) ** j for j in range(1200)]
        total = sum(half)
        truth = [length / total for length in half]
        assert oracle.worst(ff.geometric_mesh(2400, "3/2").h[:1200], truth) < promises.lengths()


@pytest.mark.guards(gradings, "_power", lambda base, exponent: base ** float(exponent))
def test_an_exponent_that_float64_cannot_hold():
    alpha = 32 + F(49, 100) * F(2) ** -47  # almost half a rounding unit above 32
    mesh = ff.symmetric_mesh(2**20, alpha)
    with mp.workdps(40):
        truth = mp.mpf(2) ** (-19 * oracle.real(alpha))
        assert oracle.worst(mesh.h[:1], [truth]) < promises.lengths(alpha, 1)


@pytest.mark.guards(partition, "running_sum", np.cumsum)
def test_rounding_does_not_pile_up_in_the_distances_of_many_nodes():
    N = 30000
    truth = 2 * np.arange(N + 1) / N
    assert np.all(np.abs(ff.uniform_mesh(N).from_left - truth) <= promises.lengths() * truth)
