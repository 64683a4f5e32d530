"""The special rules of the cubature on boxes, against closed forms and by counting samples."""

import math

import mpmath as mp
import numpy as np
import pytest

import fracfem_cli as ff
from fracfem_cli.geometries.base import unwrapped
from fracfem_cli.geometries.boxes import panels
from fracfem_cli.geometries.boxes.axis import Axis
from fracfem_cli.geometries.boxes.elements import BoxElements
from fracfem_cli.geometries.common import cell_rule, cubature, loads
from fracfem_cli.geometries.common.fields import PointField

PROMISE = 1e-10  # docs/rectangles-and-cubes.md, for smooth loads and jumps along lines
SQUARE = ff.box_mesh("square", ff.uniform_mesh(4))


class Counted(PointField):
    """A function of x and y that counts its samples."""

    def __init__(self, function):
        self._function = function
        self.samples = 0

    def at(self, coordinates):
        self.samples += np.broadcast(*coordinates).size
        with np.errstate(divide="ignore"):
            return np.asarray(self._function(*coordinates), dtype=float)


def over_the_square(field, **options):
    return cubature.integrate(BoxElements(unwrapped(SQUARE).grid()), field, [field], 0, **options)


def samples_for(function, **options):
    field = Counted(function)
    over_the_square(field, **options)
    return field.samples


def samples_for_a_constant():
    return samples_for(lambda x, y: 1)


@pytest.mark.guards(cell_rule, "_ROUGH_SHARE", 0)
def test_a_jump_along_a_line_meets_the_promise():
    integrals = over_the_square(Counted(lambda x, y: x > 0.3))
    assert integrals.values.sum() == pytest.approx(1.4, rel=PROMISE)


@pytest.mark.guards(cubature, "_SHARE_OF_ELEMENT", 0)
def test_a_jump_along_a_line_leaves_no_cell_unresolved():
    assert not over_the_square(Counted(lambda x, y: x > 0.3)).unresolved.any()


@pytest.mark.guards(cell_rule, "_INSET", 0)
def test_a_jump_on_a_mesh_line_costs_nothing():
    assert samples_for(lambda x, y: x > 0.5) == samples_for_a_constant()


@pytest.mark.guards(cubature, "_typical_size", lambda rule, cells: 0.0)
def test_tails_far_below_the_typical_size_cost_nothing():
    def tail(x, y):
        return np.exp(-200 * np.maximum(x, 0) ** 2)

    assert samples_for(tail) < 1.1 * samples_for_a_constant()


@pytest.mark.guards(cubature, "_DATA_ERROR_MARGIN", 0)
def test_rounding_in_the_integrand_is_not_followed():
    def cancelling(x, y):
        return (1e8 + x * y + 1) - 1e8

    assert samples_for(cancelling, data_error=2 * np.spacing(1e8)) == samples_for_a_constant()


@pytest.mark.guards(cell_rule, "_LARGEST_RELATIVE_ERROR", 1e300)
def test_a_sample_on_a_pole_does_not_spoil_the_error_estimate():
    integrals = over_the_square(Counted(lambda x, y: 1 / np.hypot(x, y)))
    truth = 8 * math.asinh(1)
    assert integrals.values.sum() == pytest.approx(truth, rel=PROMISE)
    assert integrals.unresolved.sum() <= PROMISE * truth


@pytest.mark.parametrize("width", [3e-5, 1e-6])
def test_a_peak_that_only_a_cells_corner_sees_is_followed(width):
    """On the way, Gauss's samples are tiny and not zero, which says nothing of the error."""
    b = ff.load_vector(SQUARE, f"exp(-(x^2 + y^2)/{width}^2)")
    assert b.sum() == pytest.approx(math.pi * width**2, rel=PROMISE, abs=0)


