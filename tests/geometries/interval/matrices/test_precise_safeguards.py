"""The special rules of solving in multiple precision, for s = 1, where nodal values are exact."""

import math
from fractions import Fraction as F

import mpmath as mp
import oracle
import pytest

import fracfem_cli as ff
from fracfem_cli.geometries.interval.matrices import iterative_refinement

DIGITS = 20


@pytest.mark.guards(iterative_refinement, "_MAX_NODAL_LOSS", math.inf)
def test_an_element_too_short_for_a_nodal_factor_in_float64():
    nodes = [F(-1), F(-1, 2), F(0), F(1, 10**30), F(1, 2), F(1)]
    u = ff.solve(ff.mesh_from_nodes(nodes), 1, precision=DIGITS)
    with mp.workdps(2 * DIGITS):
        truth = [oracle.real((1 - x * x) / 2) for x in nodes[1:-1]]
        assert oracle.worst(u.values[1:-1], truth) < 10.0**-DIGITS


@pytest.mark.guards(iterative_refinement, "_MAX_AMPLIFICATION", math.inf)
def test_a_resonance_is_refused_beyond_the_promised_factor():
    """That is 1e12. With h = 1, S and M have the eigenvalue 6, and u = 6/(6 + 5V) for f = 1."""
    mesh = ff.uniform_mesh(3, (0, 3))
    V = -6 + F(1, 10**10)
    u = ff.solve(mesh, 1, potential=V, precision=DIGITS)
    with mp.workdps(2 * DIGITS):
        assert oracle.worst(u.values[1:2], [oracle.real(6 / (6 + 5 * V))]) < 10.0**-DIGITS
    with pytest.raises(ff.AccuracyError, match="resonance"):
        ff.solve(mesh, 1, potential=-6 + F(1, 10**14), precision=DIGITS)


@pytest.mark.guards(iterative_refinement.PreciseStiffness, "clean", lambda self, u, accuracy: u)
def test_the_middle_value_of_an_odd_solution_is_zero():
    u = ff.solve(ff.beta_mesh(10, 3), 1, "x", precision=DIGITS)
    assert u.values[5] == 0
