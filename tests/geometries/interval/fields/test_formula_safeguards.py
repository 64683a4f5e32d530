"""What keeps a formula's values right, and its survey short, where the plain method would not."""

import math
from fractions import Fraction

import mpmath as mp
import numpy as np
import promises
import pytest

import fracfem_cli as ff
from fracfem_cli.formulas.evaluation import in_balls
from fracfem_cli.formulas.operations import OPERATIONS
from fracfem_cli.formulas.parser import parse
from fracfem_cli.geometries.interval.fields import formula_field, formula_in_balls, narrow_features
from fracfem_cli.geometries.interval.fields.formula_field import Formula
from fracfem_cli.geometries.interval.fields.formula_in_balls import FormulaInBalls
from fracfem_cli.geometries.interval.fields.line_field import LineField
from fracfem_cli.geometries.interval.integrals import quadrature
from fracfem_cli.geometries.interval.meshes.points import at_shares
from fracfem_cli.numerics.arithmetic import DOUBLE

MESH = ff.uniform_mesh(4)  # its hats sum to 1 on |x| ≤ 1/2, and their areas to 3/2


def middle_load(function):
    """∫ f φ for the hat at 0."""
    return float(mp.quad(lambda x: function(x) * (1 - 2 * abs(x)), [-0.5, 0, 0.5]))


def spoil(monkeypatch, name, where):
    """Make float64's version of a function wrong in its ninth digit, for some last arguments."""
    operation = OPERATIONS[name]

    def floats(*arguments):
        return operation.floats(*arguments) * np.where(where(arguments[-1]), 1 + 1e-9, 1)

    monkeypatch.setitem(OPERATIONS, name, operation._replace(floats=floats))


def record_calls(monkeypatch, owner, name):
    """Return a list that gets the arguments of each call."""
    calls = []
    function = getattr(owner, name)

    def recorded(*arguments):
        calls.append(arguments)
        return function(*arguments)

    monkeypatch.setattr(owner, name, recorded)
    return calls


@pytest.mark.guards(Formula, "_floats_match_samples", lambda *_: True)
def test_an_inaccurate_library_function_is_not_used(monkeypatch):
    spoil(monkeypatch, "erf", lambda z: z > 0)
    expected = middle_load(lambda x: mp.erf(x + 2))
    assert ff.load_vector(MESH, "erf(x + 2)")[1] == pytest.approx(expected, rel=promises.LOADS)


@pytest.mark.guards(Formula, "_passes_spot_check", lambda *_: True)
def test_a_special_function_is_checked_also_where_the_probes_saw_nothing(monkeypatch):
    spoil(monkeypatch, "besseli", lambda z: z.size > 100)  # the probes are fewer
    expected = middle_load(lambda x: mp.besseli(0, x))
    assert ff.load_vector(MESH, "besseli(0, x)")[1] == pytest.approx(expected, rel=promises.LOADS)


@pytest.mark.guards(formula_in_balls, "_MOST_PRECISION", 1)
def test_precision_rises_until_cancellation_is_overcome():
    loads = ff.load_vector(MESH, "(1 - cos(1e-30))*1e60")
    assert loads == pytest.approx([1 / 4] * 3, rel=promises.LOADS)


@pytest.mark.guards(formula_in_balls, "with_ties", in_balls)
def test_a_zero_that_no_precision_proves_is_taken_as_zero():
    loads = ff.load_vector(MESH, "1 + sign(sqrt(2)^2 - 2)")
    assert loads == pytest.approx([1 / 2] * 3, rel=promises.LOADS)


@pytest.mark.guards(formula_in_balls, "_rounding_step", lambda point: 0)
def test_a_removable_singularity_at_a_node_has_its_limit():
    u = ff.solve(MESH, 1, 2, exact="(1 - x^2)*sin(x)/sin(x)")
    assert u.errors()["max"] == pytest.approx(1 / 16, rel=promises.ERROR_MAX)  # h² |u''| / 8


@pytest.mark.filterwarnings("ignore:.*exact")
@pytest.mark.guards(FormulaInBalls, "_shows_limits", lambda *_: True)
def test_a_logarithm_at_a_node_is_given_no_value():
    with pytest.raises(ff.InputError, match="not finite and real at x = 0"):
        ff.solve(MESH, 1, 0, exact="log(abs(x))").errors()


@pytest.mark.filterwarnings("ignore:.*limit in s")
@pytest.mark.guards(formula_field, "LimitInS", lambda *arguments: Formula(*arguments[:4]))
def test_a_formula_without_a_value_at_its_s_has_its_limit():
    loads = ff.load_vector(MESH, "(1 - 2*s)/cos(pi*s)", s=0.5)
    assert loads == pytest.approx([1 / math.pi] * 3, rel=promises.LOADS)


@pytest.mark.filterwarnings("ignore:.*limit in s")
@pytest.mark.guards(formula_field, "_LIMIT_AGREEMENT", math.inf)
def test_a_jump_in_s_is_no_limit():
    with pytest.raises(ff.InputError, match="divides by"):
        ff.load_vector(MESH, "(1 + x)*abs(s - 1/2)/(s - 1/2)", s=0.5)


