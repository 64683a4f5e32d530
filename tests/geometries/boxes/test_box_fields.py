"""Formulas and callables on boxes, where float64 alone gives them no value or a poor one."""

import math

import numpy as np
import pytest
from scipy import special

import fracfem_cli as ff
from fracfem_cli.formulas.parser import parse
from fracfem_cli.geometries.boxes.reading import read_boxes
from fracfem_cli.geometries.common import fields, formula_field
from fracfem_cli.geometries.common.formula_field import FormulaField

ONE_HAT = ff.box_mesh("square", ff.uniform_mesh(2))


def formula(text):
    return FormulaField(parse(text), "f", read_boxes("square"), None)


@pytest.mark.guards(FormulaField, "_repaired", lambda self, coordinates: np.nan)
def test_balls_supply_a_value_that_overflows_on_the_way():
    values = formula("exp(1000*x)/(y + exp(1000*x))").at([np.array([0.9]), np.array([0.5])])
    assert values == pytest.approx([1])


@pytest.mark.guards(formula_field, "_NUDGES", (0, 0))
@pytest.mark.guards(formula_field, "_SIZE_OF_ZERO", 0)
def test_a_formula_has_its_limit_at_the_origin():
    assert formula("sin(x)/x + y").at([np.zeros(1), np.zeros(1)]) == pytest.approx([1])


@pytest.mark.guards(formula_field, "_NUDGES", (2.0**-54, 2.0**-54))
def test_a_formula_has_its_limit_on_the_diagonal():
    x = np.array([0.5])
    assert formula("sin(x - y)/(x - y)").at([x, x]) == pytest.approx([1])


@pytest.mark.guards(formula_field, "_MOST_REPAIRS", math.inf)
def test_a_formula_that_needs_balls_everywhere_is_refused():
    x = np.linspace(0.8, 0.9, 60_000)
    with pytest.raises(ff.InputError, match="beyond float64 at too many points"):
        formula("exp(1000*x)/(1 + exp(1000*x))").at([x, x])


@pytest.mark.guards(formula_field, "_DATA_ERROR_MARGIN", 0)
def test_the_data_error_covers_cancellation():
    field = formula("(1e8 + x)^2 - 1e16 - 2e8*x")
    x = np.linspace(-1, 1, 1001)
    assert np.abs(field.at([x, x]) - x**2).max() <= field.data_error


@pytest.mark.guards(formula_field, "_RELATIVE_ROUNDING", 0)
def test_relative_rounding_is_no_data_error():
    """Otherwise the rounding of the largest values would be charged to the smallest."""
    assert formula("exp(40*x + y)").data_error == 0


@pytest.mark.guards(fields, "_nudged", lambda positions: positions)
def test_a_callable_may_be_undefined_on_a_line():
    def sinc(x, y):
        return np.sin(x - 2.0**-6) / (x - 2.0**-6)  # the middle of a panel, which Lobatto samples

    def twice_integrated(x):
        return (x - 2.0**-6) * special.sici(x - 2.0**-6)[0] + math.cos(x - 2.0**-6)

    truth = twice_integrated(-1) - 2 * twice_integrated(0) + twice_integrated(1)
    assert ff.load_vector(ONE_HAT, sinc) == pytest.approx([truth], rel=1e-10)


@pytest.mark.guards(formula_field, "with_ties", formula_field.in_balls)
def test_a_zero_that_no_precision_proves_is_not_refused():
    x = np.array([0.5])
    assert formula("x + sqrt(sin(pi))").at([x, x]) == pytest.approx([0.5])  # to √eps