@pytest.mark.guards(cell_rule, "_POINT_WIDTH", 0)
def test_cells_stop_before_their_samples_round_onto_a_pole():
    """In polar coordinates about the pole, each of eight right triangles is a simple integral."""

    def triangle(a, b):
        return mp.quad(lambda angle: (a / mp.cos(angle)) ** 0.3 / 0.3, [0, mp.atan2(b, a)])

    truth = sum(triangle(a, b) + triangle(b, a) for a in (0.7, 1.3) for b in (0.8, 1.2))
    integrals = over_the_square(Counted(lambda x, y: np.hypot(x - 0.3, y - 0.2) ** -1.7))
    # A disc of radius 1e-13 holds a share of about 1e-4 of this integral.
    assert integrals.values.sum() == pytest.approx(float(truth), rel=1e-3)


@pytest.mark.guards(Axis, "position", lambda axis, e, share: axis.x[e] + share * axis.h[e])
def test_no_sample_rounds_onto_a_pole_on_the_boundary():
    integrals = over_the_square(Counted(lambda x, y: (1 - x) ** -0.5))
    # The last rounding unit before x = 1 holds a share of about √eps of this integral.
    assert integrals.values.sum() == pytest.approx(4 * math.sqrt(2), rel=1e-7)


@pytest.mark.guards(cubature, "_OVERTIME_CELLS", 0)
def test_a_pole_is_followed_after_the_work_is_spent(monkeypatch):
    monkeypatch.setattr(cubature, "_cell_budget", lambda first_cells, _: first_cells)
    integrals = over_the_square(Counted(lambda x, y: 1 / np.hypot(x, y)))
    assert integrals.values.sum() == pytest.approx(8 * math.asinh(1), rel=PROMISE)


@pytest.mark.guards(panels, "_LEAST_PANELS", {2: 1})
def test_a_coarse_mesh_finds_a_callables_narrow_strip():
    mesh = ff.box_mesh("square", ff.uniform_mesh(2))
    b = ff.load_vector(mesh, lambda x, y: (x > 0.27) & (x < 0.29))
    assert b == pytest.approx([0.02 * (1 - 0.28)], rel=PROMISE)


@pytest.mark.long
@pytest.mark.guards(loads, "_REFUSED_ABOVE", 1)
@pytest.mark.filterwarnings("ignore:f jumps")
def test_a_load_without_an_integral_is_refused():
    with pytest.raises(ff.AccuracyError, match="too singular or too wild"):
        ff.load_vector(SQUARE, "1/(x^2 + y^2)^1.5")


@pytest.mark.guards(loads, "_NOTED_ABOVE", 0)
def test_errors_within_the_promise_bring_no_note(recwarn):
    ff.load_vector(SQUARE, "1/sqrt(x^2 + y^2)")
    assert not recwarn


@pytest.mark.guards(cell_rule, "_NARROWEST", 0)
def test_what_rounding_hides_of_a_pole_along_a_line_is_reported():
    """In narrower cells all samples would round to one point, and so the two rules would agree."""
    integrals = over_the_square(Counted(lambda x, y: (1 - x) ** -0.5))
    truth = 4 * math.sqrt(2)
    assert abs(integrals.values.sum() - truth) > PROMISE * truth
    assert integrals.unresolved.sum() > PROMISE * truth


@pytest.mark.guards(cubature, "_ROUNDS_AHEAD", 1)
def test_a_faint_curved_jump_does_not_take_the_work_from_a_strong_straight_one(monkeypatch):
    monkeypatch.setattr(cubature, "_EXTRA_SAMPLES", 1e6)
    monkeypatch.setattr(cubature, "_OVERTIME_CELLS", 0)
    faint = 1e-6
    integrals = over_the_square(Counted(lambda x, y: (x > 0.3) + faint * (x * x + y * y < 0.5)))
    assert integrals.values.sum() == pytest.approx(1.4 + faint * math.pi / 2, abs=faint / 10)


@pytest.mark.guards(cubature, "_made_odd", lambda stride: stride)
def test_the_typical_size_is_not_that_of_a_few_columns(monkeypatch):
    monkeypatch.setattr(cubature, "_PROBED_CELLS", 65)  # one in 64, which is the length of a row
    grid = unwrapped(SQUARE).grid()
    field = Counted(lambda x, y: 1 + 1e12 * (y < -0.97))
    cells = panels.first_cells(grid, [field])
    assert cubature._typical_size(
        cell_rule.CellRule(BoxElements(grid), field, 0, 3), cells
    ) == pytest.approx(1)