@pytest.mark.filterwarnings("ignore:.*limit in s")
@pytest.mark.guards(formula_field, "_SUSPECT_GROWTH", math.inf)
def test_a_pole_in_s_between_the_probes_is_no_limit():
    with pytest.raises(ff.InputError, match="divides by cos"):
        ff.load_vector(MESH, "1 + (abs(x - 0.3) < 1e-3)/cos(pi*s)", s=0.5)


@pytest.mark.guards(Formula, "_require_size_in_range", lambda *_: None)
@pytest.mark.parametrize("f", ["exp(600 + x)", "1e-90*1e-90*1e-90"])
def test_a_size_beyond_the_limit_is_refused(f):
    with pytest.raises(ff.InputError, match="size of f lies beyond the limit"):
        ff.load_vector(MESH, f)


@pytest.mark.guards(Formula, "work_limit", LineField.work_limit)
def test_an_integral_stops_when_its_work_is_spent(monkeypatch):
    monkeypatch.setattr(formula_field, "_WORK", 1e4)
    with pytest.raises(ff.AccuracyError, match="too much work"):
        ff.load_vector(MESH, "cos(30*x)", precision=16)


@pytest.mark.guards(formula_in_balls, "_batches", lambda indices: [indices] if len(indices) else [])
def test_a_formula_with_no_value_anywhere_is_refused_after_one_hard_try(monkeypatch):
    calls = record_calls(monkeypatch, FormulaInBalls, "_balls")
    with pytest.raises(ff.InputError, match="not finite and real"):
        ff.load_vector(MESH, "sqrt(x - 2)")
    first, *further = (points.count for _, points, *_ in calls)
    assert sum(further) < first


@pytest.mark.guards(Formula, "has_enclosures", False)
def test_a_box_between_all_samples_is_integrated():
    loads = ff.load_vector(MESH, "1 + 1e6*(abs(x - 0.3) < 1e-6)")
    assert loads.sum() == pytest.approx(3 / 2 + 2, rel=promises.LOADS)


@pytest.mark.guards(narrow_features, "_allow_for_steep_tails", lambda *_: None)
def test_the_tails_of_a_bump_are_not_followed_for_ever():
    loads = ff.load_vector(MESH, "exp(-1e6*(x - 0.3)^2)", precision=16)
    assert float(loads.sum()) == pytest.approx(math.sqrt(math.pi) / 1000, rel=promises.LOADS)


@pytest.mark.guards(narrow_features, "_FINE_MESH", math.inf)
def test_a_smooth_formula_is_not_outlined_on_each_element_of_a_fine_mesh(monkeypatch):
    calls = record_calls(monkeypatch, narrow_features, "outline_of")
    ff.load_vector(ff.uniform_mesh(4096), "exp(x)")
    assert sum(len(panels.element) for _, _, panels in calls) < 4096 / 8


@pytest.mark.guards(narrow_features, "_FEW_PANELS", 0)
def test_a_jump_is_found_in_fewer_rounds_than_halving_takes(monkeypatch):
    calls = record_calls(monkeypatch, narrow_features, "outline_of")
    ff.load_vector(MESH, "2 + sign(x - 0.3)")
    assert len(calls) < 32  # from 1/64 of an element to rounding, there are over 40 halvings


def added_panels(monkeypatch, f):
    """Count the panels that the survey hands to quadrature, beyond those for a smooth formula."""
    calls = record_calls(monkeypatch, quadrature, "apply_rules")
    counts = []
    for formula in (f, "exp(x)"):
        calls.clear()
        ff.load_vector(MESH, formula)
        _, _, panels, _ = calls[0]
        counts.append(len(panels.element))
    return counts[0] - counts[1]


@pytest.mark.guards(narrow_features, "_in_smooth_runs", lambda *_: False)
def test_a_jump_costs_quadrature_only_a_few_panels(monkeypatch):
    assert added_panels(monkeypatch, "2 + sign(x - 0.3)") < 10


@pytest.mark.guards(narrow_features, "_GRADED_RATIO", 0)
def test_a_singular_node_costs_less_than_a_panel_for_each_halving(monkeypatch):
    assert added_panels(monkeypatch, "abs(x)^-0.5") < 2 * 40  # both sides are halved 46 times


def value_at(x, text, name="f"):
    interval = (Fraction(-1), Fraction(1))
    field = Formula(parse(text), name, interval, None)
    return field(at_shares(interval, np.array([(x + 1) / 2]), DOUBLE)).item()


@pytest.mark.guards(formula_field, "_POTENTIALS", ())
def test_a_potential_keeps_its_digits_in_a_well_between_the_probes():
    V = "1e20*(abs(x) > 0.005) + ((1e12 + x^2 + 1) - 1e12)"
    assert value_at(0.004, V, "potential") == pytest.approx(1 + 0.004**2, rel=promises.LOADS)


@pytest.mark.guards(formula_field, "_ASSUMED_SIZE", 1)
def test_a_tiny_formula_that_is_zero_at_every_probe_keeps_its_digits():
    value = value_at(0.3, "(abs(x - 0.3) < 1e-3)*(1 - cos(1e-30))")
    assert value == pytest.approx(1e-60 / 2, rel=promises.LOADS, abs=0)


@pytest.mark.guards(formula_field, "_OUTLINE_DISCOUNT", 1)
def test_the_loss_of_a_few_digits_needs_no_outline_in_balls(monkeypatch):
    calls = record_calls(monkeypatch, FormulaInBalls, "outline")
    ff.load_vector(MESH, "sin(30*x)")
    assert not calls
