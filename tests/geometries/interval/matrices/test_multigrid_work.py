"""The rules that keep the multigrid cycle's work small, which is counted and not timed."""

import math

import numpy as np
import promises
import pytest
from work import limit_calls

import fracfem_cli as ff
from fracfem_cli.geometries.interval.matrices import cycle_levels, multigrid, plateaus
from fracfem_cli.geometries.interval.matrices.hierarchical import Hierarchical
from fracfem_cli.geometries.interval.matrices.unknowns import Increments


def iterations(mesh, s, potential=None):
    return ff.solve(mesh, s, potential=potential, solver="hierarchical").iterations


@pytest.mark.slow
@pytest.mark.guards(multigrid.VCycle, "twice", multigrid.VCycle.__call__)
@pytest.mark.guards(multigrid, "_DAMPINGS", (0.85, 0.85, 0.85))
def test_iterations_stay_few_at_the_highest_promised_order():
    assert iterations(ff.beta_mesh(16384, 2), 1.45) <= promises.MOST_ITERATIONS


@pytest.mark.guards(cycle_levels, "_LEAST_FREE_SHARE", 0.0)
def test_a_steep_mesh_has_few_levels(monkeypatch):
    levels = []
    build = multigrid.VCycle.__init__

    def counted(cycle, *arguments):
        levels.append(cycle)
        build(cycle, *arguments)

    monkeypatch.setattr(multigrid.VCycle, "__init__", counted)
    mesh = ff.geometric_mesh(320, 5)
    assert iterations(mesh, 0.4) > 0
    assert len(levels) <= math.log2(mesh.N)


@pytest.mark.guards(multigrid, "_FEW_NODES", np.inf)
def test_short_waves_cost_no_more_iterations_than_a_definite_problem():
    assert iterations(ff.uniform_mesh(600), 1, -1e4) <= promises.MOST_ITERATIONS


@pytest.mark.slow
@pytest.mark.guards(multigrid, "_OUTWEIGHS", np.inf)
def test_a_narrow_deep_well_costs_few_iterations():
    mesh = ff.uniform_mesh(600)
    in_the_well = np.count_nonzero(np.abs(mesh.x) < 0.02)
    with_well = iterations(mesh, 0.5, "-1e5*(abs(x) < 0.02)")
    assert with_well < iterations(mesh, 0.5) + in_the_well


@pytest.mark.guards(cycle_levels, "_TIED", 0.0)
def test_nodes_that_short_elements_tie_together_cost_few_iterations():
    lengths = np.tile([10**6, 1, 10**6, 10**6], 280)
    mesh = ff.mesh_from_nodes(np.append(0, np.cumsum(lengths)))
    assert iterations(mesh, 1.4) <= 17  # 15, and 19 if the ties are ignored


@pytest.mark.slow
@pytest.mark.guards(cycle_levels, "_BEARABLE_LOSS", np.inf)
def test_increments_that_cancel_get_a_cycle_with_more_digits(monkeypatch):
    monkeypatch.setattr(plateaus, "choose_basis", lambda grid, symbol: Increments(grid.h))
    u = ff.solve(ff.beta_mesh(2**15, 8), 0.2, viscosity=1e-15)
    assert u.iterations <= promises.MOST_ITERATIONS


@pytest.mark.long
@pytest.mark.guards(cycle_levels, "FIVE_DIGITS", cycle_levels.THREE_DIGITS)
def test_an_indefinite_problem_gets_a_cycle_with_more_digits():
    assert iterations(ff.beta_mesh(2**14, 4), 0.2, -8) <= 18  # 15, and 22 with three digits


@pytest.mark.guards(multigrid, "_LEAST_COPIED", np.inf)
def test_the_cycle_on_a_large_mesh_takes_no_exact_products(monkeypatch):
    products = limit_calls(monkeypatch, Hierarchical, "__matmul__")
    steps = iterations(ff.beta_mesh(2**13, 2, 3), 0.4)
    assert len(products) == steps + 1  # the last one measures the rounding error
