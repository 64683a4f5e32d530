"""What the indicators of one mesh make of a cusp at 0, against the Green's function.

A search goes on to meshes that are graded far more deeply, which hide a fault in these rules.
"""

from fractions import Fraction

import green
import numpy as np
import pytest

import fracfem_cli as ff
from fracfem_cli.geometries.base import unwrapped
from fracfem_cli.geometries.interval.refinement import indicators, pairs
from fracfem_cli.geometries.interval.refinement.adaptivity import Budget, ZoneRefiner
from fracfem_cli.geometries.interval.refinement.line_zoning import LineZoning

COUNT = 64  # elements in each of the four zones


def graded(power):
    """A mesh with this grading toward 0, and with the power 4 toward the ends."""
    shares = [Fraction(j, COUNT) for j in range(COUNT + 1)]
    right = {share**power / 2 for share in shares} | {1 - share**4 / 2 for share in shares}
    return unwrapped(ff.mesh_from_nodes(sorted(right | {-x for x in right})))


def assessed(mesh, s, f):
    """The indicators on this mesh, and its u(0)."""
    goal = ff.solve(ff.uniform_mesh(4), s, f)._answer._double_goal
    refiner = ZoneRefiner(goal, LineZoning(goal, mesh.interval), Budget(mesh.N, 0))
    level = goal.on_mesh(mesh)
    return refiner.assess(level), level.functions[2 * COUNT, 0]


@pytest.mark.guards(indicators, "_raised_at", lambda tips, measures: measures)
def test_what_is_left_below_a_tip_is_in_the_estimate():
    """u has a term |x|^0.04, which changes less from mesh to mesh than the waves do."""

    def load(minus):
        return 0.03 * np.abs(minus(0)) ** -0.36 + np.cos(9 * minus(0))

    step, value = assessed(graded(6), 0.2, "0.03*abs(x)^-0.36 + cos(9*x)")
    error = abs(value - green.solution(0.2, load, ["0"], Fraction(0)))
    assert 0.5 <= step.errors[0] / error <= 5


@pytest.mark.guards(pairs, "_cusp_error", lambda fine, middle, node, contraction: 0)
def test_a_steeply_graded_tip_knows_the_error_at_its_cusp():
    """u has a term |x|^0.25. The tip's own surplus accounts for only a third of that error."""
    step, value = assessed(graded(8), 0.45, "abs(x)^-0.65")
    truth = green.solution(0.45, lambda minus: np.abs(minus(0)) ** -0.65, ["0"], Fraction(0))
    _, left, right, _ = step.axes[0].tips
    for tip in (left, right):
        assert 0.5 <= tip.errors[0] / abs(value - truth) <= 5
