"""The rules by which the paper's studies of S deal with rounding."""

import numpy as np
import pytest
from flint import arb

from fracfem_cli.errors import AccuracyError
from fracfem_cli.paper import literal_rounding, matrix_distance, toeplitz_form

ENTRY = 1e-12  # the promised accuracy of an entry, relative to sqrt(S_jj S_kk)


@pytest.fixture
def first_row(fracfem, tmp_path):
    """Run a study on a mesh whose nodes near the ends coincide in float64."""

    def run(study):
        (tmp_path / "c.yaml").write_text(f"study: {study}\ns: 0.1\nalpha: 100\nN: 8")
        return fracfem("reproduce --config c.yaml").table(study)[0]

    return run


@pytest.mark.guards(toeplitz_form, "_BITS_PER_HALVING", 0)
def test_the_finite_difference_form_holds_on_tiny_elements(first_row):
    assert 0 < float(first_row("forms")["finite_difference"]) <= ENTRY


@pytest.mark.guards(literal_rounding, "_are_distinct", lambda x: True)
def test_the_literal_formula_is_left_out_where_rounded_nodes_coincide(first_row):
    row = first_row("rounding")
    assert row["literal_double"] == ""
    assert float(row["fracfem"]) <= ENTRY


@pytest.mark.guards(matrix_distance, "_CLEAR_OF_ROUNDING", 0)
def test_a_distance_within_the_rounding_of_the_reference_is_zero():
    reference = np.array([[arb(1)]])
    with matrix_distance.REFERENCE.active():
        assert (
            matrix_distance.distance(reference + 4 * matrix_distance.REFERENCE.eps, reference)
            == "0"
        )
    assert float(matrix_distance.distance(np.array([[1.5]]), reference)) == 0.5


def test_a_reference_without_a_value_confirms_nothing():
    reference = np.array([[arb(1), arb.nan()], [arb.nan(), arb(1)]])
    with pytest.raises(AccuracyError, match="not finite"):
        matrix_distance.distance(np.eye(2), reference)
