"""The cheapest recipes of truth/remake/ still give the digits that the tests store."""

import re
from fractions import Fraction
from pathlib import Path

import pytest
from remake import boxes, jump, l_shape, potentials, spectra, studies

TESTS = Path(__file__).parent


@pytest.mark.slow
@pytest.mark.parametrize("s", studies.ORDERS)
def test_the_coarsest_rows_of_the_table(s):
    header, *rows = (TESTS / "data/studies.csv").read_text("utf-8").split()
    assert header == studies.HEADER
    assert studies.row(s, 2 / Fraction(s), 16) in rows


@pytest.mark.parametrize(
    ("file", "recipe", "decimals"),
    [
        ("estimation/test_error_control.py", lambda: jump.solution("0.31"), 10),
        ("geometries/boxes/test_boxes.py", lambda: boxes.values(*boxes.CASES[-1])[1], 10),
        ("geometries/interval/test_hard_loads.py", potentials.singular_load, 3),
        ("test_gallery.py", spectra.oscillator, 10),
        ("test_gallery.py", l_shape.first_eigenvalue, 5),
    ],
)
def test_a_value_stands_in_the_file_that_names_its_recipe(file, recipe, decimals):
    numbers = re.findall(r"-?\d+\.\d+", (TESTS / file).read_text("utf-8"))
    assert f"{recipe():.{decimals}f}" in numbers
