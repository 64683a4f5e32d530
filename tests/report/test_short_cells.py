"""The short forms of cells on the terminal."""

import math
from fractions import Fraction

import pytest

from fracfem_cli.report import tables
from fracfem_cli.report.decimals import cell


@pytest.mark.guards(tables, "_ROUNDED_LENGTH", math.inf)
@pytest.mark.parametrize("text", ["20/3", "1/3", "200/47"])
def test_a_fraction_is_shown_as_it_was_written(text):
    assert tables.short(cell(Fraction(text), None)) == text


@pytest.mark.guards(tables, "_ROUNDED_ERROR", math.inf)
def test_a_number_near_a_fraction_is_not_shown_as_that_fraction():
    assert tables.short("3.1415926535897932") == "3.1415926535897932"
