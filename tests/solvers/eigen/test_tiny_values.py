"""The work that the block iteration spends on the values at tiny elements."""

from fractions import Fraction

import green
import numpy as np
import pytest

import fracfem_cli as ff
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.fem.tasks import EIGENPAIRS
from fracfem_cli.geometries.base import unwrapped
from fracfem_cli.geometries.interval.space import IntervalSpace
from fracfem_cli.numerics.arithmetic import DOUBLE
from fracfem_cli.solvers.eigen import block_iteration
from fracfem_cli.solvers.linear import krylov

FUNCTIONS = 1e-6  # the error of an eigenfunction in double precision, relative to its largest value


def allow_calls(monkeypatch, owner, name, most):
    """A list that gains an entry for each call of this function. One too many fails the test."""
    calls = []
    function = getattr(owner, name)

    def counted(*arguments):
        calls.append(name)
        assert len(calls) <= most, f"too many calls of {name}"
        return function(*arguments)

    monkeypatch.setattr(owner, name, counted)
    return calls


@pytest.mark.guards(block_iteration, "_PROGRESS", np.inf)
def test_cycles_end_when_only_the_rounding_of_the_end_values_is_left(monkeypatch):
    """Increments leave those values about four digits, so no cycle can give them seven."""
    cycles = allow_calls(monkeypatch, block_iteration, "_pointwise_excess", 15)
    [value], _ = ff.eigenpairs(ff.beta_mesh(2048, 17), 0.75, 1, solver="hierarchical")
    assert cycles
    [truth] = green.eigenvalues(0.75, np.zeros_like, 1, modes=100)
    assert value == pytest.approx(truth, rel=1e-5)


@pytest.mark.slow
@pytest.mark.guards(block_iteration, "_SEEN", -1.0)
def test_a_huge_value_at_a_node_without_mass_is_cut_off_before_the_polish(monkeypatch):
    """It is over 1e29, and each solve would take only a digit or two from it."""
    mesh = ff.beta_mesh(16, 200)
    [value], [mode] = ff.eigenpairs(mesh, "0.05", 1, precision=17)
    truth = mode.values[1:-1].astype(float)
    method = Method(EIGENPAIRS, DOUBLE, "hierarchical")
    space = IntervalSpace(unwrapped(mesh), Symbol(Fraction("0.05")), method)
    system = krylov.DoubleSystem(space, None, dense=False)
    start = truth.copy()
    start[0] = 1e-7 / np.sqrt(space.mass.diagonal[0])  # a share of 1e-14 in ∫ u²
    allow_calls(monkeypatch, krylov.DoubleSystem, "inverse", 12)  # 7, and 18 from the huge value
    u = block_iteration._polished(system, space.mass, start[:, None], float(value), FUNCTIONS)
    assert u == pytest.approx(truth, abs=FUNCTIONS)
