"""The rule for terms in u and t, against closed forms and by counting samples."""

from fractions import Fraction

import numpy as np
import pytest
from semi_discrete import box_loads

import fracfem_cli as ff
from fracfem_cli.fem.fields import Reaction
from fracfem_cli.geometries.base import unwrapped
from fracfem_cli.geometries.boxes.sampling import SampledBoxes
from fracfem_cli.geometries.common import following
from fracfem_cli.geometries.interval.integrals.sampling import SampledLine
from fracfem_cli.geometries.products import sampled_terms
from fracfem_cli.geometries.products.moving_features import FeatureFollower
from fracfem_cli.geometries.products.sampled_terms import SampledTerm

LINE = ff.uniform_mesh(4)
GRID = unwrapped(ff.box_mesh("square", LINE)).grid()
ZERO = np.zeros(GRID.inner.size)


class Moving(Reaction):
    """A function of x, y and t that counts its samples."""

    in_u = False
    moves = True

    def __init__(self, function):
        self._function = function
        self.samples = 0

    def values(self, variables):
        x, y = np.broadcast_arrays(variables["x"], variables["y"])
        self.samples += x.size
        return np.asarray(self._function(x, y, variables["t"]), dtype=float)

    def slopes(self, variables):
        return np.zeros(())


class Root(Reaction):
    def values(self, variables):
        return np.sqrt(variables["u"])

    def slopes(self, variables):
        return 0.5 / np.sqrt(variables["u"])


def rule_for(term, tolerance=1e-8):
    return SampledTerm(term, SampledBoxes(GRID), Fraction(1, 2), tolerance, 1, ())


def samples_for(function, t, tolerance=1e-8):
    term = Moving(function)
    rule_for(term, tolerance).loads(t, ZERO)
    return term.samples


def samples_for_a_constant():
    return samples_for(lambda x, y, t: np.ones(x.shape), 0)


@pytest.mark.guards(following, "_ROUGH_SHARE", 0)
@pytest.mark.guards(FeatureFollower, "_divided", lambda _, f, cells, errors, *rest: (cells, errors))
def test_a_moving_front_is_followed():
    tolerance = 1e-5
    loads = rule_for(Moving(lambda x, y, t: x < t), tolerance).loads(0.3, ZERO)
    truth = np.outer(box_loads(LINE.x, -1, 0.3), box_loads(LINE.x, -1, 1)).ravel()
    # A cell may miss by ten times the tolerance, and eight of them lie along an element's side.
    assert loads == pytest.approx(truth, abs=80 * tolerance * truth.max())


@pytest.mark.guards(following, "_INSET", 0)
def test_a_front_on_a_mesh_line_costs_nothing():
    assert samples_for(lambda x, y, t: x < t, 0.5) == samples_for_a_constant()


@pytest.mark.guards(following, "_affordable", lambda parts, errors, cells_left: parts)
def test_the_work_on_a_curved_front_is_bounded():
    def disc(x, y, t):
        return (x - t) ** 2 + y**2 < 0.25

    assert samples_for(disc, 0.1, tolerance=1e-7) < 2 * samples_for_a_constant()


@pytest.mark.guards(sampled_terms, "finite_slopes", lambda slopes: slopes)
def test_an_infinite_slope_leaves_the_jacobian_finite():
    assert np.isfinite(rule_for(Root()).jacobian(0, ZERO).diagonal).all()


@pytest.mark.guards(following, "_NARROWEST", 0)
def test_no_cell_at_a_pole_is_spent_on_samples_that_round_to_one_point():
    line = SampledLine(unwrapped(LINE).grid())
    follower = FeatureFollower(line, line.panels([], Fraction(1, 2), 1, True), 5, 1e-10)

    def pole(located):
        return (np.abs(line.positions(located)["x"] - 0.3) + 1e-17) ** -0.8

    cells = follower.follow(pole).cells
    left, right = line.positions(cells.located(np.array([0.0, 1.0])))["x"]
    assert (left < right).all()
