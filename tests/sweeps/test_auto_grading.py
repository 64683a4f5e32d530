"""The default grading with viscosity."""

import pytest

from fracfem_cli.sweeps import auto_grading


@pytest.mark.slow
def test_a_viscous_problem_on_a_union_survives_the_default_grading_of_a_small_s(fracfem):
    run = fracfem("solve --s 0.05 --viscosity 1 --domain L -N 16")
    assert run.column("summary", "error_estimate")[0] < 0.1 * run.column("summary", "u_max")[0]


@pytest.mark.guards(auto_grading, "_SHORTENING", 1e300)
def test_a_thin_viscous_layer_keeps_a_grading_that_reaches_it(fracfem):
    run = fracfem("solve --s 0.1 --viscosity 1e-12 -N 128")
    assert run.column("summary", "error_estimate")[0] < 0.01 * run.column("summary", "u_max")[0]


@pytest.mark.parametrize(("given", "alpha"), [("auto", 2), ("2/s", 20)])
def test_only_auto_is_lowered_and_the_written_config_repeats_it(fracfem, given, alpha):
    run = fracfem(f"eig --s 0.1 --viscosity 1 -N 16 --k 1 --alpha {given}")
    again = fracfem("eig -c out/config.yaml", out="again")
    assert run.column("eigenvalues", "alpha") == again.column("eigenvalues", "alpha") == [alpha]
